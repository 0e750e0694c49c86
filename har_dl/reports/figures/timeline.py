"""A picture of timelines: a lane for each activity, along the recording's time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from har_dl.core.recording import clock_time
from har_dl.inference.timeline import Timeline
from har_dl.reports.figures.plots import COLOURS, new_figure
from har_dl.signal.health import FaultKind

# A shorter recording is better read in its own minutes and seconds.
_CLOCK_FROM_S = 600
_TICKS_S = [60 * minutes for minutes in (2, 5, 15, 30, 60, 180, 360, 720, 1440, 2880, 5760)]
_UNKNOWN_COLOUR = "#9aa3ae"
# A name, a colour and a hatch. A gap needs no mark: it is blank.
_TURNED = ("unfamiliar orientation", "#b45309", "///")
_FAULTY = ("faulty sensor", "#b91c1c", "xx")


def timeline_figure(timelines: Sequence[Timeline], classes: Sequence[str]) -> Figure:
    """A panel for each timeline. A class has one colour in all; less confidence is paler."""
    colours = {name: COLOURS[number % len(COLOURS)] for number, name in enumerate(classes)}
    lanes = [len(timeline.seconds_by_label) for timeline in timelines]
    figure = new_figure(9.0, sum(1.1 + 0.35 * count for count in lanes))
    panels = figure.subplots(len(timelines), squeeze=False, height_ratios=lanes)
    for axes, timeline in zip(panels[:, 0], timelines, strict=True):
        _draw(axes, timeline, colours)
    return figure


def _draw(axes: Axes, timeline: Timeline, colours: dict[str, str]) -> None:
    end_s = timeline.segments[-1].end_s
    units = [("hours", 3600), ("minutes", 60), ("seconds", 1)]
    unit, unit_s = next((u for u in units if end_s > 4 * u[1]), units[-1])
    seconds = timeline.seconds_by_label
    for lane, label in enumerate(seconds):
        segments = [each for each in timeline.segments if each.label == label]
        colour = colours.get(label, _UNKNOWN_COLOUR)
        sure = [1 if timeline.calibrated is False else s.confidence for s in segments]
        axes.broken_barh(
            [(s.start_s / unit_s, (s.end_s - s.start_s) / unit_s) for s in segments],
            (lane - 0.38, 0.76),
            facecolors=[to_rgba(colour, 0.3 + 0.7 * each**2) for each in sure],
            linewidth=0,
        )
    _mark_faults(axes, timeline, unit_s)
    total_s = sum(seconds.values())
    names = [f"{_shortened(k, 32)}  {s / total_s:.0%}" for k, s in seconds.items()]
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, end_s / unit_s), ylim=(len(names) - 0.5, -0.5), xlabel=unit)
    if timeline.start and end_s > _CLOCK_FROM_S:
        _show_clock(axes, timeline, timeline.start, end_s, unit_s)
    steps = f": {timeline.steps:,} steps" if timeline.counts_steps else ""
    axes.set_title(_shortened(timeline.name, 60) + steps, loc="left", size=10)
    axes.grid(axis="x", color="#e4e7eb")


def _show_clock(
    axes: Axes, timeline: Timeline, start: datetime, end_s: float, unit_s: float
) -> None:
    """Ticks at round times of day. The axis stays one of recorded time, whatever the clock did."""
    step_s = next((step for step in _TICKS_S if end_s / step < 9), _TICKS_S[-1])
    # Every change of a clock is a whole number of quarter hours.
    fine_s = min(step_s, 900)
    labels, day = {}, None
    for first_s, last_s in pairwise([0.0, *sorted(at_s for at_s, _ in timeline.jumps_s), end_s]):
        first = clock_time(start, timeline.jumps_s, first_s)
        for passed_s in np.arange(-_of_day_s(first) % fine_s, last_s - first_s, fine_s):
            moment = clock_time(first, (), passed_s + 0.5)
            if (
                86_400 * (moment.date() - start.date()).days + int(_of_day_s(moment))
            ) % step_s == 0:
                date = f"\n{moment:%a} {moment.day} {moment:%b}" * (moment.date() != day)
                labels[(first_s + passed_s) / unit_s], day = f"{moment:%H:%M}{date}", moment.date()
    axes.set_xticks(list(labels), list(labels.values()))
    axes.set_xlabel(f"time ({start.tzinfo or 'local'})")


def _of_day_s(moment: datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def _mark_faults(axes: Axes, timeline: Timeline, unit_s: float) -> None:
    """A hatched band across all lanes for each stretch that the warnings speak of."""
    bands = defaultdict(list)
    for fault in timeline.faults:
        if fault.kind is not FaultKind.GAP:
            style = _TURNED if fault.kind is FaultKind.ORIENTATION else _FAULTY
            bands[style].append((fault.start_s / unit_s, (fault.end_s - fault.start_s) / unit_s))
    for (name, colour, hatch), stretches in bands.items():
        axes.broken_barh(
            stretches,
            (0, 1),
            transform=axes.get_xaxis_transform(),
            facecolor=to_rgba(colour, 0.08),
            edgecolor=to_rgba(colour, 0.6),
            hatch=hatch,
            linewidth=0.6,
            label=name,
        )
    if bands:
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            frameon=False,
            fontsize=8,
            borderaxespad=0,
        )


def _shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"
