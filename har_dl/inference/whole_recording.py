"""Labelling a whole recording: its blocks go through a stream, and come out as a timeline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, Generic, TypeVar

import numpy as np

from har_dl.core.annotations import NOT_WORN
from har_dl.core.errors import HarError
from har_dl.core.recording import Recording
from har_dl.core.sensors import VECTOR_KINDS, Kind, listed, main_accelerometer, of_kind
from har_dl.inference.events import Event, EventStream
from har_dl.inference.familiarity import unit_warnings
from har_dl.inference.frames import Frames
from har_dl.inference.samples import SampleStream
from har_dl.inference.stream import Stream, WindowResults
from har_dl.inference.timeline import (
    Timeline,
    stretches_of_events,
    stretches_of_windows,
    with_not_worn,
    with_steps,
)
from har_dl.model_file.reading import ModelFile
from har_dl.signal.epochs import EPOCH_S, EpochSums
from har_dl.signal.health import FaultKind
from har_dl.signal.resample import batches_of
from har_dl.signal.wear import not_worn_s

AnyStream = TypeVar("AnyStream", bound=SampleStream[Any])


class TooShort(HarError):
    """A recording holds nothing that the model can label."""


def timeline_of_windows(
    model: ModelFile,
    blocks: Iterator[Recording],
    *,
    smooth: str,
    threshold: float,
    wear_gate: bool,
    **gates: bool,
) -> Timeline:
    """For a model that classifies windows. The options are those of `Recognizer.predict`."""
    feed = _Feed(Stream, model, blocks, smooth=smooth, **gates)
    card, stream = model.card, feed.stream
    windows = WindowResults(card, feed)
    if not windows:
        longest_s = max((last - first for first, last in feed.pieces_s.items()), default=0)
        cause = (
            f"{feed.first.name}: is shorter than a window: the model needs {card.window_s:g} s of "
            f"{listed(card.sensors)} without a gap, and the longest stretch has "
            f"{longest_s:.2f} s. Record for longer, with the screen on."
        )
        raise TooShort(" ".join([cause, *stream.warnings]))
    harmless = (FaultKind.GAP, FaultKind.ORIENTATION) if gates["health_gate"] else tuple(FaultKind)
    hindsight = [f for f in stream.faults if f.kind not in harmless and smooth != "causal"]
    stretches = stretches_of_windows(
        card,
        windows,
        feed.pieces_s,
        smooth=smooth == "viterbi",
        threshold=threshold,
        faults=hindsight,
    )
    short = len(feed.pieces_s) - len(np.unique(windows.rows["piece_start_s"]))
    timeline = feed.timeline(stretches, wear_gate, short)
    return replace(timeline, windows=windows, calibrated=card.temperature is not None)


def timeline_of_events(
    model: ModelFile,
    blocks: Iterator[Recording],
    *,
    keep_frames: bool,
    wear_gate: bool,
    **options: Any,
) -> Timeline:
    """The same for a segment model."""
    feed = _Feed(EventStream, model, blocks, **options)
    card, stream = model.card, feed.stream
    stretches: list[Event] = []
    frames: list[Frames] = []
    for _ in feed:
        stretches += stream.new_stretches
        frames += stream.new_frames if keep_frames else ()
    if not stretches:
        raise TooShort(
            f"{feed.first.name}: holds no {card.hop_s:g} s of {listed(card.sensors)} "
            "without a gap. Record for longer, with the screen on."
        )
    timeline = feed.timeline(stretches_of_events(card, stretches, feed.pieces_s), wear_gate)
    return replace(timeline, frames=tuple(frames), counts_repetitions=stream.counts)


class _Feed(Generic[AnyStream]):
    """Pushes a recording through a stream block by block, and keeps what a timeline needs of it."""

    def __init__(
        self, kind: type[AnyStream], model: ModelFile, blocks: Iterator[Recording], **options: Any
    ) -> None:
        if (first := next(blocks, None)) is None:
            raise HarError("There is no recording: the blocks have all been used.")
        self.card, self.first, self._later = model.card, first, blocks
        sensors = self.card.sensors
        first.require(sensors)
        with_gravity = first.with_gravity(first.sensors)
        steps_from = main_accelerometer(sensors) or main_accelerometer(first.sensors)
        used = {*sensors, steps_from or sensors[0]}
        try:
            self.stream: AnyStream = kind(
                model,
                has_gravity={sensor: sensor in with_gravity for sensor in used},
                max_gap_s={sensor: first.max_gap_s(sensor) for sensor in used},
                steps_from=steps_from,
                sleeping=first.sleeping,
                **options,
            )
        except HarError as error:
            raise HarError(f"{first.name}: {error}") from error
        self.swings_s: list[float] = []
        self.pieces_s: dict[float, float] = {}
        self.seconds: dict[str, float] = defaultdict(float)
        self.warnings: list[str] = []
        self.jumps_s = first.jumps_s
        # Epochs follow the clock on the wall, so that none lies in two minutes.
        past_s = first.start.second + first.start.microsecond / 1e6 if first.start else 0.0
        accelerometers = of_kind(self.stream.sensors, Kind.ACCELERATION)
        self.epoch_sums = {sensor: EpochSums(-(past_s % EPOCH_S)) for sensor in accelerometers}

    def __iter__(self) -> Iterator[list[Any]]:
        """The results of each call."""
        for block in chain([self.first], self._later):
            self.warnings += block.warnings
            self.jumps_s = block.jumps_s
            for sensor in {self.first.main_sensor, *self.stream.sensors} & block.series.keys():
                self.seconds[sensor] += block.seconds_of(sensor)
            for batch, ends_piece in batches_of(block, self.stream.sensors, is_last=False):
                for sensor in self.epoch_sums.keys() & batch.keys():
                    self.epoch_sums[sensor].push(batch[sensor])
                yield self._keep_progress(self.stream.push(batch))
                if ends_piece:
                    yield self._keep_progress(self.stream.finish())
        yield self._keep_progress(self.stream.finish())

    def _keep_progress(self, results: list[Any]) -> list[Any]:
        self.swings_s += self.stream.new_swings_s
        self.pieces_s |= self.stream.new_pieces_s
        return results

    def timeline(self, stretches: list[Event], wear_gate: bool, short: int = 0) -> Timeline:
        """Once all is pushed. `short` pieces of the recording hold no whole window."""
        epochs = {sensor: sums.finish() for sensor, sums in self.epoch_sums.items()}
        off_body_s = not_worn_s(list(epochs.values()) if wear_gate else [])
        stretches = with_not_worn(stretches, off_body_s)
        stepless = {NOT_WORN, *self.card.off_foot_classes}
        edges_s = [at for s in stretches if s.label in stepless for at in (s.start_s, s.end_s)]
        swings_s = np.array(self.swings_s)
        steps_s = swings_s[np.searchsorted(edges_s, swings_s, "right") % 2 == 0]
        warnings = (
            *self.warnings,
            *unit_warnings(self.card, map(self.first.sensor, self.card.sensors)),
            *self.stream.warnings,
            *self._unlabelled(short),
            *_wear_warnings(stretches),
        )
        return Timeline(
            self.first.name,
            with_steps(stretches, steps_s),
            warnings,
            windows=(),
            counts_steps=self.stream.step_sensor is not None,
            faults=self.stream.faults,
            unknown_label=self.card.unknown_label,
            start=self.first.start,
            jumps_s=self.jumps_s,
            steps_s=steps_s,
            epochs=epochs.get(self.stream.step_sensor or ""),
        )

    def _unlabelled(self, short: int) -> Iterator[str]:
        card, pieces_s = self.card, self.pieces_s
        if short:
            yield (
                f"{short} stretch(es) between gaps are shorter than a window "
                f"({card.window_s:g} s), and are labelled {card.unknown_label}."
            )
        # A piece ends on its last grid point, up to one step before its last sample.
        covered_s = sum(last - first + 1 / card.rate_hz for first, last in pieces_s.items())
        seconds = {name: self.seconds[name] for name in card.sensors}
        # A slow sensor's gaps may be long, so it does not show how much time was recorded.
        recorded_s = max(
            self.seconds[name]
            for name in (self.first.main_sensor, *of_kind(seconds, *VECTOR_KINDS))
        )
        if (lost_s := recorded_s - covered_s) > card.window_s:
            short_ones = [name for name in seconds if seconds[name] < recorded_s - card.window_s]
            lacking = listed(short_ones or seconds, "or")
            yield f"{lost_s:.0f} s have no {lacking}, and are left out of the timeline."


def _wear_warnings(stretches: Iterable[Event]) -> Iterator[str]:
    if seconds := sum(each.end_s - each.start_s for each in stretches if each.label == NOT_WORN):
        yield (
            f"The device lay untouched for {seconds / 3600:.1f} hours, which are labelled "
            f"{NOT_WORN}. A wearer who does not stir for an hour looks the same, and less than an "
            "hour off the body is not found."
        )
