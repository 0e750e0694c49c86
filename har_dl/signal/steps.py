"""Counting steps: zero crossings of the smoothed, gravity-free magnitude of acceleration."""

from __future__ import annotations

import numpy as np

from har_dl.recording import Floats, Ints
from har_dl.signal.windows import cut

_SMOOTH_S = 0.05
_LEVEL_S = 1.0
_RECENT_S = 2.0
# A swing must pass both: a floor, and a share of the recent RMS, which the smaller swings inside
# a slow step stay under.
_MIN_SWING_MS2 = 0.42
_MIN_SWING_SHARE = 0.5
_MIN_INTERVAL_S = 0.22
_MAX_INTERVAL_S = 1.25
# Sitting down or picking up the phone swings too, but not this many times in a row.
_MIN_RUN = 8
_AXIS_EVERY_S = 0.5


class StepCounter:
    """Finds the steps of one piece as its even acceleration streams by."""

    def __init__(self, rate_hz: float, has_gravity: bool = True) -> None:
        self._rate_hz = rate_hz
        self._delay = round(2.5 * _SMOOTH_S * rate_hz)
        offsets_s = np.arange(-self._delay, self._delay + 1) / rate_hz
        bell = np.exp(-0.5 * (offsets_s / _SMOOTH_S) ** 2)
        self._bounce = _magnitude if has_gravity else _MainAxis(rate_hz, bell)
        self._smooth = _Average(bell)
        self._level = _Average(np.ones(round(_LEVEL_S * rate_hz)))
        self._power = _Average(np.ones(round(_RECENT_S * rate_hz)))
        self._samples = 0
        self._above = False
        self._last_rise = -np.inf
        self._run_length = 0
        self._unconfirmed: Ints = np.empty(0, int)

    def push(self, accel: Floats) -> Ints:
        """The steps that `accel` (n, 3) confirms, as samples from the piece's first.

        The first steps of a walk come late, together with the one that shows it to be a walk.
        """
        if not len(accel):
            return np.empty(0, int)
        smooth = self._smooth(self._bounce(accel.astype(np.float64)))
        swing = smooth - self._level(smooth)
        needed = (_MIN_SWING_SHARE * np.sqrt(self._power(swing**2))).clip(min=_MIN_SWING_MS2)
        clear = np.flatnonzero(np.abs(swing) > needed)
        above = np.r_[self._above, swing[clear] > 0]
        rises = (clear[above[1:] & ~above[:-1]] + self._samples - self._delay).clip(min=0)
        self._above, self._samples = above[-1], self._samples + len(accel)
        return self._in_rhythm(rises) if len(rises) else rises

    def _in_rhythm(self, rises: Ints) -> Ints:
        intervals_s = np.diff(np.r_[self._last_rise, rises]) / self._rate_hz
        self._last_rise = rises[-1]
        # A pause ends a run, and so does a rattle too quick for legs.
        breaks = (intervals_s < _MIN_INTERVAL_S) | (intervals_s > _MAX_INTERVAL_S)
        runs = np.r_[np.zeros(len(self._unconfirmed), int), np.cumsum(breaks)]
        steps = np.r_[self._unconfirmed, rises]
        lengths = np.bincount(runs)
        lengths[0] += self._run_length - len(self._unconfirmed)
        confirmed = lengths[runs] >= _MIN_RUN
        self._run_length, self._unconfirmed = lengths[-1], steps[~confirmed & (runs == runs[-1])]
        return steps[confirmed]


def _magnitude(accel: Floats) -> Floats:
    return np.sqrt(np.einsum("nk,nk->n", accel, accel))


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


class _MainAxis:
    """Acceleration along the direction in which it has lately changed most.

    Without gravity, the magnitude rises on the way up and on the way down, twice a step.
    """

    def __init__(self, rate_hz: float, bell: Floats) -> None:
        self._every = max(1, round(_AXIS_EVERY_S * rate_hz))
        self._smooth = [_Average(bell) for _ in range(3)]
        self._past = np.zeros((round(_RECENT_S * rate_hz), 3))
        self._axis = np.array([0.0, 0.0, 1.0])
        self._samples = 0

    def __call__(self, accel: Floats) -> Floats:
        smooth = np.column_stack([f(axis) for f, axis in zip(self._smooth, accel.T, strict=True)])
        joined = np.concatenate([self._past, smooth])
        renews = (self._samples + np.arange(len(accel))) % self._every == 0
        recent = cut(joined, np.flatnonzero(renews) + 1, len(self._past))
        # Rates of change favour the bounce of each step over the slower sway of each stride.
        recent = np.diff(recent, axis=2)
        axes = np.vstack([self._axis, np.linalg.eigh(recent @ recent.mT)[1][:, :, -1]])
        # An eigenvector has either sign; a change of it would look like a step.
        axes[1:] *= np.cumprod(np.where((axes[1:] * axes[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
        self._past, self._axis = joined[len(accel) :].copy(), axes[-1]
        self._samples += len(accel)
        return np.einsum("nk,nk->n", accel, axes[np.cumsum(renews)])
