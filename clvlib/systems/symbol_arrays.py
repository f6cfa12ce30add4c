"""NumPy's arrays, for a function that is being read. They hold symbols and plain numbers."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

MOST_ENTRIES = 2**16  # of an array of plain numbers that is made ready to hold symbols


class Unreadable(Exception):
    """Says why a function's equations cannot be read, and what could be changed."""


class Recorded(NDArrayOperatorsMixin):
    """Stands for one number. The base class turns each operator into `__array_ufunc__`."""

    is_complex = False
    is_condition = False
    has_state = True

    def operate(self, name: str, *args: Any) -> Any:
        """The operation that NumPy calls `name`, on numbers among which this one is."""
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if options.get("out", [None])[0] is self:  # x += 1 gives a new number
            del options["out"]
        # In [0] * n, an argument n repeats the list. `operate` refuses that, and n is then fixed.
        repeats = list | tuple if ufunc is np.multiply and not self.has_state else Recorded
        single = Recorded, float, int, complex, repeats
        if not options and all(isinstance(x, single) for x in inputs):
            return self.operate(ufunc.__name__, *inputs)
        return Array.__array_ufunc__(None, ufunc, method, *inputs, **options)


def is_complex(value: Any) -> bool:
    if isinstance(value, Recorded):
        return value.is_complex
    return isinstance(value, complex | np.complexfloating)


class Array(np.ndarray):
    """Stands for an array of float64 or complex128. It holds objects."""

    def __array_ufunc__(self: Any, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(x, Selection) for x in inputs):
            return Selection.__array_ufunc__(None, ufunc, method, *inputs, **options)
        if not (has_symbols(inputs) or "out" in options or method == "at"):
            return as_objects(getattr(ufunc, method)(*as_floats(inputs), **options))
        if options.pop("dtype", None) not in (None, bool, float, complex, object):
            raise Unreadable("it computes in another type than float64")
        if "where" in options:
            options["where"] = _decided(options["where"])
        targets = options.get("out", ())
        if targets:
            options["out"] = tuple(map(np.asarray, targets))
        if ufunc is not np.matmul:
            ufunc = np.frompyfunc(recorded(ufunc, ufunc.__name__), ufunc.nin, 1, identity=None)
        plain = (np.asarray(x) if isinstance(x, Array | Recorded) else x for x in inputs)
        result = getattr(ufunc, method)(*plain, **options)
        return targets[0] if targets else as_objects(result)

    def astype(self, dtype: Any, *args: Any, copy: Any = True, **options: Any) -> Any:
        if np.dtype(dtype) == complex:
            return self + 0j
        if np.dtype(dtype) in (float, int) and _is_mask(self):
            return self * 1.0  # so that they can be added
        if np.dtype(dtype) in (float, object):
            return self.copy() if copy else self
        return np.asarray(self).astype(dtype)

    def view(self, *args: Any, **options: Any) -> Any:
        """Between real and complex numbers it is a copy. Writing to it fails the comparison."""
        wanted = options.get("dtype", args[0] if args else None)
        if wanted is None or (isinstance(wanted, type) and issubclass(wanted, np.ndarray)):
            return super().view(*args, **options)
        if np.dtype(wanted) not in (float, complex):
            raise Unreadable("it computes in another type than float64")
        if any(map(is_complex, self.flat)) == (np.dtype(wanted) == complex):
            return self
        if np.dtype(wanted) == complex:
            return self[..., ::2] + 1j * self[..., 1::2]
        return as_objects(np.stack([self.real, self.imag], axis=-1).reshape(*self.shape[:-1], -1))

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return each(lambda z: z.real, self) if any(map(is_complex, self.flat)) else self

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return each(lambda z: z.imag, self)

    def __getitem__(self, key: Any) -> Any:
        if _is_mask(key) and key.shape == self.shape:
            return Selection(self.copy(), key.copy())
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if _is_mask(key) and key.shape == self.shape and _fits(value, key):
            super().__setitem__(..., where(key, _in_place(value), self))
            return
        key = _decided(key)
        value = _resolved(value)
        # An array of objects would take a whole sequence as one entry, where floats refuse it.
        if np.ndim(value) > np.ndim(self[key]):
            raise Unreadable("it stores an array in the place of a number")
        super().__setitem__(key, value)


