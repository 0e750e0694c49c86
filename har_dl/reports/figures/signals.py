"""A picture of what recordings hold: each sensor over time, however long they are."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from har_dl.core.recording import Floats, Recording, Series, Span
from har_dl.core.sensors import Kind, Sensor
from har_dl.reports.figures.plots import new_figure

_BINS = 2000
_MAX_MARKS = 40
_MAX_ROWS = 48
_CAPTION_WIDTH = 18


def caption(sensor: Sensor) -> str:
    """The sensor's name, with its unit if that is known: "wrist.accel (m/s²)"."""
    return f"{sensor.name} ({sensor.unit.replace('^2', '²')})" if sensor.unit else sensor.name


@dataclass(frozen=True, eq=False)
class SignalTraces:
    """As much of a recording as a picture shows. `traces` are times and values, NaN in gaps."""

    title: str
    traces: dict[Sensor, tuple[Floats, Floats]]
    spans: tuple[Span, ...]
    breaks_s: tuple[float, ...]

    @classmethod
    def of(cls, recording: Recording, spans: Iterable[Span]) -> SignalTraces:
        traces = {
            sensor: _trace(recording.series[sensor.name], sensor.max_gap_s)
            for sensor in map(recording.sensor, recording.sensors)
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
    """A row for each sensor of each recording. If they are too many, the title says so."""
    shown = [_sensors_to_draw(sketch, max(1, _MAX_ROWS // len(sketches))) for sketch in sketches]
    rows = sum(map(len, shown))
    figure = new_figure(11, 1.6 * rows + 0.7 * len(sketches) + 0.3)
    free = iter(figure.subplots(rows, squeeze=False)[:, 0])
    for sketch, sensors in zip(sketches, shown, strict=True):
        _draw(sketch, {sensor: next(free) for sensor in sensors})
    return figure


def _sensors_to_draw(sketch: SignalTraces, most: int) -> list[Sensor]:
    """Accelerometers are the last to be left out."""
    kept = sorted(sketch.traces, key=lambda sensor: list(Kind).index(sensor.kind))[:most]
    return [sensor for sensor in sketch.traces if sensor in kept]


def _draw(sketch: SignalTraces, rows: Mapping[Sensor, Axes]) -> None:
    start_s = min(0.0, *(float(time_s[0]) for time_s, _ in sketch.traces.values()))
    end_s = max(0.01, *(float(time_s[-1]) for time_s, _ in sketch.traces.values()))
    unit, unit_s = ("h", 3600) if end_s > 7200 else ("min", 60) if end_s > 600 else ("s", 1)
    has_legend = False
    for sensor, axes in rows.items():
        time_s, values = sketch.traces[sensor]
        lines = axes.plot(time_s / unit_s, values, linewidth=0.7, alpha=0.85)
        label = textwrap.fill(caption(sensor), _CAPTION_WIDTH, max_lines=3, placeholder="…")
        axes.set(xlim=(start_s / unit_s, end_s / unit_s), ylabel=label)
        axes.ticklabel_format(useOffset=False)
        for break_s in sketch.breaks_s[:_MAX_MARKS]:
            axes.axvline(break_s / unit_s, color="black", linestyle=":", linewidth=1)
        if len(lines) == 3 and not has_legend:
            axes.legend(lines, "xyz", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
            has_legend = True
    axes.set_xlabel(f"time ({unit})")
    title = sketch.title if len(sketch.title) < 90 else f"…{sketch.title[-88:]}"
    if len(rows) < len(sketch.traces):
        title += f" ({len(rows)} of {len(sketch.traces)} sensors)"
    top = next(iter(rows.values()))
    top.set_title(title, loc="left", size=10, pad=16 if sketch.spans else 6)
    _mark_labels(top, sketch.spans, end_s, unit_s)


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
