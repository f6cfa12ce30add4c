"""Confidence intervals, and the verdicts that they allow.

A verdict is True (agrees), False (differs) or None (undecided), as `Report.claim` takes it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
BATCHES = 20  # These are enough to show the scatter, and each is still long.


class Estimate(NamedTuple):
    """A value and its 95% confidence interval.

    A format such as ``.2f`` applies to all three numbers.

    Parameters
    ----------
    value : float
        The estimate.
    low, high : float
        The ends of the confidence interval.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> slope = verdicts.Estimate(1.0, 0.9, 1.1)
    >>> print(f"{slope:.1f}", slope.within(0.75, 1.25))
    1.0 (0.9 to 1.1) True
    """

    value: float
    low: float
    high: float

    def within(self, low: float = -np.inf, high: float = np.inf) -> bool | None:
        """Say whether the confidence interval lies between two limits.

        More noise can only make this verdict undecided.

        Parameters
        ----------
        low, high : float, optional
            The limits that the claim allows.

        Returns
        -------
        bool or None
            True if the interval lies inside the limits, False if it lies outside, and None if it
            lies partly inside.
        """
        if low <= self.low and self.high <= high:
            return True
        if self.high < low or high < self.low:
            return False
        return None

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


def batch_mean(value: float, standard_error: float, batches: int) -> Estimate:
    """Return Student's confidence interval for a mean whose standard error is known.

    Parameters
    ----------
    value : float
        The mean.
    standard_error : float
        Its standard error.
    batches : int
        The number of independent batches from which the standard error came.

    Returns
    -------
    Estimate
        The value and its 95% confidence interval.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> print(f"{verdicts.batch_mean(0.127, 0.001, 10):.3f}")
    0.127 (0.125 to 0.129)
    """
    margin = stats.t.ppf(1 - _TAIL, batches - 1) * standard_error if batches > 1 else np.inf
    return Estimate(value, value - margin, value + margin)


def mean(values: Any) -> Estimate:
    """Estimate a mean, with Student's confidence interval.

    Parameters
    ----------
    values : array_like, shape (n,)
        Independent values.

    Returns
    -------
    Estimate
        The value and its 95% confidence interval.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> print(f"{verdicts.mean([0.9, 1.3, 0.8, 1.2]):.2f}")
    1.05 (0.67 to 1.43)
    """
    error = stats.sem(values) if len(values) > 1 else np.inf
    return batch_mean(np.mean(values), error, len(values))


def geometric_mean(values: Any) -> Estimate:
    """Estimate a mean on the logarithmic scale, for values that range over powers of ten.

    Parameters
    ----------
    values : array_like, shape (n,)
        Independent positive values.

    Returns
    -------
    Estimate
        The value and its 95% confidence interval.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> print(f"{verdicts.geometric_mean([1, 10, 10, 100]):.1f}")
    10.0 (0.5 to 199.2)
    """
    return Estimate(*np.exp(mean(np.log(values))))


def median(values: Any) -> Estimate:
    """Estimate a median, with a confidence interval between two of the sorted values.

    Parameters
    ----------
    values : array_like, shape (n,)
        Independent values, which may be infinite. With fewer than six, the interval is infinite.

    Returns
    -------
    Estimate
        The value and its 95% confidence interval.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> print(f"{verdicts.median([3, 1, 4, 1, 5, 9, 2]):g}")
    3 (1 to 9)
    """
    ranked = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    rank = int(stats.binom.ppf(_TAIL, len(values), 0.5))
    return Estimate(np.median(values), ranked[rank], ranked[-1 - rank])


def share(hits: Any) -> Estimate:
    """Estimate the share of trials that are true.

    An orbit can stay near a regular region for many trials in a row. So Clopper and Pearson's
    interval, which is for independent trials, is widened to include Student's interval for the
    means of 20 consecutive batches.

    Parameters
    ----------
    hits : array_like of bool, shape (n,)
        The trials, in their order along the orbit.

    Returns
    -------
    Estimate
        The value and its 95% confidence interval.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> print(f"{verdicts.share([True, False, False, False] * 20):.2f}")
    0.25 (0.16 to 0.36)
    """
    test = stats.binomtest(int(np.sum(hits)), len(hits))
    low, high = test.proportion_ci(CONFIDENCE)
    batches = mean([np.mean(part) for part in np.array_split(hits, min(BATCHES, len(hits)))])
    return Estimate(test.statistic, max(0, min(low, batches.low)), min(1, max(high, batches.high)))


def all_of(*verdicts: bool | None) -> bool | None:
    """Combine the verdicts on the parts of a claim.

    Parameters
    ----------
    *verdicts : bool or None
        The verdicts.

    Returns
    -------
    bool or None
        False if any verdict is False, True if all are True, and otherwise None.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> print(verdicts.all_of(True, None), verdicts.all_of(False, None))
    None False
    """
    if any(verdict is not None and not verdict for verdict in verdicts):
        return False
    return None if None in verdicts else True


def so_far(holds: bool | None, length: float, needed: float) -> bool | None:
    """Judge a claim that something lasts, which a shorter run can only refute.

    Parameters
    ----------
    holds : bool or None
        The verdict on the run that was made.
    length : float
        The length of that run.
    needed : float
        The length that the claim speaks of.

    Returns
    -------
    bool or None
        `holds`, but None in place of True if the run was too short.

    Examples
    --------
    >>> from clvlib.running import verdicts
    >>> print(verdicts.so_far(True, 1e6, 1e7), verdicts.so_far(False, 1e6, 1e7))
    None False
    """
    return all_of(holds, True if length >= needed else None)
