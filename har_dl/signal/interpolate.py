"""Values on an even grid from uneven samples, using only the samples near each grid point."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from har_dl.core.recording import Floats, Series

REACH_S = 0.19
"""A grid value depends on the samples within this time, and on two more on either side."""

_FILTER_REACH_S = 0.18
_FINE_RATE_HZ = 200.0
# Input this little faster than the grid has next to nothing that could fold back.
DENSE_RATIO = 1.15


def on_grid(series: Series, start_s: float, steps: range, rate_hz: float) -> Floats:
    """The signal at `start_s + steps / rate_hz`, as (len(steps), axes) float32.

    Where the samples are denser than the grid they are low-pass filtered; elsewhere they are
    interpolated, which returns samples that lie on the grid unchanged. The choice is made point
    by point, since a stream does not know its overall rate and phones change theirs.
    """
    time_s = series.time_s
    grid_s = start_s + np.arange(steps.start, steps.stop) / rate_hz
    first = np.searchsorted(time_s, grid_s - REACH_S).clip(max=len(time_s) - 1)
    last = (np.searchsorted(time_s, grid_s + REACH_S) - 1).clip(min=first)
    dense = last - first > DENSE_RATIO * rate_hz * (time_s[last] - time_s[first])
    if not dense.any():
        return _cubic(series, grid_s).astype(np.float32)
    values = _low_pass(series, start_s, steps, rate_hz)
    if not dense.all():
        values[~dense] = _cubic(series, grid_s[~dense])
    return values.astype(np.float32)


def _cubic(series: Series, grid_s: Floats) -> Floats:
    """Catmull-Rom interpolation, whose slopes stay bounded when two timestamps nearly meet."""
    time_s, end = series.time_s, len(series) - 1
    if end == 0:
        return np.repeat(series.values, len(grid_s), axis=0)
    left = (np.searchsorted(time_s, grid_s, side="right") - 1).clip(0, end - 1)
    rows = [(left + shift).clip(0, end) for shift in (-1, 0, 1, 2)]
    t0, t1, t2, t3 = (time_s[row, None] for row in rows)
    x0, x1, x2, x3 = (series.values[row].astype(np.float64) for row in rows)
    u = ((grid_s[:, None] - t1) / (t2 - t1)).clip(0, 1)
    leaving = (x2 - x0) * ((t2 - t1) / (t2 - t0) * u * (1 - u) ** 2)
    arriving = (x3 - x1) * ((t2 - t1) / (t3 - t1) * u**2 * (1 - u))
    return x1 + (x2 - x1) * (u**2 * (3 - 2 * u)) + leaving - arriving


@cache
def low_pass_taps(rate_hz: float) -> tuple[int, Floats]:
    """The fine cells for each grid step, and a windowed sinc that cuts at half the grid's rate."""
    cells = max(2, math.ceil(_FINE_RATE_HZ / rate_hz))
    half = int(_FILTER_REACH_S * rate_hz * cells)
    taps = np.sinc(np.arange(-half, half + 1) / cells) * np.kaiser(2 * half + 1, 6.0)
    return cells, taps / taps.sum()


def _low_pass(series: Series, start_s: float, steps: range, rate_hz: float) -> Floats:
    """Average the samples into fine, even cells by their running integral, then decimate."""
    cells, taps = low_pass_taps(rate_hz)
    half, fine_hz = len(taps) // 2, rate_hz * cells
    edges = np.arange(steps.start * cells - half, (steps.stop - 1) * cells + half + 2) - 0.5
    edges_s = start_s + edges / fine_hz
    # Each sample stands for the time that is nearer to it than to any other.
    time_s = series.time_s
    bounds_s = np.concatenate([time_s[:1] - 1, (time_s[1:] + time_s[:-1]) / 2, time_s[-1:] + 1])
    widths_s = np.diff(bounds_s)
    result = np.empty((len(steps), series.values.shape[1]))
    for axis, values in enumerate(series.values.T):
        level = np.float64(values[0])
        integral = np.concatenate([[0.0], np.cumsum((values - level) * widths_s)])
        means = np.diff(np.interp(edges_s, bounds_s, integral))
        spans = sliding_window_view(means, len(taps))[::cells]
        result[:, axis] = np.einsum("nk,k->n", spans, taps * fine_hz) + level
    return result
