"""Models whose class scores are a sum of one step function for each feature."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from scipy.special import softmax
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.naive_bayes import CategoricalNB

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints
from har_dl.models.checks import Count, Positive, require_count
from har_dl.models.classical import layers
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.graphs.builder import GraphBuilder

MAX_BINS = 255
_Bins = Annotated[int, partial(require_count, least=2)]

_Scores = Callable[[Ints], Floats]
"""Bin numbers (n, columns) to class scores (n, classes), ready for a softmax."""


@dataclass(kw_only=True, eq=False)
class _Binned(Classical):
    """Each feature is cut into `bins` that hold equal shares of the training windows."""

    bins: _Bins

    hard_thresholds = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bins > MAX_BINS:
            raise HarError(f"model.bins={self.bins} must be {MAX_BINS} or less.")

    @abstractmethod
    def _fit_bins(self, bins: Ints, examples: Examples) -> _Scores: ...

    def _fit(self, examples: Examples) -> None:
        shares = np.arange(1, self.bins) / self.bins
        self._edges = np.quantile(examples.x, shares, axis=0).T.astype(np.float32)
        self._scores = self._fit_bins(self._bin(examples.x), examples)

    def _bin(self, x: Floats) -> Ints:
        """How many of its edges each value is over."""
        return np.column_stack(list(map(np.searchsorted, self._edges, x.T)))

    def _probabilities(self, x: Floats) -> Floats:
        return softmax(self._scores(self._bin(x)), axis=1)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        # The scores are additive, so moving one feature at a time reveals every step.
        columns = len(self._edges)
        lowest = np.zeros((1, columns), np.int64)
        steps = [
            np.diff(self._scores(np.outer(np.arange(self.bins), only)), axis=0)
            for only in np.eye(columns, dtype=np.int64)
        ]
        heights = np.concatenate(steps)
        used = np.flatnonzero(heights.any(axis=1) | (np.arange(len(heights)) == 0))
        feature = graph.constant(used // (self.bins - 1), np.int64)
        over = graph.op(
            "Greater",
            graph.op("Gather", x, feature, axis=1),
            graph.constant(self._edges.ravel()[used]),
        )
        scores = layers.affine(
            graph, layers.widen(graph, over), heights[used], self._scores(lowest)[0]
        )
        return layers.softmax(graph, scores)


@dataclass(kw_only=True, eq=False)
class BayesNet(_Binned):
    """The network in which the class is each feature's only parent: naive Bayes on bins."""

    bins: _Bins = 10

    def _fit_bins(self, bins: Ints, examples: Examples) -> _Scores:
        bayes = CategoricalNB(alpha=0.5, min_categories=self.bins)
        return bayes.fit(bins, examples.labels, examples.weights).predict_joint_log_proba


@dataclass(kw_only=True, eq=False)
class LogitBoost(_Binned):
    """Newton boosting of stumps under log loss: in each of `rounds`, one stump for each class."""

    bins: _Bins = 64
    rounds: Count = 100
    shrinkage: Positive = 0.3

    def _fit_bins(self, bins: Ints, examples: Examples) -> _Scores:
        self._boosted = HistGradientBoostingClassifier(
            max_depth=1,
            max_iter=self.rounds,
            learning_rate=self.shrinkage,
            min_samples_leaf=1,
            l2_regularization=1.0,
            early_stopping=False,
            random_state=examples.seed,
        ).fit(bins, examples.labels, examples.weights)
        return self._boosted_scores

    def _boosted_scores(self, bins: Ints) -> Floats:
        scores = self._boosted.decision_function(bins)
        return scores if scores.ndim == 2 else np.column_stack([0 * scores, scores])
