"""From the times in a file to seconds that only rise."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from har_dl.core.recording import Floats, Ints, Mask
from har_dl.core.sensors import MOTION_GAP_S
from har_dl.readers.limits import ContentError
from har_dl.readers.options import how_to_set
from har_dl.readers.raw import Dating, RawSeries

_STEPS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_LONGEST_INTERVAL_S = 1.11
_SPREADSHEET_DAYS = (20_000, 80_000)
_MAX_STAMP_STEP_S = 2.5
_PROBES = 100_000
_BURST_PROBES = 5_000
_COUNTER_PERIOD = 2**16
DATED_S = 1e9
"""A clock that reads more than this counts from 1970."""
LATEST_S = 3.4e9
"""The year 2077. LabVIEW's clock, which counts from 1904, reads more."""
REPEATED_ROWS = "Rows that repeat the time or the values of the one before were dropped."


def sample_rows(array: np.ndarray) -> np.ndarray:
    """Enough rows for a median. An odd stride does not lock on to every second or tenth row."""
    return array[:: 1 if len(array) < 2 * _PROBES else len(array) // _PROBES // 30 * 30 + 7]


def in_blocks(values: Floats, size: float, most: int = 2000) -> Floats:
    """(blocks, size, ...) of neighbouring rows, from all over, and at most about `most` blocks."""
    size = min(int(size), len(values))
    blocks = values[: len(values) // size * size].reshape(-1, size, *values.shape[1:])
    return blocks[:: len(blocks) // most + 1]


def typical_step(time: Floats) -> float:
    """The median step of a clock, whichever way it runs; 0 if it stands still."""
    steps = np.abs(sample_rows(time[1:]) - sample_rows(time[:-1])) if len(time) > 1 else time[:0]
    if not (steps > 0).any():
        steps = np.abs(np.diff(time))
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 0.0


def infer_time_unit(time: Floats) -> str:
    """The unit in which the rate is between 0.9 and 900 Hz. The units are a factor 1000 apart."""
    step, size = typical_step(time), float(np.median(sample_rows(time)))
    if _SPREADSHEET_DAYS[0] < size < _SPREADSHEET_DAYS[1] and step < 2e-5:
        return "days"
    # At the ends of that range, a time that is a date of this century decides.
    for unit, unit_s in _STEPS_S.items():
        if DATED_S < size * unit_s < LATEST_S and 4e-4 < step * unit_s < 2.1:
            return unit
    fitting = (unit for unit, unit_s in _STEPS_S.items() if step * unit_s < _LONGEST_INTERVAL_S)
    return next(fitting, "ns")


def at_rate(
    series: RawSeries,
    given_hz: float | None,
    stated_hz: float | None,
    first_row: int,
    notes: list[str],
) -> RawSeries:
    """The series at the rate that the user or the title rows give, unless it has a clock that
    does more than count the rows."""
    if not (rate_hz := stated_hz or given_hz) or not len(series):
        return series
    step = typical_step(series.time[np.isfinite(series.time)])
    if step == 0:
        rows = first_row + np.arange(len(series), dtype=float)
    elif step == 1 and series.time_unit is None and np.nanmedian(np.diff(series.time)) == 1:
        rows = series.time
        if np.nanmax(rows) < _COUNTER_PERIOD:
            wraps = np.diff(rows, prepend=rows[0]) < 100 - _COUNTER_PERIOD
            rows = rows + _COUNTER_PERIOD * np.cumsum(wraps)
    else:
        if given_hz:
            notes.append("The option rate_hz was not applied: the file has times of its own.")
        return series
    if given_hz and abs(given_hz / rate_hz - 1) > 0.02:
        raise ContentError(
            f"its title rows give a rate of {rate_hz:g} Hz, but the option rate_hz says "
            f"{given_hz:g}. Leave the option out, or correct the file."
        )
    time_s = rows / (given_hz or rate_hz)
    # Only rows that had no column of times were dated by their number.
    dating = series.dating if series.time[0] == first_row and step else Dating()
    return dataclasses.replace(
        series, time=time_s, time_unit="s", time_is_certain=True, dating=dating
    )


def without_bursts(series: RawSeries, breaks_s: Sequence[float], notes: list[str]) -> RawSeries:
    """Even times for samples that were stamped as they arrived, several at once."""
    steps_s = np.diff(series.time[:_BURST_PROBES])
    inside = steps_s <= MOTION_GAP_S
    if np.count_nonzero(inside) < 50:
        return series
    mean_s = steps_s[inside].mean()
    if np.median(steps_s[inside]) > 0.6 * mean_s:
        return series
    # Where samples were lost, the values jump too. Between bursts they go on as ever.
    jumps = np.abs(np.diff(series.values[:_BURST_PROBES], axis=0)).sum(axis=1)
    if jumps[inside & (steps_s > mean_s)].mean() > 1.3 * jumps[steps_s <= mean_s].mean():
        return series
    notes.append("The samples were stamped in bursts; they were spread evenly over their time.")
    time_s, steps_s = series.time, np.diff(series.time)
    # The last sample of a burst is the least late. One of them each second holds the clock.
    lasts = np.flatnonzero(steps_s > mean_s)
    lasts = lasts[np.diff(time_s[lasts] // 1, append=np.inf) > 0]
    ends = np.r_[np.flatnonzero(steps_s > MOTION_GAP_S), np.searchsorted(time_s, breaks_s) - 1]
    anchors = np.unique(np.r_[0, lasts, ends, ends + 1, len(time_s)].clip(0, len(time_s) - 1))
    even_s = np.interp(np.arange(len(time_s)), anchors, time_s[anchors])
    return dataclasses.replace(series, time=even_s)


def changes(values: Floats) -> Mask:
    """Whether each row differs from the one before; the first does."""
    changed = np.zeros(len(values), bool)
    changed[:1] = True
    for axis in values.T:
        changed[1:] |= axis[1:] != axis[:-1]
    return changed


def split_at_restarts(series: RawSeries, notes: list[str]) -> list[RawSeries]:
    """The series, in seconds, cut wherever its clock starts again. Each section's times rise."""
    steps = np.diff(series.time)
    if np.count_nonzero(steps < 0) > 9 * np.count_nonzero(steps > 0) and len(series) > 3:
        notes.append("The rows run from the newest to the oldest and were turned round.")
        series, steps = series.take(slice(None, None, -1)), -steps[::-1]
    step_s = typical_step(series.time)
    # Rows that are a little out of order are no new start.
    back_s, ahead_s = max(0.1, 2.5 * step_s), max(5.0, 20 * step_s)
    returns = np.flatnonzero(steps < -back_s)
    # A wrong time in one row is a step back with a long step forward just before or after it.
    beside = np.r_[returns - 1, returns + 1].clip(0, max(0, len(steps) - 1))
    leaps = np.r_[np.flatnonzero(steps > ahead_s), beside[steps[beside] > back_s]]
    cuts = np.union1d(returns, leaps) + 1
    if len(cuts) and (lone := _lone_rows(steps, cuts)).any():
        notes.append("Rows stamped far from all the others were dropped.")
        series = series.take(~lone)
        steps = np.diff(series.time)
    restarts = steps < -back_s
    if "subject" in series.tags:
        restarts |= np.diff(series.tags["subject"].codes) != 0
    edges = np.r_[0, np.flatnonzero(restarts) + 1, len(series)]
    if len(edges) > max(20, len(series) / 10):
        raise ContentError(
            "its times keep jumping back, so the rows are not one sensor's samples in order. "
            f"Sort or split the table, or name the time as in {how_to_set('columns', 'time:N')}."
        )
    parts = (series.take(slice(a, b)) for a, b in pairwise(edges))
    return [_make_rising(part, notes) for part in parts]


def _lone_rows(steps: Floats, cuts: Ints) -> Mask:
    """The rows of stretches between jumps that hold just one or two times, if others hold more."""
    edges = np.r_[0, cuts, len(steps) + 1]
    moved = np.r_[True, steps != 0]
    moved[cuts] = True
    lone = np.add.reduceat(moved, edges[:-1], dtype=np.int32) <= 2
    return np.repeat(lone & ~lone.all(), np.diff(edges))


def _make_rising(series: RawSeries, notes: list[str]) -> RawSeries:
    time = series.time
    if (time[1:] > time[:-1]).all():
        return series
    latest = np.maximum.accumulate(time)
    if (time < latest).any():
        notes.append("Rows that are out of order were dropped.")
        series = series.take(time == latest)
    new_time = np.r_[True, series.time[1:] > series.time[:-1]]
    distinct = np.count_nonzero(new_time | changes(series.values))
    if distinct < 1.2 * np.count_nonzero(new_time) + 2 or np.count_nonzero(new_time) < 2:
        notes.append(REPEATED_ROWS)
        return series.take(new_time)
    notes.append("Several samples share each time; they were spread evenly up to the next.")
    return dataclasses.replace(
        series, time=_spread_over_stamps(series.time, np.flatnonzero(new_time))
    )


def _spread_over_stamps(time: Floats, starts: Ints) -> Floats:
    """Times for samples that were stamped in batches, or by a clock too coarse for them."""
    counts, stamps = np.diff(starts, append=len(time)), time[starts]
    lengths = np.diff(stamps)
    if np.median(lengths) > _MAX_STAMP_STEP_S:
        raise ContentError(
            "its times are too coarse to place the samples. Leave the time column out, as in "
            f"{how_to_set('columns', '_,x,y,z')}, and give its own rate, as in "
            f"{how_to_set('rate_hz', '50')}."
        )
    usual = np.median(lengths / counts[:-1] if len(lengths) < 3 else lengths[1:] / counts[1:-1])
    intervals = np.r_[lengths / counts[:-1], usual]
    # A batch before a gap is not stretched across it, nor is the first, which began late.
    intervals[intervals > 2 * usual] = usual
    intervals[0] = min(intervals[0], usual)
    stamps[0] += max(0, min(lengths[0], np.median(lengths)) - counts[0] * intervals[0])
    places = np.arange(len(time)) - np.repeat(starts, counts)
    return np.repeat(stamps, counts) + places * np.repeat(intervals, counts)
