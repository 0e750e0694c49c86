"""The pictures of the analysis page. Each is one column wide, so that a phone can show it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from har_dl.analysis.components import Components
from har_dl.analysis.effects import PersonEffects
from har_dl.analysis.table import FeatureTable
from har_dl.core.recording import Floats, Ints
from har_dl.reports.figures.plots import COLOURS, COLUMN_WIDTH, new_figure, shortened

_MAX_POINTS = 4000
_MAX_PEOPLE_NAMED = 24
_MAX_FEATURES_NAMED = 40
_LONGEST_NAME = 60
# Once the colours run out, the marker changes: matplotlib's name for each, and its character.
_MARKERS = (("o", "●"), ("^", "▲"), ("s", "■"), ("D", "◆"), ("v", "▼"))


def _style(code: int) -> tuple[str, str, str]:
    """The colour, marker and character of the class with this number."""
    turn, colour = divmod(code, len(COLOURS))
    return COLOURS[colour], *_MARKERS[turn % len(_MARKERS)]


def legend(names: Sequence[str]) -> list[tuple[str, str, str]]:
    """Each name with the colour and the character that these pictures draw it in."""
    return [(name, _style(code)[0], _style(code)[2]) for code, name in enumerate(names)]


def interaction_figure(effects: PersonEffects, feature: int) -> Figure:
    """Every person's mean of this feature in every activity."""
    cells, people = effects.cells, effects.people
    means = np.full((len(effects.activities), len(people)), np.nan)
    means[cells.activity, cells.person] = cells.means[:, feature]
    named = range(0, len(people), math.ceil(len(people) / _MAX_PEOPLE_NAMED))
    names = [shortened(people[number], _LONGEST_NAME) for number in named]
    is_upright = sum(map(len, names)) < 25
    figure = new_figure(COLUMN_WIDTH, 2.5 if is_upright else 2.4 + 0.06 * max(map(len, names)))
    axes = figure.subplots()
    for code, row in enumerate(means):
        colour, marker, _ = _style(code)
        axes.plot(row, linewidth=1.1, markersize=3, color=colour, marker=marker)
    turn: dict[str, Any] = {
        "rotation": 90,
        "rotation_mode": "anchor",
        "ha": "right",
        "va": "center",
    }
    axes.set_xticks(named, names, size=8, **({} if is_upright else turn))
    axes.set_xlabel("person", size=9)
    return figure


@dataclass(frozen=True, eq=False)
class Projection:
    """Windows on the first two or three components, in random order. `codes` index `names`."""

    points: Floats
    codes: Ints
    names: Sequence[str]
    shares: Floats


def projection(table: FeatureTable, components: Components) -> Projection:
    """A random sample of the windows, in which each class has as many as it can of its share."""
    names, codes = np.unique(table.windows["label"].to_numpy(str), return_inverse=True)
    rows = np.random.default_rng(0).permutation(len(codes))
    share = math.ceil(_MAX_POINTS / len(names))
    kept = np.concatenate([rows[codes[rows] == code][:share] for code in range(len(names))])
    rows = np.random.default_rng(1).permutation(kept)
    points = components.project(table.values[rows], 3)
    return Projection(points, codes[rows], names.tolist(), components.shares)


def components_figure(shown: Projection, x: int, y: int) -> Figure:
    """All classes on two components. The points keep their random order, so none lies on top."""
    figure = new_figure(COLUMN_WIDTH, 3.1)
    axes = figure.subplots()
    styles = [_style(code) for code in range(len(shown.names))]
    markers = [MarkerStyle(marker) for _, marker, _ in styles]
    paths = [each.get_path().transformed(each.get_transform()) for each in markers]
    colours = [styles[code][0] for code in shown.codes]
    drawn = axes.scatter(shown.points[:, x], shown.points[:, y], 6, colours, alpha=0.6, lw=0)
    drawn.set_paths([paths[code] for code in shown.codes])
    axes.set_xlabel(f"component {x + 1} ({shown.shares[x]:.0%})", size=9)
    axes.set_ylabel(f"component {y + 1} ({shown.shares[y]:.0%})", size=9)
    return figure


def class_figure(shown: Projection, code: int) -> Figure:
    """One class on the first two components, over all the others in grey."""
    figure = Figure((1.6, 1.4))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    own = shown.codes == code
    axes.plot(*shown.points[~own, :2].T, ".", color="#d5dae1", ms=3, mew=0)
    axes.plot(*shown.points[own, :2].T, ".", color=_style(code)[0], ms=4, mew=0, alpha=0.6)
    return figure


def loadings_figure(columns: Sequence[str], loadings: Floats) -> Figure:
    """All loadings, a factor a column, with the features in the table's order."""
    factors, named = loadings.shape[1], len(columns) <= _MAX_FEATURES_NAMED
    figure = new_figure(COLUMN_WIDTH, 1.0 + 0.17 * min(len(columns), _MAX_FEATURES_NAMED))
    axes = figure.subplots()
    image = axes.imshow(
        loadings, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest"
    )
    axes.set_xticks(range(factors), [str(number + 1) for number in range(factors)])
    axes.xaxis.tick_top()
    axes.set_title("factor", size=9)
    if named:
        axes.set_yticks(range(len(columns)), [shortened(name, 28) for name in columns], size=8)
    else:
        axes.set_ylabel("feature, by its place in the table", size=9)
    figure.colorbar(image, location="bottom", pad=0.02).set_label("loading", size=9)
    return figure
