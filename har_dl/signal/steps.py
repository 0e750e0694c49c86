"""Counting steps: zero crossings of the smoothed, gravity-free magnitude of acceleration."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats, Ints
from har_dl.signal.strides import MAX_STEP_S, MIN_RUNNING_STRIDE_S, StrideFinder
from har_dl.signal.windows import cut

SMOOTH_S = 0.05
LEVEL_S = 1.0
RECENT_S = 2.0
# A swing must pass both: a floor, and a share of the recent RMS, which the smaller swings inside
# a slow step stay under.
MIN_SWING_MS2 = 0.42
MIN_SWING_SHARE = 0.5
MIN_INTERVAL_S = 0.22
# Sitting down or picking up the phone swings too, but not this many times in a row.
MIN_RUN = 8
# One rise may end this many steps, of which the others were too faint to see.
MAX_FILLED = 4
MAX_FILLED_S = 3.0
AXIS_EVERY_S = 0.5


def smoothing_bell(rate_hz: float) -> Floats:
    """The weights, not yet scaled to a sum of 1, with which the acceleration is smoothed."""
    half = round(2.5 * SMOOTH_S * rate_hz)
    return np.exp(-0.5 * (np.arange(-half, half + 1) / rate_hz / SMOOTH_S) ** 2)


class StepCounter:
    """Finds the steps of one piece as its even acceleration streams by."""

    def __init__(self, rate_hz: float, has_gravity: bool = True) -> None:
        self._rate_hz = rate_hz
        bell = smoothing_bell(rate_hz)
        self._delay = len(bell) // 2
        self._smooth_axes = [_Average(bell) for _ in range(3)]
        self._main_axis = None if has_gravity else _MainAxis(rate_hz)
        self._smooth = _Average(bell)
        self._level = _Average(np.ones(round(LEVEL_S * rate_hz)))
        self._power = _Average(np.ones(round(RECENT_S * rate_hz)))
        self._stride_finder = StrideFinder(rate_hz)
        self._samples = 0
        self._above = False
        self._last_rise = -round(MAX_FILLED_S * rate_hz) - 1
        self._run_length = 0
        self._unconfirmed: Ints = np.empty(0, int)

    def push(self, accel: Floats) -> Ints:
        """The steps that `accel` (n, 3) confirms, as samples from the piece's first.

        The first steps of a walk come late, together with the one that shows it to be a walk.
        """
        if not len(accel):
            return np.empty(0, int)
        accel = accel.astype(np.float64)
        axes = np.column_stack([f(x) for f, x in zip(self._smooth_axes, accel.T, strict=True)])
        self._stride_finder.push(axes)
        bounce = self._main_axis(accel, axes) if self._main_axis else _magnitude(accel)
        smooth = self._smooth(bounce)
        swing = smooth - self._level(smooth)
        power = self._power(swing**2)
        needed = (MIN_SWING_SHARE * np.sqrt(power)).clip(min=MIN_SWING_MS2)
        clear = np.flatnonzero(np.abs(swing) > needed)
        above = np.r_[self._above, swing[clear] > 0]
        rows = clear[above[1:] & ~above[:-1]]
        rises = rows + self._samples
        self._above, self._samples = above[-1], self._samples + len(accel)
        if not len(rises):
            return rises
        intervals = np.diff(rises, prepend=self._last_rise)
        self._last_rise = rises[-1]
        counts = self._steps_between(rises, intervals, power[rows])
        return (self._in_rhythm(rises, intervals, counts) - self._delay).clip(min=0)

    def _steps_between(self, rises: Ints, intervals: Ints, power: Floats) -> Ints:
        """The steps that each rise ends: more than one where the stride shows some were missed."""
        counts = np.ones(len(rises), int)
        intervals_s = intervals / self._rate_hz
        long = (intervals_s >= MIN_RUNNING_STRIDE_S) & (intervals_s <= MAX_FILLED_S)
        if long.any():
            strides = self._stride_finder.strides(rises[long], power[long])
            fitting = (4 * intervals[long] + strides) // np.maximum(2 * strides, 1)
            counts[long] = np.where((strides > 0) & (fitting <= MAX_FILLED), fitting, 1)
        return counts.clip(min=1)

    def _in_rhythm(self, rises: Ints, intervals: Ints, counts: Ints) -> Ints:
        step_s = intervals / counts / self._rate_hz
        # A pause ends a run, and so does a rattle too quick for legs.
        breaks = (step_s < MIN_INTERVAL_S) | (step_s > MAX_STEP_S)
        runs = np.cumsum(breaks)
        lengths = np.bincount(runs)
        lengths[0] += self._run_length
        # The missed steps lie evenly before their rise.
        owners = np.repeat(np.arange(len(rises)), counts)
        later = np.cumsum(counts)[owners] - 1 - np.arange(len(owners))
        steps = rises[owners] - intervals[owners] * later // counts[owners]
        steps = np.r_[self._unconfirmed, steps]
        runs = np.r_[np.zeros(len(self._unconfirmed), int), runs[owners]]
        confirmed = lengths[runs] >= MIN_RUN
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

    def __init__(self, rate_hz: float) -> None:
        self._every = max(1, round(AXIS_EVERY_S * rate_hz))
        self._past = np.zeros((round(RECENT_S * rate_hz), 3))
        self._axis = np.array([0.0, 0.0, 1.0])
        self._samples = 0

    def __call__(self, accel: Floats, smooth: Floats) -> Floats:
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
