"""A picture of timelines: a lane for each activity, along the recording's time."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from har_dl.reports.plots import COLOURS, new_figure
from har_dl.runtime.timeline import Timeline

_UNKNOWN_COLOUR = "#9aa3ae"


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
    total_s = sum(seconds.values())
    names = [f"{_shortened(k, 32)}  {s / total_s:.0%}" for k, s in seconds.items()]
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, end_s / unit_s), ylim=(len(names) - 0.5, -0.5), xlabel=unit)
    steps = f": {timeline.steps:,} steps" if timeline.counts_steps else ""
    axes.set_title(_shortened(timeline.name, 60) + steps, loc="left", size=10)
    axes.grid(axis="x", color="#e4e7eb")


def _shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"
