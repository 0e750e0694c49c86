"""What every stream does with samples: their health, an even grid, pieces and steps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import GRAVITY_MS2, Series
from har_dl.core.sensors import (
    Kind,
    Sensor,
    channel_indices,
    channel_slices,
    main_accelerometer,
    of_kind,
    ordered_sensors,
)
from har_dl.inference.familiarity import Familiarity
from har_dl.inference.orientation import TurnedStretches
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile
from har_dl.signal.filters import GravityRemover
from har_dl.signal.health import Fault, FaultKind, HealthCheck
from har_dl.signal.resample import Chunk, Resampler
from har_dl.signal.steps import StepCounter

NO_GRAVITY = (
    "There is no gravity in the acceleration, and the model was trained with it. Record with "
    "gravity (phyphox: 'Acceleration with g'; Sensor Logger: Gravity on; Physics Toolbox: "
    "g-Force), or train with data.remove_gravity=true."
)
STEP_RATE_HZ = 50.0
Result = TypeVar("Result")


class SampleStream(ABC, Generic[Result]):
    """A subclass turns the even samples of each piece into its task's results."""

    harmless_faults: tuple[FaultKind, ...] = ()
    """Those that are warned of, but do not close the health gate."""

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
        sleeping: Collection[str] = (),
    ) -> None:
        card = self.card = model.card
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
        self.new_swings_s: list[float] = []
        self.new_pieces_s: dict[float, float] = {}
        self._model = model
        self._threshold, self._motion_gate = threshold, motion_gate
        self.delay_s = 0.0
        self._gravity_columns = channel_indices(
            () if card.has_gravity else with_gravity, card.sensors
        )
        self._familiarity, self._turned = Familiarity(card), TurnedStretches(card)
        self._health_gate, self._piece_end_s = health_gate, -np.inf
        self._latest_s = dict.fromkeys(self.sensors, -np.inf)
        gaps_s = {name: card.sensor(name).max_gap_s for name in self.sensors}
        gaps_s.update(max_gap_s or {})
        self._health = HealthCheck(
            card.sensors,
            with_gravity=with_gravity if feels_gravity(card) else (),
            max_gap_s=gaps_s,
            harmless=self.harmless_faults,
            sleeping=sleeping,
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

    def push(self, samples: Mapping[str, Series]) -> list[Result]:
        """Take more samples, and return the windows or events that they complete.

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
        results = self._advance(lambda resampler: resampler.push(kept))
        self._count_steps(final=False)
        return results

    def finish(self) -> list[Result]:
        """End the piece, at a pause or at the end. The stream can go on afterwards."""
        self._latest_s = dict.fromkeys(self.sensors, -np.inf)
        self._health.push({}, final=True)
        results = self._advance(Resampler.finish) + self._close_piece()
        self._count_steps(final=True)
        self._piece_end_s = -np.inf
        return results

    def _advance(self, drain: Callable[[Resampler], list[Chunk]]) -> list[Result]:
        self._begin_call()
        chunks = [drain(resampler) for resampler in self._resamplers]
        self.new_swings_s = [time_s for chunk in chunks[-1] for time_s in self._swings_in(chunk)]
        self.new_pieces_s = {chunk.piece_start_s: self._end_s(chunk) for chunk in chunks[0]}
        return [result for chunk in chunks[0] for result in self._results_of(chunk)]

    def _end_s(self, chunk: Chunk) -> float:
        return chunk.piece_start_s + (chunk.offset + len(chunk.values) - 1) / self.card.rate_hz

    def _count_steps(self, final: bool) -> None:
        self.new_steps_s = self._steps_among(self.new_swings_s, final)
        self.steps += len(self.new_steps_s)

    def _steps_among(self, swings_s: list[float], final: bool) -> list[float]:
        """The steps that these swings confirm. After a `final` call, the clock may start anew."""
        return swings_s

    def _swings_in(self, chunk: Chunk) -> list[float]:
        if not self.step_sensor:
            return []
        if chunk.offset == 0:
            self._counter = StepCounter(STEP_RATE_HZ, self._has_gravity[self.step_sensor])
        accel = chunk.values[:, channel_slices(self._step_grid)[self.step_sensor]]
        samples = self._counter.push(accel)
        return list((chunk.piece_start_s + samples / STEP_RATE_HZ).tolist())

    def _results_of(self, chunk: Chunk) -> Iterator[Result]:
        if chunk.offset == 0:
            yield from self._close_piece()
            self._remover = GravityRemover(self.card.rate_hz)
            self._begin_piece(chunk.piece_start_s)
        self._piece_end_s = self._end_s(chunk)
        if columns := self._gravity_columns:
            chunk = replace(chunk, values=self._remover.in_columns(chunk.values, columns))
        yield from self._take(chunk)

    def _close_piece(self) -> list[Result]:
        self._turned.end_piece(self._piece_end_s)
        return list(self._end_piece())

    def _begin_call(self) -> None:
        """Forget what only the last call of `push` or `finish` gave."""

    @abstractmethod
    def _begin_piece(self, start_s: float) -> None: ...

    @abstractmethod
    def _take(self, chunk: Chunk) -> Iterator[Result]:
        """The results that more samples of the piece complete."""

    @abstractmethod
    def _end_piece(self) -> Iterator[Result]:
        """The results that still wait, if a piece is open."""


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
