"""Convert a parameter's value to its declared type, by parsing and never by evaluating."""

import re
from fractions import Fraction
from numbers import Integral, Real
from types import NoneType
from typing import Any, get_args, get_origin

from clvlib.errors import InputError
from clvlib.running.in_notebook.plain_yaml import DECIMAL_COMMA, Unquoted, parse_yaml

_DECIMAL = r"[-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_MAX_DIGITS = 400  # Enough to write out the largest float.
_TRUTH = {
    **dict.fromkeys(["true", "yes", "on", "1"], True),
    **dict.fromkeys(["false", "no", "off", "0"], False),
}
_NONE = {"none", "null", "~"}
_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number, such as 0.15, 1e7 or 1/6",
    str: "text",
    list: "a list, such as [0, 0.5]",
    dict: "names with values, such as {a: 1}",
}


def convert(value: Any, kind: Any, name: str) -> Any:
    """Return `value` as a `kind`, such as `list[float] | None`, or raise `InputError`."""
    if isinstance(value, Unquoted):
        if not value:
            raise InputError(f'{name} has no value; write None for none, or "" for empty text')
        if value.half_of and kind not in (int, str):
            raise InputError(f"{name}: {DECIMAL_COMMA.format(value.half_of)}")
    if kind is Any:
        return _guess(value, name)
    container, members = get_origin(kind) or kind, get_args(kind)
    if container in (list, dict):
        return _collection(value, container, members[-1] if members else Any, name)
    if members:
        return _first_that_fits(value, members, name)
    if kind in (int, float):
        return _number(value, kind, name)
    if kind is bool and (word := str(value).strip().lower()) in _TRUTH:
        return _TRUTH[word]
    if kind is str and isinstance(value, str | Real) and not isinstance(value, bool):
        return str(value)
    raise _wrong_type(value, kind, name)


def exact_number(value: Any) -> Fraction | None:
    """Return the number that `value` is or spells, or None unless a float can hold it."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return None
    text = str(value if isinstance(value, str | Integral) else float(value))
    if len(text) >= _MAX_DIGITS:
        return None
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if not match:
        return None
    try:
        number = Fraction(match[1]) / Fraction(match[2] or 1)
        rounds_to_zero = number != 0 and float(number) == 0
        return None if rounds_to_zero else number
    except (ZeroDivisionError, OverflowError):
        return None


def _wrong_type(value: Any, kind: Any, name: str) -> InputError:
    return InputError(f"{name} must be {_EXPECTED[kind]}, not {value!r:.80}")


def _number(value: Any, kind: type, name: str) -> int | float:
    number = exact_number(value)
    if number is not None and (kind is float or number.denominator == 1):
        return kind(number)
    if isinstance(value, str) and re.search(r"\d,\d", value):
        raise InputError(f"{name}: {DECIMAL_COMMA.format(value)}")
    raise _wrong_type(value, kind, name)


def _collection(value: Any, container: type, member: Any, name: str) -> Any:
    if isinstance(value, str):
        try:
            value = parse_yaml(str(value))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if hasattr(value, "tolist"):
        value = value.tolist()
    if container is list and isinstance(value, list | tuple):
        return [convert(item, member, f"{name}[{i}]") for i, item in enumerate(value)]
    if container is dict and isinstance(value, dict):
        return {str(key): convert(item, member, f"{name}.{key}") for key, item in value.items()}
    raise _wrong_type(value, container, name)


def _first_that_fits(value: Any, kinds: tuple[Any, ...], name: str) -> Any:
    if NoneType in kinds and _means_none(value, may_be_text=str in kinds):
        return None
    choices = [kind for kind in kinds if kind not in (NoneType, str)]
    if str in kinds:  # Text fits anything, so it is tried last.
        choices.append(str)
    *others, last = choices
    for kind in others:
        try:
            return convert(value, kind, name)
        except InputError:
            if float in kinds and getattr(value, "half_of", None):
                raise
    return convert(value, last, name)


def _means_none(value: Any, may_be_text: bool) -> bool:
    if not isinstance(value, str):
        return value is None
    if may_be_text and not isinstance(value, Unquoted):
        return False
    return value.lower() in _NONE


def _guess(value: Any, name: str) -> Any:
    """Read a value that has no declared type as a person would."""
    if isinstance(value, list | dict):
        return _collection(value, dict if isinstance(value, dict) else list, Any, name)
    if not isinstance(value, Unquoted):
        return value
    if value.lower() in _NONE:
        return None
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    if re.fullmatch(r"[-+−]?\d+,\d+", value):
        raise InputError(f"{name}: {DECIMAL_COMMA.format(value)}")
    if (number := exact_number(value)) is None:
        return str(value)
    return float(number) if re.search(r"[./eE]", value) else int(number)
