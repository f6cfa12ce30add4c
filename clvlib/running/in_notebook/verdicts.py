"""Confidence intervals, and the verdicts that they allow.

A verdict is True (agrees), False (differs) or None (undecided), as `Report.claim` takes it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class Estimate(NamedTuple):
    """A value and its 95% confidence interval. A format such as ``.2f`` applies to all three."""

    value: float
    low: float
    high: float

    def within(self, low: float = -np.inf, high: float = np.inf) -> bool | None:
        """True if the interval lies inside these limits, False if it lies outside, else None.

        So more noise can only make a verdict undecided.
        """
        if low <= self.low and self.high <= high:
            return True
        if self.high < low or high < self.low:
            return False
        return None

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


def batch_mean(value: float, standard_error: float, batches: int) -> Estimate:
    """Student's interval for a mean whose standard error came from this many batches."""
    margin = stats.t.ppf(1 - _TAIL, batches - 1) * standard_error if batches > 1 else np.inf
    return Estimate(value, value - margin, value + margin)


def mean(values: Any) -> Estimate:
    """The mean of independent values, with Student's interval."""
    error = stats.sem(values) if len(values) > 1 else np.inf
    return batch_mean(np.mean(values), error, len(values))


def geometric_mean(values: Any) -> Estimate:
    """The same on the logarithmic scale, for values that range over powers of ten."""
    return Estimate(*np.exp(mean(np.log(values))))


def median(values: Any) -> Estimate:
    """The median of independent values, which may be infinite, between two of their ranks.

    Fewer than six values bound nothing.
    """
    ranked = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    rank = int(stats.binom.ppf(_TAIL, len(values), 0.5))
    return Estimate(np.median(values), ranked[rank], ranked[-1 - rank])


def share(hits: Any) -> Estimate:
    """The share of trials that are true, given in their order along the orbit.

    One sticky spell can cover many stretches in a row. So Clopper and Pearson's interval, which is
    for independent trials, is widened to hold that from the scatter of 20 consecutive batches.
    """
    test = stats.binomtest(int(np.sum(hits)), len(hits))
    low, high = test.proportion_ci(CONFIDENCE)
    batches = mean([np.mean(batch) for batch in np.array_split(hits, min(20, len(hits)))])
    return Estimate(test.statistic, max(0, min(low, batches.low)), min(1, max(high, batches.high)))


def all_of(*verdicts: bool | None) -> bool | None:
    """False if one verdict is, True if all are, and otherwise None."""
    if any(verdict is not None and not verdict for verdict in verdicts):
        return False
    return None if None in verdicts else True


def so_far(holds: bool | None, length: float, needed: float) -> bool | None:
    """For a claim that something lasts for `needed`: a shorter run can only refute it."""
    return all_of(holds, True if length >= needed else None)
