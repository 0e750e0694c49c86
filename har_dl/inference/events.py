"""The stream of a segment model: samples in, and each event out once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.core.annotations import BACKGROUND
from har_dl.core.recording import Floats
from har_dl.core.sensors import channel_slices, main_accelerometer
from har_dl.inference.frames import Frames, frame_source
from har_dl.inference.orientation import TurnedStretches
from har_dl.inference.samples import SampleStream
from har_dl.model_file.reading import ModelFile
from har_dl.signal.health import FaultKind
from har_dl.signal.health.blocks import BLOCK_S
from har_dl.signal.resample import Chunk
from har_dl.signal.windows import Windower
from har_dl.tasks.segment.decoder import UNKNOWN, Decoded
from har_dl.tasks.segment.output import FrameOutput

# Wider than the health check's tolerance, so that the spans of the frames miss no block's end.
OVERLAP_S = 2e-4


@dataclass(frozen=True)
class Event:
    """A stretch of one label.

    Attributes:
        start_s: Its start, on the clock of the samples.
        end_s: Its end; for what is still going on, how far it is settled.
        label: A class. Outside the results of `push` and `finish`, it may also be `background`
            or the card's `unknown_label`.
        confidence: From 0 to 1. It ranks events, and is no probability of being right.
        count: Its repetitions, if the model counts them.
    """

    start_s: float
    end_s: float
    label: str
    confidence: float
    count: int | None = None


class EventStream(SampleStream[Event]):
    """Uneven samples in, events out, each once. Made by `Recognizer.stream` for a segment model.

    It has the attributes of a `Stream`, and these.

    Attributes:
        delay_s: How long after its end an event comes.
        counts: Whether events have a count of repetitions.
        new_stretches: All that the latest call ended, background and unknown time included.
        new_frames: What the model said of the frames that the latest call completed.
    """

    # An impact may clip, and a sensor that is knocked may drop samples. Both are part of an event.
    harmless_faults = (FaultKind.CLIPPED, FaultKind.DROPOUTS)

    def __init__(self, model: ModelFile, *, smooth: str = "causal", **options: Any) -> None:
        super().__init__(model, **options)
        card = self.card
        assert isinstance(card.output, FrameOutput)
        self._output, self._live = card.output, smooth != "viterbi"
        self._decoder = card.output.decoder
        if smooth == "none":
            free = (0,) * len(card.classes)
            self._decoder = replace(self._decoder, entry_costs=free, min_confidence=0, delay_s=0)
        waited = card.output.after + (card.output.block or card.hop) - card.hop
        self.delay_s = waited / card.rate_hz + (self._decoder.delay_frames + 1) * card.hop_s
        # A live stream counts as C does, by the model's rate alone.
        self._measures_pace = not self._live and any(self._decoder.counted)
        self.counts = self._decoder.counts or self._measures_pace
        self._paced = channel_slices(card.sensors)[
            main_accelerometer(card.sensors) or card.sensors[0]
        ]
        self.new_stretches: list[Event] = []
        self.new_frames: list[Frames] = []
        # Scale and orientation are judged on windows, as for any model.
        self._judged = replace(card, hop=card.window // 2)
        self._turned = TurnedStretches(self._judged)
        # Where there is background, motion that is like no class belongs to it.
        gated = self._motion_gate and BACKGROUND not in card.classes
        self._least_motion_ms2 = self._familiarity.motion_range_ms2[0] if gated else 0.0
        self._in_piece = False

    @property
    def current(self) -> Event | None:
        """What is going on, as of `delay_s` ago. None between pieces, and at the start of one."""
        stretch = self._path.current if self._in_piece else None
        return None if stretch is None else self._as_event(stretch)

    def _begin_call(self) -> None:
        self.new_stretches, self.new_frames = [], []

    def _begin_piece(self, start_s: float) -> None:
        self._in_piece, self._start_s, self._frames = True, start_s, 0
        self._source = frame_source(self._model, self._output)
        self._path = self._decoder.stream(self._live)
        self._windower = Windower(self._judged.window, self._judged.hop)
        # The samples of the frames that the model has yet to give.
        self._motion: Floats = np.empty((0, self._paced.stop - self._paced.start), np.float32)
        self._stillness = _Stillness(self.card.hop, self.card.window, self._least_motion_ms2)

    def _take(self, chunk: Chunk) -> Iterator[Event]:
        card = self.card
        starts, windows = self._windower.push(chunk.values)
        if len(starts):
            starts_s = chunk.piece_start_s + starts / card.rate_hz
            self._turned.add(starts_s, self._familiarity.judge(windows).turned)
        if self._least_motion_ms2 and (accel := main_accelerometer(card.sensors)):
            self._stillness.push(chunk.values[:, channel_slices(card.sensors)[accel]])
        if self._measures_pace:
            self._motion = np.concatenate([self._motion, chunk.values[:, self._paced]])
        for outputs in self._source.push(chunk.values):
            yield from self._events_in(self._decode(*outputs))

    def _end_piece(self) -> Iterator[Event]:
        if self._in_piece:
            for outputs in self._source.finish():
                yield from self._events_in(self._decode(*outputs))
            yield from self._events_in(self._path.finish())
        self._in_piece = False

    def _decode(self, probabilities: Floats, rates: Floats | None = None) -> list[Decoded]:
        card, count = self.card, len(probabilities)
        starts_s = self._start_s + (self._frames + np.arange(count)) * card.hop_s
        self._frames += count
        unknown = self._stillness.take(count)
        # A fault shows at the end of its block, which a frame waits for if the model does.
        lasts_s = starts_s + (card.hop - 1) / card.rate_hz
        lasts_s += min(self._output.after / card.rate_hz, BLOCK_S)
        healthy = self._health.trusted(lasts_s - BLOCK_S - OVERLAP_S, lasts_s)
        unknown |= ~healthy & self._health_gate
        rates = np.zeros(count, np.float32) if rates is None else rates
        self.new_frames.append(Frames(starts_s[0], probabilities, rates, unknown, self._start_s))
        motion = None
        if self._measures_pace:
            motion, self._motion = np.split(self._motion, [count * card.hop])
            motion = motion.reshape(count, card.hop, -1)
        return self._path.push(probabilities, rates, unknown, motion)

    def _events_in(self, stretches: Iterable[Decoded]) -> Iterator[Event]:
        for stretch in map(self._as_event, stretches):
            self.new_stretches.append(stretch)
            if stretch.label not in (BACKGROUND, self.card.unknown_label):
                yield stretch

    def _as_event(self, stretch: Decoded) -> Event:
        card = self.card
        start_s, end_s = (self._start_s + k * card.hop_s for k in (stretch.first, stretch.stop))
        if stretch.label == UNKNOWN or stretch.confidence < self._threshold:
            return Event(start_s, end_s, card.unknown_label, 0.0)
        return Event(start_s, end_s, card.classes[stretch.label], stretch.confidence, stretch.count)


class _Stillness:
    """Marks the frames that end a window's length without the least familiar motion.

    A frame is too short to show a slow swing by itself. It moves if it is that far from an anchor,
    a sample that is renewed after each window's length, so a device keeps no window for this.
    """

    def __init__(self, hop: int, window: int, least_ms2: float) -> None:
        self._frames, self._least_ms2 = Windower(hop, hop), least_ms2
        self._needed = max(window // hop, 1)
        # A piece may begin with a short rest, so it too must be still for a window's length.
        self._last_moving, self._anchor = -1, np.zeros(3)
        self._waiting = np.zeros(0, bool)

    def push(self, accel: Floats) -> None:
        starts, frames = self._frames.push(accel)
        numbers = starts // frames.shape[2]
        renewals = np.r_[0, np.where(numbers % self._needed, 0, 1 + np.arange(len(numbers)))]
        anchors = np.vstack([self._anchor, frames[:, :, 0]])[np.maximum.accumulate(renewals)]
        self._anchor = anchors[-1]
        distances = np.linalg.norm(frames - anchors[1:, :, None], axis=1)
        moving = (distances >= self._least_ms2).any(axis=1)
        latest = np.r_[self._last_moving, np.where(moving, numbers, self._last_moving)]
        latest = np.maximum.accumulate(latest)
        self._last_moving = latest[-1]
        self._waiting = np.r_[self._waiting, numbers - latest[1:] >= self._needed]

    def take(self, count: int) -> NDArray[np.bool_]:
        """The marks of the next frames; none is marked if no samples are pushed."""
        marks, self._waiting = self._waiting[:count], self._waiting[count:]
        return marks.copy() if len(marks) else np.zeros(count, bool)
