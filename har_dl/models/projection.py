"""Standardising, selection and PCA of feature tables, as one affine map fitted on training data."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints
from har_dl.corpus.windows import Windows

_BATCH_WINDOWS = 8192
_CLUSTERED_WINDOWS = 3000
_CLUSTERS_PER_CLASS = 2
# A spread within a few float32 steps of the mean is rounding, which must not be blown up.
_LEAST_RELATIVE_SPREAD = 1e-6
_LEAST_SPREAD = 1e-10
_LEAST_WHITENED_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Projection:
    """`(x - offset) @ matrix`, in float32: `offset` is (n_in,) and `matrix` is (n_in, n_out)."""

    offset: Floats
    matrix: Floats

    def __call__(self, features: Floats) -> Floats:
        centred = features - self.offset
        return centred @ self.matrix if self.scales is None else centred * self.scales

    @cached_property
    def scales(self) -> Floats | None:
        """(n_in,) if the matrix only scales each column, as it does without selection or PCA."""
        scales = self.matrix.diagonal().copy()
        return scales if np.array_equal(self.matrix, np.diag(scales)) else None


def feature_matrix(windows: Windows, feature_sets: Sequence[str]) -> Floats:
    """The sets' tables side by side, (windows, n_in) float32."""
    return np.hstack([windows.features(name) for name in feature_sets])


def sample_by_class(labels: Ints, most: int | None, seed: int) -> Ints:
    """At most `most` rows, rising, at least one of each class. The largest classes are thinned."""
    if most is None or len(labels) <= most:
        return np.arange(len(labels))
    shuffled = np.random.default_rng(seed).permutation(len(labels))
    by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
    place_in_class = np.arange(len(labels)) - np.searchsorted(labels[by_class], labels[by_class])
    kept = max(most, int((place_in_class == 0).sum()))
    return np.sort(by_class[np.argsort(place_in_class, kind="stable")[:kept]])


def fit_projection(
    train: Windows,
    feature_sets: Sequence[str],
    *,
    scale_by: str = "deviation",
    select: str | None = None,
    select_k: int = 18,
    pca: int | None = None,
    whiten: bool = False,
    seed: int = 0,
) -> Projection:
    """Standardise; then keep the best `select_k` columns; then take `pca` principal components."""
    if select not in (None, "clusters"):
        raise HarError(f"select={select} is unknown. Use select=clusters, or select=null for all.")
    if scale_by not in ("deviation", "range"):
        raise HarError(f"model.scale_by={scale_by} is unknown. Choose from: deviation, range.")
    if whiten and pca is None:
        raise HarError("model.whiten scales principal components. Add pca=N, or switch it off.")
    batches = train.batches(_BATCH_WINDOWS)
    mean, covariance = moments(feature_matrix(batch, feature_sets) for batch in batches)
    spread = np.sqrt(np.diag(covariance).clip(min=0))
    varies = spread > _LEAST_RELATIVE_SPREAD * np.abs(mean) + _LEAST_SPREAD
    if scale_by == "range":
        spread = _half_range(train, feature_sets)
    matrix = np.diag(1 / np.where(varies, spread, np.inf))
    if select:
        _check_count("select_k", select_k, matrix.shape[1])
        sample = train.take(sample_by_class(train.labels, _CLUSTERED_WINDOWS, seed))
        standardised = (feature_matrix(sample, feature_sets) - mean) @ matrix
        purity = [_cluster_purity(column, sample.labels, seed) for column in standardised.T]
        matrix = matrix[:, np.sort(np.argsort(-np.array(purity), kind="stable")[:select_k])]
    if pca is not None:
        _check_count("pca", pca, matrix.shape[1])
        variances, axes = principal_axes(matrix.T @ covariance @ matrix)
        if whiten:
            axes = axes / np.sqrt(variances.clip(min=_LEAST_WHITENED_VARIANCE))
        matrix = matrix @ axes[:, :pca]
    return Projection(mean.astype(np.float32), matrix.astype(np.float32))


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


def _check_count(key: str, count: object, columns: int) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= columns:
        raise HarError(
            f"{key}={count} must be a whole number from 1 to {columns}, the number of features."
        )


def _half_range(train: Windows, feature_sets: Sequence[str]) -> Floats:
    tables = (feature_matrix(batch, feature_sets) for batch in train.batches(_BATCH_WINDOWS))
    ends = np.vstack([[table.min(axis=0), table.max(axis=0)] for table in tables])
    return np.ptp(ends.astype(np.float64), axis=0) / 2


def _cluster_purity(column: Floats, labels: Ints, seed: int) -> float:
    """The balanced accuracy of naming each k-means cluster of one feature after its main class."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    _, classes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    count = min(_CLUSTERS_PER_CLASS * len(sizes), len(column))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct values than clusters
        clusters = KMeans(count, n_init=1, random_state=seed).fit_predict(column[:, None])
    shares = np.zeros((count, len(sizes)))
    np.add.at(shares, (clusters, classes), 1 / sizes[classes])
    return float(shares.max(axis=1).sum() / len(sizes))
