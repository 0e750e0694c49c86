"""Charts as plain data. `plots.figure_of` draws them, for pages and for papers alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from har_dl.core.recording import Floats
from har_dl.tasks.scores import Metric

COLOURS = (
    *("#2569c3", "#e07b1a", "#1a9674", "#c8407a", "#7d5bc6"),
    *("#8c6d31", "#3aa9d4", "#d23f31", "#8a9a1b", "#6b7685"),
)
_PALE = ("#9cc3f2", "#f5c48f", "#8fdcc3", "#f0a8c6", "#c9b6f2")
MANY_COLOURS = (*COLOURS[:-1], *_PALE, "#143a6b", "#7a1f16", "#0d5240", "#e8d227", "#4a2c85")
"""For the classes of a timeline. Grey is left for time without a class."""


@dataclass(frozen=True, eq=False)
class Line:
    """Lines that share a label share a colour. `style` is a format of matplotlib's, as "o-"."""

    label: str
    x: Floats
    y: Floats
    style: str = "-"


@dataclass(frozen=True, eq=False)
class Chart:
    """The y axis spans at least `y_span`, so that noise looks like noise."""

    lines: tuple[Line, ...]
    x_label: str
    y_label: str
    log_x: bool = False
    y_span: float = 0.0


@dataclass(frozen=True, eq=False)
class Dots:
    """A row for each name, from the top: its value, and a bar for its interval if it has one.

    `reference` names a value to mark across all rows. With `from_zero` the values are bars.
    """

    names: Sequence[str]
    values: Sequence[float]
    label: str
    intervals: Sequence[tuple[float, float] | None] = ()
    reference: tuple[str, float] | None = None
    from_zero: bool = False


@dataclass(frozen=True)
class Grid:
    """Scores by the values of two settings."""

    title: str
    metric: Metric
    row_key: str
    column_key: str
    rows: Sequence[str]
    columns: Sequence[str]
    scores: Mapping[tuple[str, ...], float]

    def shade(self, score: float) -> float:
        """How deep to colour a cell. Scores within a point or two of each other look alike."""
        merits = [self.metric.sign * self.metric.scale * each for each in self.scores.values()]
        behind = max(merits) - self.metric.sign * self.metric.scale * score
        return 0.9 - 0.8 * behind / max(max(merits) - min(merits), 5)


Drawable = Chart | Dots
