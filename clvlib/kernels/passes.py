"""The two loops of Ginelli's algorithm: forward with QR, and backward with inv(R).

Both run over the intervals `start` to `stop`. Interval i has its R in `factors[i - base]`, and
point i of the orbit is kept in slot (i - origin) / every. An empty array switches its output off.
"""

import math
from typing import Any

from numba import types

from .compiler import specialise
from .frames import (
    back_substitute,
    correct,
    lane_width,
    multiply,
    normalise,
    orthogonalise,
    squares,
)
from .lanes import call_c, load, pointer, shift, store, store_some

N, K, WIDTH = 0, 0, 8  # filled in by `specialise`; a size of 0 is read at run time
TINY, HUGE = 1e-100, 1e100  # lengths whose squares and products are safely inside the doubles
REPEAT_ABOVE = 1e3  # squared cancellation beyond which one Gram-Schmidt pass is not orthogonal


def forward(
    advance: int, steps: int, dt: float, parameters: Any, work: Any,
    x: Any, frame: Any, k: int, growth: Any, losses: Any, energies: Any, wildest: Any,
    scratch: Any,
    start: int, stop: int, base: int, factors: Any, guide: Any,
    origin: int, every: int, states: Any, frames: Any,
) -> int:  # fmt: skip
    """Advance the state and the frame. Returns `stop`, or the interval in which that failed.

    `wildest` holds the greatest squared stretch or squeeze so far, the interval that had it, the
    state at its start, and the state at the start of the latest interval. With no `advance`, the
    caller has noted that state and taken the steps.
    """
    n, k = N or x.size, K or k
    padded = k + WIDTH - 1 & -WIDTH
    state, vectors, product, loss = pointer(x), pointer(frame), pointer(growth), pointer(losses)
    before, record = pointer(scratch), pointer(wildest)
    lengths, unkept = shift(before, padded), shift(before, 2 * padded)
    slot, waited = divmod(start - origin, every)
    for i in range(start, stop):
        if guide.size:
            for row in range(n):
                state[row] = pointer(guide)[(i - base) * n + row]
        if advance:
            for row in range(n):
                record[2 + n + row] = state[row]
            step = (padded // WIDTH, i * steps, steps, dt, pointer(parameters), pointer(work))
            energy = call_c(advance, (state, vectors, n) + step)
            energies[0], energies[1] = min(energies[0], energy), max(energies[1], energy)
        for row in range(n):
            if not math.isfinite(state[row]):
                return i

        for first in range(0, k, WIDTH):
            store(before, first, squares(shift(vectors, first * n), n))
        factor = shift(pointer(factors), (i - base) * factors.shape[1]) if factors.size else unkept
        for attempt in range(2):
            orthogonalise(vectors, n, k, factor)
            normalise(vectors, n, k, lengths)
            for j in range(k):
                if not TINY < lengths[j] < HUGE:
                    return i
            if attempt:
                break
            worst = stretch = 0.0
            for j in range(k):
                factor[j] = 1.0 / lengths[j]
                squeeze = factor[j] * factor[j]
                lost, stretch = before[j] * squeeze, max(stretch, max(before[j], squeeze))
                worst, loss[j] = max(worst, lost), max(loss[j], lost)
                product[j] *= lengths[j]
                if not TINY < product[j] < HUGE:  # a logarithm only when the product demands it
                    product[k + j] += math.log(product[j])
                    product[j] = 1.0
            if stretch > record[0]:
                record[0], record[1] = stretch, i
                for row in range(n):
                    record[2 + row] = record[2 + n + row]
            if worst < REPEAT_ABOVE:
                break
            factor = unkept  # the second pass changes R by less than its rounding error

        waited += 1
        if waited == every and states.size:
            slot, waited = slot + 1, 0
            for row in range(n):
                pointer(states)[slot * n + row] = state[row]
            for first in range(0, k if frames.size else 0, WIDTH):
                for row in range(n):
                    lanes = load(vectors, first * n + row * WIDTH, WIDTH)
                    store_some(pointer(frames), (slot * n + row) * k + first, lanes, 0, k - first)
    return stop


def backward(
    coefficients: Any, ends: Any, growth: Any, scratch: Any,
    start: int, stop: int, base: int, factors: Any,
    origin: int, every: int, interval: float, vectors: Any, rates: Any,
) -> None:  # fmt: skip
    """Carry frames of coefficients from point `stop` back to point `start`.

    Vector j is kept orthogonal to those after it and before `ends[j]`: the center correction.
    At a kept point, the Q in `vectors` becomes Q C for the first frame.
    """
    n, k, seeds = N or vectors.shape[1], K or ends.size, len(coefficients)
    padded = k + WIDTH - 1 & -WIDTH
    frames, product, lengths = pointer(coefficients), pointer(growth), pointer(scratch)
    slot, remaining = divmod(stop - 1 - origin, every)
    for i in range(stop - 1, start - 1, -1):
        factor = shift(pointer(factors), (i - base) * factors.shape[1])
        # One job at a time for all the frames, so that the processor can overlap them.
        for seed in range(seeds):
            back_substitute(factor, shift(frames, seed * padded * k), k)
        for seed in range(seeds):
            correct(shift(frames, seed * padded * k), k, ends)
        for seed in range(seeds):
            normalise(shift(frames, seed * padded * k), k, k, lengths)
        if not vectors.size:
            continue
        for j in range(k):
            product[j] *= lengths[j]
            if remaining == 0 or not TINY < product[j] < HUGE:
                product[k + j] -= math.log(product[j])
                product[j] = 1.0
        if remaining == 0:
            multiply(shift(pointer(vectors), slot * n * k), n, k, frames)
            for j in range(k):
                if slot < rates.shape[0]:
                    pointer(rates)[slot * k + j] = product[k + j] / (every * interval)
                product[k + j] = 0.0
            slot, remaining = slot - 1, every
        remaining -= 1


_I, _F = types.int64, types.float64
_A1, _A2, _A3, _A4 = (types.Array(_F, rank, "C") for rank in (1, 2, 3, 4))
_SIGNATURES = {
    "forward": _I(
        *(_I, _I, _F, types.Array(_F, 1, "C", readonly=True), _A1),
        *(_A1, _A3, _I, _A2, _A1, _A1, _A1, _A1, _I, _I, _I, _A2, _A2, _I, _I, _A2, _A3),
    ),
    "backward": types.void(_A4, _I[::1], _A2, _A1, _I, _I, _I, _A2, _I, _I, _F, _A3, _A2),
}


def compiled(loop: Any, n: int, k: int, unroll: bool) -> Any:
    """`forward` or `backward` as machine code, for any sizes or unrolled for these."""
    sizes = {"N": n * unroll, "K": k * unroll, "WIDTH": lane_width(k)}
    return specialise(loop, _SIGNATURES[loop.__name__], sizes, c=False, **sizes)
