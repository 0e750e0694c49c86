"""Intervals and tests in which a person, not a window, is one observation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from har_dl.evaluation.metrics import accuracy, macro_f1
from har_dl.recording import Floats, Ints

ALPHA = 0.05
# With five, even a win on every one of them happens by chance more often than ALPHA.
MIN_GROUPS = 6
_RESAMPLES = 10_000
_RESAMPLES_AT_ONCE = 500

Interval = tuple[float, float]


def intervals(tallies: Ints) -> tuple[Interval, Interval] | tuple[None, None]:
    """95% intervals of accuracy and macro-F1, from resampling the groups of a `metrics.tally`.

    Plain percentiles are too narrow for the ten or so people of a usual test set, so they are
    widened as a t interval widens a normal one (the expanded percentile interval).
    """
    count = len(tallies)
    if count < 2:
        return None, None
    rng = np.random.default_rng(0)
    flat = tallies.reshape(count, -1).astype(float)
    scores = []
    for _ in range(_RESAMPLES // _RESAMPLES_AT_ONCE):
        drawn = rng.integers(count, size=(_RESAMPLES_AT_ONCE, count))
        drawn += count * np.arange(_RESAMPLES_AT_ONCE)[:, None]
        times = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
        totals = (times @ flat).reshape(-1, *tallies.shape[1:])
        scores.append([accuracy(totals), macro_f1(totals)])
    tail = ndtr(np.sqrt(count / (count - 1)) * stdtrit(count - 1, ALPHA / 2))
    low, high = np.quantile(np.concatenate(scores, axis=1), [tail, 1 - tail], axis=1).tolist()
    return (low[0], high[0]), (low[1], high[1])


def _t_test(effect: float, error: float, freedom: int) -> float:
    if error < 1e-12:
        return 1.0 if abs(effect) < 1e-12 else 0.0
    return float(2 * stdtr(freedom, -abs(effect) / error))


def paired_p(differences: Floats) -> float:
    """Two-sided paired t-test, from a difference in accuracy for each group."""
    count = len(differences)
    return _t_test(differences.mean(), differences.std(ddof=1) / np.sqrt(count), count - 1)


def five_by_two_p(differences: Floats) -> float:
    """Dietterich's 5x2cv paired t-test, from (5 repeats, 2 folds) differences in accuracy."""
    pairs = differences.reshape(5, 2)
    return _t_test(pairs[0, 0], np.sqrt(pairs.var(axis=1, ddof=1).mean()), 5)


def holm(p_values: Floats) -> Floats:
    """The p-values corrected for their number by Holm's step-down method."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return corrected.clip(max=1)


@dataclass(frozen=True, eq=False)
class Reliability:
    """For each tenth of the confidence scale that holds windows: their means and number."""

    confidence: Floats
    accuracy: Floats
    windows: Ints

    @property
    def error(self) -> float:
        """The expected calibration error."""
        return float(np.average(np.abs(self.confidence - self.accuracy), weights=self.windows))


def reliability(confidence: Floats, right: np.ndarray) -> Reliability:
    bins = np.searchsorted(np.linspace(0, 1, 11)[1:-1], confidence)
    windows = np.bincount(bins)
    used = windows > 0
    sure, hit = (np.bincount(bins, each)[used] / windows[used] for each in (confidence, right))
    return Reliability(sure, hit, windows[used])
