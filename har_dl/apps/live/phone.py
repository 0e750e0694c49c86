"""One recording of one phone: from its messages, in order, to samples that a model can take."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping

import numpy as np

from har_dl.apps.live.acceleration import FROM_BROWSER, Accelerometer, Recipe, choose_recipe
from har_dl.apps.live.clock import Clock
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.push import Message
from har_dl.core.errors import HarError
from har_dl.core.recording import LOW_RATE_HZ, MIN_RATE_HZ, Series
from har_dl.core.sensors import SLOW_GAP_S, listed, ordered_sensors
from har_dl.model_file.card import ModelCard

# Sensors start one after another. This much is heard before deciding which there are.
_SETTLE_S = 0.7
_PATIENCE_S = {"accel": 2.0, "gyro": 2.0, "pressure": SLOW_GAP_S}
_SWITCHES = {"accel": "Accelerometer", "gyro": "Gyroscope", "pressure": "Barometer"}
_MAX_RATE_HZ = 5000.0
_MAX_EARLY_SAMPLES = 500
_RATE_SAMPLES = 16
_FASTER_APP = "Set Sensor Logger to 50 Hz or more, and start a new recording."
_FASTER_BROWSER = "Switch off the phone's battery saver, or try another browser."


def _switch_on(cause: str, switch: str) -> str:
    return f"{cause} Switch on {switch} in Sensor Logger, and start a new recording."


def switches_for(card: ModelCard) -> str:
    """What to switch on in Sensor Logger for this model."""
    extra = [switch for name, switch in _SWITCHES.items() if name in card.sensors]
    return listed(dict.fromkeys(["Accelerometer", "Gravity", *extra]))


def require_phone_sensors(card: ModelCard) -> None:
    """Refuse a model that reads more than one phone pushes."""
    if others := [name for name in card.sensors if name not in _SWITCHES]:
        raise HarError(
            f"The model reads {listed(others)}, but only {listed(_SWITCHES)} are taken from a "
            "phone. Play a recording with --replay FILE, or push the samples from Python."
        )


class PhoneRecording:
    """Feeds `monitor`, and sets its problem while the phone sends less than the model needs."""

    def __init__(self, monitor: Monitor, sign: str | None, from_browser: bool = False) -> None:
        self._monitor, self._sign, self._from_browser = monitor, sign, from_browser
        self._clock = Clock()
        self._accelerometer: Accelerometer | None = None
        self._early: dict[str, Series] = {}
        self._early_s = 0.0
        self._has_accuracy = self._from_start = False
        self._silent_s = dict.fromkeys(ordered_sensors(["accel", *monitor.card.sensors]), 0.0)
        self._recent_s: deque[float] = deque(maxlen=_RATE_SAMPLES)
        self._unusable = 0
        self._slow_s: float | None = None

    def take(self, message: Message) -> None:
        self._has_accuracy |= message.has_accuracy
        self._from_start |= message.number == 0
        if message.unusable:
            self._unusable += message.unusable
            text = f"{self._unusable} reading(s) without a usable time or values were left out."
            self._monitor.note(text, "unusable")
        self._take_samples(message.series)
        self._take_samples(message.after_set_back)

    def _take_samples(self, sent: Mapping[str, Series]) -> None:
        series, span_s, jumped = self._clock.place(sent)
        if jumped:
            self._monitor.note("The phone's clock jumped. Labelling started anew there.")
            self.end_piece()
        if not series:
            return
        try:
            if self._accelerometer is None:
                series, span_s = self._settle(series, span_s)
            if self._accelerometer is not None:
                self._feed(self._accelerometer.push(series), series, span_s)
        except HarError as error:
            # Ending the piece also frees the samples that wait for a sensor that has stopped.
            self.end_piece()
            self._monitor.set_problem(str(error))

    def end_piece(self) -> None:
        if self._accelerometer is not None:
            self._monitor.end_piece()

    def _settle(
        self, series: Mapping[str, Series], span_s: float
    ) -> tuple[dict[str, Series], float]:
        """Gather the first samples until they show how to read this phone; then return them."""
        for name, more in series.items():
            self._early[name] = Series.join(self._early.get(name, more[:0]), more)
        self._early_s += span_s
        early, early_s = self._early, self._early_s
        if early_s < _SETTLE_S and max(map(len, early.values())) < _MAX_EARLY_SAMPLES:
            return {}, 0.0
        self._early, self._early_s = {}, 0.0
        recipe: Recipe | None = FROM_BROWSER
        if not self._from_browser:
            recipe = choose_recipe(
                early, self._sign, has_accuracy=self._has_accuracy, from_start=self._from_start
            )
        card = self._monitor.card
        if recipe is None:
            raise HarError(_switch_on("The phone sends no acceleration.", "Accelerometer"))
        if "accel" in card.sensors and card.has_gravity and not recipe.has_gravity:
            cause = "The model needs acceleration with gravity, and the phone sends it without."
            raise HarError(_switch_on(cause, "Gravity"))
        self._monitor.start(recipe.has_gravity)
        self._monitor.note(recipe.note)
        self._accelerometer = Accelerometer(recipe)
        return early, early_s

    def _feed(self, accel: Series, series: Mapping[str, Series], span_s: float) -> None:
        sent = {
            "accel": accel,
            "gyro": series.get("gyroscope"),
            "pressure": series.get("barometer"),
        }
        samples = {name: found for name, found in sent.items() if found is not None and len(found)}
        for name, silent_s in self._silent_s.items():
            self._silent_s[name] = 0.0 if name in samples else silent_s + span_s
        if missing := [_SWITCHES[n] for n, s in self._silent_s.items() if s > _PATIENCE_S[n]]:
            cause = f"The model needs the {' and '.join(missing).lower()}, and none arrives."
            if self._from_browser:
                raise HarError(f"{cause} This browser does not give it. Try Sensor Logger.")
            raise HarError(_switch_on(cause, " and ".join(missing)))
        self._check_rate(accel)
        self._monitor.push(samples)
        self._monitor.set_problem(None)

    def _check_rate(self, accel: Series) -> None:
        self._recent_s.extend(accel.time_s[-_RATE_SAMPLES:].tolist())
        if len(self._recent_s) < 5:
            return
        rate_hz = 1 / float(np.median(np.diff(self._recent_s)))
        if rate_hz > _MAX_RATE_HZ:
            raise HarError("The samples' times are too close. They must be in nanoseconds.")
        advice = _FASTER_BROWSER if self._from_browser else _FASTER_APP
        if rate_hz < MIN_RATE_HZ:
            raise HarError(
                f"About {rate_hz:.1g} Hz is too slow to use; at least {MIN_RATE_HZ} Hz is needed. "
                + advice
            )
        if rate_hz < 0.9 * LOW_RATE_HZ:  # a phone set to just that rate wavers about it
            text = f"Only {rate_hz:.0f} Hz arrived, so labels may be poor. {advice}"
            self._monitor.note(text, "rate", warns=True)
            self._slow_s = self._recent_s[-1]
        elif self._slow_s and self._recent_s[-1] - self._slow_s > self._monitor.card.window_s:
            self._monitor.note(
                f"Samples came slowly for a while, until {self._slow_s:.0f} s.", "rate"
            )
            self._slow_s = None
