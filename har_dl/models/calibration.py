"""Temperature scaling: confidence that means what it says, with the labels unchanged."""

from __future__ import annotations

import numpy as np
import onnx
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from har_dl.core.recording import Floats, Ints
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import ModelCard
from har_dl.models.base import FitContext, Model
from har_dl.models.graphs.builder import GraphBuilder

# Trees and neighbours give exact zeros, and a high temperature would magnify rounding near them.
_FLOOR = 1e-4
_TEMPERATURES = (0.25, 8.0)


def _log_scaled(probabilities: Floats, temperature: float) -> Floats:
    return log_softmax(np.log(probabilities.astype(np.float64) + _FLOOR) / temperature, axis=1)


def fit_temperature(probabilities: Floats, labels: Ints) -> float:
    """The temperature with the least log loss.

    One imagined mistake is shared among the windows, as in Platt's method, so that a validation
    set without any does not make the model certain of everything.
    """
    count, classes = probabilities.shape
    doubt = 1 / (count + 2)
    targets = np.where(np.eye(classes, dtype=bool)[labels], 1 - doubt, doubt / (classes - 1))
    best = minimize_scalar(
        lambda temperature: -(targets * _log_scaled(probabilities, temperature)).sum(),
        bounds=_TEMPERATURES,
    )
    return round(float(best.x), 3)


class Calibrated(Model):
    """Any model, scaled on its validation windows. Without any, it is left as it is."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.feature_sets, self.hard_thresholds = model.feature_sets, model.hard_thresholds
        self.temperature: float | None = None
        self.val_probabilities: Floats | None = None

    def source_cards(self, corpus: Corpus) -> tuple[ModelCard, ...]:
        return self.model.source_cards(corpus)

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        self.model.fit(train, val, context)
        self._classes = len(train.classes)
        if len(val):
            probabilities = self.model.predict(val)
            self.temperature = fit_temperature(probabilities, val.labels)
            self.val_probabilities = self._scaled(probabilities)

    def predict(self, windows: Windows) -> Floats:
        return self._scaled(self.model.predict(windows))

    def _scaled(self, probabilities: Floats) -> Floats:
        if self.temperature is None:
            return probabilities
        return np.exp(_log_scaled(probabilities, self.temperature))

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        (result,) = graph.embed(self.model.to_onnx())
        if self.temperature is not None:
            logs = graph.op("Log", graph.op("Add", result, graph.constant(_FLOOR)))
            scaled = graph.op("Div", logs, graph.constant(self.temperature))
            result = graph.op("Softmax", scaled, axis=1)
        return graph.finish(result, self._classes)
