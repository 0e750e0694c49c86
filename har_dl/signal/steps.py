"""Counting steps: zero crossings of the smoothed, gravity-free magnitude of acceleration."""

from __future__ import annotations

import numpy as np

from har_dl.recording import Floats, Ints

_SMOOTH_S = 0.07
_LEVEL_S = 1.0
_THRESHOLD_MS2 = 0.4
_MIN_INTERVAL_S = 0.25
_MAX_INTERVAL_S = 1.25
_MIN_RUN = 5


class _Average:
    """A causal weighted average that starts as if its first value had always held."""

    def __init__(self, weights: Floats) -> None:
        self._weights = weights / weights.sum()
        self._past: Floats | None = None

    def __call__(self, values: Floats) -> Floats:
        past = np.full(len(self._weights) - 1, values[0]) if self._past is None else self._past
        joined = np.concatenate([past, values])
        self._past = joined[len(values) :].copy()
        return np.convolve(joined, self._weights, "valid")


class StepCounter:
    """Finds the steps of one piece as its even acceleration streams by."""

    def __init__(self, rate_hz: float, has_gravity: bool = True) -> None:
        self._rate_hz = rate_hz
        reach = round(2.5 * _SMOOTH_S * rate_hz)
        offsets_s = np.arange(-reach, reach + 1) / rate_hz
        self._smooth = _Average(np.exp(-0.5 * (offsets_s / _SMOOTH_S) ** 2))
        self._level = _Average(np.ones(round(_LEVEL_S * rate_hz)))
        self._delay = reach
        self._samples = 0
        self._above = True
        self._last = -np.inf
        self._run = 0
        self._held: Ints = np.empty(0, int)

    def push(self, accel: Floats) -> Ints:
        """The samples, from the piece's first, of the steps that `accel` (n, 3) confirms."""
        if not len(accel):
            return np.empty(0, int)
        smooth = self._smooth(np.linalg.norm(accel.astype(np.float64), axis=1))
        swing = smooth - self._level(smooth)
        clear = np.flatnonzero(np.abs(swing) > _THRESHOLD_MS2)
        above = np.r_[self._above, swing[clear] > 0]
        rises = clear[above[1:] & ~above[:-1]] + self._samples - self._delay
        self._above, self._samples = above[-1], self._samples + len(accel)
        return self._in_rhythm(rises)

    def _in_rhythm(self, rises: Ints) -> Ints:
        intervals_s = np.diff(np.r_[self._last, rises]) / self._rate_hz
        if len(rises):
            self._last = rises[-1]
        spaced = intervals_s >= _MIN_INTERVAL_S
        runs = np.r_[
            np.zeros(len(self._held), int), np.cumsum(intervals_s[spaced] > _MAX_INTERVAL_S)
        ]
        steps = np.r_[self._held, rises[spaced]]
        if not len(steps):
            return steps
        lengths = np.bincount(runs)
        lengths[0] += self._run - len(self._held)
        confirmed = lengths[runs] >= _MIN_RUN
        self._run, self._held = lengths[-1], steps[~confirmed & (runs == runs[-1])]
        return steps[confirmed]
