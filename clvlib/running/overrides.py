"""Turn the names and values that a user gave into the parameters that papermill injects."""

from typing import Any, get_args, get_origin

from clvlib.errors import InputError
from clvlib.running.parameters import UNREADABLE, Parameter, type_like, unknown_name
from clvlib.running.values import convert


def resolve(
    given: dict[str, Any], declared: dict[str, Parameter]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the typed values under the names given, and the same under the notebook's names.

    A name is a parameter, or an entry of a dict parameter: `constants.rho`, or just `rho`.
    """
    typed, injected = {}, {}
    for name, value in given.items():
        if (whole := _whole(name, declared)) in injected:
            raise InputError(f"{whole} is set twice; keep one of the two")
        if whole:
            typed[name] = injected[whole] = convert(value, declared[whole].kind, name)
    dicts = {
        name: dict(current)
        for name, parameter in declared.items()
        if isinstance(current := injected.get(name, parameter.default), dict)
    }
    already_set = set()
    for name, value in given.items():
        if name.startswith("notebook.") and name in typed:
            continue
        places = [(o, key) for o in dicts for key in dicts[o] if name in (key, f"{o}.{key}")]
        spellings = [f"{owner}.{key}" for owner, key in places]
        if len(places) + (name in typed) > 1:
            spellings += [f"notebook.{name}"] * (name in typed)
            raise InputError(f"{name} is ambiguous; write {' or '.join(spellings)}")
        if name in typed:
            continue
        if not places:
            entries = [f"{owner}.{key}" for owner in dicts for key in dicts[owner]]
            bare = [key for owner in dicts for key in dicts[owner] if isinstance(key, str)]
            raise unknown_name("parameter", name, [*declared, *(entries if "." in name else bare)])
        [(owner, key)] = places
        if (owner, key) in already_set:
            raise InputError(f"{owner}.{key} is set twice; keep one of the two")
        already_set.add((owner, key))
        kind = _entry_type(declared[owner].kind) or type_like(dicts[owner][key])
        typed[name] = dicts[owner][key] = convert(value, kind, name)
        injected[owner] = dicts[owner]
    for owner in {owner for owner, _ in already_set}:
        if not _is_plain(injected[owner]):
            raise InputError(
                f"the default of {owner} is not plain data, so one entry cannot be changed alone; "
                f"give the whole of {owner} under parameters"
            )
    return {name: typed[name] for name in given}, injected


def _whole(name: str, declared: dict[str, Parameter]) -> str | None:
    name = name.removeprefix("notebook.")
    return name if name in declared else None


def _entry_type(kind: Any) -> Any:
    dicts = [option for option in (kind, *get_args(kind)) if get_origin(option) is dict]
    return get_args(dicts[0])[1] if dicts else None


def _is_plain(value: Any) -> bool:
    """Whether papermill, which turns what it does not know into text, can inject this."""
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return value is not UNREADABLE and not isinstance(value, bytes | complex)
