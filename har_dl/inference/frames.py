"""From the even samples of a piece to what a segment model says of each frame."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Floats
from har_dl.inference.inputs import PieceInputs
from har_dl.model_file.reading import ModelFile
from har_dl.tasks.segment.output import FrameOutput

# So many samples at a time keep a network's inner values in the processor's cache.
_RUN_SAMPLES = 32_768


class Frames(NamedTuple):
    """Frames that follow one another, the card's `hop_s` apart.

    Attributes:
        start_s: The start of the first.
        probabilities: (frames, classes).
        rates: (frames,): repetitions a second; 0 if the model does not count.
        unknown: (frames,): those that a gate has shut out.
        piece_start_s: The start of their unbroken piece.
    """

    start_s: float
    probabilities: Floats
    rates: Floats
    unknown: NDArray[np.bool_]
    piece_start_s: float


def by_piece(frames: Iterable[Frames]) -> Iterator[Frames]:
    """The same frames, with those of each piece joined."""
    for start_s, parts in groupby(frames, lambda part: part.piece_start_s):
        probabilities, rates, unknown = map(np.concatenate, list(zip(*parts, strict=True))[1:4])
        yield Frames(start_s, probabilities, rates, unknown, start_s)


def frame_source(model: ModelFile, output: FrameOutput) -> AnyLength | FixedBlocks:
    """For one piece. Its `push` and `finish` yield the graph's outputs, with frames first."""
    return AnyLength(model, output) if output.block is None else FixedBlocks(model, output)


class AnyLength:
    """Runs a network of convolutions on the new samples, with all the context that they need."""

    def __init__(self, model: ModelFile, output: FrameOutput) -> None:
        self._model, self._hop, self._after = model, model.card.hop, output.after
        self._most_context = -(-output.before // self._hop)
        self._signal: Floats = np.empty((0, len(model.card.channels)), np.float32)
        # The frames at the start of `_signal` that have been given, and stay only as context.
        self._context = 0

    def push(self, values: Floats) -> Iterator[list[Floats]]:
        for first in range(0, len(values), _RUN_SAMPLES):
            self._signal = np.concatenate([self._signal, values[first : first + _RUN_SAMPLES]])
            yield from self._frames_up_to((len(self._signal) - self._after) // self._hop)

    def finish(self) -> Iterator[list[Floats]]:
        return self._frames_up_to(len(self._signal) // self._hop)

    def _frames_up_to(self, stop: int) -> Iterator[list[Floats]]:
        if stop > self._context:
            outputs = self._model.outputs({"signal": self._signal.T[None]})
            yield [each[0, self._context : stop] for each in outputs]
            self._context = min(stop, self._most_context)
            self._signal = self._signal[(stop - self._context) * self._hop :]


class FixedBlocks:
    """Runs any other graph on blocks that lie at fixed places, so that chunks change nothing."""

    def __init__(self, model: ModelFile, output: FrameOutput) -> None:
        self._model, self._output, self._block = model, output, output.block or 1
        window = output.before + self._block + output.after
        self._inputs = PieceInputs(replace(model.card, window=window, hop=self._block))
        self._samples = self._frames = 0

    def push(self, values: Floats) -> Iterator[list[Floats]]:
        padding = 0 if self._samples else self._output.before
        self._samples, self._last = self._samples + len(values), values[-1:].copy()
        return self._run(np.pad(values, ((padding, 0), (0, 0)), "edge"))

    def finish(self) -> Iterator[list[Floats]]:
        return self._run(self._last.repeat(self._output.after + self._block, axis=0))

    def _run(self, values: Floats) -> Iterator[list[Floats]]:
        card = self._model.card
        for _, inputs in self._inputs.push(values):
            probabilities, *rates = self._model.outputs(inputs)
            real = slice(self._samples // card.hop - self._frames)
            probabilities = probabilities.reshape(-1, len(card.classes))[real]
            self._frames += len(probabilities)
            if len(probabilities):
                yield [probabilities, *(each.ravel()[real] for each in rates)]
