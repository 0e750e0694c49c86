"""Charts as plain data. `plots.chart_figure` draws them, for pages and for papers alike."""

from __future__ import annotations

from dataclasses import dataclass

from har_dl.recording import Floats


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
