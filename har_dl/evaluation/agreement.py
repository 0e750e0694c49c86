"""How a model with rounded weights compares with the one that it was made from."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from har_dl.core.recording import Ints
from har_dl.corpus.windows import Windows
from har_dl.datasets.base import Dataset, Entry
from har_dl.inference.inputs import corpus_inputs
from har_dl.inference.recognizer import Recognizer
from har_dl.inference.whole_recording import TooShort
from har_dl.model_file.reading import ModelFile
from har_dl.tasks.segment.scores import Count, score_recording


@dataclass(frozen=True)
class Agreement:
    """Shares of the `windows`: with the same label from both, and right by each."""

    windows: int
    same: float
    accuracy: float
    rounded_accuracy: float


def agreement(model: ModelFile, rounded: ModelFile, windows: Windows) -> Agreement:
    """Windows of a label that the model lacks count as mistakes of both."""
    classes = model.card.classes
    true = np.array([classes.index(n) if n in classes else -1 for n in windows.classes])
    first, second = (_labels(each, windows) for each in (model, rounded))
    shares = (first == second, first == true[windows.labels], second == true[windows.labels])
    return Agreement(len(windows), *(float(each.mean()) for each in shares))


def same_events(model: ModelFile, rounded: ModelFile, dataset: Dataset) -> tuple[int, int, int]:
    """The events that two segment models fire in a stream: by both, by `model`, by `rounded`.

    Two events are the same if they have one label and overlap by half.
    """
    classes, recognizers = model.card.classes, [Recognizer(model), Recognizer(rounded)]
    totals = np.zeros(len(Count))
    entries = dataset.expecting_gravity(model.card.has_gravity).entries()
    for entry in (each for each in entries if isinstance(each, Entry)):
        with suppress(TooShort):
            first, second = (
                each.predict(entry.recording, smooth="causal", wear_gate=False)
                for each in recognizers
            )
            totals += score_recording(first.segments, second.segments, classes).tally.sum(axis=1)
    both, by_model, by_rounded = totals[[Count.MATCHED, Count.TRUE_EVENTS, Count.PREDICTED_EVENTS]]
    return int(both), int(by_model), int(by_rounded)


def _labels(model: ModelFile, windows: Windows) -> Ints:
    batches = corpus_inputs(model.card, windows)
    return np.concatenate([model.probabilities(batch).argmax(axis=1) for batch in batches])
