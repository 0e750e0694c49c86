"""Analysis of variance of all features at once, from the cells of an activity by person design.

Cells may be of any size, or empty. What cannot be tested, such as a constant feature, is NaN.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from har_dl.core.recording import Floats, Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells that hold windows: (cells,) codes and counts, and (cells, features) figures.

    `squares` is the sum of squared deviations from the cell's mean.
    """

    activity: Ints
    person: Ints
    counts: Ints
    means: Floats
    squares: Floats

    def of_activity(self, activity: int) -> Cells:
        rows = self.activity == activity
        parts = (self.activity, self.person, self.counts, self.means, self.squares)
        return Cells(*(part[rows] for part in parts))


@dataclass(frozen=True, eq=False)
class Effect:
    """One term of an analysis, (features,) each. `share` is its part of the total variance."""

    mean_square: Floats
    f: Floats
    p: Floats
    share: Floats


@dataclass(frozen=True, eq=False)
class TwoWay:
    activity: Effect
    person: Effect
    interaction: Effect

    @property
    def ratio(self) -> Floats:
        """Activity mean square / person mean square: high where a feature suits new people."""
        return _divide(self.activity.mean_square, self.person.mean_square)


def summarise(values: Floats, activity: Ints, person: Ints) -> Cells:
    """The cells of `values` (windows, features), given each window's two codes."""
    pairs, cell, counts = np.unique(
        np.column_stack([activity, person]), axis=0, return_inverse=True, return_counts=True
    )
    members = np.split(np.argsort(cell.ravel(), kind="stable"), np.cumsum(counts)[:-1])
    means = np.array([values[rows].mean(axis=0, dtype=np.float64) for rows in members])
    variances = np.array([values[rows].astype(np.float64).var(axis=0) for rows in members])
    return Cells(pairs[:, 0], pairs[:, 1], counts, means, variances * counts[:, None])


def one_way(cells: Cells, factor: Ints) -> Effect:
    """The effect of `factor`, which is `cells.person` or `cells.activity`, on its own."""
    within = cells.squares.sum(axis=0)
    between, _ = _misfit(cells)
    left, levels = _misfit(cells, factor)
    error_df = cells.counts.sum() - levels
    return _effect(between - left, levels - 1, within + left, error_df, within + between)


def two_way(cells: Cells) -> TwoWay:
    """Type II sums of squares: each factor after the other, and their interaction after both."""
    within = cells.squares.sum(axis=0)
    between, _ = _misfit(cells)
    both, rank = _misfit(cells, cells.activity, cells.person)
    error = (within, cells.counts.sum() - len(cells.counts), within + between)

    def after(other: Ints) -> Effect:
        left, levels = _misfit(cells, other)
        return _effect(left - both, rank - levels, *error)

    interaction = _effect(both, len(cells.counts) - rank, *error)
    return TwoWay(after(cells.person), after(cells.activity), interaction)


def _misfit(cells: Cells, *factors: Ints) -> tuple[Floats, int]:
    """The weighted squares of the cell means that these factors leave, and the model's rank."""
    weights = np.sqrt(cells.counts)[:, None]
    dummies = [codes[:, None] == np.unique(codes) for codes in factors]
    design = weights * np.hstack([np.ones_like(weights), *dummies])
    # Shifted by one of its own values, a constant feature is exactly zero.
    target = weights * (cells.means - cells.means[0])
    solution, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-10)
    return np.square(target - design @ solution).sum(axis=0), int(rank)


def _effect(squares: Floats, df: int, error: Floats, error_df: int, total: Floats) -> Effect:
    # What the subtraction of two equal fits leaves is rounding, not an effect.
    squares = np.where(squares > 1e-12 * total, squares, 0.0)
    mean_square = _divide(squares, df)
    f = _divide(mean_square, error / error_df) if error_df else np.full_like(squares, np.nan)
    return Effect(mean_square, f, fdtrc(df, error_df, f), _divide(squares, total))


def _divide(top: Floats, bottom: Floats | int) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.true_divide(top, bottom)
