"""Matplotlib figures in one style. No pyplot and no global settings, so notebooks keep theirs."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from har_dl.files import picture_kind, write_bytes
from har_dl.recording import Ints
from har_dl.reports.charts import Chart
from har_dl.reports.page import COLOURS
from har_dl.terminal import printable

_MUTED = "#5b6675"
_MAX_CLASSES_WITH_COUNTS = 20


class _StyledFigure(Figure):
    def add_subplot(self, *args: Any, **kwargs: Any) -> Any:
        axes = super().add_subplot(*args, **kwargs)
        axes.set_prop_cycle(color=COLOURS)
        axes.set_axisbelow(True)
        axes.tick_params(color=_MUTED, labelsize=9)
        for side, spine in axes.spines.items():
            spine.set(color=_MUTED, visible=side not in ("top", "right"))
        return axes

    def draw(self, renderer: Any) -> None:
        """Users' labels are drawn as they are written: `$` starts no formula."""
        for axes in self.axes:
            # Tick labels exist only once they are asked for.
            axes.get_xticklabels()
            axes.get_yticklabels()
        for text in self.findobj(Text):
            if not text.get_text().startswith(r"$\mathdefault{"):  # a logarithmic axis's own
                text.set(text=printable(text.get_text()), parse_math=False)
        with warnings.catch_warnings():
            # A glyph that the font lacks, or a label too long for the layout: nothing to mend.
            warnings.simplefilter("ignore", UserWarning)
            super().draw(renderer)


def new_figure(width: float = 7.0, height: float = 4.0) -> Figure:
    """An empty figure of that many inches. Add axes with `figure.subplots()`."""
    return _StyledFigure((width, height), dpi=130, facecolor="white", layout="constrained")


def _encode(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the name's ending asks for."""
    write_bytes(path, _encode(figure, picture_kind(path)))


def figure_uri(figure: Figure) -> str:
    """The figure as the `src` of an image, for a page that stands alone."""
    return "data:image/png;base64," + base64.b64encode(_encode(figure, "png")).decode()


def confusion_figure(confusion: Ints | Sequence[Sequence[int]], classes: Sequence[str]) -> Figure:
    """Counts of windows, shaded by their share of the true class."""
    counts = np.asarray(confusion)
    shares = counts / counts.sum(axis=1, keepdims=True).clip(min=1)
    names = [name if len(name) <= 28 else f"{name[:27]}…" for name in classes]
    side = min(2.4 + 0.5 * len(names), 14)
    figure = new_figure(side + 0.4, side)
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set_xticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="predicted", ylabel="true")
    if len(names) <= _MAX_CLASSES_WITH_COUNTS:
        for row, column in np.argwhere(counts):
            ink = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column, row, counts[row, column], ha="center", va="center", color=ink, size=9)
    return figure


def chart_figure(chart: Chart) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    handles = {}
    for line in chart.lines:
        colour = COLOURS[chart.labels.index(line.label) % len(COLOURS)]
        style = {"solid": "-", "dots": "o-", "dashed": "--"}[line.style]
        (handles[line.label],) = axes.plot(line.x, line.y, style, color=colour, markersize=5)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, xscale="log" if chart.log_x else "linear")
    margin = 0.03 * (chart.y_axis.high - chart.y_axis.low)
    axes.set_ylim(chart.y_axis.low - margin, chart.y_axis.high + margin)
    axes.grid(color="#e1e6ed")
    axes.legend(handles.values(), handles.keys(), frameon=False)
    return figure
