"""Labelling samples as they arrive. A file is the same stream, in large pieces."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import GRAVITY_MS2, Floats, Series
from har_dl.core.sensors import (
    Kind,
    Sensor,
    channel_slices,
    main_accelerometer,
    of_kind,
    ordered_sensors,
)
from har_dl.inference.familiarity import Familiarity
from har_dl.inference.inputs import PieceInputs
from har_dl.inference.orientation import TurnedStretches
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile
from har_dl.signal.health import Fault, HealthCheck
from har_dl.signal.resample import Chunk, Resampler
from har_dl.signal.steps import StepCounter
from har_dl.tasks.classify.decoder import CausalSmoother, causal_lag

NO_GRAVITY = (
    "There is no gravity in the acceleration, and the model was trained with it. Record with "
    "gravity (phyphox: 'Acceleration with g'; Sensor Logger: Gravity on; Physics Toolbox: "
    "g-Force), or train with data.remove_gravity=true."
)
STEP_RATE_HZ = 50.0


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


class Stream:
    """Uneven samples in, labelled windows out. Made by `Recognizer.stream`.

    Its memory does not grow with time, and the size of the batches never changes a result.

    Attributes:
        card: What the model expects.
        sensors: The names of the sensors to push.
        step_sensor: The accelerometer on which steps are counted: the model's first or, if it
            reads none, the one that `steps_from` names. If it is None, `steps` stays 0.
        delay_s: How much later smoothing makes each window come; 0 without it.
        steps: All steps so far.
        new_steps_s: The times of the steps that the latest call confirmed.
        new_pieces_s: The first and the latest time of each piece that the latest call added to.
    """

    def __init__(
        self,
        model: ModelFile,
        *,
        has_gravity: bool | Mapping[str, bool] = True,
        threshold: float = 0.0,
        motion_gate: bool = True,
        max_gap_s: Mapping[str, float] | None = None,
        steps_from: str | None = None,
        health_gate: bool = True,
        smooth: str = "none",
    ) -> None:
        card = self.card = model.card
        if smooth not in ("none", "causal"):
            raise HarError(f"A stream's smooth must be 'none' or 'causal', not {smooth!r}.")
        if not 0 <= threshold <= 1:
            raise HarError(f"The threshold must be from 0 to 1, not {threshold:g}.")
        self.step_sensor = main_accelerometer(card.sensors) or steps_from
        self.sensors = ordered_sensors([self.step_sensor or card.sensors[0], *card.sensors])
        if not isinstance(has_gravity, Mapping):
            has_gravity = dict.fromkeys(self.sensors, has_gravity)
        self._has_gravity = {name: bool(has_gravity.get(name, True)) for name in self.sensors}
        accelerometers = of_kind(card.sensors, Kind.ACCELERATION)
        with_gravity = tuple(name for name in accelerometers if self._has_gravity[name])
        if card.has_gravity and with_gravity != accelerometers:
            raise HarError(NO_GRAVITY)
        self.steps = 0
        self.new_steps_s: list[float] = []
        self.new_pieces_s: dict[float, float] = {}
        self._model = model
        self._threshold, self._motion_gate = threshold, motion_gate
        lag = causal_lag(card.hop / card.window) if smooth == "causal" else 0
        self.delay_s = lag * card.hop_s
        self._smoother = CausalSmoother(card.hop / card.window, lag) if lag else None
        self._waiting: deque[WindowResult] = deque()
        self._remove_gravity_from = () if card.has_gravity else with_gravity
        self._familiarity, self._turned = Familiarity(card), TurnedStretches(card)
        self._health_gate, self._piece_end_s = health_gate, 0.0
        self._latest_s = dict.fromkeys(self.sensors, -np.inf)
        gaps_s = {name: card.sensor(name).max_gap_s for name in self.sensors}
        gaps_s.update(max_gap_s or {})
        self._health = HealthCheck(
            card.sensors, with_gravity=with_gravity if feels_gravity(card) else (), max_gap_s=gaps_s
        )
        self._resamplers = [Resampler(card.sensors, card.rate_hz, max_gap_s=gaps_s)]
        # Steps have a grid of their own, unless the model's is the same.
        self._step_grid = card.sensors
        if self.step_sensor and (not accelerometers or card.rate_hz != STEP_RATE_HZ):
            self._step_grid = (self.step_sensor,)
            self._resamplers.append(Resampler(self._step_grid, STEP_RATE_HZ, max_gap_s=gaps_s))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The faults so far, with their times, and how the signal is unlike the training data."""
        return tuple(self.warnings_by_topic.values())

    @property
    def warnings_by_topic(self) -> dict[str, str]:
        """The same under keys that stay while the times in a warning grow."""
        faults = {str(topic): text for topic, text in self._health.log.warnings.items()}
        return faults | self._familiarity.warnings_by_topic(str(self._turned.stretches))

    @property
    def faults(self) -> tuple[Fault, ...]:
        """Each stretch so far with a fault or an unfamiliar orientation, in order of time."""
        found = (*self._health.log.faults, *self._turned.faults)
        return tuple(sorted(found, key=lambda fault: fault.start_s))

    def push(self, samples: Mapping[str, Series]) -> list[WindowResult]:
        """Take more samples, and return the windows that they complete.

        Args:
            samples: For any of `sensors`, times in seconds, each later than that sensor's last,
                and (n, channels) values in m/s^2, rad/s or hPa.
        """
        used = {name: samples[name] for name in self.sensors if len(samples.get(name, ()))}
        for name, series in used.items():
            _check(name, series, self._latest_s[name])
        self._latest_s |= {name: series.time_s[-1] for name, series in used.items()}
        # The caller may fill the same buffers again.
        kept = {name: Series(s.time_s.astype(float), s.values.copy()) for name, s in used.items()}
        self._health.push(kept)
        return self._advance(lambda resampler: resampler.push(kept))

    def finish(self) -> list[WindowResult]:
        """End the piece, at a pause or at the end. The stream can go on afterwards."""
        self._latest_s = dict.fromkeys(self.sensors, -np.inf)
        self._health.push({}, final=True)
        return self._advance(Resampler.finish) + self._end_piece()

    def _end_piece(self) -> list[WindowResult]:
        self._turned.end_piece(self._piece_end_s)
        return [self._released(best) for best in self._smoother.finish()] if self._smoother else []

    def _smoothed(self, window: WindowResult) -> list[WindowResult]:
        """The windows whose labels this one settles."""
        if not self._smoother:
            return [self._labelled(window, int(window.probabilities.argmax()))]
        self._waiting.append(window)
        # What the model says of an unknown window must not sway its neighbours.
        return list(map(self._released, self._smoother.push(window.probabilities * window.known)))

    def _released(self, best: int) -> WindowResult:
        return self._labelled(self._waiting.popleft(), best)

    def _labelled(self, window: WindowResult, best: int) -> WindowResult:
        confidence = float(window.probabilities[best])
        known = window.known and confidence >= self._threshold
        label = self.card.classes[best] if known else self.card.unknown_label
        return replace(window, label=label, confidence=confidence, known=known)

    def _advance(self, drain: Callable[[Resampler], list[Chunk]]) -> list[WindowResult]:
        chunks = [drain(resampler) for resampler in self._resamplers]
        self.new_steps_s = [time_s for chunk in chunks[-1] for time_s in self._steps_in(chunk)]
        self.steps += len(self.new_steps_s)
        self.new_pieces_s = {chunk.piece_start_s: self._end_s(chunk) for chunk in chunks[0]}
        return [window for chunk in chunks[0] for window in self._windows_in(chunk)]

    def _end_s(self, chunk: Chunk) -> float:
        return chunk.piece_start_s + (chunk.offset + len(chunk.values) - 1) / self.card.rate_hz

    def _steps_in(self, chunk: Chunk) -> list[float]:
        if not self.step_sensor:
            return []
        if chunk.offset == 0:
            self._counter = StepCounter(STEP_RATE_HZ, self._has_gravity[self.step_sensor])
        accel = chunk.values[:, channel_slices(self._step_grid)[self.step_sensor]]
        samples = self._counter.push(accel)
        return list((chunk.piece_start_s + samples / STEP_RATE_HZ).tolist())

    def _windows_in(self, chunk: Chunk) -> Iterator[WindowResult]:
        card = self.card
        if chunk.offset == 0:
            self._inputs = PieceInputs(card, self._remove_gravity_from)
            yield from self._end_piece()
        self._piece_end_s = self._end_s(chunk)
        for starts, inputs in self._inputs.push(chunk.values):
            probabilities = self._model.probabilities(inputs)
            starts_s = chunk.piece_start_s + starts / card.rate_hz
            healthy = self._health.trusted(starts_s, starts_s + (card.window - 1) / card.rate_hz)
            familiar, turned = self._familiarity.judge(inputs["signal"], healthy)
            self._turned.add(starts_s, turned)
            known = (familiar | (not self._motion_gate)) & (healthy | (not self._health_gate))
            for start_s, row, passed in zip(starts_s.tolist(), probabilities, known, strict=True):
                end_s = start_s + card.window_s
                yield from self._smoothed(
                    WindowResult(start_s, end_s, "", 0.0, row, bool(passed), chunk.piece_start_s)
                )


def feels_gravity(card: ModelCard) -> bool:
    """False for a model that was trained on arrays which only claimed to hold gravity."""
    return card.training.gravity_ms2 is None or card.training.gravity_ms2 >= GRAVITY_MS2 / 2


def _check(sensor: str, series: Series, latest_s: float) -> None:
    shape = (len(series), len(Sensor.named(sensor).channels))
    if series.values.shape != shape:
        raise HarError(f"The {sensor} samples have shape {series.values.shape}, not {shape}.")
    if not (np.isfinite(series.values).all() and np.isfinite(series.time_s).all()):
        raise HarError(f"The {sensor} samples hold values that are not finite. Leave those out.")
    if series.time_s[0] <= latest_s or (np.diff(series.time_s) <= 0).any():
        raise HarError(f"The times of {sensor} do not rise. Push its samples once, in order.")
