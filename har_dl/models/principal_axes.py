"""Principal component analysis, for the models' projections and for `analyze`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from har_dl.core.recording import Floats


def moments(batches: Iterable[Floats]) -> tuple[Floats, Floats]:
    """The mean and the covariance of the rows of all batches, which are (rows, columns) each."""
    origin = total = products = np.zeros(())
    rows = 0
    for batch in batches:
        # Sums are taken about the first row, so that they do not cancel.
        origin = origin if rows else batch[0].astype(np.float64)
        shifted = batch - origin
        total, products = total + shifted.sum(axis=0), products + shifted.T @ shifted
        rows += len(batch)
    mean = total / rows
    return origin + mean, products / rows - np.outer(mean, mean)


def principal_axes(covariance: Floats) -> tuple[Floats, Floats]:
    """The components' variances, highest first, and their axes as (columns, components)."""
    variances, axes = np.linalg.eigh(covariance)
    return variances[::-1], oriented(axes[:, ::-1])


def oriented(axes: Floats) -> Floats:
    """Each axis with its largest weight positive: its sign differs between LAPACK builds."""
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
