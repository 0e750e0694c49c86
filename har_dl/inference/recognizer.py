"""A trained model at work: on recordings, on streams and on windows."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from har_dl.core.annotations import NOT_WORN
from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Recording
from har_dl.core.sensors import VECTOR_KINDS, Kind, listed, main_accelerometer, of_kind
from har_dl.inference.events import Event, EventStream
from har_dl.inference.familiarity import unit_warnings
from har_dl.inference.frames import Frames
from har_dl.inference.inputs import window_inputs
from har_dl.inference.samples import SampleStream
from har_dl.inference.stream import Stream, WindowResults
from har_dl.inference.timeline import (
    Timeline,
    stretches_of_events,
    stretches_of_windows,
    with_not_worn,
    with_steps,
)
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile, open_model
from har_dl.signal.epochs import EPOCH_S, EpochSums
from har_dl.signal.health import FaultKind
from har_dl.signal.resample import batches_of
from har_dl.signal.wear import not_worn_s
from har_dl.tasks.segment.output import FrameOutput

if TYPE_CHECKING:
    from har_dl.readers import ReadOptions

AnyStream = TypeVar("AnyStream", Stream, EventStream)
_PHONE_SENSORS = frozenset({"accel", "gyro", "pressure"})


class TooShort(HarError):
    """A recording holds nothing that the model can label."""


def load(model: str | os.PathLike[str], allow: Collection[str] = ()) -> Recognizer:
    """Open a trained model.

    Args:
        model: A `model.onnx`, or the run folder that holds one.
        allow: The dotted paths of your own feature sets that the file may import.

    Raises:
        HarError: If it is no model file, or needs a feature set that is not allowed.
    """
    return Recognizer(open_model(model, allow))


class Recognizer:
    """A trained model, made by `load`.

    Args:
        model: The file that `load` has opened.

    Attributes:
        card: What the model expects: its sensors, channels, rate and window.
    """

    def __init__(self, model: ModelFile) -> None:
        self._model = model
        self.card: ModelCard = model.card

    @property
    def classes(self) -> tuple[str, ...]:
        """The labels, in the order of every array of probabilities."""
        return self.card.classes

    def predict(
        self,
        recording: Recording | str | os.PathLike[str] | Iterable[Recording],
        *,
        smooth: str = "viterbi",
        threshold: float = 0.0,
        motion_gate: bool = True,
        read_options: ReadOptions | None = None,
        health_gate: bool = True,
        keep_frames: bool = False,
        wear_gate: bool = True,
    ) -> Timeline:
        """What happened when in a whole recording.

        Args:
            recording: A `Recording`, a file that `har_dl.read` takes, or what `read_blocks` yields.
                A long file is read in blocks.
            smooth: "viterbi"; "causal" for the labels that a stream with causal smoothing gives;
                or "none" to keep each window's own label.
            threshold: The confidence, from 0 to 1, under which the label is unknown.
            motion_gate: Whether the label is unknown where no class moves about as much.
            read_options: Facts about the file that it does not state itself.
            health_gate: Whether the label is unknown where a sensor is frozen, stuck, clipped or
                otherwise faulty. The fault is in `warnings` either way.
            keep_frames: Whether the timeline of a segment model is to hold its `frames`.
            wear_gate: Whether an hour or more in which the device lay untouched is "not worn".

        Raises:
            HarError: If the recording lacks a sensor or gravity, or holds no whole window.
        """
        if smooth not in ("viterbi", "causal", "none"):
            raise HarError(f"smooth must be 'viterbi', 'causal' or 'none', not {smooth!r}.")
        if not 0 <= threshold <= 1:
            raise HarError(f"The threshold must be from 0 to 1, not {threshold:g}.")
        if isinstance(recording, str | os.PathLike):
            from har_dl.readers import ReadOptions, read_blocks

            options = (read_options or ReadOptions()).for_model(
                self.card.sensors, self.card.has_gravity
            )
            recording = read_blocks(recording, options)
        blocks = iter([recording] if isinstance(recording, Recording) else recording)
        gates = {"motion_gate": motion_gate, "health_gate": health_gate}
        if isinstance(self.card.output, FrameOutput):
            decoding = {"smooth": smooth, "threshold": threshold}
            return self._events_of(blocks, keep_frames, wear_gate, **decoding, **gates)
        stream, feed = self._feed_for(Stream, blocks, smooth=smooth, **gates)
        windows = WindowResults(self.card, feed)
        if not windows:
            why = " ".join([self._why_no_window(feed.pieces_s), *stream.warnings])
            raise TooShort(f"{feed.first.name}: {why}")
        harmless = (FaultKind.GAP, FaultKind.ORIENTATION) if health_gate else tuple(FaultKind)
        hindsight = [f for f in stream.faults if f.kind not in harmless and smooth != "causal"]
        stretches = stretches_of_windows(
            self.card,
            windows,
            feed.pieces_s,
            smooth=smooth == "viterbi",
            threshold=threshold,
            faults=hindsight,
        )
        short = len(feed.pieces_s) - len(np.unique(windows.rows["piece_start_s"]))
        timeline = self._timeline(feed, stretches, wear_gate, short)
        return replace(timeline, windows=windows, calibrated=self.card.temperature is not None)

    def _events_of(
        self, blocks: Iterator[Recording], keep_frames: bool, wear_gate: bool, **options: Any
    ) -> Timeline:
        stream, feed = self._feed_for(EventStream, blocks, **options)
        stretches: list[Event] = []
        frames: list[Frames] = []
        for _ in feed:
            stretches += stream.new_stretches
            frames += stream.new_frames if keep_frames else ()
        if not stretches:
            raise TooShort(
                f"{feed.first.name}: holds no {self.card.hop_s:g} s of {listed(self.card.sensors)} "
                "without a gap. Record for longer, with the screen on."
            )
        stretches = stretches_of_events(self.card, stretches, feed.pieces_s)
        timeline = self._timeline(feed, stretches, wear_gate)
        return replace(timeline, frames=tuple(frames), counts_repetitions=stream.counts)

    def _timeline(
        self, feed: _Feed, stretches: list[Event], wear_gate: bool, short: int = 0
    ) -> Timeline:
        """`short` pieces of the recording hold no whole window."""
        recording, stream = feed.first, feed.stream
        epochs = {sensor: sums.finish() for sensor, sums in feed.epoch_sums.items()}
        off_body_s = not_worn_s(list(epochs.values()) if wear_gate else [])
        stretches = with_not_worn(stretches, off_body_s)
        steps_s = np.array(feed.steps_s)
        steps_s = steps_s[np.searchsorted(off_body_s.ravel(), steps_s, "right") % 2 == 0]
        warnings = (
            *feed.warnings,
            *unit_warnings(self.card, map(recording.sensor, self.card.sensors)),
            *stream.warnings,
            *self._unlabelled(feed, short),
            *_wear_warnings(stretches),
        )
        return Timeline(
            recording.name,
            with_steps(stretches, steps_s),
            warnings,
            windows=(),
            counts_steps=stream.step_sensor is not None,
            faults=stream.faults,
            unknown_label=self.card.unknown_label,
            start=recording.start,
            jumps_s=feed.jumps_s,
            steps_s=steps_s,
            epochs=epochs.get(stream.step_sensor or ""),
        )

    def stream(
        self,
        *,
        has_gravity: bool | Mapping[str, bool] = True,
        threshold: float = 0.0,
        motion_gate: bool = True,
        max_gap_s: Mapping[str, float] | None = None,
        health_gate: bool = True,
        smooth: str | None = None,
        sleeping: Collection[str] = (),
    ) -> Stream | EventStream:
        """For samples that are still arriving: a `Stream`, or a segment model's `EventStream`.

        Args:
            has_gravity: Whether the acceleration includes gravity: for all accelerometers, or
                for each by its name.
            threshold: As for `predict`.
            motion_gate: As for `predict`.
            max_gap_s: By sensor, the longest wait in seconds that does not end a piece. By
                default, the card's holds.
            health_gate: As for `predict`.
            smooth: "none", or "causal" to weigh each window with those before it and the next.
                Each then comes later, by the stream's `delay_s`. By default windows are not
                smoothed, and a segment model decodes its events causally.
            sleeping: The accelerometers that repeat their last value while at rest.
        """
        if smooth not in (None, "none", "causal"):
            raise HarError(f"A stream's smooth must be 'none' or 'causal', not {smooth!r}.")
        gives_events = isinstance(self.card.output, FrameOutput)
        return (EventStream if gives_events else Stream)(
            self._model,
            has_gravity=has_gravity,
            threshold=threshold,
            motion_gate=motion_gate,
            max_gap_s=max_gap_s,
            # A model of a phone's gyroscope or barometer alone counts steps on its accelerometer.
            steps_from="accel" if _PHONE_SENSORS.issuperset(self.card.sensors) else None,
            health_gate=health_gate,
            smooth=smooth or ("causal" if gives_events else "none"),
            sleeping=sleeping,
        )

    def probabilities(self, windows: ArrayLike) -> Floats:
        """The probability of each class for windows that you cut yourself.

        Nothing is resampled, removed or gated. A feature set that filters the signal starts its
        filter anew in each window, so its result differs a little from that of `predict`.

        Args:
            windows: (windows, channels, samples) in m/s^2, rad/s and hPa, with the card's
                `channels`, `window` and `rate_hz`.

        Returns:
            (windows, classes), in the order of `classes`.
        """
        signal = np.asarray(windows, np.float32)
        card = self.card
        if isinstance(card.output, FrameOutput):
            raise HarError(
                "A segment model labels whole recordings, not windows. For the probabilities of "
                "its frames, call predict(recording, keep_frames=True)."
            )
        if signal.shape[1:] != (len(card.channels), card.window):
            raise HarError(
                f"The windows have shape {signal.shape}, not (n, {len(card.channels)}, "
                f"{card.window}): {', '.join(card.channels)} at {card.rate_hz:g} Hz."
            )
        if not np.isfinite(signal).all():
            raise HarError("The windows hold values that are not finite. Leave those out.")
        found = map(self._model.probabilities, window_inputs(card, signal))
        return np.concatenate([np.empty((0, len(card.classes)), np.float32), *found])

    def _feed_for(
        self, kind: type[AnyStream], blocks: Iterator[Recording], **options: Any
    ) -> tuple[AnyStream, _Feed]:
        if (recording := next(blocks, None)) is None:
            raise HarError("There is no recording: the blocks have all been used.")
        recording.require(self.card.sensors)
        with_gravity = recording.with_gravity(recording.sensors)
        steps_from = main_accelerometer(self.card.sensors) or main_accelerometer(recording.sensors)
        used = {*self.card.sensors, steps_from or self.card.sensors[0]}
        try:
            stream = kind(
                self._model,
                has_gravity={sensor: sensor in with_gravity for sensor in used},
                max_gap_s={sensor: recording.max_gap_s(sensor) for sensor in used},
                steps_from=steps_from,
                sleeping=recording.sleeping,
                **options,
            )
        except HarError as error:
            raise HarError(f"{recording.name}: {error}") from error
        return stream, _Feed(stream, recording, blocks)

    def _why_no_window(self, pieces_s: Mapping[float, float]) -> str:
        longest_s = max((last - first for first, last in pieces_s.items()), default=0)
        return (
            f"is shorter than a window: the model needs {self.card.window_s:g} s of "
            f"{listed(self.card.sensors)} without a gap, and the longest stretch has "
            f"{longest_s:.2f} s. Record for longer, with the screen on."
        )

    def _unlabelled(self, feed: _Feed, short: int) -> Iterator[str]:
        card, pieces_s = self.card, feed.pieces_s
        if short:
            yield (
                f"{short} stretch(es) between gaps are shorter than a window "
                f"({card.window_s:g} s), and are labelled {card.unknown_label}."
            )
        # A piece ends on its last grid point, up to one step before its last sample.
        covered_s = sum(last - first + 1 / card.rate_hz for first, last in pieces_s.items())
        seconds = {name: feed.seconds[name] for name in card.sensors}
        # A slow sensor's gaps may be long, so it does not show how much time was recorded.
        recorded_s = max(
            feed.seconds[name]
            for name in (feed.first.main_sensor, *of_kind(seconds, *VECTOR_KINDS))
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


class _Feed:
    """Pushes a recording through a stream block by block, and keeps what a timeline needs of it."""

    def __init__(
        self, stream: SampleStream[Any], first: Recording, later: Iterator[Recording]
    ) -> None:
        self.stream, self.first, self._later = stream, first, later
        self.steps_s: list[float] = []
        self.pieces_s: dict[float, float] = {}
        self.seconds: dict[str, float] = defaultdict(float)
        self.warnings: list[str] = []
        self.jumps_s = first.jumps_s
        # Epochs follow the clock on the wall, so that none lies in two minutes.
        past_s = first.start.second + first.start.microsecond / 1e6 if first.start else 0.0
        accelerometers = of_kind(stream.sensors, Kind.ACCELERATION)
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
                yield self._noted(self.stream.push(batch))
                if ends_piece:
                    yield self._noted(self.stream.finish())
        yield self._noted(self.stream.finish())

    def _noted(self, results: list[Any]) -> list[Any]:
        self.steps_s += self.stream.new_steps_s
        self.pieces_s |= self.stream.new_pieces_s
        return results
