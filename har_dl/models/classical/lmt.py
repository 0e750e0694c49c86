"""A logistic model tree: a shallow tree with a logistic regression in each leaf."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from onnx import TensorProto
from scipy.special import softmax
from sklearn.tree import DecisionTreeClassifier

from har_dl.core.recording import Floats
from har_dl.models.checks import Count, Positive
from har_dl.models.classical import layers
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.classical.linear import fit_logistic
from har_dl.models.classical.trees import sum_of_leaves
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.projection import sample_by_class

# Each leaf also sees a few windows of every class at a low weight, so that none is impossible.
_SHARED_WINDOWS_PER_CLASS = 50
_SHARED_WEIGHT = 0.05


@dataclass(kw_only=True, eq=False)
class LogisticModelTree(Classical):
    max_depth: Count = 3
    min_leaf: Count = 200
    C: Positive = 0.1

    hard_thresholds = True

    def _fit(self, examples: Examples) -> None:
        x, labels, weights = examples.x, examples.labels, examples.weights
        self._tree = DecisionTreeClassifier(
            criterion="entropy",
            max_depth=self.max_depth,
            min_samples_leaf=self.min_leaf,
            random_state=examples.seed,
        ).fit(x, labels, weights)
        nodes, leaves = self._tree.tree_.node_count, self._tree.apply(x)
        self._matrices = np.zeros((nodes, x.shape[1], examples.classes))
        self._biases = np.zeros((nodes, examples.classes))
        shared = np.zeros(len(x))
        count = _SHARED_WINDOWS_PER_CLASS * examples.classes
        shared[sample_by_class(labels, count, examples.seed)] = _SHARED_WEIGHT
        for leaf in np.unique(leaves):
            weight = np.where(leaves == leaf, weights, shared)
            rows = weight > 0
            self._matrices[leaf], self._biases[leaf] = fit_logistic(
                x[rows], labels[rows], weight[rows], C=self.C
            )

    def _probabilities(self, x: Floats) -> Floats:
        leaves = self._tree.apply(x)
        scores = (x[:, None] @ self._matrices[leaves])[:, 0] + self._biases[leaves]
        return softmax(scores, axis=1)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        # Counted from 1, as a tree that is one leaf must still have a value to store.
        numbers = np.arange(1.0, len(self._biases) + 1)[:, None]
        found = graph.op("Sub", sum_of_leaves(graph, x, [self._tree], [numbers]), graph.constant(1))
        axis = graph.constant([1], np.int64)
        leaf = graph.op("Squeeze", graph.op("Cast", found, to=TensorProto.INT64), axis)
        matrix, bias = (
            graph.op("Gather", graph.constant(each, np.float64), leaf)
            for each in (self._matrices, self._biases)
        )
        scores = graph.op("MatMul", graph.op("Unsqueeze", layers.widen(graph, x), axis), matrix)
        return layers.softmax(graph, graph.op("Add", graph.op("Squeeze", scores, axis), bias))
