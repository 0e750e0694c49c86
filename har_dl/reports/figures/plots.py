"""Matplotlib figures in one style. No pyplot and no global settings, so notebooks keep theirs."""

from __future__ import annotations

import base64
import io
import math
import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.text import Text

from har_dl.core.files import picture_kind, write_bytes
from har_dl.core.recording import Floats
from har_dl.core.terminal import printable
from har_dl.reports.figures.charts import COLOURS, Chart, Dots, Drawable

COLUMN_WIDTH = 3.4
"""Inches: a column of a two-column paper, and also the width of a phone."""
_CHARACTERS_PER_INCH = 14
_PAGE_DPI = 200
_MUTED, _GRID = "#5b6675", "#e1e6ed"
_MIN_POINTS_SHOWN = 5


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


def figure_bytes(figure: Figure, kind: str, **options: Any) -> bytes:
    """The figure as a file of this format. `options` are those of `Figure.savefig`."""
    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3
        figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the name's ending asks for."""
    write_bytes(path, figure_bytes(figure, picture_kind(path)))


def figure_svg(figure: Figure) -> str:
    """The figure as an element of a page. Its text stays text, in the page's font and colours."""
    figure.set_frameon(False)
    for axes in figure.axes:
        axes.patch.set_visible(False)
    with rc_context({"svg.fonttype": "none", "svg.image_inline": True}):
        drawing = figure_bytes(figure, "svg").decode()
    # The groups' ids would be the same in each figure of a page.
    return re.sub(r'(?s)^.*?(?=<svg)|<metadata>.*?</metadata>|(?<=<g) id="\w[\w.]*"', "", drawing)


def figure_uri(figure: Figure) -> str:
    """The figure as the `src` of an image, for a page that stands alone."""
    picture = figure_bytes(figure, "png", dpi=_PAGE_DPI)
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def figure_of(drawn: Drawable) -> Figure:
    return chart_figure(drawn) if isinstance(drawn, Chart) else dots_figure(drawn)


def dots_figure(dots: Dots) -> Figure:
    """One column wide, and as high as its rows need."""
    names = [textwrap.fill(name, 22, max_lines=3, placeholder="…") for name in dots.names]
    lines = max(name.count("\n") for name in names) + 1
    title = textwrap.fill(dots.label, 48)
    height = 0.6 + 0.15 * title.count("\n") + (0.04 + 0.13 * lines) * len(names)
    figure = new_figure(COLUMN_WIDTH, height)
    axes = figure.subplots()
    rows = np.arange(len(names))
    if dots.from_zero:
        axes.barh(rows, dots.values, 0.65)
    else:
        axes.plot(dots.values, rows, "o", ms=4)
    for row, ends in enumerate(dots.intervals):
        if ends:
            axes.plot(ends, (row, row), color=COLOURS[0], lw=1.2)
    low, high = axes.get_xlim()
    axes.set(xlim=(min(low, high - _MIN_POINTS_SHOWN), high), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(rows, names, size=8)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="x", color=_GRID)
    figure.suptitle(title, size=9, x=0.02, ha="left")
    if dots.reference:
        name, value = dots.reference
        add_legend(figure, [axes.axvline(value, color=COLOURS[1], ls="--", lw=1)], [name])
    return figure


def chart_figure(chart: Chart) -> Figure:
    """One column wide, on a phone as in a paper."""
    labels = list(dict.fromkeys(line.label for line in chart.lines))
    figure = new_figure(COLUMN_WIDTH, 2.3)
    axes = figure.subplots()
    handles = {}
    for line in chart.lines:
        colour = COLOURS[labels.index(line.label) % len(COLOURS)]
        (handles[line.label],) = axes.plot(line.x, line.y, line.style, color=colour, lw=1.2, ms=4)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high - chart.y_span), high)
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=6)
    axes.grid(axis="y", color=_GRID)
    axes.set_xlabel(chart.x_label, size=9)
    axes.set_title(chart.y_label, size=9, loc="left", y=1)
    x = np.unique(np.concatenate([line.x for line in chart.lines]))
    if chart.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    elif (x % 1 == 0).all():
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    add_legend(figure, list(handles.values()), labels)
    return figure


def window_figure(signals: Mapping[str, Floats]) -> Figure:
    """A strip for each titled signal, (channels, samples), with its range in the title.

    A page holds several, and ticks take most of matplotlib's time, so there are none.
    """
    figure = Figure((COLUMN_WIDTH, 0.95 * len(signals)))
    axes = figure.add_axes((0, 0, 1, 1), ylim=(1 - len(signals), 1), xlim=(0, 1))
    axes.set_axis_off()
    for row, (title, values) in enumerate(signals.items()):
        low, high = values.min(), values.max()
        heights = 0.06 + 0.68 * (values - low) / (high - low or 1) - row
        for channel, colour in zip(heights, COLOURS, strict=False):
            axes.plot(np.linspace(0, 1, len(channel)), channel, color=colour, lw=1)
        digits = max(0, 1 - math.floor(math.log10(high - low or 1)))
        text = printable(f"{title}: {low:.{digits}f} to {high:.{digits}f}")
        axes.text(0, 0.8 - row, text, size=9, parse_math=False)
    return figure


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Below the axes. The figure grows to make room, however many and long the names are."""
    width, height = figure.get_size_inches()
    room = int(width * _CHARACTERS_PER_INCH)
    shown = [textwrap.fill(name, room - 6, max_lines=4, placeholder="…") for name in names]
    across = max(1, room // (max(map(len, shown)) + 5))
    rows = math.ceil(sum(name.count("\n") + 1 for name in shown) / across)
    figure.set_size_inches(width, height + 0.19 * rows)
    style = {"frameon": False, "fontsize": 9, "columnspacing": 1.2, "handlelength": 1.3}
    figure.legend(handles, shown, loc="outside lower center", ncols=across, **style)
