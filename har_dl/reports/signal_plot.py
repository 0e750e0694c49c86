"""A picture of what recordings hold: each sensor over time, however long they are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from har_dl.recording import Floats, Recording, Series, Span
from har_dl.reports.plots import new_figure

_UNITS = {"accel": "m/s²", "gyro": "rad/s", "pressure": "hPa"}
_BINS = 2000
_MAX_MARKS = 40


@dataclass(frozen=True, eq=False)
class SignalTraces:
    """As much of a recording as a picture shows. `traces` are times and values, NaN in gaps."""

    title: str
    traces: dict[str, tuple[Floats, Floats]]
    spans: tuple[Span, ...]
    breaks_s: tuple[float, ...]

    @classmethod
    def of(cls, recording: Recording, spans: Iterable[Span]) -> SignalTraces:
        traces = {
            sensor: _trace(recording.series[sensor], recording.max_gap_s(sensor))
            for sensor in recording.sensors
        }
        return cls(recording.name, traces, tuple(spans), recording.breaks_s)


def _trace(series: Series, max_gap_s: float) -> tuple[Floats, Floats]:
    """The lowest and highest value of each bin, so that no peak is lost by thinning."""
    time_s, values = series.time_s, series.values
    after_gaps = np.flatnonzero(np.diff(time_s) > max_gap_s) + 1
    if len(series) > 4 * _BINS:
        starts = np.union1d(np.arange(0, len(series), len(series) // _BINS), after_gaps)
        ends = np.r_[starts[1:], len(series)] - 1
        extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
        values = np.stack(extremes, axis=1).reshape(-1, values.shape[1])
        time_s = np.column_stack([time_s[starts], time_s[ends]]).ravel()
        after_gaps = 2 * np.searchsorted(starts, after_gaps)
    return np.insert(time_s, after_gaps, np.nan), np.insert(values, after_gaps, np.nan, axis=0)


def signals_figure(sketches: Sequence[SignalTraces]) -> Figure:
    """A row for each sensor of each recording."""
    rows = sum(len(sketch.traces) for sketch in sketches)
    figure = new_figure(11, 1.6 * rows + 0.7 * len(sketches) + 0.3)
    free = iter(figure.subplots(rows, squeeze=False)[:, 0])
    for sketch in sketches:
        end_s = max(float(sketch.traces["accel"][0][-1]), 0.01)
        unit, unit_s = ("h", 3600) if end_s > 7200 else ("min", 60) if end_s > 600 else ("s", 1)
        for sensor, (time_s, values) in sketch.traces.items():
            axes = next(free)
            lines = axes.plot(time_s / unit_s, values, linewidth=0.7, alpha=0.85)
            axes.set(xlim=(0, end_s / unit_s), ylabel=f"{sensor} ({_UNITS[sensor]})")
            axes.ticklabel_format(useOffset=False)
            for break_s in sketch.breaks_s[:_MAX_MARKS]:
                axes.axvline(break_s / unit_s, color="black", linestyle=":", linewidth=1)
            if sensor == "accel":
                title = sketch.title if len(sketch.title) < 90 else f"…{sketch.title[-88:]}"
                axes.set_title(title, loc="left", size=10, pad=16 if sketch.spans else 6)
                axes.legend(lines, "xyz", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
                _mark_labels(axes, sketch.spans, end_s, unit_s)
        axes.set_xlabel(f"time ({unit})")
    return figure


def _mark_labels(axes: Axes, spans: Sequence[Span], end_s: float, unit_s: float) -> None:
    """The longest labelled spans, named where there is room."""
    ranges = [(s.start_s, min(s.end_s, end_s), s.label) for s in spans if s.start_s < end_s]
    place = axes.get_xaxis_transform()
    for first, last, label in sorted(ranges, key=lambda r: r[0] - r[1])[:_MAX_MARKS]:
        axes.axvspan(first / unit_s, last / unit_s, facecolor="0.94", edgecolor="0.7", zorder=0)
        if (last - first) / end_s > len(label) / 170:
            axes.text(
                (first + last) / 2 / unit_s, 1.02, label, transform=place, ha="center", size=8
            )
