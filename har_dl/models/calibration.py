"""Temperature scaling: confidence that means what it says, with the labels unchanged."""

from __future__ import annotations

import copy
import io
import math
from contextlib import redirect_stderr
from dataclasses import replace

import numpy as np
import onnx
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.groups import group_windows
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import ModelCard
from har_dl.models.base import FitContext, Model
from har_dl.models.graphs.builder import GraphBuilder

# Trees and neighbours give exact zeros, and a high temperature would magnify rounding near them.
_FLOOR = 1e-4
_TEMPERATURES = (0.25, 8.0)
_FOLDS = 3
_MOST_FOLDED_WINDOWS = 2000


def _log_scaled(probabilities: Floats, temperature: float) -> Floats:
    return log_softmax(np.log(probabilities.astype(np.float64) + _FLOOR) / temperature, axis=1)


def with_temperature(probabilities: Floats, temperature: float | None) -> Floats:
    return probabilities if temperature is None else np.exp(_log_scaled(probabilities, temperature))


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


def _temperature_on_folds(unfitted: Model, train: Windows, context: FitContext) -> float | None:
    """From copies that each miss some of the people or, failing that, of the recordings."""
    sample = train.take(slice(None, None, math.ceil(len(train) / _MOST_FOLDED_WINDOWS)))
    if not (folds := _folds(sample, "subject") or _folds(sample, "recording")):
        return None
    probabilities = []
    for rest, held_out in folds:
        model = copy.deepcopy(unfitted)
        try:
            with redirect_stderr(io.StringIO()):  # a copy's warnings are not about the model
                model.fit(rest, rest.take(slice(0)), replace(context, folder=None, title=None))
        except HarError:  # such as more neighbours than a fold has windows
            return None
        probabilities.append(model.predict(held_out))
    labels = np.concatenate([held_out.labels for _, held_out in folds])
    return fit_temperature(np.concatenate(probabilities), labels)


def _folds(windows: Windows, by: str) -> list[tuple[Windows, Windows]]:
    """Pairs of training and held-out windows. There are none unless every class gets held out."""
    groups, classes = group_windows(windows, by), set(windows.labels)
    of_window = groups.of_window[windows.rows]
    parts = groups.deal(np.unique(of_window), _FOLDS, np.random.default_rng(0))
    masks = [np.isin(of_window, part) for part in parts if len(part)]
    masks = [held_out for held_out in masks if set(windows.labels[~held_out]) == classes]
    if len({label for each in masks for label in windows.labels[each]}) < len(windows.classes):
        return []
    return [(windows.take(np.flatnonzero(~m)), windows.take(np.flatnonzero(m))) for m in masks]


class Calibrated(Model):
    """Any model, scaled on its validation windows.

    Without any, one that `fits_quickly` is scaled on folds of its training windows, if `on_folds`.
    Otherwise, and for a network of frames, `temperature` stays None.
    """

    def __init__(self, model: Model, *, on_folds: bool = True) -> None:
        self.model, self._on_folds = model, on_folds
        self.feature_sets, self.hard_thresholds = model.feature_sets, model.hard_thresholds
        self.temperature: float | None = None
        self.val_probabilities: Floats | None = None

    def source_cards(self, corpus: Corpus) -> tuple[ModelCard, ...]:
        return self.model.source_cards(corpus)

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        if not len(val) and self._on_folds and self.model.fits_quickly:
            self.temperature = _temperature_on_folds(self.model, train, context)
        self.model.fit(train, val, context)
        self._classes = len(train.classes)
        if len(val) and self.model.frames is None:
            probabilities = self.model.predict(val)
            self.temperature = fit_temperature(probabilities, val.labels)
            self.val_probabilities = with_temperature(probabilities, self.temperature)

    def predict(self, windows: Windows) -> Floats:
        return with_temperature(self.model.predict(windows), self.temperature)

    def embeddings(self, windows: Windows) -> Floats | None:
        return self.model.embeddings(windows)

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        (result,) = graph.embed(self.model.to_onnx())
        if self.temperature is not None:
            logs = graph.op("Log", graph.op("Add", result, graph.constant(_FLOOR)))
            scaled = graph.op("Div", logs, graph.constant(self.temperature))
            result = graph.op("Softmax", scaled, axis=1)
        return graph.finish(result, self._classes)
