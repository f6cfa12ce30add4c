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
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from .formulas import Formulas, Term
from .functions import CONDITIONS, JUMPS, PARTIALS

MOST_DEPTH = 200  # of terms within terms, which are evaluated by recursion
MOST_OPERATIONS = 50_000  # over all branches, so that a hopeless reading ends within a second
MOST_EXPONENT = 100  # of the whole and half powers that are multiplied out
STATE, TIME, CURVE, SWITCH = 1, 2, 4, 8  # flags for what is found in a term or in its parts
_PARTIALS: dict[str, Callable[..., list[Any]]] = PARTIALS | {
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
        self.terms: list[Term] = []
        self.symbols: list[Symbol] = []  # one for each term
        self.constants: list[float] = []  # they follow the named parameters
        self.decisions: dict[int, bool] = {}  # for each condition that the function has asked
        self._parameters, self._most_terms, self._operations = parameters, most_terms, 0
        self._positions: dict[Any, int] = {}
        self._slots: dict[Any, int] = {}
        self._visits: collections.Counter[Any] | None = None  # None unless the function runs

    def term(self, kind: str, *parts: Symbol, number: Any = 0) -> Symbol:
        key = kind, tuple(part.position for part in parts), number
        self._operations += 1
        if key not in self._positions:
            self._positions[key] = len(self.terms)
            self.symbols.append(Symbol(self, len(self.terms), kind, parts, number))
            self.terms.append((kind, [*key[1]], number))
        symbol = self.symbols[self._positions[key]]
        is_long = len(self.terms) > self._most_terms or self._operations > MOST_OPERATIONS
        if is_long or symbol.depth > MOST_DEPTH:
            raise Unreadable("its equations are too long to compile quickly")
        return symbol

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
        if key not in self._slots:
            self._slots[key] = self._parameters + len(self.constants)
            self.constants.append(float(value))
        return self.term("constant", number=self._slots[key])

    def begin_branch(self, decisions: dict[int, bool]) -> None:
        self.decisions, self._visits = dict(decisions), collections.Counter()

    def switches(self) -> list[list[int]]:
        """Pairs of terms that are equal where the state is at a kink or a jump."""
        zero = self.term("number", number=0.0)
        kinds = "below", "at_most", "equal", "min", "max", "abs", "sign", "side"
        found = (s for s in self.symbols if s.kind in kinds and s.has & STATE)
        return [[part.position for part in (*s.parts, zero)[:2]] for s in found]

    def formulas(self, sides: list[Symbol]) -> Formulas:
        """These right sides with their Jacobian, by forward differentiation."""
        positions, self._visits = [side.position for side in sides], None
        identity = f"read {self.terms} {positions}"
        rows = [sorted(side.gradient.items()) for side in sides]
        found = functools.reduce(operator.or_, (side.has for side in sides))
        traits = {
            "is_polynomial": not found & CURVE,
            "has_switches": bool(found & SWITCH),
            "is_driven": bool(found & TIME),
        }
        jacobian = [[(j, entry.position) for j, entry in row] for row in rows]
        return Formulas(self.terms, positions, jacobian, identity, traits)


def _binary(name: str, reflected: bool = False) -> Callable[[Symbol, Any], Any]:
    def method(self: Symbol, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented  # NumPy then calls `__array_ufunc__`
        return operate(name, other, self) if reflected else operate(name, self, other)

    return method


class Symbol:
    """Stands for a number. Its operators and methods are those of `OPERATIONS`."""

    def __init__(
        self, recording: Recording, position: int, kind: str, parts: tuple[Symbol, ...], number: Any
    ) -> None:
        self.recording, self.position, self.call = recording, position, recording.call
        self.kind, self.parts, self.number = kind, parts, number
        self.depth: int = 1 + max((part.depth for part in parts), default=0)
        self.has: int = {"state": STATE, "time": TIME}.get(kind, 0)
        for part in parts:
            self.has |= part.has
        if self.has and parts and not self._is_polynomial():
            self.has |= CURVE
        if self.has & STATE and (kind in JUMPS or kind in ("remainder", "equal")):
            self.has |= SWITCH

    def _is_polynomial(self) -> bool:
        if self.kind == "divide":
            return not self.parts[1].has
        is_whole_power = self.number > 0 and self.number % 1 == 0
        return self.kind in ("add", "subtract", "multiply") or is_whole_power

    def is_number(self, value: float) -> bool:
        return self.kind == "number" and self.number == value

    @functools.cached_property
    def gradient(self) -> dict[int, Symbol]:
        """The derivatives that are not zero, by the position of the variable."""
        kind, parts, total = self.kind, self.parts, dict[int, Any]()
        if kind == "state":
            return {self.number: self.recording.symbol(1)}
        if not self.has & STATE or kind in CONDITIONS or kind == "is_number":
            return {}
        if kind == "choose":
            then, otherwise = parts[1].gradient, parts[2].gradient
            pairs = {j: (then.get(j, 0), otherwise.get(j, 0)) for j in then | otherwise}
            return {j: self.call("choose", parts[0], *pair) for j, pair in pairs.items()}
        for partial, part in zip(self._partials(), parts, strict=True):
            for j, inner in part.gradient.items():
                total[j] = total.get(j, 0) + partial * inner
        return {j: entry for j, entry in total.items() if not entry.is_number(0)}

    def _partials(self) -> list[Any]:
        parts = self.parts
        if self.kind == "power":
            return [self.number * parts[0] ** (self.number - 1)]
        return _PARTIALS[self.kind](*parts)

    def __bool__(self) -> bool:
        """The function takes one branch now. It is run again for the other."""
        return self.recording.decisions.setdefault(_condition(self).position, True)

    def __float__(self) -> NoReturn:
        raise Unreadable(
            "it needs the value of a variable, as int(), a table look-up, float32 and compiled "
            "libraries do. Use arithmetic and NumPy's functions on float64"
        )

    __int__ = __index__ = __complex__ = __float__
    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)
    __floordiv__, __rfloordiv__ = _binary("floor_divide"), _binary("floor_divide", True)
    __mod__, __rmod__ = _binary("remainder"), _binary("remainder", True)
    __pow__, __rpow__ = _binary("power"), _binary("power", True)
    __lt__, __le__ = _binary("less"), _binary("less_equal")
    __gt__, __ge__ = _binary("greater"), _binary("greater_equal")
    __eq__, __ne__ = _binary("equal"), _binary("not_equal")  # type: ignore[assignment]
    __and__ = __rand__ = _binary("bitwise_and")
    __or__ = __ror__ = _binary("bitwise_or")

    def __neg__(self) -> Symbol:
        return operate("negative", self)

    def __pos__(self) -> Symbol:
        return self

    def __abs__(self) -> Symbol:
        return operate("absolute", self)

    def __invert__(self) -> Symbol:
        return operate("invert", self)

    def __getattr__(self, name: str) -> Any:
        """For an array of objects, np.sin calls the method `sin` of each."""
        if name not in OPERATIONS:
            raise AttributeError(f"a variable has no attribute {name!r} while it is being read")
        return functools.partial(operate, name, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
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
    return OPERATIONS[name](*map(recording.symbol, args))


def _sum(a: Symbol, b: Symbol) -> Symbol:
    if a.kind in CONDITIONS and b.kind in CONDITIONS:
        raise Unreadable("it adds two conditions, which NumPy takes for `or`. Multiply one by 1.0")
    if a.is_number(0) or b.is_number(0):
        return b if a.is_number(0) else a
    return a.call("add", a, b)


def _product(a: Symbol, b: Symbol) -> Symbol:
    if a.is_number(0) or b.is_number(1):
        return a
    if b.is_number(0) or a.is_number(1):
        return b
    return a.call("multiply", a, b)


def _condition(a: Symbol) -> Symbol:
    return a if a.kind in CONDITIONS else a != 0


def _logic(name: str) -> Callable[..., Symbol]:
    def operation(*args: Symbol) -> Symbol:
        if any(arg.has and arg.kind not in CONDITIONS for arg in args):
            raise Unreadable("it works on the bits of a number")
        return args[0].call(name, *map(_condition, args))

    return operation


def _unless_nan(test: Symbol, value: Symbol) -> Symbol:
    """The processor's minimum and maximum pass over a NaN, which NumPy's hand on."""
    return test.call("choose", test.call("is_number", test), value, test)


def _named(name: str) -> Callable[..., Symbol]:
    return lambda *args: args[0].call(name, *args)


INVERSES = {name: f"arc{name[1:]}" for name in PARTIALS if name[0] == "a" and name != "abs"}
_SAME_NAMES = "sin cos tan sinh cosh tanh exp expm1 log log1p log10 erf sign floor"
# By NumPy's names, except for `where` and the last two, which are Python's own.
OPERATIONS: dict[str, Callable[..., Symbol]] = {
    **{name: _named(name) for name in _SAME_NAMES.split()},
    **{numpys: _named(name) for name, numpys in INVERSES.items()},
    "add": _sum,
    "subtract": _named("subtract"),
    "multiply": _product,
    "divide": _named("divide"),
    "negative": lambda a: a.recording.term("number", number=-1.0) * a,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "power": _named("pow"),
    "float_power": _named("pow"),
    "square": lambda a: a**2,
    "sqrt": lambda a: a**0.5,
    "reciprocal": lambda a: a**-1,
    "hypot": lambda *args: functools.reduce(_sum, [a**2 for a in args]) ** 0.5,
    "exp2": lambda a: 2**a,
    "log2": lambda a: a.log() / math.log(2),
    "expit": lambda a: (1 + (-a).exp()) ** -1,
    "radians": lambda a: a * (math.pi / 180),
    "deg2rad": lambda a: a * (math.pi / 180),
    "absolute": _named("abs"),
    "fabs": _named("abs"),
    "copysign": lambda a, b: abs(a) * a.call("side", b),
    "ceil": lambda a: -(-a).floor(),
    "remainder": _named("remainder"),
    "floor_divide": lambda a, b: ((a - a % b) / b + 0.5).floor(),
    "less": _named("below"),
    "less_equal": lambda a, b: a.call("both", a.call("at_most", a, b), a.call("is_number", a - b)),
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "equal": _named("equal"),
    "not_equal": lambda a, b: a.call("not", a == b),
    "bitwise_and": _logic("both"),
    "bitwise_or": _logic("either"),
    "invert": _logic("not"),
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
            inputs = _with_exact_zeros(inputs)
        else:
            ufunc = elementwise(ufunc.__name__, ufunc, ufunc.nin)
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
    """A mask that depends on the state is a branch for each of its entries."""
    is_mask = isinstance(key, Array) and all(s.kind in CONDITIONS for s in symbols_in(key))
    return np.asarray(key).astype(bool) if is_mask else key


def _with_exact_zeros(matrices: Any) -> Any:
    """A sparse matrix then costs only its entries."""
    zero = next(symbols_in(matrices), None)
    if zero is None:
        return matrices
    zero = zero.recording.term("number", number=0.0)
    swap = np.frompyfunc(lambda x: x if isinstance(x, Symbol) or x else zero, 1, 1)
    return [swap(np.asarray(matrix)) for matrix in matrices]


def elementwise(name: str, on_numbers: Callable[..., Any], count: int) -> np.ufunc:
    """A ufunc of `count` inputs for arrays of objects."""

    def operation(*args: Any) -> Any:
        return operate(name, *args) if has_symbols(args) else on_numbers(*args)

    return np.frompyfunc(operation, count, 1, identity=None)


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
