"""Refusing new classes that a model cannot learn, before anything is written."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations, permutations

import numpy as np
import onnx

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats
from har_dl.corpus.flips import safe_flips
from har_dl.corpus.windows import Windows
from har_dl.inference.inputs import corpus_inputs
from har_dl.model_file.card import ModelCard
from har_dl.model_file.session import OnnxSession

# Distances between mean embeddings, in deviations of the training windows. Two takes of one steady
# movement lie within the first, and two takes of a gesture within the second.
_SAME_MOVEMENT = 0.15
_SAME_GESTURE = 0.45
_NEAR_CHANCE = 0.4


def require_unlike(card: ModelCard, windows: Windows, embeddings: Floats, new: set[str]) -> None:
    """For a model that ignores direction, which would learn only how two takes happen to differ."""
    means = {
        windows.classes[label]: embeddings[windows.labels == label].mean(axis=0)
        for label in np.unique(windows.labels)
    }
    opposites = safe_flips(windows).opposites
    for pair in combinations(means, 2):
        distance = np.sqrt(np.mean((means[pair[0]] - means[pair[1]]) ** 2))
        if new & set(pair) and distance < (_SAME_GESTURE if pair in opposites else _SAME_MOVEMENT):
            raise _refusal(card, *pair, "it ignores direction, and they look alike to it")


def require_passed_trial(
    card: ModelCard,
    windows: Windows,
    fit: Callable[[Windows], onnx.ModelProto],
    outputs: Sequence[str],
    new: set[str],
) -> None:
    """Learn from one end of each stretch and label the other. `fit`'s graph gives `outputs`."""
    confusion = np.zeros((len(outputs), len(outputs)))
    for train, test in permutations(_both_ends(windows)):
        session = OnnxSession(fit(train).SerializeToString(), card.input_shapes)
        found = np.concatenate([session.run(batch) for batch in corpus_inputs(card, test)])
        true = [outputs.index(test.classes[label]) for label in test.labels]
        np.add.at(confusion, (true, found.argmax(axis=1)), 1)
    shares = confusion / confusion.sum(axis=1, keepdims=True).clip(min=1)
    for first, second in combinations(range(len(outputs)), 2):
        pair, wrong = (outputs[first], outputs[second]), (shares + shares.T)[first, second] / 2
        if new & set(pair) and wrong > _NEAR_CHANCE:
            raise _refusal(card, *pair, "it confuses them even within these recordings")


def _both_ends(windows: Windows) -> tuple[Windows, Windows]:
    """The first and the last third of each stretch, which hardly overlap. A lone window is both."""
    _, stretch, counts = np.unique(windows.segments, return_inverse=True, return_counts=True)
    order = np.argsort(stretch, kind="stable")
    place = np.argsort(order) - (np.cumsum(counts) - counts)[stretch]
    from_ends = (place, counts[stretch] - 1 - place)
    first, last = (windows.take(np.flatnonzero(each < counts[stretch] / 3)) for each in from_ends)
    return first, last


def _refusal(card: ModelCard, first: str, second: str, reason: str) -> HarError:
    return HarError(
        f"{card.name} cannot learn to tell '{first}' from '{second}': {reason}. Nothing was "
        "written. Merge them with --rename, or train a model of your own with model=fewshot."
    )
