"""Python's `sum`, for a function that is being read.

From Python 3.12 on, `sum` adds back its rounding errors, but only for Python's own floats and not
for NumPy's. A symbol stands for either, so `numeric` tries both ways against the function. It
matters: a sum that does not depend on the order of its terms keeps coupled maps in step.
"""

import numbers
import sys
from collections.abc import Iterable
from typing import Any

from .recording import Symbol
from .symbol_arrays import symbols_in

_MAY_COMPENSATE = sys.version_info >= (3, 12)
_FEWEST_TERMS = 3  # two are rounded only once, so both ways agree


class Sum:
    """Stands for `sum`. It `is_in_doubt` once it has met a sum that may be done either way."""

    def __init__(self, compensates: bool) -> None:
        self._compensates = compensates
        self.is_in_doubt = False

    def __call__(self, items: Iterable[Any], /, start: Any = 0) -> Any:
        items = list(items)
        terms = items if isinstance(start, int) and start == 0 else [start, *items]
        symbol = next(symbols_in(terms), None)
        are_numbers = all(isinstance(term, Symbol | numbers.Real) for term in terms)
        if _MAY_COMPENSATE and symbol is not None and are_numbers and len(terms) >= _FEWEST_TERMS:
            self.is_in_doubt = True
            if self._compensates:
                return _compensated([*map(symbol.recording.symbol, terms)])
        return sum(items, start)


def _compensated(terms: list[Symbol]) -> Symbol:
    """Knuth's two-sum finds the same errors as Python's method does, and needs no branch."""
    total = terms[0]
    lost = total.recording.zero
    for term in terms[1:]:
        before = total
        total = before + term
        added = total - before
        lost = lost + ((before - (total - added)) + (term - added))
    return total + lost.call("without_slope", lost)  # rounding errors have no derivative
