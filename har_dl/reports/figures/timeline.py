"""A picture of timelines: a lane for each activity, along the recording's time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from har_dl.inference.timeline import Timeline
from har_dl.reports.figures.plots import COLOURS, new_figure
from har_dl.signal.health import FaultKind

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
        axes.broken_barh(
            [(s.start_s / unit_s, (s.end_s - s.start_s) / unit_s) for s in segments],
            (lane - 0.38, 0.76),
            facecolors=[to_rgba(colour, 0.3 + 0.7 * s.confidence**2) for s in segments],
            linewidth=0,
        )
    _mark_faults(axes, timeline, unit_s)
    total_s = sum(seconds.values())
    names = [f"{_shortened(k, 32)}  {s / total_s:.0%}" for k, s in seconds.items()]
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, end_s / unit_s), ylim=(len(names) - 0.5, -0.5), xlabel=unit)
    steps = f": {timeline.steps:,} steps" if timeline.counts_steps else ""
    axes.set_title(_shortened(timeline.name, 60) + steps, loc="left", size=10)
    axes.grid(axis="x", color="#e4e7eb")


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
