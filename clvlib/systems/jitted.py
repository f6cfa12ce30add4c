"""A user's jitted functions as the C function that compiled steps call."""

from typing import Any

import numba
import numpy as np
from numba import types

from ..integrators.calls import CALL
from ..kernels.lanes import intrinsic, shift
from ..kernels.tracing import address


def as_c_function(
    f: Any, derivative: Any, is_jvp: bool, n: int, args: tuple[Any, ...], places: list[int]
) -> Any:
    """From functions of (t, x, args), or (t, x, V, args) for a `jvp`, that numba can compile.

    The mailbox holds the values of the `args` at these `places`, and then room for a state.
    """
    value, slopes = numba.njit(f, inline="always"), numba.njit(derivative or f, inline="always")
    current, count = _with_values(places), len(places)

    @numba.njit(inline="always")
    def from_jvp(t: float, state: Any, vectors: Any, k: int, given: Any) -> Any:
        return slopes(t, state, numba.carray(vectors, (n, k)), given)

    @numba.njit(inline="always")
    def from_matrix(t: float, state: Any, vectors: Any, k: int, given: Any) -> Any:
        return slopes(t, state, given)

    product = from_jvp if is_jvp else from_matrix

    @numba.njit
    def fill(t: float, x: Any, vectors: Any, k: int, out: Any, mailbox: Any) -> None:
        given, state = current(args, mailbox), numba.carray(shift(mailbox, count), n)
        for i in range(n):  # the function may overwrite its argument
            state[i] = x[i]
        if k == 0:
            _write(np.asarray(value(t, state, given)), out, n)
        else:
            _write(np.asarray(product(t, state, vectors, k, given)), out, n * k)

    def call(t: float, x: Any, vectors: Any, k: int, out: Any, mailbox: Any) -> float:
        try:
            fill(t, x, vectors, k, out, mailbox)
        except Exception:  # stop the orbit; the step is then repeated in Python, which raises
            out[0] = np.nan
        return 0.0

    return numba.cfunc(CALL)(call)


def frozen(args: Any) -> Any:
    """What the machine code depends on: the types of the arguments, and the contents of arrays."""
    if isinstance(args, tuple):
        return tuple(map(frozen, args))
    return hash(args.tobytes()) if isinstance(args, np.ndarray) else type(args)


@numba.njit(forceinline=True)
def _write(array: np.ndarray, out: Any, size: int) -> None:
    if array.size != size:
        raise ValueError
    for i, value in enumerate(array.flat):
        out[i] = value


def _with_values(places: list[int]) -> Any:
    """numba freezes a tuple. This reads its numbers anew, so that new ones compile nothing."""

    @intrinsic
    def current(context: Any, args: Any, values: Any) -> Any:
        kinds = [types.unliteral(kind) if i in places else kind for i, kind in enumerate(args)]
        result = types.Tuple(kinds)

        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            items = [builder.extract_value(given[0], i) for i in range(len(kinds))]
            for j, i in enumerate(places):
                number = builder.load(address(builder, given[1], j))
                items[i] = context.cast(builder, number, types.float64, kinds[i])
            made = context.make_tuple(builder, result, items)
            context.nrt.incref(builder, result, made)
            return made

        return result(args, values), emit

    return current
