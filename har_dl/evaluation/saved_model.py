"""Scoring a saved model on labelled recordings, cut just as its training data was."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats
from har_dl.core.sensors import main_accelerometer
from har_dl.core.terminal import counted, first_few
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.datasets.base import Dataset
from har_dl.datasets.copies import copies_among
from har_dl.inference.familiarity import Familiarity, unit_warnings
from har_dl.inference.inputs import corpus_inputs
from har_dl.inference.orientation import TurnedStretches
from har_dl.inference.samples import NO_GRAVITY
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile
from har_dl.tasks.classify.predictions import WindowPredictions
from har_dl.tasks.scores import Predictions


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A saved model's answers on labelled recordings.

    Attributes:
        trained_on: The recordings that the model has learnt from.
        unknown_labels: How often each label occurs that the model has no class for.
    """

    model: str
    task: str
    predictions: Predictions
    trained_on: list[str]
    unknown_labels: dict[str, int]
    notes: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `evaluate --json` prints them."""
        rows = self.predictions.rows
        by_person = (rows["person"] != "").all()
        return {
            "model": self.model,
            "task": self.task,
            **self.predictions.scores(),
            "split_by": "subject" if by_person else "recording",
            "groups": {"test": sorted(set(rows["person" if by_person else "recording"]))},
            **({"windows": {"test": len(rows)}} if self.task == "classify" else {}),
            "trained_on": self.trained_on,
            "leaky": bool(self.trained_on),
            "unknown_labels": self.unknown_labels,
            "notes": self.notes,
            "warnings": self.warnings,
        }


def evaluate_model(model: ModelFile, dataset: Dataset) -> Evaluation:
    """Windows of a label that the model lacks count as mistakes."""
    card = model.card
    windows = windows_for(dataset, card, 1 - card.hop / card.window)
    corpus = windows.corpus
    labels = Counter(windows.classes[label] for label in windows.labels)
    unknown = {name: count for name, count in sorted(labels.items()) if name not in card.classes}
    if len(unknown) == len(labels):
        raise HarError(
            f"The model knows none of these labels: {first_few(unknown)}. "
            f"Label the recordings with its classes: {', '.join(card.classes)}."
        )
    familiarity = Familiarity(card)
    probabilities, turned = map(
        np.concatenate, zip(*_predict(model, windows, familiarity), strict=True)
    )
    probabilities = np.pad(probabilities, [(0, 0), (0, len(unknown))])
    predictions = WindowPredictions.of(windows, probabilities, [*card.classes, *unknown])
    seen = trained_on(card, windows)
    short = sorted(set(corpus.recordings) - set(predictions.rows["recording"]))
    warnings = [
        *_warnings(seen, unknown, short, card),
        *unit_warnings(card, corpus.sensor_details),
        *corpus.faults,
        *familiarity.warnings_by_topic(_turned_when(card, windows, turned)).values(),
    ]
    notes = [note for note in corpus.notes if note not in corpus.faults]
    return Evaluation(card.name, "classify", predictions, seen, unknown, notes, warnings)


def windows_for(dataset: Dataset, card: ModelCard, overlap: float) -> Windows:
    """The data set's windows, prepared as the model's training data was."""
    corpus = load_corpus(
        dataset.expecting_gravity(card.has_gravity),
        card.sensors,
        card.rate_hz,
        trim=card.trimmed,
        remove_gravity=not card.has_gravity,
    )
    if main_accelerometer(card.sensors) and card.has_gravity and not corpus.has_gravity:
        raise HarError(NO_GRAVITY)
    if max(each.stop - each.first for each in corpus.segments) < card.window:
        raise HarError(
            f"Every labelled stretch is shorter than the model's window of {card.window_s:g} s. "
            "Record for longer."
        )
    return cut_windows(corpus, card.window_s, overlap)


def _predict(
    model: ModelFile, windows: Windows, familiarity: Familiarity
) -> Iterator[tuple[Floats, NDArray[np.bool_]]]:
    """For each batch: the probabilities, and which windows have an unfamiliar orientation."""
    for inputs in corpus_inputs(model.card, windows):
        yield model.probabilities(inputs), familiarity.judge(inputs["signal"]).turned


def _turned_when(card: ModelCard, windows: Windows, turned: NDArray[np.bool_]) -> str:
    """Such as "in a.csv from 4.0 to 20.0 s", for the recordings with a turned stretch."""
    found: dict[str, TurnedStretches] = defaultdict(lambda: TurnedStretches(card))
    segments, starts = windows.segments, windows.starts
    for index in np.unique(segments[turned]):
        segment, rows = windows.corpus.segments[index], segments == index
        offset_s = segment.start_s - segment.first / card.rate_hz
        found[segment.recording].add(offset_s + starts[rows] / card.rate_hz, turned[rows])
        found[segment.recording].end_piece(offset_s + (segment.stop - 1) / card.rate_hz)
    return first_few(f"in {name} {each.stretches}" for name, each in found.items() if each.faults)


def trained_on(card: ModelCard, windows: Windows) -> list[str]:
    """The recordings of these windows that the model, or a model inside it, has learnt from."""
    corpus = windows.corpus
    names = sorted({corpus.segments[index].recording for index in np.unique(windows.segments)})
    if card.pretraining and corpus.name in card.pretraining.sets:
        return names
    recordings = map(corpus.recording, [name for name in names if name in corpus.recordings])
    return [each.name for each in copies_among(recordings, card.training.fingerprints)]


def _warnings(
    seen: list[str], unknown: dict[str, int], short: list[str], card: ModelCard
) -> Iterator[str]:
    if seen:
        yield (
            f"The model was trained on {counted(len(seen), 'recording')} of these, so the score is "
            f"leaky, and higher than new recordings will give: {first_few(seen)}."
        )
    if unknown:
        yield (
            f"{counted(sum(unknown.values()), 'window')} count as mistakes, since the model does "
            f"not know their label: {first_few(unknown)}. It knows: {', '.join(card.classes)}."
        )
    if short:
        yield f"Not scored, for want of {card.window_s:g} s under one label: {first_few(short)}."
