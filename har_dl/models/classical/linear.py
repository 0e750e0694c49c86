"""Logistic regression, plain, sparse, and on the activations of an RBF network."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel

from har_dl.core.recording import Floats, Ints
from har_dl.models.checks import Count, OptionalPositive, Positive
from har_dl.models.classical import layers
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.graphs.builder import GraphBuilder


def fit_logistic(x: Floats, labels: Ints, weights: Floats, **options: Any) -> tuple[Floats, Floats]:
    """`matrix` and `bias` such that softmax(x @ matrix + bias) gives the probabilities."""
    fitted = LogisticRegression(max_iter=1000, **options).fit(x.astype(np.float64), labels, weights)
    matrix, bias = fitted.coef_.T, fitted.intercept_
    if not matrix.any():  # SAGA stops once the weights rest, before the bias has settled
        totals = np.bincount(labels, weights)
        return np.zeros((len(matrix), len(totals))), np.log(totals)
    if len(bias) == 1:  # two classes come as the log odds of the second
        return np.hstack([0 * matrix, matrix]), np.array([0, bias[0]])
    return matrix, bias


@dataclass(kw_only=True, eq=False)
class _Linear(Classical):
    def _solve(self, examples: Examples, **options: Any) -> None:
        self._layer = fit_logistic(examples.x, examples.labels, examples.weights, **options)

    def _probabilities(self, x: Floats) -> Floats:
        matrix, bias = self._layer
        return softmax(x @ matrix + bias, axis=1)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        return layers.softmax(graph, layers.affine(graph, layers.widen(graph, x), *self._layer))


@dataclass(kw_only=True, eq=False)
class Logistic(_Linear):
    """Multinomial, with a ridge penalty of 1 / C."""

    C: Positive = 1.0

    def _fit(self, examples: Examples) -> None:
        self._solve(examples, C=self.C)


@dataclass(kw_only=True, eq=False)
class SimpleLogistic(_Linear):
    """Sparse: it minimises the mean log loss plus `sparsity` times the weights' absolute sum."""

    sparsity: Positive = 0.001

    def _fit(self, examples: Examples) -> None:
        self._solve(
            examples,
            C=1 / (self.sparsity * len(examples.x)),
            l1_ratio=1.0,
            solver="saga",
            tol=5e-3,
            random_state=examples.seed,
        )


@dataclass(kw_only=True, eq=False)
class RBFNetwork(Logistic):
    """Logistic regression on exp(-gamma distance^2) to k-means `centres` of each class.

    By default gamma is 1 / columns.
    """

    centres: Count = 10
    gamma: OptionalPositive = None

    def _fit(self, examples: Examples) -> None:
        found = []
        for label in range(examples.classes):
            distinct = np.unique(examples.x[examples.labels == label], axis=0)
            if len(distinct) > self.centres:
                means = KMeans(self.centres, n_init=1, random_state=examples.seed).fit(distinct)
                distinct = means.cluster_centers_
            found.append(distinct)
        self._points = np.concatenate(found).astype(np.float32)
        self._gamma = self.gamma or 1 / examples.x.shape[1]
        super()._fit(replace(examples, x=self._activations(examples.x)))

    def _activations(self, x: Floats) -> Floats:
        return rbf_kernel(x.astype(np.float64), self._points.astype(np.float64), self._gamma)

    def _probabilities(self, x: Floats) -> Floats:
        return super()._probabilities(self._activations(x))

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        activations = layers.gaussians(graph, layers.widen(graph, x), self._points, self._gamma)
        return layers.softmax(graph, layers.affine(graph, activations, *self._layer))
