"""Scoring a saved model on labelled recordings: by its timelines, and by its windows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.core.annotations import BACKGROUND
from har_dl.core.errors import HarError
from har_dl.core.sensors import main_accelerometer
from har_dl.core.terminal import counted, first_few
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.datasets.base import Dataset
from har_dl.datasets.copies import copies_among
from har_dl.evaluation.timelines import label_recordings
from har_dl.inference.familiarity import Familiarity, unit_warnings
from har_dl.inference.inputs import corpus_inputs
from har_dl.inference.orientation import TurnedStretches
from har_dl.inference.samples import NO_GRAVITY
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile
from har_dl.tasks.classify.predictions import WindowPredictions, scored_share
from har_dl.tasks.segment.predictions import TimelinePredictions
from har_dl.tasks.segment.task import Segmentation


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A saved model's answers on labelled recordings.

    Attributes:
        timelines: What `predict` gives for the whole recordings.
        windows: A window model's answers inside the labelled stretches, else None.
        scored_share: The share of the recorded time that lies in those windows.
        trained_on: The recordings that the model has learnt from.
        unknown_labels: The windows, or else the events, of each label that it has no class for.
    """

    model: str
    task: str
    timelines: TimelinePredictions
    windows: WindowPredictions | None
    scored_share: float | None
    trained_on: list[str]
    unknown_labels: dict[str, int]
    notes: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `evaluate --json` prints them."""
        scores, rows = self.timelines.scores(), self.timelines.rows
        if self.windows:
            rows = self.windows.rows
            events = {key: scores[key] for key in ("events", "events_per_class")}
            extent = {"windows": {"test": len(rows)}, "scored_share": self.scored_share}
            scores = self.windows.scores() | extent | events
        by_person = (rows["person"] != "").all()
        return {
            "model": self.model,
            "task": self.task,
            **scores,
            "split_by": "subject" if by_person else "recording",
            "groups": {"test": sorted(set(rows["person" if by_person else "recording"]))},
            "trained_on": self.trained_on,
            "leaky": bool(self.trained_on),
            "unknown_labels": self.unknown_labels,
            "notes": self.notes,
            "warnings": self.warnings,
        }


def evaluate_model(model: ModelFile, dataset: Dataset) -> Evaluation:
    """A label that the model lacks counts against it."""
    card, corpus = model.card, _corpus_for(dataset, model.card)
    activities = set(corpus.classes) - {BACKGROUND}
    if activities and activities.isdisjoint(card.classes):
        raise HarError(
            f"The model knows none of these labels: {first_few(sorted(activities))}. "
            f"Label the recordings with its classes: {', '.join(card.classes)}."
        )
    by_window = card.task == "classify"
    everywhere = Segmentation().examples(corpus, card.window_s, 0.5)
    windows = _windows_in(corpus, card, 1 - card.hop / card.window) if by_window else everywhere
    classes = list(dict.fromkeys([*card.classes, *everywhere.classes]))
    timelines = TimelinePredictions.of(label_recordings(model, everywhere), classes)
    answers = _answers(model, windows) if by_window else None
    if answers:
        cases = answers.table["label"].value_counts().sort_index().to_dict()
    else:
        cases = {name: each["true_events"] for name, each in timelines.events_by_class().items()}
    unknown = {str(name): cases[name] for name in cases if name not in card.classes}
    seen = trained_on(card, everywhere)
    short = sorted(set(corpus.recordings) - set(answers.rows["recording"])) if answers else []
    familiarity = Familiarity(card)
    turned = [familiarity.judge(batch.signal()).turned for batch in windows.batches()]
    warnings = [
        *_warnings(seen, unknown, short, card, (answers or timelines).case),
        *unit_warnings(card, corpus.sensor_details),
        *corpus.faults,
        *familiarity.warnings_by_topic(
            _turned_when(card, windows, np.concatenate(turned))
        ).values(),
    ]
    notes = [note for note in corpus.notes if note not in corpus.faults]
    share = scored_share(windows) if by_window else None
    return Evaluation(
        card.name, card.task, timelines, answers, share, seen, unknown, notes, warnings
    )


def windows_for(dataset: Dataset, card: ModelCard, overlap: float) -> Windows:
    """The data set's windows, prepared as the model's training data was."""
    return _windows_in(_corpus_for(dataset, card), card, overlap)


def _corpus_for(dataset: Dataset, card: ModelCard) -> Corpus:
    corpus = load_corpus(
        dataset.expecting_gravity(card.has_gravity),
        card.sensors,
        card.rate_hz,
        trim=card.trimmed,
        remove_gravity=not card.has_gravity,
    )
    if main_accelerometer(card.sensors) and card.has_gravity and not corpus.has_gravity:
        raise HarError(NO_GRAVITY)
    return corpus


def _windows_in(corpus: Corpus, card: ModelCard, overlap: float) -> Windows:
    if max(each.stop - each.first for each in corpus.segments) < card.window:
        raise HarError(
            f"Every labelled stretch is shorter than the model's window of {card.window_s:g} s. "
            "Record for longer."
        )
    return cut_windows(corpus, card.window_s, overlap)


def _answers(model: ModelFile, windows: Windows) -> WindowPredictions:
    card = model.card
    labels = (windows.classes[number] for number in np.unique(windows.labels))
    unknown = [name for name in labels if name not in card.classes]
    probabilities = np.concatenate([model.probabilities(x) for x in corpus_inputs(card, windows)])
    padded = np.pad(probabilities, [(0, 0), (0, len(unknown))])
    return WindowPredictions.of(windows, padded, [*card.classes, *unknown])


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
    seen: list[str], unknown: dict[str, int], short: list[str], card: ModelCard, case: str
) -> Iterator[str]:
    if seen:
        yield (
            f"The model was trained on {counted(len(seen), 'recording')} of these, so the score is "
            f"leaky, and higher than new recordings will give: {first_few(seen)}."
        )
    if unknown:
        yield (
            f"{counted(sum(unknown.values()), case)} count as mistakes, since the model does "
            f"not know their label: {first_few(unknown)}. It knows: {', '.join(card.classes)}."
        )
    if short:
        yield f"No window is scored of {first_few(short)}: no label lasts {card.window_s:g} s."
