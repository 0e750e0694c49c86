"""An RBF network: k-means centres, Gaussian activations and logistic regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax
from sklearn.cluster import KMeans
from sklearn.metrics.pairwise import rbf_kernel

from har_dl.core.recording import Floats
from har_dl.models.checks import require_count, require_positive
from har_dl.models.classical import layers
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.classical.linear import fit_logistic
from har_dl.models.graphs.builder import GraphBuilder


@dataclass(kw_only=True, eq=False)
class RBFNetwork(Classical):
    """`centres` for each class. An activation is exp(-gamma distance^2); gamma is 1 / columns."""

    centres: int = 10
    gamma: float | None = None
    C: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count(centres=self.centres)
        require_positive(gamma=self.gamma, or_else=[None])
        require_positive(C=self.C)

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
        activations = self._activations(examples.x)
        self._layer = fit_logistic(activations, examples.labels, examples.weights, C=self.C)

    def _activations(self, x: Floats) -> Floats:
        return rbf_kernel(x.astype(np.float64), self._points.astype(np.float64), self._gamma)

    def _probabilities(self, x: Floats) -> Floats:
        matrix, bias = self._layer
        return softmax(self._activations(x) @ matrix + bias, axis=1)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        activations = layers.gaussians(graph, layers.widen(graph, x), self._points, self._gamma)
        return layers.softmax(graph, layers.affine(graph, activations, *self._layer))
