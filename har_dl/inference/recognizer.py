"""A trained model at work: on recordings, on streams and on windows."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Recording
from har_dl.core.sensors import VECTOR_KINDS, devices_of, listed, main_accelerometer, of_kind
from har_dl.inference.familiarity import unit_warnings
from har_dl.inference.inputs import window_inputs
from har_dl.inference.stream import Stream, WindowResult
from har_dl.inference.timeline import Timeline, distrusted, segments_of
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile, open_model
from har_dl.signal.health import FaultKind
from har_dl.signal.resample import batches_of

if TYPE_CHECKING:
    from har_dl.readers import ReadOptions

_PHONE_SENSORS = frozenset({"accel", "gyro", "pressure"})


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
        recording: Recording | str | os.PathLike[str],
        *,
        smooth: str = "viterbi",
        threshold: float = 0.0,
        motion_gate: bool = True,
        read_options: ReadOptions | None = None,
        health_gate: bool = True,
    ) -> Timeline:
        """What happened when in a whole recording.

        Args:
            recording: A `Recording`, or a file that `har_dl.read` takes.
            smooth: "viterbi"; "causal" for the labels that a stream with causal smoothing gives;
                or "none" to keep each window's own label.
            threshold: The confidence, from 0 to 1, under which the label is unknown.
            motion_gate: Whether the label is unknown where no class moves about as much.
            read_options: Facts about the file that it does not state itself.
            health_gate: Whether the label is unknown where a sensor is frozen, stuck, clipped or
                otherwise faulty. The fault is in `warnings` either way.

        Raises:
            HarError: If the recording lacks a sensor or gravity, or holds no whole window.
        """
        if smooth not in ("viterbi", "causal", "none"):
            raise HarError(f"smooth must be 'viterbi', 'causal' or 'none', not {smooth!r}.")
        if not 0 <= threshold <= 1:
            raise HarError(f"The threshold must be from 0 to 1, not {threshold:g}.")
        if not isinstance(recording, Recording):
            from har_dl.readers import ReadOptions, read

            devices = devices_of(self.card.sensors)
            recording = read(recording, (read_options or ReadOptions()).for_devices(devices))
        causal = smooth == "causal"
        stream = self._stream_for(recording, motion_gate, health_gate, causal)
        windows: list[WindowResult] = []
        steps_s: list[float] = []
        pieces_s: dict[float, float] = {}
        for results in _feed(stream, recording):
            windows += results
            steps_s += stream.new_steps_s
            pieces_s |= stream.new_pieces_s
        if not windows:
            why = " ".join([self._why_no_window(pieces_s), *stream.warnings])
            raise HarError(f"{recording.name}: {why}")
        faults = stream.faults
        harmless = (FaultKind.GAP, FaultKind.ORIENTATION) if health_gate else tuple(FaultKind)
        hindsight = [] if causal else [fault for fault in faults if fault.kind not in harmless]
        judged = distrusted(self.card, windows, hindsight)
        segments = segments_of(
            self.card, judged, pieces_s, steps_s, smooth=smooth == "viterbi", threshold=threshold
        )
        warnings = (
            *recording.warnings,
            *unit_warnings(self.card, map(recording.sensor, self.card.sensors)),
            *stream.warnings,
            *self._unlabelled(recording, windows, pieces_s),
        )
        counts_steps = stream.step_sensor is not None
        return Timeline(recording.name, segments, warnings, tuple(windows), counts_steps, faults)

    def stream(
        self,
        *,
        has_gravity: bool | Mapping[str, bool] = True,
        threshold: float = 0.0,
        motion_gate: bool = True,
        max_gap_s: Mapping[str, float] | None = None,
        health_gate: bool = True,
        smooth: str = "none",
    ) -> Stream:
        """A `Stream`, for samples that are still arriving.

        Args:
            has_gravity: Whether the acceleration includes gravity: for all accelerometers, or
                for each by its name.
            threshold: As for `predict`.
            motion_gate: As for `predict`.
            max_gap_s: By sensor, the longest wait in seconds that does not end a piece. By
                default, the card's holds.
            health_gate: As for `predict`.
            smooth: "none", or "causal" to weigh each window with those before it and the next.
                Each then comes later, by the stream's `delay_s`.
        """
        return Stream(
            self._model,
            has_gravity=has_gravity,
            threshold=threshold,
            motion_gate=motion_gate,
            max_gap_s=max_gap_s,
            # A model of a phone's gyroscope or barometer alone counts steps on its accelerometer.
            steps_from="accel" if _PHONE_SENSORS.issuperset(self.card.sensors) else None,
            health_gate=health_gate,
            smooth=smooth,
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
        if signal.shape[1:] != (len(card.channels), card.window):
            raise HarError(
                f"The windows have shape {signal.shape}, not (n, {len(card.channels)}, "
                f"{card.window}): {', '.join(card.channels)} at {card.rate_hz:g} Hz."
            )
        if not np.isfinite(signal).all():
            raise HarError("The windows hold values that are not finite. Leave those out.")
        found = map(self._model.probabilities, window_inputs(card, signal))
        return np.concatenate([np.empty((0, len(card.classes)), np.float32), *found])

    def _stream_for(
        self, recording: Recording, motion_gate: bool, health_gate: bool, causal: bool
    ) -> Stream:
        recording.require(self.card.sensors)
        with_gravity = recording.with_gravity(recording.sensors)
        steps_from = main_accelerometer(self.card.sensors) or main_accelerometer(recording.sensors)
        used = {*self.card.sensors, steps_from or self.card.sensors[0]}
        try:
            return Stream(
                self._model,
                has_gravity={sensor: sensor in with_gravity for sensor in used},
                motion_gate=motion_gate,
                max_gap_s={sensor: recording.max_gap_s(sensor) for sensor in used},
                steps_from=steps_from,
                health_gate=health_gate,
                smooth="causal" if causal else "none",
            )
        except HarError as error:
            raise HarError(f"{recording.name}: {error}") from error

    def _why_no_window(self, pieces_s: Mapping[float, float]) -> str:
        longest_s = max((last - first for first, last in pieces_s.items()), default=0)
        return (
            f"is shorter than a window: the model needs {self.card.window_s:g} s of "
            f"{listed(self.card.sensors)} without a gap, and the longest stretch has "
            f"{longest_s:.2f} s. Record for longer, with the screen on."
        )

    def _unlabelled(
        self, recording: Recording, windows: list[WindowResult], pieces_s: Mapping[float, float]
    ) -> Iterator[str]:
        card = self.card
        if short := len(pieces_s) - len({window.piece_start_s for window in windows}):
            yield (
                f"{short} stretch(es) between gaps are shorter than a window "
                f"({card.window_s:g} s), and are labelled {card.unknown_label}."
            )
        # A piece ends on its last grid point, up to one step before its last sample.
        covered_s = sum(last - first + 1 / card.rate_hz for first, last in pieces_s.items())
        seconds = {name: recording.seconds_of(name) for name in card.sensors}
        # A slow sensor's gaps may be long, so it does not show how much time was recorded.
        recorded_s = max(
            [recording.seconds, *map(seconds.__getitem__, of_kind(seconds, *VECTOR_KINDS))]
        )
        if (lost_s := recorded_s - covered_s) > card.window_s:
            short_ones = [name for name in seconds if seconds[name] < recorded_s - card.window_s]
            lacking = listed(short_ones or seconds, "or")
            yield f"{lost_s:.0f} s have no {lacking}, and are left out of the timeline."


def _feed(stream: Stream, recording: Recording) -> Iterator[list[WindowResult]]:
    for batch, ends_piece in batches_of(recording, stream.sensors):
        yield stream.push(batch)
        if ends_piece:
            yield stream.finish()
