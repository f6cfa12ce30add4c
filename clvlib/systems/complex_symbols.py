"""Complex numbers inside a function that is being read, as pairs of real symbols or numbers."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from .symbol_arrays import Recorded, Unreadable, is_complex


class Complex(Recorded):
    is_complex = True

    def __init__(self, real: Any, imag: Any) -> None:
        self.real = real
        self.imag = imag

    def operate(self, name: str, *args: Any) -> Any:
        return operate(name, *args)

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    conj = conjugate

    def __bool__(self) -> bool:
        return bool((self.real != 0) | (self.imag != 0))


def operate(name: str, *args: Any) -> Any:
    """The operation that NumPy calls `name`, on numbers of which at least one is complex."""
    if name not in RULES:
        raise Unreadable(f"it uses {name} of a complex number, which equations cannot have")
    result = RULES[name](*args)
    is_plain = isinstance(result, Complex) and not any(
        isinstance(part, Recorded) for part in (result.real, result.imag)
    )
    return complex(result.real, result.imag) if is_plain else result


def _times(a: Any, b: Any) -> Any:
    """Of real numbers. A factor of 1 or -1 costs nothing, so neither does a product with i."""
    for factor, other in (a, b), (b, a):
        if not isinstance(factor, Recorded) and abs(factor) == 1:
            return other if factor > 0 else -other
    return a * b


def _product(a: Any, b: Any) -> Complex:
    real = _times(a.real, b.real) - _times(a.imag, b.imag)
    return Complex(real, _times(a.real, b.imag) + _times(a.imag, b.real))


def _square_of_modulus(z: Any) -> Any:
    return z.real * z.real + z.imag * z.imag


def _modulus(z: Any) -> Any:
    square = _square_of_modulus(z)
    modulus = np.sqrt(square)
    if isinstance(modulus, Recorded):
        modulus.square = square  # type: ignore[attr-defined]
    return modulus


def _quotient(a: Any, b: Any) -> Complex:
    if not is_complex(b):
        return Complex(a.real / b, a.imag / b)
    if not isinstance(b, Recorded):
        return _product(a, 1 / b)
    return _quotient(_product(a, b.operate("conjugate", b)), _square_of_modulus(b))


def _exp(z: Any) -> Complex:
    size = np.exp(z.real)
    return Complex(_times(size, np.cos(z.imag)), _times(size, np.sin(z.imag)))


def _log(z: Any) -> Complex:
    return Complex(np.log(_square_of_modulus(z)) / 2, np.arctan2(z.imag, z.real))


def _power(z: Any, exponent: Any) -> Any:
    if not (isinstance(exponent, numbers.Real) and exponent % 1 == 0):
        return _exp(_product(exponent, _log(z)))
    product: Any = 1.0
    for _ in range(abs(int(float(exponent)))):
        product = _product(product, z)
    return _quotient(1.0, product) if exponent < 0 else product


def _where(test: Any, a: Any, b: Any) -> Complex:
    parts = (a.real, b.real), (a.imag, b.imag)
    return Complex(*(test.operate("where", test, *pair) for pair in parts))


RULES: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: Complex(a.real + b.real, a.imag + b.imag),
    "subtract": lambda a, b: Complex(a.real - b.real, a.imag - b.imag),
    "negative": lambda z: Complex(-z.real, -z.imag),
    "positive": lambda z: z,
    "conjugate": lambda z: z.conjugate(),
    "multiply": _product,
    "square": lambda z: _product(z, z),
    "divide": _quotient,
    "reciprocal": lambda z: _quotient(1.0, z),
    "absolute": _modulus,
    "power": _power,
    "sqrt": lambda z: _power(z, 0.5),
    "exp": _exp,
    "log": _log,
    "where": _where,
}
