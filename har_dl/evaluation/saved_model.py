"""Scoring a saved model on labelled recordings, cut just as its training data was."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.core.errors import HarError
from har_dl.core.recording import Ints
from har_dl.core.sensors import main_accelerometer
from har_dl.core.terminal import counted
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.datasets.base import Dataset
from har_dl.evaluation.metrics import score
from har_dl.inference.familiarity import Familiarity, unit_warnings
from har_dl.inference.inputs import corpus_inputs
from har_dl.inference.orientation import TurnedStretches
from har_dl.inference.stream import NO_GRAVITY
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile

_NAMED = 5


def evaluate_model(model: ModelFile, dataset: Dataset) -> dict[str, Any]:
    """The keys of metrics.json. Windows of a label that the model lacks count as mistakes."""
    card = model.card
    windows = windows_for(dataset, card, 1 - card.hop / card.window)
    corpus = windows.corpus
    familiarity = Familiarity(card)
    predicted, turned = map(
        np.concatenate, zip(*_predict(model, windows, familiarity), strict=True)
    )
    labels = Counter(windows.classes[label] for label in windows.labels)
    strange = {name: count for name, count in sorted(labels.items()) if name not in card.classes}
    if len(strange) == len(labels):
        raise HarError(
            f"The model knows none of these labels: {_some(strange)}. "
            f"Label the recordings with its classes: {', '.join(card.classes)}."
        )
    classes = [*card.classes, *strange]
    true = np.array([classes.index(n) if n in labels else -1 for n in windows.classes])
    tested = [corpus.segments[index] for index in np.unique(windows.segments)]
    recordings = sorted({each.recording for each in tested})
    seen = trained_on(card, windows)
    by_person = all(each.subject for each in tested)
    groups = sorted({str(each.subject) for each in tested}) if by_person else recordings
    short = sorted(set(corpus.fingerprints) - set(recordings))
    return {
        "format": 1,
        "model": card.name,
        **score(true[windows.labels], predicted, classes),
        "split_by": "subject" if by_person else "recording",
        "groups": {"train": [], "val": [], "test": groups},
        "windows": {"train": 0, "val": 0, "test": len(windows)},
        "fit_seconds": 0.0,
        "trained_on": seen,
        "leaky": bool(seen),
        "unknown_labels": strange,
        "notes": [note for note in corpus.notes if note not in corpus.faults],
        "warnings": [
            *_warnings(seen, strange, short, card),
            *unit_warnings(card, corpus.sensor_details),
            *corpus.faults,
            *familiarity.warnings_by_topic(_turned_when(card, windows, turned)).values(),
        ],
    }


def windows_for(dataset: Dataset, card: ModelCard, overlap: float) -> Windows:
    """The data set's windows, prepared as the model's training data was."""
    corpus = load_corpus(
        dataset, card.sensors, card.rate_hz, trim=card.trimmed, remove_gravity=not card.has_gravity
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
) -> Iterator[tuple[Ints, NDArray[np.bool_]]]:
    """For each batch: the classes, and which windows have an unfamiliar orientation."""
    for inputs in corpus_inputs(model.card, windows):
        yield model.probabilities(inputs).argmax(axis=1), familiarity.judge(inputs["signal"]).turned


def _turned_when(card: ModelCard, windows: Windows, turned: NDArray[np.bool_]) -> str:
    """Such as "in a.csv from 4.0 to 20.0 s", for the recordings with a turned stretch."""
    found: dict[str, TurnedStretches] = defaultdict(lambda: TurnedStretches(card))
    segments, starts = windows.segments, windows.starts
    for index in np.unique(segments[turned]):
        segment, rows = windows.corpus.segments[index], segments == index
        offset_s = segment.start_s - segment.first / card.rate_hz
        found[segment.recording].add(offset_s + starts[rows] / card.rate_hz, turned[rows])
        found[segment.recording].end_piece(offset_s + (segment.stop - 1) / card.rate_hz)
    return _some(f"in {name} {each.stretches}" for name, each in found.items() if each.faults)


def trained_on(card: ModelCard, windows: Windows) -> list[str]:
    """The recordings of these windows that the model, or a model inside it, has learnt from."""
    corpus = windows.corpus
    names = sorted({corpus.segments[index].recording for index in np.unique(windows.segments)})
    if card.pretraining and corpus.name in card.pretraining.sets:
        return names
    by_length = defaultdict(list)
    for known in card.training.fingerprints:
        by_length[known.samples].append(known)
    marks = ((name, corpus.fingerprints[name]) for name in names)
    return [name for name, mark in marks if any(map(mark.matches, by_length[mark.samples]))]


def _warnings(
    seen: list[str], strange: dict[str, int], short: list[str], card: ModelCard
) -> Iterator[str]:
    if seen:
        yield (
            f"The model was trained on {counted(len(seen), 'recording')} of these, so the score is "
            f"leaky, and higher than new recordings will give: {_some(seen)}."
        )
    if strange:
        yield (
            f"{counted(sum(strange.values()), 'window')} count as mistakes, since the model does "
            f"not know their label: {_some(strange)}. It knows: {', '.join(card.classes)}."
        )
    if short:
        yield f"Not scored, for want of {card.window_s:g} s under one label: {_some(short)}."


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    more = f" and {len(listed) - _NAMED} more" if len(listed) > _NAMED else ""
    return ", ".join(listed[:_NAMED]) + more
