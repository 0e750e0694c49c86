"""The pictures of the analysis page."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from har_dl.analysis.components import Components
from har_dl.analysis.effects import PersonEffects
from har_dl.analysis.table import FeatureTable
from har_dl.recording import Floats
from har_dl.reports.plots import COLOURS, new_figure

_MAX_POINTS = 4000
_MAX_PEOPLE_NAMED = 30
_MARKERS = "o^sDv"


def interaction_figure(effects: PersonEffects, titles: Mapping[int, str]) -> Figure:
    """For each feature in `titles`, every person's mean in every activity."""
    cells = effects.cells
    means = np.full((len(effects.activities), len(effects.people)), np.nan)
    figure = new_figure(9.5, 0.9 + 2.5 * math.ceil(len(titles) / 2))
    for place, (feature, title) in enumerate(titles.items(), 1):
        axes = figure.add_subplot(math.ceil(len(titles) / 2), 2, place)
        means[cells.activity, cells.person] = cells.means[:, feature]
        lines = [
            axes.plot(row, linewidth=1.2, markersize=3, **_style(code))[0]
            for code, row in enumerate(means)
        ]
        named = range(0, len(effects.people), math.ceil(len(effects.people) / _MAX_PEOPLE_NAMED))
        names = [_short(effects.people[number], 12) for number in named]
        upright = sum(map(len, names)) < 45
        axes.set_xticks(named, names, rotation=0 if upright else 90, size=7)
        axes.set_title(title, size=9, loc="left")
        axes.set_xlabel("person", size=8)
    _legend(figure, lines, effects.activities)
    return figure


def components_figure(table: FeatureTable, components: Components) -> Figure:
    """The windows on each pair of the first three components. It needs two or more."""
    rows = np.random.default_rng(0).permutation(len(table.values))[:_MAX_POINTS]
    points = components.project(table.values[rows], 3)
    labels = table.windows["label"].to_numpy()[rows]
    names = sorted(set(labels))
    pairs = list(combinations(range(points.shape[1]), 2))
    titles = [f"component {n + 1} ({share:.0%})" for n, share in enumerate(components.shares[:3])]
    figure = new_figure(9.5, 3.9)
    for place, (x, y) in enumerate(pairs, 1):
        axes = figure.add_subplot(1, len(pairs), place, xlabel=titles[x], ylabel=titles[y])
        marks = [
            axes.scatter(points[own, x], points[own, y], 7, alpha=0.55, lw=0, **_style(code))
            for code, own in enumerate(labels == name for name in names)
        ]
    _legend(figure, marks, names)
    return figure


def loadings_figure(columns: Sequence[str], loadings: Floats) -> Figure:
    """All loadings, a factor a row, with the features in the table's order."""
    factors = loadings.shape[1]
    named = len(columns) <= 40
    figure = new_figure(9.5, 0.35 * factors + (2.0 if named else 0.9))
    axes = figure.subplots()
    image = axes.imshow(
        loadings.T, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest"
    )
    axes.set_yticks(range(factors), [f"factor {number + 1}" for number in range(factors)])
    if named:
        axes.set_xticks(range(len(columns)), columns, rotation=45, ha="right", size=8)
    else:
        axes.set_xlabel("feature, by its place in the table")
    figure.colorbar(image, label="loading", pad=0.01)
    return figure


def _style(code: int) -> dict[str, Any]:
    turn, colour = divmod(code, len(COLOURS))
    return {"color": COLOURS[colour], "marker": _MARKERS[turn % len(_MARKERS)]}


def _legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    shown = [_short(name, 28) for name in names]
    across = max(1, 110 // (max(map(len, shown)) + 6))
    figure.legend(
        handles, shown, loc="outside lower center", ncols=across, frameon=False, markerscale=2
    )


def _short(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"
