"""Line charts as plain data, and their layout for a page.

Pages draw them as SVG lines under HTML labels (`chart` in templates/parts.html). Unlike a
picture that keeps its text readable on a phone, and it spares every run the time of matplotlib.
`plots.chart_figure` draws the same chart as a picture.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from har_dl.recording import Floats

Tick = tuple[float, str]


@dataclass(frozen=True, eq=False)
class Line:
    """Lines that share a label share a colour. `style` is "solid", "dots" or "dashed"."""

    label: str
    x: Floats
    y: Floats
    style: str = "solid"


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[Tick, ...]

    def place(self, values: Floats | float) -> Floats:
        """Per cent of the way from `low` to `high`."""
        return np.round(100 * (np.asarray(values) - self.low) / (self.high - self.low), 2)


def _axis(values: Floats, steps: int, smallest_step: float = 0.0) -> Axis:
    """Round ticks, about `steps` apart, around all the finite values."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    rough = max((high - low) / steps, smallest_step, 1e-6 * abs(high)) if high > low else 1.0
    power = 10 ** np.floor(np.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * 0.999)
    first, last = int(np.floor(low / step + 1e-9)), int(np.ceil(high / step - 1e-9))
    ticks = step * np.arange(min(first, last - 1), last + 1)
    return Axis(ticks[0], ticks[-1], tuple((float(tick), f"{tick:.7g}") for tick in ticks))


@dataclass(frozen=True, eq=False)
class Chart:
    """With `log_x` the x values must be positive, and each of them gets a tick.

    The y axis reaches at least `y_span` below the highest point, so that noise looks like noise.
    """

    lines: tuple[Line, ...]
    x_label: str
    y_label: str
    log_x: bool = False
    y_span: float = 0.0

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(line.label for line in self.lines))

    @cached_property
    def x_axis(self) -> Axis:
        values = np.concatenate([line.x for line in self.lines])
        if self.log_x:
            ticks = tuple((float(np.log10(value)), f"{value:g}") for value in np.unique(values))
            return Axis(ticks[0][0], ticks[-1][0], ticks)
        return _axis(values, 7, smallest_step=float((values % 1 == 0).all()))

    @cached_property
    def y_axis(self) -> Axis:
        values = np.concatenate([line.y for line in self.lines])
        return _axis(np.append(values, np.nanmax(values) - self.y_span), 5)

    def points(self, line: Line) -> list[str]:
        """The line's finite points as "x,y" in a square of 100, with y pointing down."""
        x = self.x_axis.place(np.log10(line.x) if self.log_x else line.x)
        y = 100 - self.y_axis.place(line.y)
        return [f"{a:g},{b:.4g}" for a, b in zip(x, y, strict=True) if np.isfinite(b)]
