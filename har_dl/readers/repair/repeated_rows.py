"""Rows that repeat the values before them: a held reading, a stalled sensor, or true stillness."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Floats, Ints, Mask
from har_dl.core.sensors import MOTION_GAP_S
from har_dl.readers.raw import RawSeries
from har_dl.readers.repair.clock import changes, sample_rows, typical_step

_FROZEN_S = 1.0
_FROZEN_SAMPLES = 5
_NEIGHBOURS = 10
_FLICKER_STEPS = 2.5
_COARSE_MS2 = 0.035
_PRESSURE_REFRESH_S = 2.0


def without_held(series: RawSeries) -> RawSeries:
    """The sensor's own samples, from a table that has rows more often than the sensor reports."""
    starts = np.flatnonzero(changes(series.values))
    if not 10 < len(starts) < 0.9 * len(series):
        return series
    # A still sensor repeats itself too, but only between changes by its smallest step.
    inner = sample_rows(np.arange(1, len(starts) - 1))
    flicker = _FLICKER_STEPS * _resolution(series.values, starts)
    entering, leaving = (_jumps(series.values, starts[inner + shift]) for shift in (0, 1))
    lively = inner[(entering > flicker) & (leaving > flicker)]
    if len(lively) < 10 or np.mean(starts[lively + 1] - starts[lively] > 1) < 0.15:
        return series
    interval_s = np.median(series.time[starts[lively + 1]] - series.time[starts[lively]])
    return series.take(_rows_to_keep(series.time, starts, float(interval_s)))


def without_held_pressure(series: RawSeries) -> RawSeries:
    """The barometer's readings, and the rows at the ends so that no time is lost."""
    keep = _rows_to_keep(series.time, np.flatnonzero(changes(series.values)), _PRESSURE_REFRESH_S)
    gaps = np.diff(series.time) > MOTION_GAP_S
    return series.take(keep | np.r_[gaps, True] | np.r_[True, gaps])


def without_frozen(series: RawSeries, has_gravity: bool) -> RawSeries:
    """Acceleration in m/s^2, less the stretches in which the sensor had stalled."""
    changed = changes(series.values)
    if changed.all() or not changed[1:].any():
        return series
    starts = np.flatnonzero(changed)
    stops = np.r_[starts[1:], len(series)]
    long = np.flatnonzero(stops - starts >= _FROZEN_SAMPLES)
    lasting_s = (stops[long] - starts[long]) * typical_step(series.time)
    long = long[lasting_s >= _FROZEN_S]
    if not len(long):
        return series
    resolution = _resolution(series.values, starts)
    first, stop, held = starts[long], stops[long], series.values[starts[long]]
    # A coarse sensor at rest also holds one value for seconds. It gives itself away by
    # flickering to the next value and no further, or by reading just what rest reads.
    still = np.zeros(len(long), bool)
    for rows in (first[:, None] - 1 - np.arange(_NEIGHBOURS), stop[:, None] + range(_NEIGHBOURS)):
        reach = np.abs(series.values[rows.clip(0, len(series) - 1)] - held[:, None]).max(
            axis=(1, 2)
        )
        still |= (reach > 0) & (reach <= _FLICKER_STEPS * resolution)
    if (step := _resolution(series.values, starts, percentile=0)) >= _COARSE_MS2:
        off_rest = np.abs(np.linalg.norm(held, axis=1) - GRAVITY_MS2 * has_gravity)
        still |= off_rest <= 0.1 + min(step, 0.3)
    edges = np.zeros(len(series) + 1, np.int8)
    edges[first[~still] + 1], edges[stop[~still]] = 1, -1
    return series.take(np.cumsum(edges[:-1], dtype=np.int8) == 0)


def _jumps(values: Floats, rows: Ints) -> Floats:
    return np.abs(values[rows] - values[rows - 1]).max(axis=1)


def _resolution(values: Floats, starts: Ints, percentile: float = 10) -> float:
    """About the smallest step that the sensor makes."""
    rows = sample_rows(starts[1:])
    steps = np.abs(values[rows] - values[rows - 1])
    return float(np.percentile(steps[steps > 0], percentile))


def _rows_to_keep(time: Floats, starts: Ints, interval_s: float) -> Mask:
    """The rows at `starts`, and a row every `interval_s` where a value stays for much longer."""
    counts = np.diff(starts, append=len(time))
    keep = np.zeros(len(time), bool)
    keep[starts] = True
    long = time[starts + counts - 1] - time[starts] > 1.5 * interval_s
    if long.any():
        rows = np.flatnonzero(np.repeat(long, counts))
        ticks = (time[rows] - np.repeat(time[starts[long]], counts[long]) + 1e-6) // interval_s
        keep[rows[1:][ticks[1:] != ticks[:-1]]] = True
    return keep
