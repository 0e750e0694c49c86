"""Intervals and tests in which a person, not a window, is one observation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from har_dl.core.recording import Floats, Ints
from har_dl.tasks.scores import Counts, Metric

ALPHA = 0.05
# With five, even a win on every one of them happens by chance more often than ALPHA.
MIN_GROUPS = 6
_RESAMPLES = 10_000
_RESAMPLES_AT_ONCE = 500

Interval = tuple[float, float]


def intervals(counts: Counts, metrics: Sequence[Metric]) -> tuple[Interval | None, ...]:
    """A 95% interval for each metric, from resampling the groups of (groups, ...) counts.

    Plain percentiles are too narrow for the ten or so people of a usual test set, so they are
    widened as a t interval widens a normal one (the expanded percentile interval).
    """
    size = len(counts)
    if size < 2:
        return (None,) * len(metrics)
    rng = np.random.default_rng(0)
    flat = counts.reshape(size, -1).astype(float)
    scores = []
    for _ in range(_RESAMPLES // _RESAMPLES_AT_ONCE):
        drawn = rng.integers(size, size=(_RESAMPLES_AT_ONCE, size))
        drawn += size * np.arange(_RESAMPLES_AT_ONCE)[:, None]
        times = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
        totals = (times @ flat).reshape(-1, *counts.shape[1:])
        scores.append([metric.of(totals) for metric in metrics])
    tail = ndtr(np.sqrt(size / (size - 1)) * stdtrit(size - 1, ALPHA / 2))
    low, high = np.quantile(np.concatenate(scores, axis=1), [tail, 1 - tail], axis=1).tolist()
    return tuple(zip(low, high, strict=True))


def group_scores(counts: Counts, metric: Metric) -> Floats:
    """What a paired test takes from each group: its own score, where that means something.

    Otherwise it is the jackknife's pseudo-value: how far the score of all groups moves when this
    one is left out.
    """
    if metric.holds_for_one_group:
        return metric.of(counts)
    size, total = len(counts), counts.sum(axis=0)
    return size * metric.of(total) - (size - 1) * metric.of(total - counts)


def _t_test(effect: float, error: float, freedom: int) -> float:
    if error < 1e-12:
        return 1.0 if abs(effect) < 1e-12 else 0.0
    return float(2 * stdtr(freedom, -abs(effect) / error))


def paired_p(differences: Floats) -> float:
    """Two-sided paired t-test, from a difference in score for each group."""
    count = len(differences)
    return _t_test(differences.mean(), differences.std(ddof=1) / np.sqrt(count), count - 1)


def five_by_two_p(differences: Floats) -> float:
    """Dietterich's 5x2cv paired t-test, from (5 repeats, 2 folds) differences in score."""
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
