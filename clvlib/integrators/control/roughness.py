"""Note the step that looks most like a jump of the field, for a diagnostic to examine."""

from typing import Any

from ...kernels.compiler import outlined
from ...kernels.lanes import integers_at, pointer_at, shift
from ..trials.sparse import entry_count, evaluate


def record_size(n: int, entries: int) -> int:
    """The time and the two states; and room for the field and the Jacobian at both."""
    return 1 + 4 * n + 2 * entries


@outlined
def note_roughness(x: Any, new: Any, t: float, context: Any) -> None:
    """Roughness is the field's change over a step, divided by what the Jacobian could explain.

    Both ends are taken at one time, because a switch in time alone is harmless.
    """
    n, record = context.n, pointer_at(context.rough_step)
    f, new_f, slopes = shift(record, 1 + 2 * n), shift(record, 1 + 3 * n), shift(record, 1 + 4 * n)
    new_slopes = shift(slopes, entry_count(context))
    evaluate(t, x, f, slopes, context)
    evaluate(t, new, new_f, new_slopes, context)
    starts, columns = integers_at(context.starts), integers_at(context.columns)
    for i in range(n):
        explained = context.rounding * abs(f[i]) + 1e-290
        for e in range(starts[i], starts[i + 1]):
            j = columns[e]
            moved = abs(new[j] - x[j]) + context.rounding * abs(x[j])
            explained += (abs(slopes[e]) + abs(new_slopes[e])) * moved
        roughness = min(abs(new_f[i] - f[i]) / explained, 1e300)
        if roughness > max(context.roughness, 1.0):
            context.roughness, record[0] = roughness, t
            for j in range(n):
                record[1 + j], record[1 + n + j] = x[j], new[j]
