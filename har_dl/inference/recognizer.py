"""A trained model at work: on recordings, on streams and on windows."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Recording
from har_dl.inference.events import EventStream
from har_dl.inference.inputs import window_inputs
from har_dl.inference.stream import Stream
from har_dl.inference.timeline import Timeline
from har_dl.inference.whole_recording import timeline_of_events, timeline_of_windows
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile, open_model
from har_dl.tasks.segment.output import FrameOutput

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
        gates = {"motion_gate": motion_gate, "health_gate": health_gate, "wear_gate": wear_gate}
        if isinstance(self.card.output, FrameOutput):
            return timeline_of_events(
                self._model,
                blocks,
                keep_frames=keep_frames,
                smooth=smooth,
                threshold=threshold,
                **gates,
            )
        return timeline_of_windows(self._model, blocks, smooth=smooth, threshold=threshold, **gates)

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
