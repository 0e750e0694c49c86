"""Logistic regression, plain and sparse."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from har_dl.core.recording import Floats, Ints
from har_dl.models.checks import require_positive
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

    C: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(C=self.C)

    def _fit(self, examples: Examples) -> None:
        self._solve(examples, C=self.C)


@dataclass(kw_only=True, eq=False)
class SimpleLogistic(_Linear):
    """Sparse: it minimises the mean log loss plus `sparsity` times the weights' absolute sum."""

    sparsity: float = 0.001

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(sparsity=self.sparsity)

    def _fit(self, examples: Examples) -> None:
        self._solve(
            examples,
            C=1 / (self.sparsity * len(examples.x)),
            l1_ratio=1.0,
            solver="saga",
            tol=5e-3,
            random_state=examples.seed,
        )
