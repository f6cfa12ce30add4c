"""Versions of the functions of Python, NumPy and SciPy that cannot take symbols as they are."""

import cmath
import functools
import inspect
import itertools
import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from . import linear_systems
from .recording import INVERSES
from .symbol_arrays import (
    MOST_ENTRIES,
    Array,
    Recorded,
    Unreadable,
    as_floats,
    as_objects,
    each,
    has_symbols,
    is_complex,
    recorded,
    where,
)


class _Cast:
    """Stands for `float`, `int` or `complex`: as a function, as a dtype and in an annotation."""

    def __init__(self, kind: type, of_symbols: Callable[..., Any]) -> None:
        self.dtype = np.dtype(kind)
        self._kind = kind
        self._of_symbols = of_symbols

    def __call__(self, *args: Any) -> Any:
        args = tuple(a.item() if isinstance(a, Array) and a.size == 1 else a for a in args)
        return self._of_symbols(*args) if has_symbols(args) else self._kind(*as_floats(args))

    def __or__(self, other: Any) -> Any:
        return self

    __ror__ = __or__


def _float(value: Any) -> Any:
    return value * 1.0 if isinstance(value, Recorded) and value.is_condition else value


def _int(value: Any) -> int:
    """Of a condition, it is a branch, and so can be an index."""
    return int(bool(value) if isinstance(value, Recorded) and value.is_condition else value)


_FLOAT = _Cast(float, _float)
_COMPLEX = _Cast(complex, lambda real, imag=0.0: real + 1j * imag)


def _extreme(builtin: Callable[..., Any]) -> Callable[..., Any]:
    """`min` or `max` as one operation, where Python's would branch."""
    pair = recorded(builtin, builtin.__name__)
    return lambda *args: functools.reduce(pair, args if len(args) > 1 else args[0])


def _where(*args: Any) -> Any:
    return where(*args) if len(args) == 3 else of_numpy(np.where)(*args)


def _piecewise(x: Any, conditions: Any, pieces: Any) -> Any:
    """A piece beyond the conditions is the default, and the last true condition wins."""
    conditions = conditions if isinstance(conditions, list | tuple) else [conditions]
    values = [piece(x) if callable(piece) else piece for piece in pieces]
    result = values[-1] if len(values) > len(conditions) else 0.0
    for condition, value in zip(conditions, values, strict=False):
        result = where(condition, value, result)
    return result


def _clip(x: Any, a_min: Any, a_max: Any) -> Any:
    x = x if a_min is None else np.maximum(x, a_min)
    return x if a_max is None else np.minimum(x, a_max)


def _dot(a: Any, b: Any) -> Any:
    a, b = as_objects([np.asarray(a), np.asarray(b)])
    return a @ b if {a.ndim, b.ndim} <= {1, 2} else as_objects(np.dot(a, b))


def _gradient(values: Any, *spacing: Any, axis: int | None = None, **options: Any) -> Any:
    """It is linear, so its matrix is the gradient of the identity."""
    values = as_objects(np.asarray(values))
    if axis is None and values.ndim > 1:
        steps = [[step] for step in np.broadcast_to(spacing or 1.0, values.ndim)]
        return [_gradient(values, *step, axis=i, **options) for i, step in enumerate(steps)]
    axis = axis or 0
    matrix: Any = np.gradient(np.eye(values.shape[axis]), *as_floats(spacing), axis=0, **options)
    return np.moveaxis(np.moveaxis(values, axis, -1) @ matrix.T, -1, axis)


def _angle(z: Any) -> Any:
    return each(lambda entry: np.arctan2(entry.imag, entry.real), z)


def _norm(x: Any, *args: Any, **options: Any) -> Any:
    """NumPy does not know that an array of objects is complex."""
    x = as_objects(np.asarray(x))
    return of_numpy(np.linalg.norm)(abs(x) if any(map(is_complex, x.flat)) else x, *args, **options)


