"""Writing a fitted model as a model file, with a summary of what it was trained on."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from har_dl.data.windows import Windows
from har_dl.features import feature_set
from har_dl.files import write_bytes
from har_dl.models.base import Model
from har_dl.recording import Floats
from har_dl.runtime.card import (
    MOTION_PERCENTILES,
    ClassSummary,
    FeatureColumns,
    ModelCard,
    TrainingSummary,
)
from har_dl.runtime.familiarity import motion_and_mean
from har_dl.runtime.model_file import pack_model, unpack_model
from har_dl.sensors import channel_slices, main_accelerometer

# Directions are kept on a lattice of about 14 degrees. The rarest are handling, not the activity.
_DIRECTION_STEP = 0.25
_RARE_SHARE = 0.01


def write_model_file(
    path: Path, model: Model, train: Windows, *, name: str, temperature: float | None
) -> None:
    """`temperature` records the calibration that the model's graph already holds, if any."""
    corpus = train.corpus
    sets = [feature_set(name, corpus.sensors) for name in model.feature_sets]
    card = ModelCard(
        name=name,
        classes=train.classes,
        sensors=corpus.sensors,
        rate_hz=corpus.rate_hz,
        window=int(train.size),
        hop=int(train.hop),
        has_gravity=corpus.has_gravity,
        trimmed=corpus.trimmed,
        feature_sets=tuple(FeatureColumns(s.name, s.version, s.columns, s.sensors) for s in sets),
        temperature=None if temperature is None else float(temperature),
        training=summarise(train),
        sensor_details=corpus.sensor_details,
    )
    content = pack_model(model.to_onnx(), card)
    unpack_model(content, path)  # a file that would not open is not written
    write_bytes(path, content)


def summarise(train: Windows) -> TrainingSummary:
    corpus = train.corpus
    names = sorted({corpus.segments[index].recording for index in np.unique(train.segments)})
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
