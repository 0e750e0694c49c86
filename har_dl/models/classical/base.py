"""What all classical models share: features in, a projection, weights, and the graph's two ends."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import onnx
from sklearn.exceptions import ConvergenceWarning

from har_dl.core.recording import Floats, Ints
from har_dl.core.terminal import warn
from har_dl.corpus.windows import Windows, balancing_weights
from har_dl.features import parse_features
from har_dl.model_file.card import feature_input
from har_dl.models.base import FitContext, Model
from har_dl.models.checks import OptionalCount, check_fields
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.projection import feature_matrix, fit_projection, sample_by_class

_BATCH_WINDOWS = 1024


@dataclass(frozen=True, eq=False)
class Examples:
    """Projected training windows: `x` (n, columns) float32, with every one of `classes` present."""

    x: Floats
    labels: Ints
    classes: int
    balance: bool
    seed: int

    @property
    def class_weights(self) -> Floats:
        if not self.balance:
            return np.ones(self.classes)
        return balancing_weights(self.labels, self.classes)

    @property
    def weights(self) -> Floats:
        return self.class_weights[self.labels]


@dataclass(kw_only=True, eq=False)
class Classical(Model):
    """A subclass adds its settings as fields, and the three private methods."""

    features: str | Sequence[str] = "general"
    scale_by: str = "deviation"
    select: str | None = None
    select_k: int = 18
    pca: int | None = None
    whiten: bool = False
    max_windows: OptionalCount = None

    fits_quickly = True

    def __post_init__(self) -> None:
        self.feature_sets = parse_features(self.features)
        check_fields(self)

    @abstractmethod
    def _fit(self, examples: Examples) -> None: ...

    @abstractmethod
    def _probabilities(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _graph(self, graph: GraphBuilder, x: str) -> str:
        """Add `_probabilities` to the graph: float32 in, float32 out."""

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        self._classes = len(train.classes)
        self._widths = [train.take(slice(1)).features(name).shape[1] for name in self.feature_sets]
        self._projection = fit_projection(
            train,
            self.feature_sets,
            scale_by=self.scale_by,
            select=self.select,
            select_k=self.select_k,
            pca=self.pca,
            whiten=self.whiten,
            seed=context.seed,
        )
        used = train.take(sample_by_class(train.labels, self.max_windows, context.seed))
        x = np.concatenate([self._inputs(batch) for batch in used.batches(8 * _BATCH_WINDOWS)])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            # scikit-learn takes many classes of few windows for a regression task.
            warnings.filterwarnings("ignore", "The number of unique classes", UserWarning)
            self._fit(Examples(x, used.labels, self._classes, context.balance, context.seed))
        for each in caught:
            if each.category is not ConvergenceWarning:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        if any(each.category is ConvergenceWarning for each in caught):
            warn(f"{type(self).__name__} stopped at its limit of steps, short of the best fit.")

    def _inputs(self, windows: Windows) -> Floats:
        return self._projection(feature_matrix(windows, self.feature_sets))

    def predict(self, windows: Windows) -> Floats:
        result = np.empty((len(windows), self._classes))
        for number, batch in enumerate(windows.batches(_BATCH_WINDOWS)):
            result[number * _BATCH_WINDOWS :][: len(batch)] = self._probabilities(
                self._inputs(batch)
            )
        return result

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        inputs = [
            graph.input(feature_input(name), width)
            for name, width in zip(self.feature_sets, self._widths, strict=True)
        ]
        x = graph.op("Concat", *inputs, axis=1) if len(inputs) > 1 else inputs[0]
        x = graph.op("Sub", x, graph.constant(self._projection.offset))
        if self._projection.scales is None:
            x = graph.op("MatMul", x, graph.constant(self._projection.matrix))
        else:
            x = graph.op("Mul", x, graph.constant(self._projection.scales))
        return graph.finish(self._graph(graph, x), self._classes)
