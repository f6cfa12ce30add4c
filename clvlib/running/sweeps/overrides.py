"""Turn the names and values that a user gave into the parameters that papermill injects."""

import json
from typing import Any, NamedTuple, get_args, get_origin

from clvlib.errors import InputError
from clvlib.running.in_notebook.parameters import Parameter, type_like, unknown_name
from clvlib.running.in_notebook.values import convert


class Entry(NamedTuple):
    """One entry of a dict parameter."""

    owner: str
    key: str

    def __str__(self) -> str:
        return f"{self.owner}.{self.key}"


def resolve(
    given: dict[str, Any], declared: dict[str, Parameter], known: dict[Any, Any] | None = None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the typed values under the names given, and the same under the notebook's names.

    A name is a parameter, or an entry of a dict parameter: `constants.rho`, or just `rho`.
    Calls whose values are the same objects can share `known`, so that each is converted once.
    """
    known = {} if known is None else known

    def converted(name: str, kind: Any) -> Any:
        key = name, id(given[name]), kind
        if key not in known:
            known[key] = _injectable(given[name], kind, name)
        return known[key]

    typed: dict[str, Any] = {}
    injected: dict[str, Any] = {}
    for name in given:
        parameter = name.removeprefix("notebook.")
        if parameter in injected:
            raise InputError(f"{parameter} is set twice; keep one of the two")
        if parameter in declared:
            typed[name] = injected[parameter] = converted(name, declared[parameter].kind)

    # Entries come second, because a dict that is given whole decides which entries there are.
    current = {name: parameter.default for name, parameter in declared.items()} | injected
    dicts = {name: dict(value) for name, value in current.items() if isinstance(value, dict)}
    given_whole = set(injected)
    changed: list[Entry] = []
    for name in given:
        entry = _entry_called(name, dicts, is_parameter=name in typed)
        if entry is None and name in typed:
            continue
        if entry is None:
            raise _unknown_parameter(name, declared, dicts)
        if entry in changed:
            raise InputError(f"{entry} is set twice; keep one of the two")
        changed.append(entry)
        entries = injected[entry.owner] = dicts[entry.owner]
        kind = _entry_type(declared[entry.owner].kind) or type_like(entries[entry.key])
        typed[name] = entries[entry.key] = converted(name, kind)

    for owner in {entry.owner for entry in changed} - given_whole:
        defaults = {key: item for key, item in dicts[owner].items() if (owner, key) not in changed}
        if not _is_plain(defaults):
            raise InputError(
                f"the default of {owner} is not plain data, so one entry cannot be changed alone; "
                f"give the whole of {owner} under parameters"
            )
    return {name: typed[name] for name in given}, injected


def _injectable(value: Any, kind: Any, name: str) -> Any:
    """Convert a value, which from Python may be any object, to what JSON and papermill carry."""
    converted = convert(value, kind, name)
    try:
        return json.loads(json.dumps(converted, default=lambda array: array.tolist()))
    except (AttributeError, TypeError):
        raise InputError(
            f"{name} must be a number, text, None, or lists and dicts of them, not {value!r:.80}"
        ) from None


def _entries(dicts: dict[str, dict[str, Any]]) -> list[Entry]:
    return [Entry(owner, key) for owner, entries in dicts.items() for key in entries]


def _entry_called(name: str, dicts: dict[str, dict[str, Any]], is_parameter: bool) -> Entry | None:
    """Return the entry that a name means, if any, unless it could mean two things."""
    if is_parameter and name.startswith("notebook."):
        return None
    matches = [entry for entry in _entries(dicts) if name in (entry.key, str(entry))]
    meanings = [str(entry) for entry in matches]
    if is_parameter:
        meanings.append(f"notebook.{name}")
    if len(meanings) > 1:
        raise InputError(f"{name} is ambiguous; write {' or '.join(meanings)}")
    return matches[0] if matches else None


def _unknown_parameter(
    name: str, declared: dict[str, Parameter], dicts: dict[str, dict[str, Any]]
) -> InputError:
    spellings = [str(entry if "." in name else entry.key) for entry in _entries(dicts)]
    return unknown_name("parameter", name, [*declared, *spellings])


def _entry_type(kind: Any) -> Any:
    dicts = [option for option in (kind, *get_args(kind)) if get_origin(option) is dict]
    return get_args(dicts[0])[1] if dicts else None


def _is_plain(value: Any) -> bool:
    """Whether papermill, which turns what it does not know into text, can inject this."""
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)
