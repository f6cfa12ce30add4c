"""Symbols that record the arithmetic done with them, as the terms of `Formulas`.

Nothing is reordered or fused, so the terms round as the user's function does, and an orbit stays
in any subspace that the function keeps exactly. Every number that the function uses becomes a
constant that is read at run time. A new value of it gives the same terms, and compiles nothing.
"""

from __future__ import annotations

import collections
import functools
import math
import numbers
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .formulas import (
    CONDITIONS,
    GROWING,
    LEVELLING,
    PARTIALS,
    Formulas,
    partials_of,
    through_denominator,
)

MOST_DEPTH = 200  # of terms within terms, which are evaluated by recursion
MOST_OPERATIONS = 50_000  # over all branches, so that a hopeless reading ends within a second
MOST_BRANCHES = 256  # ways through the function, each of which is a call
MOST_EXPONENT = 100  # of the whole and half powers that are multiplied out
_PARTIALS: dict[str, Callable[..., list[Any]]] = {  # of what typed equations lack
    "add": lambda x, y: [1, 1],
    "subtract": lambda x, y: [1, -1],
    "multiply": lambda x, y: [y, x],
    "remainder": lambda x, y: [1, -(x // y)],
    "log1p": lambda x: [(1 + x) ** -1],
    "expm1": lambda x: [x.call("exp", x)],
}


class Unreadable(Exception):
    """Says why a function's equations cannot be read, and what could be changed."""


class Recording:
    """The terms so far, each listed once, and the values of their constants."""

    def __init__(self, parameters: int, most_terms: int) -> None:
        self.constants: dict[Any, tuple[int, Any]] = {}  # slots after the parameters, and values
        self.decisions: dict[int, tuple[Symbol, bool]] = {}  # each condition that has been asked
        self._symbols: dict[Any, Symbol] = {}  # by their terms, in the order of their positions
        self._visits: collections.Counter[Any] | None = None  # None unless the function runs
        self._parameters, self._most_terms = parameters, most_terms
        self._operations = self._branches = 0

    def term(self, kind: str, *parts: Symbol, number: Any = 0) -> Symbol:
        key = kind, tuple(part.position for part in parts), number
        if key not in self._symbols:
            self._symbols[key] = Symbol(self, len(self._symbols), kind, parts, number)
        self._operations += 1
        is_long = len(self._symbols) > self._most_terms or self._operations > MOST_OPERATIONS
        if is_long or self._symbols[key].depth > MOST_DEPTH:
            raise Unreadable("its equations are too long to compile quickly")
        return self._symbols[key]

    def call(self, name: str, *args: Any) -> Symbol:
        if name == "choose" and args[1] is args[2]:
            return self.symbol(args[1])
        return self.term(name, *map(self.symbol, args))

    def symbol(self, value: Any) -> Symbol:
        if isinstance(value, Symbol):
            return value
        if not isinstance(value, numbers.Real | np.bool_):
            raise Unreadable(f"it computes with a {type(value).__name__}, not with real numbers")
        if self._visits is None:
            return self.term("number", number=float(value))
        # A constant is known by its place in the user's code, so that all branches share it.
        frame: Any = sys._getframe()
        while frame and type(frame.f_globals) is dict:  # the user's code has other globals
            frame = frame.f_back
        place = frame and (frame.f_code, frame.f_lasti)
        self._visits[place] += 1
        key = place, self._visits[place], float(value).hex()
        slot, _ = self.constants.setdefault(key, (self._parameters + len(self.constants), value))
        return self.term("constant", number=slot)

    def formulas(self, run: Callable[[], list[Symbol]]) -> Formulas:
        """The right sides that `run` returns, with their Jacobian by forward differentiation."""
        sides = self._over_branches(run, {})
        positions, self._visits = [side.position for side in sides], None
        identity = f"read {[*self._symbols]} {positions}"
        jacobian = [sorted((j, d.position) for j, d in side.gradient.items()) for side in sides]
        terms = [(kind, [*parts], number) for kind, parts, number in self._symbols]
        return Formulas(terms, positions, jacobian, identity)

    def _over_branches(self, run: Callable[[], list[Symbol]], given: dict[int, Any]) -> list[Any]:
        """The right sides wherever the `given` decisions hold, from one run for each branch."""
        self.decisions, self._visits = dict(given), collections.Counter()
        self._branches += 1
        sides, taken = run(), [*self.decisions.items()]
        if self._branches + len(taken) > MOST_BRANCHES:
            raise Unreadable("it has too many branches. Use np.where in place of `if`")
        while len(taken) > len(given):  # each new condition was taken as true, so try it as false
            position, (condition, _) = taken.pop()
            others = self._over_branches(run, dict(taken) | {position: (condition, False)})
            sides = [self.call("choose", condition, *s) for s in zip(sides, others, strict=True)]
        return sides


class Symbol(NDArrayOperatorsMixin):
    """Stands for a number. The base class turns each operator into a call of `__array_ufunc__`."""

    def __init__(
        self, recording: Recording, position: int, kind: str, parts: tuple[Symbol, ...], number: Any
    ) -> None:
        self.recording, self.position, self.call = recording, position, recording.call
        self.kind, self.parts, self.number = kind, parts, number
        self.depth: int = 1 + max((part.depth for part in parts), default=0)
        self.has_state: bool = kind == "state" or any(part.has_state for part in parts)
        self.may_overflow: bool = kind in GROWING or any(part.may_overflow for part in parts)

    def is_number(self, value: float) -> bool:
        return self.kind == "number" and self.number == value

    @functools.cached_property
    def gradient(self) -> dict[int, Symbol]:
        """The derivatives that are not zero, by the position of the variable."""
        kind = self.kind
        parts = self.parts
        if kind == "state":
            return {self.number: self.recording.symbol(1)}
        if not self.has_state or kind in CONDITIONS or kind == "is_number":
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
        return functools.partial(operate, name, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if options.get("out", [None])[0] is self:  # x += 1 gives a new number
            del options["out"]
        # In [0] * n, an argument n repeats the list. `operate` refuses that, and n is then fixed.
        repeats = list | tuple if ufunc is np.multiply and not self.has_state else Symbol
        if not options and all(isinstance(x, (Symbol, float, int, repeats)) for x in inputs):
            return operate(ufunc.__name__, *inputs)
        return Array.__array_ufunc__(None, ufunc, method, *inputs, **options)


def operate(name: str, *args: Any) -> Symbol:
    """The operation that NumPy calls `name`, on numbers of which at least one is a symbol."""
    if name not in OPERATIONS:
        raise Unreadable(f"it uses {name}, which equations cannot have")
    recording = next(arg.recording for arg in args if isinstance(arg, Symbol))
    if name in ("power", "float_power") and isinstance(args[1], numbers.Real):
        exponent = float(args[1])
        if exponent % 0.5 == 0 and abs(exponent) <= MOST_EXPONENT:
            return args[0] if exponent == 1 else recording.term("power", args[0], number=exponent)
    rule, symbols = OPERATIONS[name], map(recording.symbol, args)
    return recording.term(rule, *symbols) if isinstance(rule, str) else rule(*symbols)


def _sum(a: Symbol, b: Symbol) -> Symbol:
    if a.kind in CONDITIONS and b.kind in CONDITIONS:
        raise Unreadable("it adds two conditions, which NumPy takes for `or`. Multiply one by 1.0")
    return b if a.is_number(0) else a if b.is_number(0) else a.call("add", a, b)


def _product(a: Symbol, b: Symbol) -> Symbol:
    if a.is_number(0) or b.is_number(1):
        return a
    return b if b.is_number(0) or a.is_number(1) else a.call("multiply", a, b)


def _condition(a: Symbol) -> Symbol:
    return a if a.kind in CONDITIONS else a != 0


def _bitwise(name: str, *args: Symbol) -> Symbol:
    kinds = {arg.kind for arg in args}
    if not kinds & CONDITIONS or kinds - CONDITIONS - {"constant"}:
        raise Unreadable("it works on the bits of a number")
    return args[0].call(name, *map(_condition, args))


def _unless_nan(test: Symbol, value: Symbol) -> Symbol:
    """The processor's minimum and maximum ignore a NaN, whereas NumPy's return it."""
    return test.call("choose", test.call("is_number", test), value, test)


INVERSES = {name: f"arc{name[1:]}" for name in PARTIALS if name[0] == "a" and name != "abs"}
_SAME_NAMES = "subtract divide remainder equal sign floor exp expm1 log log1p log10 erf"
# The keys are NumPy's names, except for the last two, which are Python's own. Each value is the
# kind of term that the operation becomes, or a function that builds it from other operations.
OPERATIONS: dict[str, str | Callable[..., Symbol]] = {
    **{name: name for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", *_SAME_NAMES.split()]},
    **{numpys: name for name, numpys in INVERSES.items()},
    **{"power": "pow", "float_power": "pow", "absolute": "abs", "fabs": "abs", "less": "below"},
    **dict.fromkeys(["positive", "conjugate"], lambda a: a),
    **dict.fromkeys(["radians", "deg2rad"], lambda a: a * (math.pi / 180)),
    "add": _sum,
    "multiply": _product,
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


class Array(np.ndarray):
    """Stands for an array of float64. It holds objects: symbols, and plain numbers."""

    def __array_ufunc__(self: Any, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if not (has_symbols(inputs) or "out" in options or method == "at"):
            return as_objects(getattr(ufunc, method)(*as_floats(inputs), **options))
        if options.pop("dtype", None) not in (None, bool, float, object):
            raise Unreadable("it computes in another type than float64")
        if "where" in options:
            options["where"] = _decided(options["where"])
        targets = options.get("out", ())
        if targets:
            options["out"] = tuple(map(np.asarray, targets))
        if ufunc is np.matmul:
            inputs = _with_exact_zeros(inputs) if has_symbols(inputs) else inputs
        else:
            ufunc = np.frompyfunc(recorded(ufunc, ufunc.__name__), ufunc.nin, 1, identity=None)
        plain = (np.asarray(x) if isinstance(x, Array | Symbol) else x for x in inputs)
        result = getattr(ufunc, method)(*plain, **options)
        return targets[0] if targets else as_objects(result)

    def astype(self, dtype: Any, *args: Any, copy: Any = True, **options: Any) -> Any:
        if np.dtype(dtype) in (float, object):
            return self.copy() if copy else self
        return np.asarray(self).astype(dtype)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        # An array of objects would take a whole sequence as one entry, where floats refuse it.
        if np.ndim(value) > np.ndim(self[key]):
            raise Unreadable("it stores an array in the place of a number")
        super().__setitem__(_decided(key), value)


def _decided(key: Any) -> Any:
    """A mask that depends on the state is a branch for each of its entries.

    An `Array` of integers, which `argsort` returns for one of constants, is not a mask.
    """
    is_recorded = isinstance(key, Array) and key.dtype == object
    is_mask = is_recorded and all(s.kind in CONDITIONS for s in symbols_in(key))
    return np.asarray(key).astype(bool) if is_mask else key


def _with_exact_zeros(matrices: Any) -> Any:
    """A sparse matrix then costs only its entries."""
    zero = next(symbols_in(matrices)).recording.term("number", number=0.0)
    swap = np.frompyfunc(lambda x: x if isinstance(x, Symbol) or x else zero, 1, 1)
    return [swap(np.asarray(matrix)) for matrix in matrices]


def recorded(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """The function of single numbers, which becomes the operation `name` if one is a symbol."""
    return lambda *args: operate(name, *args) if has_symbols(args) else function(*args)


def symbols_in(value: Any) -> Iterator[Symbol]:
    if isinstance(value, Symbol):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from symbols_in(value.tolist())
    elif isinstance(value, list | tuple):
        for item in value:
            yield from symbols_in(item)


def has_symbols(value: Any) -> bool:
    return next(symbols_in(value), None) is not None


def as_objects(value: Any) -> Any:
    """With every array of float64 made an `Array`, so that symbols can be stored in it."""
    if type(value) in (list, tuple):
        return type(value)(map(as_objects, value))
    if type(value) is not np.ndarray:
        return value
    if value.dtype == float and value.size <= MOST_OPERATIONS:
        value, is_writeable = value.astype(object), value.flags.writeable
        value.flags.writeable = is_writeable
    return value.view(Array) if value.dtype == object else value


def as_floats(value: Any) -> Any:
    """The reverse, where there are no symbols. What is written to these copies would be lost."""
    if type(value) in (list, tuple):
        return type(value)(map(as_floats, value))
    if isinstance(value, Array):
        value = np.asarray(value).astype(float)
        value.flags.writeable = False
    return value
