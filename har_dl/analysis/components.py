"""Principal components of the standardised features, and factors rotated from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from har_dl.core.recording import Floats
from har_dl.models.projection import moments, oriented, principal_axes

FACTORS = 5
_BATCH_WINDOWS = 4096


@dataclass(frozen=True, eq=False)
class Components:
    """`axes` is (features, components), by falling `variances`. Constant features weigh nothing."""

    mean: Floats
    scale: Floats
    axes: Floats
    variances: Floats

    @property
    def shares(self) -> Floats:
        return self.variances / self.variances.sum()

    def project(self, values: Floats, count: int) -> Floats:
        return (values - self.mean) / self.scale @ self.axes[:, :count]


def principal_components(values: Floats) -> Components:
    """Of `values` (windows, features). Components with no variance are left out."""
    firsts = range(0, len(values), _BATCH_WINDOWS)
    mean, covariance = moments(values[first : first + _BATCH_WINDOWS] for first in firsts)
    spread = np.sqrt(covariance.diagonal())
    scale = np.where(spread > 0, spread, 1.0)
    variances, axes = principal_axes(covariance / np.outer(scale, scale))
    kept = variances > 1e-9
    return Components(mean, scale, axes[:, kept], variances[kept])


def factor_loadings(components: Components) -> Floats:
    """(features, at most 5): each feature's correlation with the varimax-rotated factors.

    The factors are extracted as principal components. Maximum likelihood would spend them on
    the features that a large set holds twice, whose unique variance is zero.
    """
    loadings = components.axes[:, :FACTORS] * np.sqrt(components.variances[:FACTORS])
    rotated, best = loadings, 0.0
    for _ in range(1000):
        gradient = loadings.T @ (rotated**3 - rotated * np.square(rotated).mean(axis=0))
        left, sizes, right = np.linalg.svd(gradient)
        rotated = loadings @ left @ right
        if sizes.sum() <= best * (1 + 1e-12):
            break
        best = sizes.sum()
    return oriented(rotated[:, np.argsort(-np.square(rotated).sum(axis=0))])
