"""The stream of a model that classifies windows. A file is the same stream, in large batches."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from har_dl.core.recording import Floats
from har_dl.inference.inputs import PieceInputs
from har_dl.inference.on_foot import StepGate
from har_dl.inference.samples import SampleStream
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile
from har_dl.signal.resample import Chunk
from har_dl.tasks.classify.decoder import CausalSmoother, causal_lag


@dataclass(frozen=True, eq=False, slots=True)
class WindowResult:
    """One window and its label.

    Attributes:
        start_s: The time of its first sample, in seconds.
        end_s: `start_s` plus the window's length.
        label: The most probable class, or the one that causal smoothing chose. Where `known` is
            false, it is the card's `unknown_label`.
        confidence: That class's probability.
        probabilities: (classes,), in the order of the card's classes.
        known: Whether the window passed the gates and the threshold.
        piece_start_s: The start of its unbroken piece, which all windows of that piece share.
    """

    start_s: float
    end_s: float
    label: str
    confidence: float
    probabilities: Floats
    known: bool
    piece_start_s: float


class WindowResults(Sequence[WindowResult]):
    """Windows, kept as an array for each attribute, since a month has millions of them."""

    def __init__(self, card: ModelCard, batches: Iterable[Sequence[WindowResult]]) -> None:
        self._card = card
        numbers = {label: number for number, label in enumerate(card.classes)}
        row = np.dtype(
            [
                ("start_s", np.float64),
                ("piece_start_s", np.float64),
                ("known", np.bool_),
                ("label", np.int32),
                ("confidence", np.float32),
                ("probabilities", np.float32, (len(card.classes),)),
            ]
        )

        def values(w: WindowResult) -> tuple[object, ...]:
            label = numbers[w.label] if w.known else 0
            return w.start_s, w.piece_start_s, w.known, label, w.confidence, w.probabilities

        self.rows = np.fromiter((values(window) for batch in batches for window in batch), row)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[number] for number in range(len(self))[index])
        start_s, piece_start_s, known, number, confidence, probabilities = self.rows[index].item()
        label = self._card.classes[number] if known else self._card.unknown_label
        end_s = start_s + self._card.window_s
        return WindowResult(start_s, end_s, label, confidence, probabilities, known, piece_start_s)


class Stream(SampleStream[WindowResult]):
    """Uneven samples in, labelled windows out. Made by `Recognizer.stream`.

    Its memory does not grow with time, and the size of the batches never changes a result.

    Attributes:
        card: What the model expects.
        sensors: The names of the sensors to push.
        step_sensor: The accelerometer on which steps are counted: the model's first or, if it
            reads none, the one that `steps_from` names. If it is None, `steps` stays 0.
        delay_s: How much later smoothing makes each window come; 0 without it.
        steps: All steps so far. If the card has `off_foot_classes`, each waits for its label.
        new_steps_s: The times of the steps that the latest call confirmed.
        new_pieces_s: The first and the latest time of each piece that the latest call added to.
    """

    def __init__(self, model: ModelFile, *, smooth: str = "none", **options: Any) -> None:
        super().__init__(model, **options)
        card = self.card
        lag = causal_lag(card.hop / card.window) if smooth == "causal" else 0
        self.delay_s = lag * card.hop_s
        self._smoother = CausalSmoother(card.hop / card.window, lag) if lag else None
        # Of each window without a label yet: its start, probabilities, and whether it is known.
        self._waiting: deque[tuple[float, Floats, bool]] = deque()
        self._step_gate = StepGate(card) if card.off_foot_classes else None

    def _steps_among(self, swings_s: list[float], final: bool) -> list[float]:
        if not (gate := self._step_gate):
            return swings_s
        if final:
            self._step_gate = StepGate(self.card)
        return gate.steps_among(swings_s)

    def _begin_piece(self, start_s: float) -> None:
        self._inputs, self._piece_start_s = PieceInputs(self.card), start_s

    def _take(self, chunk: Chunk) -> Iterator[WindowResult]:
        card = self.card
        for starts, inputs in self._inputs.push(chunk.values):
            probabilities = self._model.probabilities(inputs)
            starts_s = chunk.piece_start_s + starts / card.rate_hz
            healthy = self._health.trusted(starts_s, starts_s + (card.window - 1) / card.rate_hz)
            familiar, turned = self._familiarity.judge(inputs["signal"], healthy)
            self._turned.add(starts_s, turned)
            known = (familiar | (not self._motion_gate)) & (healthy | (not self._health_gate))
            for start_s, row, passed in zip(starts_s.tolist(), probabilities, known, strict=True):
                self._waiting.append((start_s, row, bool(passed)))
                # What the model says of an unknown window must not sway its neighbours.
                settled = (
                    self._smoother.push(row * passed) if self._smoother else [int(row.argmax())]
                )
                yield from map(self._label_oldest, settled)

    def _end_piece(self) -> Iterator[WindowResult]:
        yield from map(self._label_oldest, self._smoother.finish() if self._smoother else ())
        if self._step_gate:
            self._step_gate.end_piece(self._piece_end_s)

    def _label_oldest(self, best: int) -> WindowResult:
        start_s, row, known = self._waiting.popleft()
        end_s, confidence = start_s + self.card.window_s, float(row[best])
        known = known and confidence >= self._threshold
        label = self.card.classes[best] if known else self.card.unknown_label
        if self._step_gate:
            self._step_gate.add_window(start_s, label)
        return WindowResult(start_s, end_s, label, confidence, row, known, self._piece_start_s)