class Selection(NDArrayOperatorsMixin):
    """Stands for `values[mask]`, where the mask depends on the state.

    Work that is done entry by entry is recorded for all the entries, and the mask chooses among
    them in the end. For anything else, each entry of the mask becomes a branch of the function.
    """

    def __init__(self, values: Array, mask: Array) -> None:
        self.values = values
        self.mask = mask

    def __array_ufunc__(self: Any, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", [None])
        mask = next(x.mask for x in (*inputs, target) if isinstance(x, Selection))
        is_entrywise = method == "__call__" and ufunc is not np.matmul and not options
        if is_entrywise and all(_fits(x, mask) for x in inputs):
            return Selection(ufunc(*map(_in_place, inputs)), mask)
        if isinstance(target, np.ndarray):
            options["out"] = target
        return getattr(ufunc, method)(*map(_resolved, inputs), **options)

    def sum(self, *args: Any, **options: Any) -> Any:
        return where(self.mask, self.values, 0.0).sum()

    def __array__(self, *args: Any, **options: Any) -> np.ndarray:
        return np.asarray(_resolved(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(_resolved(self), name)

    def __len__(self) -> int:
        return len(_resolved(self))

    def __getitem__(self, key: Any) -> Any:
        return _resolved(self)[key]


def _fits(value: Any, mask: Array) -> bool:
    """Whether it is one number, or has one for each entry that this mask selects."""
    if not isinstance(value, Selection):
        return isinstance(value, Recorded | numbers.Number)
    if value.mask.shape != mask.shape:
        return False
    pairs = zip(value.mask.flat, mask.flat, strict=True)
    return all(a is b or (not has_symbols([a, b]) and a == b) for a, b in pairs)


def _in_place(value: Any) -> Any:
    return value.values if isinstance(value, Selection) else value


def _resolved(value: Any) -> Any:
    return value.values[_decided(value.mask)] if isinstance(value, Selection) else value


def _is_mask(key: Any) -> bool:
    """An `Array` of integers, which `argsort` returns for one of constants, is not a mask."""
    if not (isinstance(key, Array) and key.dtype == object):
        return False
    return all(
        x.is_condition if isinstance(x, Recorded) else isinstance(x, bool | np.bool_)
        for x in key.flat
    )


def _decided(key: Any) -> Any:
    """A mask that depends on the state is a branch for each of its entries."""
    return np.asarray(key).astype(bool) if _is_mask(key) else key


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    """A function of single numbers, on all the entries."""
    return as_objects(np.frompyfunc(function, len(arrays), 1)(*map(np.asarray, arrays)))


def recorded(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """The function of single numbers, which becomes the operation `name` if one is a symbol."""

    def call(*args: Any) -> Any:
        symbol = next(symbols_in(args), None)
        return function(*args) if symbol is None else symbol.operate(name, *args)

    return call


def where(test: Any, then: Any, otherwise: Any) -> Any:
    def entry(test: Any, a: Any, b: Any) -> Any:
        if isinstance(test, Recorded):
            return test.operate("where", test, a, b)
        return a if test else b

    return each(entry, test, then, otherwise)


def symbols_in(value: Any) -> Iterator[Any]:
    if isinstance(value, Recorded):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from symbols_in(value.tolist())
    elif isinstance(value, list | tuple):
        for item in value:
            yield from symbols_in(item)
    elif isinstance(value, Selection):
        yield from symbols_in(value.mask)


def has_symbols(value: Any) -> bool:
    return next(symbols_in(value), None) is not None


def as_objects(value: Any) -> Any:
    """With every array of doubles made an `Array`, so that symbols can be stored in it."""
    if type(value) in (list, tuple):
        return type(value)(map(as_objects, value))
    if type(value) is not np.ndarray:
        return value
    if value.dtype in (float, complex) and value.size <= MOST_ENTRIES:
        is_writeable = value.flags.writeable
        value = value.astype(object)
        value.flags.writeable = is_writeable
    return value.view(Array) if value.dtype == object else value


def as_floats(value: Any) -> Any:
    """The reverse, where there are no symbols. What is written to these copies would be lost."""
    if type(value) in (list, tuple):
        return type(value)(map(as_floats, value))
    if isinstance(value, Array):
        value = np.asarray(value).astype(complex if any(map(is_complex, value.flat)) else float)
        value.flags.writeable = False
    return value
