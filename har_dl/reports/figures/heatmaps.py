"""Figures of shaded cells: a confusion matrix, and a sweep's grid of scores."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from har_dl.core.recording import Floats, Ints
from har_dl.reports.figures.charts import Grid
from har_dl.reports.figures.plots import COLUMN_WIDTH, new_figure, shortened

_MAX_CLASSES_WITH_NUMBERS = 20
_MAX_CLASSES_WITH_NAMES_TWICE = 8


def _draw_cells(axes: Axes, shades: Floats, texts: np.ndarray, size: float) -> None:
    """Cells are shapes, not pixels, so they stay sharp in a PDF. `shades` go from 0 to 1."""
    rows, columns = (np.arange(count + 1) - 0.5 for count in shades.shape)
    axes.pcolormesh(columns, rows, shades, cmap="Blues", vmin=0, vmax=1, ec="white", lw=0.4)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for row, column in np.argwhere(texts != ""):
        ink = "white" if shades[row, column] > 0.55 else "black"
        axes.text(column, row, texts[row, column], ha="center", va="center", color=ink, size=size)


def confusion_figure(confusion: Floats | Ints, classes: Sequence[str], mark: str = "") -> Figure:
    """Percent of each true class, one column wide. Of many classes, the columns are numbered."""
    shares, count = confusion / confusion.sum(axis=1, keepdims=True).clip(min=1), len(classes)
    names = [shortened(name, 20) for name in classes]
    answers = [*names, "unknown"][: confusion.shape[1]]
    numbered = count > _MAX_CLASSES_WITH_NAMES_TWICE
    size = 8 if not numbered else 7 if count <= 13 else 5.5
    names_height = 0 if numbered else 0.045 * max(map(len, names))
    figure = new_figure(COLUMN_WIDTH, 2.6 + names_height)
    axes = figure.subplots()
    percents = np.rint(100 * shares).astype(int)
    written = (percents > 0) & (count <= _MAX_CLASSES_WITH_NUMBERS)
    _draw_cells(axes, shares, np.where(written, percents.astype(str), ""), size - 0.5)
    if numbered:
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
        numbers = [*map(str, range(1, count + 1)), "?"][: len(answers)]
        axes.set_xticks(range(len(answers)), numbers, size=size)
    else:
        axes.set_xticks(
            range(len(answers)), answers, size=size, rotation=40, ha="right", rotation_mode="anchor"
        )
    axes.set_yticks(range(count), names, size=size)
    axes.set_xlabel(f"predicted, % of the true class{mark}", size=9, loc="right")
    axes.set_ylabel("true", size=9)
    return figure


def grid_figure(grid: Grid) -> Figure:
    """One column wide."""
    cells = [[grid.scores.get((row, column)) for column in grid.columns] for row in grid.rows]
    shades = [[0 if score is None else grid.shade(score) for score in row] for row in cells]
    texts = [
        ["-" if score is None else grid.metric.number(score) for score in row] for row in cells
    ]
    title = textwrap.fill(f"{grid.title}, %" if grid.metric.is_share else grid.title, 48)
    figure = new_figure(COLUMN_WIDTH, 0.85 + 0.15 * title.count("\n") + 0.3 * len(grid.rows))
    axes = figure.subplots()
    size = min(8, 56 / len(grid.columns))
    _draw_cells(axes, np.array(shades), np.array(texts), size)
    axes.set_xticks(range(len(grid.columns)), [shortened(v, 12) for v in grid.columns], size=size)
    axes.set_yticks(range(len(grid.rows)), [shortened(v, 20) for v in grid.rows], size=8)
    axes.set_xlabel(grid.column_key, size=9)
    axes.set_ylabel(grid.row_key.rpartition(".")[2], size=9)
    figure.suptitle(title, size=9, x=0.02, ha="left")
    return figure
