"""Support vector machines, one for each pair of classes.

A pair's margin, times MARGIN_SLOPE, is read as its log odds, and the pairs are coupled as by
Price et al. (1994): p[i] is proportional to 1 / (1 + the sum of the odds against i). Unlike
Platt scaling it needs no inner cross-validation, and unlike a vote it is smooth.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC, LinearSVC

from har_dl.core.recording import Floats
from har_dl.models.checks import OptionalCount, OptionalPositive, Positive
from har_dl.models.classical import layers
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.graphs.builder import GraphBuilder

MARGIN_SLOPE = 3.0  # a window on the margin gets 95%
_MAX_LOG_ODDS = 300.0  # its exponential is finite


def _pairs(classes: int) -> list[tuple[int, int]]:
    return list(combinations(range(classes), 2))


@dataclass(kw_only=True, eq=False)
class _Pairwise(Classical):
    """The margins are `_layer` applied to `_kernel`: positive where a pair's first class wins."""

    C: Positive = 1.0
    _layer: tuple[Floats, Floats] = field(init=False, repr=False)

    def _kernel(self, x: Floats) -> Floats:
        return x

    def _kernel_graph(self, graph: GraphBuilder, x: str) -> str:
        return x

    def _losers(self) -> Floats:
        """(2 pairs, classes): whom the odds for each pair's first, then second, count against."""
        first, second = np.array(_pairs(self._classes)).T
        return np.eye(self._classes)[np.concatenate([second, first])]

    def _probabilities(self, x: Floats) -> Floats:
        matrix, bias = self._layer
        log_odds = MARGIN_SLOPE * (self._kernel(x.astype(np.float64)) @ matrix + bias)
        odds = np.exp(np.hstack([log_odds, -log_odds]).clip(max=_MAX_LOG_ODDS))
        shares = 1 / (odds @ self._losers() + 1)
        return shares / shares.sum(axis=1, keepdims=True)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        kernel = self._kernel_graph(graph, layers.widen(graph, x))
        margins = layers.affine(graph, kernel, *self._layer)
        log_odds = graph.op("Mul", margins, graph.constant(MARGIN_SLOPE, np.float64))
        both = graph.op("Concat", log_odds, graph.op("Neg", log_odds), axis=1)
        odds = graph.op("Exp", graph.op("Min", both, graph.constant(_MAX_LOG_ODDS, np.float64)))
        against = layers.affine(graph, odds, self._losers(), np.ones(self._classes))
        return layers.softmax(graph, graph.op("Neg", graph.op("Log", against)))


@dataclass(kw_only=True, eq=False)
class SVM(_Pairwise):
    """With the kernel exp(-gamma distance^2). By default gamma is 1 / the total variance."""

    C: Positive = 3.0
    gamma: OptionalPositive = None
    max_windows: OptionalCount = 15_000

    def _fit(self, examples: Examples) -> None:
        self._gamma = self.gamma or 1 / (float(examples.x.var(axis=0, dtype=np.float64).sum()) or 1)
        weights = dict(enumerate(examples.class_weights))
        svc = SVC(C=self.C, gamma=self._gamma, class_weight=weights).fit(
            examples.x, examples.labels
        )
        self._points = svc.support_vectors_.astype(np.float32)
        # libsvm packs a vector's weights against the other classes into classes - 1 rows.
        owner = examples.labels[svc.support_]
        columns = [
            svc.dual_coef_[second - 1] * (owner == first)
            + svc.dual_coef_[first] * (owner == second)
            for first, second in _pairs(examples.classes)
        ]
        sign = -1 if examples.classes == 2 else 1  # scikit-learn turns a single pair round
        self._layer = sign * np.column_stack(columns), sign * svc.intercept_

    def _kernel(self, x: Floats) -> Floats:
        return rbf_kernel(x, self._points.astype(np.float64), self._gamma)

    def _kernel_graph(self, graph: GraphBuilder, x: str) -> str:
        return layers.gaussians(graph, x, self._points, self._gamma)


@dataclass(kw_only=True, eq=False)
class LinearSVM(_Pairwise):
    def _fit(self, examples: Examples) -> None:
        x, labels, weights = examples.x, examples.labels, examples.weights
        fitted = []
        for pair in _pairs(examples.classes):
            rows = np.isin(labels, pair)
            machine = LinearSVC(C=self.C, dual=False, random_state=examples.seed)
            fitted.append(machine.fit(x[rows], labels[rows] == pair[0], weights[rows]))
        self._layer = (
            np.column_stack([each.coef_[0] for each in fitted]),
            np.concatenate([each.intercept_ for each in fitted]),
        )
