"""Writing a fitted model as a model file, with a summary of what it was trained on."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx

from har_dl.core.errors import ExportError, HarError
from har_dl.core.files import write_outputs
from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.core.sensors import channel_slices, main_accelerometer
from har_dl.corpus.windows import Windows
from har_dl.features import feature_set
from har_dl.inference.familiarity import motion_and_mean
from har_dl.model_file.card import (
    MOTION_PERCENTILES,
    ClassSummary,
    FeatureColumns,
    ModelCard,
    TrainingSummary,
    graph_inputs,
)
from har_dl.model_file.reading import ModelFile, pack_model, unpack_model
from har_dl.models.adaptation import statistics
from har_dl.models.base import Model
from har_dl.runs.layout import MODEL_FILE
from har_dl.tasks.base import Output

# Directions are kept on a lattice of about 14 degrees. The rarest are handling, not the activity.
_DIRECTION_STEP = 0.25
_RARE_SHARE = 0.01
_CHECKED_WINDOWS = 24
_TOLERANCE = 0.02


def write_own_file(
    path: str | os.PathLike[str], card: ModelCard, content: bytes, *, force: bool = False
) -> Path:
    """Write a model file where a user's program asks for it."""
    file = Path(path).expanduser()
    gravity_ms2 = card.training.gravity_ms2
    if gravity_ms2 is not None and not 0.5 < gravity_ms2 / GRAVITY_MS2 < 2:
        warnings.warn(
            f"Gravity is {gravity_ms2:g} in the training windows, and {GRAVITY_MS2:.2f} m/s^2 in "
            "the recordings that the model will get. Train on m/s^2, or with has_gravity=False.",
            stacklevel=3,
        )
    write_outputs({file: content}, force=force)
    return file


def checked_content(model: Model, card: ModelCard, train: Windows) -> bytes:
    """The bytes of the model file, with the summary of `train` that `adapt` needs."""
    graph = checked_graph(model, card, train)
    summary = statistics.training_statistics(model, graph, card, train)
    return pack_model(graph, card, {statistics.KEY: summary.to_json()} if summary else {})


def as_model_file(graph: onnx.ModelProto, card: ModelCard) -> ModelFile:
    """The model file of this graph, as `load` would open it."""
    allowed = [each.name for each in card.feature_sets]
    return unpack_model(pack_model(graph, card), Path(MODEL_FILE), allowed)


def checked_graph(model: Model, card: ModelCard, windows: Windows) -> onnx.ModelProto:
    """The model's graph, if it opens and gives for some of the windows what the model gives.

    Tracing keeps only the branch that a network took for one input, and says nothing.
    """
    sample = windows.take(slice(None, None, -(-len(windows) // _CHECKED_WINDOWS)))
    expected = model.predict(sample)
    if model.frames:
        sample = model.frames.around(sample)
    inputs = graph_inputs(sample.signal(), {n: sample.features(n) for n in model.feature_sets})
    try:
        graph = model.to_onnx()
        file = as_model_file(graph, card)
        found = file.probabilities(inputs)
        alone = file.probabilities({name: values[:1] for name, values in inputs.items()})
    except ExportError:
        raise
    except HarError as error:
        raise ExportError("its ONNX graph does not run on a batch of windows. ", error) from error
    found = np.vstack([found, alone])
    if model.frames:
        found = found[:, model.frames.own_frame]
    errors = np.abs(found - np.vstack([expected, expected[:1]])).max(axis=1)
    if np.quantile(errors, 0.75 if model.hard_thresholds else 1) > _TOLERANCE:
        raise ExportError(
            f"its ONNX graph gives other probabilities than the model, by {errors.max():.2f}. "
            "A network must not branch on its input's values or batch size, or draw random numbers."
        )
    return graph


def card_of(model: Model, train: Windows, *, name: str, temperature: float | None) -> ModelCard:
    corpus = train.corpus
    sets = [feature_set(name, corpus.sensors) for name in model.feature_sets]
    sources, training = model.source_cards(corpus), summarise(train)
    seen = [mark for each in sources for mark in each.training.fingerprints]
    return ModelCard(
        name=name,
        classes=train.classes,
        sensors=corpus.sensors,
        rate_hz=corpus.rate_hz,
        window=int(train.size),
        hop=int(train.hop),
        has_gravity=corpus.has_gravity,
        trimmed=corpus.trimmed,
        feature_sets=tuple(FeatureColumns(s.name, s.version, s.columns) for s in sets),
        temperature=None if temperature is None else float(temperature),
        training=replace(training, fingerprints=(*training.fingerprints, *seen)),
        sensor_details=corpus.sensor_details,
        task="classify",
        output=Output(),
        pretraining=next((each.pretraining for each in sources if each.pretraining), None),
    )


def summarise(train: Windows) -> TrainingSummary:
    corpus = train.corpus
    used = {corpus.segments[index].recording for index in np.unique(train.segments)}
    names = sorted(used & corpus.fingerprints.keys())
    # Without the names, which may be those of people: a model file is made to be handed on.
    fingerprints = tuple(dict.fromkeys(corpus.fingerprints[name] for name in names))
    members = [train.labels == label for label in range(len(train.classes))]
    if not (accel := main_accelerometer(corpus.sensors)):
        counted = tuple(ClassSummary(int(rows.sum()), (), ()) for rows in members)
        return TrainingSummary(counted, None, fingerprints)
    channels = channel_slices(corpus.sensors)[accel]
    measured = [motion_and_mean(batch.signal()[:, channels]) for batch in train.batches()]
    motion_ms2, mean_ms2 = map(np.concatenate, zip(*measured, strict=True))
    size_ms2 = np.linalg.norm(mean_ms2, axis=1)
    by_class = tuple(
        ClassSummary(
            int(rows.sum()),
            tuple(np.percentile(motion_ms2[rows], MOTION_PERCENTILES).round(5).tolist()),
            _directions(mean_ms2[rows & (size_ms2 > 0)]) if corpus.has_gravity else (),
        )
        for rows in members
    )
    gravity_ms2 = round(float(np.median(size_ms2)), 3) if corpus.has_gravity else None
    return TrainingSummary(by_class, gravity_ms2, fingerprints)


def _directions(mean_ms2: Floats) -> tuple[tuple[float, ...], ...]:
    lattice = (_unit(mean_ms2) / _DIRECTION_STEP).round().astype(int)
    cells, counts = np.unique(lattice, axis=0, return_counts=True)
    order = np.argsort(counts, kind="stable")
    usual = order[np.cumsum(counts[order]) > _RARE_SHARE * len(lattice)]
    return tuple(map(tuple, _unit(cells[usual].astype(float)).round(3).tolist()))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