def of_numpy(function: Callable[..., Any]) -> Callable[..., Any]:
    """Most of NumPy works on arrays of objects. The rest can still work on constants."""

    def call(*args: Any, **options: Any) -> Any:
        is_symbolic = has_symbols([args, [*options.values()]])
        if is_symbolic:
            args = tuple(object if arg is _FLOAT or arg is _COMPLEX else arg for arg in args)
            if "dtype" in options and np.dtype(options["dtype"]) in (float, complex):
                options["dtype"] = object
        try:
            return as_objects(function(*args, **options))
        except (TypeError, ValueError) as error:
            if is_symbolic:
                raise Unreadable(f"NumPy's {function.__name__} needs plain numbers") from error
        return as_objects(function(*as_floats(args), **options))

    return call


def _if_symbolic(ours: Callable[..., Any], theirs: Callable[..., Any]) -> Callable[..., Any]:
    """On constants, the original is called, and gives its own bits."""

    def call(*args: Any, **options: Any) -> Any:
        if has_symbols(args):
            return ours(*args, **options)
        return as_objects(theirs(*as_floats(args), **options))

    return call


# The function `math.remainder` differs from NumPy's, so it gets a name that is refused.
_MATH_NAMES = INVERSES | {"pow": "power", "remainder": "math.remainder"}
_UNCHANGED: list[Any] = [None, ..., abs, all, any, bool, dict, enumerate, len, list, map, pow]
_UNCHANGED += [range, reversed, round, slice, sorted, str, tuple, zip, math.prod, np.r_]
_UNCHANGED += [functools.reduce, functools.partial, itertools.product, itertools.combinations]
_UNCHANGED += [operator.add, operator.mul]
_ON_SYMBOLS: dict[Any, Callable[..., Any]] = {
    np.piecewise: _piecewise,
    np.gradient: _gradient,
    np.angle: _angle,
    cmath.phase: _angle,
    np.linalg.solve: linear_systems.solve,
    np.linalg.inv: linear_systems.inv,
}
REPLACEMENTS: dict[int, Any] = {
    **{id(value): value for value in _UNCHANGED},
    **{id(theirs): _if_symbolic(ours, theirs) for theirs, ours in _ON_SYMBOLS.items()},
    id(float): _FLOAT,
    id(np.float64): _FLOAT,
    id(complex): _COMPLEX,
    id(np.complex128): _COMPLEX,
    id(int): _Cast(int, _int),
    id(min): _extreme(min),
    id(max): _extreme(max),
    id(np.where): _where,
    id(np.clip): _clip,
    id(np.dot): _dot,
    id(np.linalg.norm): _norm,
    id(numba.prange): range,
}


def of_library(value: Any) -> Any:
    """The stand-in for a function of NumPy, SciPy or `math`, or for a sparse matrix; or None."""
    sparse = sys.modules.get("scipy.sparse")  # if it is not loaded, the user has none of it
    if sparse and sparse.issparse(value):
        return _dense(value, is_a_matrix=isinstance(value, sparse.spmatrix))
    for name in "solve", "inv":
        theirs = getattr(sys.modules.get("scipy.linalg"), name, None)
        if theirs is not None and value is theirs:
            return _if_symbolic(getattr(linear_systems, name), theirs)
    if not inspect.isroutine(value):
        return None
    name = value.__name__
    is_numpys = any(getattr(module, name, None) is value for module in (np, np.linalg, np.fft))
    if is_numpys and "nan" not in name:  # those would not see a NaN in a symbol
        return of_numpy(value)
    if any(vars(module).get(name) is value for module in (math, cmath)):
        return recorded(value, _MATH_NAMES.get(name, name))
    return None


class _Matrix(Array):
    """For SciPy's older sparse classes, * is the matrix product."""

    def __mul__(self, other: Any) -> Any:
        return self.view(Array) @ other if np.ndim(other) else super().__mul__(other)

    def __array_ufunc__(self, *args: Any, **options: Any) -> Any:
        result = super().__array_ufunc__(*args, **options)
        return result.view(_Matrix) if np.ndim(result) == 2 else result

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return self * other


def _dense(matrix: Any, is_a_matrix: bool) -> Any:
    """Its zeros cost nothing in the equations."""
    if math.prod(matrix.shape) > MOST_ENTRIES:
        raise Unreadable(f"it uses a sparse matrix with over {MOST_ENTRIES} places")
    dense = matrix.toarray().astype(object)
    dense.flags.writeable = False
    return dense.view(_Matrix if is_a_matrix else Array)
