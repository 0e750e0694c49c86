"""Naive Bayes with a normal distribution for each feature in each class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.naive_bayes import GaussianNB

from har_dl.core.recording import Floats
from har_dl.models.classical import layers
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.graphs.builder import GraphBuilder

# Of a standardised feature. scikit-learn's own floor is 0 when every feature is constant.
_ADDED_VARIANCE = 1e-6


@dataclass(kw_only=True, eq=False)
class NaiveBayes(Classical):
    def _fit(self, examples: Examples) -> None:
        x = examples.x.astype(np.float64)
        self._estimator = GaussianNB(var_smoothing=0).fit(x, examples.labels, examples.weights)
        self._estimator.var_ += _ADDED_VARIANCE

    def _probabilities(self, x: Floats) -> Floats:
        return self._estimator.predict_proba(x.astype(np.float64))

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        mean, variance = self._estimator.theta_, self._estimator.var_
        matrix = np.hstack([-0.5 / variance, mean / variance]).T
        bias = np.log(self._estimator.class_prior_)
        bias -= 0.5 * (mean**2 / variance + np.log(variance)).sum(axis=1)
        x = layers.widen(graph, x)
        powers = graph.op("Concat", graph.op("Mul", x, x), x, axis=1)
        return layers.softmax(graph, layers.affine(graph, powers, matrix, bias))
