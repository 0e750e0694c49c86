"""From the even samples of a piece to the inputs of a model's graph, as in training."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from har_dl.core.recording import Floats, Ints
from har_dl.core.sensors import channel_indices
from har_dl.model_file.card import ModelCard, feature_input, graph_inputs
from har_dl.signal.windows import Windower

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows

_BATCH_SAMPLES = 32_768


def batch_windows(card: ModelCard) -> int:
    """How many windows the graph gets at once, which bounds the memory that it takes."""
    return max(1, _BATCH_SAMPLES // card.window)


def corpus_inputs(card: ModelCard, windows: Windows) -> Iterator[dict[str, Floats]]:
    """Batches of inputs for the windows of a corpus, in their order."""
    tables = {each.name: windows.features(each.name) for each in card.feature_sets}
    for first in range(0, len(windows), batch_windows(card)):
        rows = slice(first, first + batch_windows(card))
        signal = windows.take(rows).signal()
        yield graph_inputs(signal, {name: table[rows] for name, table in tables.items()})


def window_inputs(card: ModelCard, signal: Floats) -> Iterator[dict[str, Floats]]:
    """Batches of inputs for (windows, channels, samples), each window a piece of its own."""
    for first in range(0, len(signal), batch_windows(card)):
        batch = signal[first : first + batch_windows(card)]
        inputs = {"signal": batch}
        for features in card.features:
            channels = batch[:, channel_indices(features.sensors, card.sensors)]
            filtered = np.stack([features.make_filter(card.rate_hz)(w.T).T for w in channels])
            inputs[feature_input(features.name)] = features.compute(filtered, card.rate_hz)
        yield inputs


class PieceInputs:
    """Carries the filters and the unfinished windows of one piece."""

    def __init__(self, card: ModelCard) -> None:
        self._card = card
        self._windower = Windower(card.window, card.hop)
        self._features = [
            (features, features.make_filter(card.rate_hz), Windower(card.window, card.hop))
            for features in card.features
        ]

    def push(self, values: Floats) -> Iterator[tuple[Ints, dict[str, Floats]]]:
        """Batches of the windows that `values` (n, channels) complete: first samples and inputs."""
        card = self._card
        stride = batch_windows(card) * card.hop
        for first in range(0, len(values), stride):
            part = values[first : first + stride]
            starts, signal = self._windower.push(part)
            inputs = {"signal": signal}
            for features, apply, windower in self._features:
                channels = channel_indices(features.sensors, card.sensors)
                _, windows = windower.push(apply(part[:, channels]))
                if len(starts):
                    inputs[feature_input(features.name)] = features.compute(windows, card.rate_hz)
            if len(starts):
                yield starts, inputs
