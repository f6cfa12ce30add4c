"""Symbols that record the arithmetic done with them, as the terms of `Formulas`.

Nothing is reordered or fused, so the terms round as the user's function does, and an orbit stays
in any subspace that the function keeps exactly. Every number that the function uses becomes a
constant that is read at run time. A new value of it gives the same terms, and compiles nothing. The
exception is an exact zero, whose products are left out.
"""

from __future__ import annotations

import collections
import functools
import math
import numbers
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..inputs import COMPLEX_HINT
from . import complex_symbols
from .formulas import (
    CONDITIONS,
    GROWING,
    LEVELLING,
    PARTIALS,
    Formulas,
    partials_of,
    through_denominator,
)
from .symbol_arrays import Recorded, Unreadable, is_complex

MOST_DEPTH = 200  # of terms within terms, which are evaluated by recursion
MOST_OPERATIONS = 100_000  # over all branches, so that a hopeless reading ends within a second
MOST_BRANCHES = 256  # ways through the function, each of which is a call
MOST_EXPONENT = 100  # of the whole and half powers that are multiplied out
TOO_LONG = "its equations are too long to compile quickly"
_PARTIALS: dict[str, Callable[..., list[Any]]] = {  # of what typed equations lack
    "add": lambda x, y: [1, 1],
    "subtract": lambda x, y: [1, -1],
    "multiply": lambda x, y: [y, x],
    "remainder": lambda x, y: [1, -(x // y)],
    "log1p": lambda x: [(1 + x) ** -1],
    "expm1": lambda x: [x.call("exp", x)],
    "erfc": lambda x: [-PARTIALS["erf"](x)[0]],
    "cbrt": lambda x: [x.call("cbrt", x) ** -2 / 3],
}


class TooLong(Unreadable):
    """Its size is the obstacle."""


class Recording:
    """The terms so far, each listed once, and the values of their constants."""

    def __init__(self, parameters: int, most_terms: int) -> None:
        self.decisions: dict[int, tuple[Symbol, bool]] = {}  # each condition that has been asked
        self._symbols: dict[Any, Symbol] = {}  # by their terms, in the order of their positions
        self._constants: dict[Any, Symbol] = {}  # by their places in the user's code
        self._values: list[float] = []  # of those, whose numbers follow those of the parameters
        self._meanings: dict[Any, Symbol] = {}  # the first symbol that has each value
        self._visits: collections.Counter[Any] | None = None  # None unless the function runs
        self._parameters = parameters
        self._most_terms = most_terms
        self._operations = 0
        self._branches = 0
        self.zero = self.term("number", number=0.0)

    def term(self, kind: str, *parts: Symbol, number: Any = 0) -> Symbol:
        key = kind, tuple(part.position for part in parts), number
        if key not in self._symbols:
            self._symbols[key] = Symbol(self, len(self._symbols), kind, parts, number)
            self._note_meaning(self._symbols[key])
        symbol = self._symbols[key]
        self._operations += 1
        if self._operations > MOST_OPERATIONS or symbol.depth > MOST_DEPTH:
            raise TooLong(TOO_LONG)
        # A condition that the function writes twice must be decided once.
        return symbol.first_equal if symbol.is_condition else symbol

    def _note_meaning(self, symbol: Symbol) -> None:
        meaning = symbol.kind, tuple(p.first_equal.position for p in symbol.parts), symbol.number
        if symbol.kind == "constant" and symbol.number >= self._parameters:
            meaning = "value", (), self._values[symbol.number - self._parameters].hex()
        symbol.first_equal = self._meanings.setdefault(meaning, symbol)

    def call(self, name: str, *args: Any) -> Symbol:
        if name == "choose" and args[1] is args[2]:
            return self.symbol(args[1])
        return self.term(name, *map(self.symbol, args))

    def symbol(self, value: Any) -> Symbol:
        if isinstance(value, Symbol):
            return value
        if is_complex(value):
            raise Unreadable(f"it needs a real number, but has a complex one: {COMPLEX_HINT}")
        if not isinstance(value, numbers.Real | np.bool_):
            raise Unreadable(f"it computes with a {type(value).__name__}, not with numbers")
        if value == 0:
            return self.zero  # a sparse system then costs only its entries
        if self._visits is None:
            return self.term("number", number=float(value))
        # A constant is known by its place in the user's code, so that all branches share it.
        frame: Any = sys._getframe()
        while frame and type(frame.f_globals) is dict:  # the user's code has other globals
            frame = frame.f_back
        place = frame and (frame.f_code, frame.f_lasti)
        self._visits[place] += 1
        key = place, self._visits[place], float(value).hex()
        if key not in self._constants:
            self._values.append(float(value))
            number = self._parameters + len(self._constants)
            self._constants[key] = self.term("constant", number=number)
        return self._constants[key]

    def formulas(self, run: Callable[[], list[Symbol]]) -> tuple[Formulas, list[float]]:
        """The right sides that `run` returns, with their Jacobian; and the constants' values."""
        sides = self._over_branches(run, {})
        self._visits = None
        self._needed(sides)  # too many end the reading here, before the costly part
        rows = [sorted(side.gradient.items()) for side in sides]
        needed = self._needed([*sides, *(entry for row in rows for _, entry in row)])

        places = {symbol.position: place for place, symbol in enumerate(needed)}
        terms = []
        values: list[float] = []
        for symbol in needed:
            number = symbol.number
            if symbol.kind == "constant" and number >= self._parameters:
                values.append(self._values[number - self._parameters])
                number = self._parameters + len(values) - 1
            terms.append((symbol.kind, [places[part.position] for part in symbol.parts], number))
        positions = [places[side.position] for side in sides]
        jacobian = [[(j, places[entry.position]) for j, entry in row] for row in rows]
        return Formulas(terms, positions, jacobian, f"read {terms} {positions} {jacobian}"), values

    def _needed(self, results: list[Symbol]) -> list[Symbol]:
        """The symbols on which these depend, in order. Most others were multiplied by zero."""
        positions = {symbol.position for symbol in results}
        for symbol in reversed(self._symbols.values()):
            if symbol.position in positions:
                positions.update(part.position for part in symbol.parts)
        if len(positions) > self._most_terms:
            raise TooLong(TOO_LONG)
        return [symbol for symbol in self._symbols.values() if symbol.position in positions]

    def _over_branches(self, run: Callable[[], list[Symbol]], given: dict[int, Any]) -> list[Any]:
        """The right sides wherever the `given` decisions hold, from one run for each branch."""
        self.decisions, self._visits = dict(given), collections.Counter()
        self._branches += 1
        sides, taken = run(), [*self.decisions.items()]
        if self._branches + len(taken) > MOST_BRANCHES:
            raise Unreadable("it has too many branches. np.where needs none")
        while len(taken) > len(given):  # each new condition was taken as true, so try it as false
            position, (condition, _) = taken.pop()
            others = self._over_branches(run, dict(taken) | {position: (condition, False)})
            sides = [self.call("choose", condition, *s) for s in zip(sides, others, strict=True)]
        return sides


class Symbol(Recorded):
    """Stands for a real number."""

    imag = 0.0
    slope_of: Symbol | None = None  # another symbol, whose derivative serves as this one's
    square: Symbol | None = None  # of a complex number's modulus, which has no derivative at zero

    def __init__(
        self, recording: Recording, position: int, kind: str, parts: tuple[Symbol, ...], number: Any
    ) -> None:
        self.recording = recording
        self.position = position
        self.kind = kind
        self.parts = parts
        self.number = number
        self.call = recording.call
        self.first_equal = self  # it differs at most in where its constants were written
        self.is_condition = kind in CONDITIONS
        self.depth: int = 1 + max((part.depth for part in parts), default=0)
        self.has_state: bool = kind == "state" or any(part.has_state for part in parts)
        self.may_overflow: bool = kind in GROWING or any(part.may_overflow for part in parts)

    @property
    def real(self) -> Symbol:
        return self

    def is_number(self, value: float) -> bool:
        return self.kind == "number" and self.number == value

    @functools.cached_property
    def gradient(self) -> dict[int, Symbol]:
        """The derivatives that are not zero, by the position of the variable."""
        kind = self.kind
        parts = self.parts
        if self.slope_of is not None:
            return self.slope_of.gradient
        if kind == "state":
            return {self.number: self.recording.symbol(1)}
        if not self.has_state or kind in CONDITIONS or kind in ("is_number", "without_slope"):
            return {}
        if kind == "choose":
            then, otherwise = parts[1].gradient, parts[2].gradient
            pairs = {j: (then.get(j, 0), otherwise.get(j, 0)) for j in then | otherwise}
            return {j: self.call("choose", parts[0], *pair) for j, pair in pairs.items()}
        total: dict[int, Any] = {}
        for place, (partial, part) in enumerate(zip(self._partials(), parts, strict=True)):
            for j, inner in part.gradient.items():
                total[j] = total.get(j, 0) + self._chained(place, partial, inner)
        return {j: entry for j, entry in total.items() if not entry.is_number(0)}

    def _partials(self) -> list[Any]:
        """None stands for a denominator."""
        if self.kind == "divide":
            return [1 / self.parts[1], None]
        if self.kind == "power":
            return [None if self.number < 0 else self.number * self.parts[0] ** (self.number - 1)]
        if self.kind in _PARTIALS:
            return _PARTIALS[self.kind](*self.parts)
        return partials_of(self.kind, self.parts, [part.has_state for part in self.parts])

    def _chained(self, place: int, partial: Any, inner: Symbol) -> Symbol:
        """The chain rule for the part at this place, whose own derivative is `inner`."""
        part = self.parts[place]
        if partial is None:
            power = self.number if self.kind == "power" else -1
            return through_denominator(power * self, part, inner, part.may_overflow)
        if self.kind in LEVELLING and part.may_overflow:
            return self.call("saturated", part, partial * inner)
        return partial * inner

    def __bool__(self) -> bool:
        """The function takes one branch now. It is run again for the other."""
        if self.kind == "not":
            return not self.parts[0]
        condition = _condition(self)
        return self.recording.decisions.setdefault(condition.position, (condition, True))[1]

    def __float__(self) -> NoReturn:
        raise Unreadable(
            "it needs the value of a variable, as int(), a table look-up, float32 and compiled "
            "libraries do. Use arithmetic and NumPy's functions on float64"
        )

    __int__ = __index__ = __complex__ = __float__

    def __getattr__(self, name: str) -> Any:
        """For an array of objects, np.sin calls the method `sin` of each."""
        if name not in OPERATIONS:
            raise AttributeError(f"a variable has no attribute {name!r} while it is being read")
        return functools.partial(self.operate, name, self)

    def operate(self, name: str, *args: Any) -> Any:
        if any(map(is_complex, args)):
            return complex_symbols.operate(name, *args)
        if name not in OPERATIONS:
            raise Unreadable(f"it uses {name}, which equations cannot have")
        if name in ("power", "float_power") and isinstance(args[1], numbers.Real):
            exponent = float(args[1])
            if exponent % 0.5 == 0 and abs(exponent) <= MOST_EXPONENT:
                return _power(args[0], exponent)
        rule = OPERATIONS[name]
        symbols = map(self.recording.symbol, args)
        return self.recording.term(rule, *symbols) if isinstance(rule, str) else rule(*symbols)


def _power(a: Symbol, exponent: float) -> Symbol:
    if a.square is not None and exponent % 2 == 0:
        return _power(a.square, exponent / 2)
    if a.kind == "number":
        return _folded(np.power, a, exponent)
    if exponent == 1:
        return a
    return a.recording.term("power", a, number=exponent)


def _sum(a: Symbol, b: Symbol) -> Symbol:
    if a.is_condition and b.is_condition:
        raise Unreadable("it adds two conditions, which NumPy takes for `or`. Multiply one by 1.0")
    return b if a.is_number(0) else a if b.is_number(0) else a.call("add", a, b)


def _difference(a: Symbol, b: Symbol) -> Symbol:
    if a is b and a.kind == "state":  # as on the diagonal of all the distances between bodies
        return a.recording.zero
    return a if b.is_number(0) else a.call("subtract", a, b)


def _product(a: Symbol, b: Symbol) -> Symbol:
    if a.is_number(0) or b.is_number(1):
        return a
    if b.is_number(0) or a.is_number(1):
        return b
    return a.square if a is b and a.square is not None else a.call("multiply", a, b)


def _quotient(a: Symbol, b: Symbol) -> Symbol:
    if a.kind == b.kind == "number":
        return _folded(np.divide, a, b.number)
    return a if a.is_number(0) else a.call("divide", a, b)


def _folded(ufunc: np.ufunc, a: Symbol, other: float) -> Symbol:
    """Python's own floats, which such terms are, would raise on a division by zero."""
    return a.recording.term("number", number=float(ufunc(a.number, other)))


def _is_negated(a: Symbol) -> bool:
    return a.kind == "multiply" and a.parts[0].is_number(-1)


def _odd(name: str, a: Symbol) -> Symbol:
    """So exp(iy) and exp(-iy) share their sine, and by `_cosine` their cosine."""
    if _is_negated(a):
        return -_odd(name, a.parts[1])
    return a if a.is_number(0) else a.call(name, a)


def _cosine(a: Symbol) -> Symbol:
    return _cosine(a.parts[1]) if _is_negated(a) else a.call("cos", a)


def _squares_in(a: Symbol) -> float:
    """How many squares it is the sum of, perhaps under a root. It is NaN for anything else."""
    if a.kind == "add":
        return sum(map(_squares_in, a.parts))
    if a.kind == "power" and a.number == 0.5:
        return _squares_in(a.parts[0])
    is_square = (
        a.number == 2 if a.kind == "power" else a.kind == "multiply" and a.parts[0] is a.parts[1]
    )
    return 1 if is_square else math.nan


def _less(a: Symbol, b: Symbol) -> Symbol:
    """No orbit crosses the place where a distance is zero, so that test is no jump of the field."""
    return (
        b.call("larger", b, a) if a.is_number(0) and _squares_in(b) > 1 else a.call("below", a, b)
    )


def _condition(a: Symbol) -> Symbol:
    return a if a.kind in CONDITIONS else a != 0


def _bitwise(name: str, *args: Symbol) -> Symbol:
    kinds = {arg.kind for arg in args}
    if not kinds & CONDITIONS or kinds - CONDITIONS - {"constant", "number"}:
        raise Unreadable("it works on the bits of a number")
    return args[0].call(name, *map(_condition, args))


def _unless_nan(test: Symbol, value: Symbol) -> Symbol:
    """The processor's minimum and maximum ignore a NaN, whereas NumPy's return it."""
    return test.call("choose", test.call("is_number", test), value, test)


INVERSES = {name: f"arc{name[1:]}" for name in PARTIALS if name[0] == "a" and name != "abs"}
_SAME_NAMES = "remainder equal sign floor expm1 log log1p log10 erf erfc cbrt"
# The keys are NumPy's names, except for the last two, which are Python's own. Each value is the
# kind of term that the operation becomes, or a function that builds it from other operations.
OPERATIONS: dict[str, str | Callable[..., Symbol]] = {
    **{name: name for name in ["tan", "sinh", "cosh", *_SAME_NAMES.split()]},
    **{name: functools.partial(_odd, name) for name in ("sin", "tanh")},
    **{numpys: name for name, numpys in INVERSES.items()},
    **{"power": "pow", "float_power": "pow", "absolute": "abs", "fabs": "abs"},
    "less": _less,
    "cos": _cosine,
    "exp": lambda a: a.recording.term("number", number=1.0) if a.is_number(0) else a.call("exp", a),
    **dict.fromkeys(["positive", "conjugate"], lambda a: a),
    **dict.fromkeys(["radians", "deg2rad"], lambda a: a * (math.pi / 180)),
    "add": _sum,
    "subtract": _difference,
    "multiply": _product,
    "divide": _quotient,
    "conj": lambda a: a,
    "negative": lambda a: a.recording.term("number", number=-1.0) * a,
    "square": lambda a: a**2,
    "sqrt": lambda a: a**0.5,
    "reciprocal": lambda a: a**-1,
    "hypot": lambda *args: functools.reduce(_sum, [a**2 for a in args]) ** 0.5,
    "exp2": lambda a: 2**a,
    "log2": lambda a: a.log() / math.log(2),
    "expit": lambda a: (1 + (-a).exp()) ** -1,
    "copysign": lambda a, b: abs(a) * a.call("side", b),
    "ceil": lambda a: -(-a).floor(),
    "floor_divide": lambda a, b: ((a - a % b) / b + 0.5).floor(),
    "less_equal": lambda a, b: a.call("both", a.call("at_most", a, b), a.call("is_number", a - b)),
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "not_equal": lambda a, b: a.call("not", a == b),
    "bitwise_and": functools.partial(_bitwise, "both"),
    "bitwise_or": functools.partial(_bitwise, "either"),
    "invert": functools.partial(_bitwise, "not"),
    "logical_and": lambda a, b: _condition(a) & _condition(b),
    "logical_or": lambda a, b: _condition(a) | _condition(b),
    "logical_not": lambda a: ~_condition(a),
    "heaviside": lambda a, b: a.call("choose", a == 0, b, a > 0),
    "minimum": lambda a, b: _unless_nan(a - b, a.call("min", a, b)),
    "maximum": lambda a, b: _unless_nan(a - b, a.call("max", a, b)),
    "clip": lambda a, low, high: a.maximum(low).minimum(high),
    "where": lambda test, a, b: test.call("choose", _condition(test), a, b),
    "min": lambda a, b: _unless_nan(a, a.call("min", a, b)),
    "max": lambda a, b: _unless_nan(a, a.call("max", a, b)),
}
