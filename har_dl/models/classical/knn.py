"""k nearest neighbours by Euclidean distance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
from sklearn.neighbors import NearestNeighbors

from har_dl.core.errors import HarError
from har_dl.core.files import write_csv
from har_dl.core.recording import Floats
from har_dl.core.terminal import warn
from har_dl.corpus.windows import Windows
from har_dl.models.base import FitContext
from har_dl.models.checks import require_count
from har_dl.models.classical import layers
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.runs.layout import ACCURACY_BY_K_FILE

MAX_TRIED_K = 100
# The graph searches this many stored windows at a time: 16 MB of distances for a batch of 500.
_BLOCK_WINDOWS = 4096


@dataclass(kw_only=True, eq=False)
class KNN(Classical):
    """`k="best"` is chosen on the validation windows. After a fit, `k_used` is the k that votes."""

    k: Annotated[int | str, partial(require_count, or_else=["best"])] = 15

    hard_thresholds = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.needs_validation = self.k == "best"

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        if self.k == "best" and not len(val):
            raise HarError(
                "model.k=best chooses k on validation windows, and there are none. "
                "Set split.val over 0, or give model.k a number."
            )
        super().fit(train, val, context)
        if self.k == "best":
            accuracy = self._accuracy_by_k(val)
            # Of equals the largest, whose probabilities are the finest and least noisy.
            self.k_used = len(accuracy) - int(accuracy[::-1].argmax())
            if context.folder:
                table = pd.DataFrame({"k": range(1, len(accuracy) + 1), "val_accuracy": accuracy})
                write_csv(context.folder / ACCURACY_BY_K_FILE, table)
        elif self.k_used != self.k:
            warn(
                f"model.k={self.k} is more than a class has training windows; using {self.k_used}."
            )

    def _fit(self, examples: Examples) -> None:
        self._points = examples.x
        self._votes = np.diag(examples.class_weights)[examples.labels]
        self._search = NearestNeighbors().fit(examples.x.astype(np.float64))
        count = len(examples.x)
        # With more neighbours than the average class has windows, the other classes catch up.
        limits = (MAX_TRIED_K, count) if self.k == "best" else (self.k, count // examples.classes)
        self.k_used = min(map(int, limits))

    def _votes_near(self, x: Floats) -> Floats:
        """(windows, k, classes), the nearest first."""
        nearest = self._search.kneighbors(x.astype(np.float64), self.k_used, return_distance=False)
        return self._votes[nearest]

    def _accuracy_by_k(self, val: Windows) -> Floats:
        right = np.zeros(self.k_used)
        for batch in val.batches():
            predicted = self._votes_near(self._inputs(batch)).cumsum(axis=1).argmax(axis=2)
            right += (predicted == batch.labels[:, None]).sum(axis=0)
        return right / len(val)

    def _probabilities(self, x: Floats) -> Floats:
        votes = self._votes_near(x).sum(axis=1)
        return votes / votes.sum(axis=1, keepdims=True)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        def best(scores: str, count: int) -> list[str]:
            return graph.ops("TopK", scores, graph.constant([count], np.int64), outputs=2, axis=1)

        x = layers.widen(graph, x)
        scores, rows = [], []
        for first in range(0, len(self._points), _BLOCK_WINDOWS):
            block = self._points[first : first + _BLOCK_WINDOWS]
            score, row = best(layers.closeness(graph, x, block), min(self.k_used, len(block)))
            scores.append(score)
            rows.append(graph.op("Add", row, graph.constant(first, np.int64)))
        _, places = best(graph.op("Concat", *scores, axis=1), self.k_used)
        nearest = graph.op("GatherElements", graph.op("Concat", *rows, axis=1), places, axis=1)
        axis = graph.constant([1], np.int64)
        each = graph.op("Gather", graph.constant(self._votes, np.float64), nearest)
        votes = graph.op("ReduceSum", each, axis, keepdims=0)
        return layers.narrow(graph, graph.op("Div", votes, graph.op("ReduceSum", votes, axis)))
