"""A kernel sees a packed named tuple under the same names."""

from typing import NamedTuple

import numpy as np
import pytest

from clvlib.integrators.structs import Doubles, Integers, call_from_python, pack, unpack
from clvlib.kernels.compiler import c_function


class Inner(NamedTuple):
    places: Integers
    factor: float


class Outer(NamedTuple):
    n: int
    inner: Inner
    values: Doubles


def scale(address: int, offset: float) -> float:
    outer = unpack(address, Outer)
    for i in range(outer.n):
        outer.values[outer.inner.places[i]] *= outer.inner.factor
    return outer.values[0] + offset


def test_a_kernel_reads_and_writes_nested_fields():
    struct = pack(Outer(2, Inner(np.array([0, 2]), 2.5), np.array([1.0, 2.0, 4.0])))
    assert call_from_python(c_function(scale), struct, 0.25) == 2.75
    assert struct.contents.values.tolist() == [2.5, 2.0, 10.0]


@pytest.mark.parametrize(
    "values",
    [[1.0, 2.0], np.arange(2), np.ones(2, np.float32), np.ones(4)[::2], np.ones((2, 2)).T, None],
    ids=["list", "integers", "float32", "strided", "transposed", "none"],
)
def test_an_array_of_the_wrong_type_or_layout_is_refused(values):
    with pytest.raises(TypeError, match="values"):
        pack(Outer(2, Inner(np.arange(2), 1.0), values))


def test_a_nested_field_is_checked_too():
    with pytest.raises(TypeError, match="places"):
        pack(Outer(2, Inner(np.ones(2), 1.0), np.ones(2)))
    with pytest.raises(TypeError, match="inner"):
        pack(Outer(2, (np.arange(2), 1.0), np.ones(2)))
