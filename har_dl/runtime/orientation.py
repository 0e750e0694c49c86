"""The stretches in which a device was held in another way than in training."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from har_dl.recording import Floats
from har_dl.runtime.card import ModelCard
from har_dl.sensors import Sensor, main_accelerometer
from har_dl.signal.health import Fault, FaultKind
from har_dl.signal.health.faults import Stretches

MIN_STRETCH_S = 5.0
"""Sitting down, or taking the phone out, passes through odd orientations for less than this."""


def orientation_warning(card: ModelCard, when: str = "") -> str:
    device = Sensor.named(main_accelerometer(card.sensors) or "accel").device
    what = f"the device {device}" if device else "the phone"
    return (
        f"The signal is unlike the training data: {what} has another orientation"
        f"{f' {when}' if when else ''}, so the labels may be wrong. Carry it as in training, "
        "check the sign of the axes (--sign), or train on this position too."
    )


class TurnedStretches:
    """Joins the turned windows of one recording. Each speaks for the time nearest its centre."""

    def __init__(self, card: ModelCard) -> None:
        self.stretches = Stretches()
        self._card = card
        self._first_s = self._latest_s = -math.inf

    def add(self, starts_s: Floats, turned: NDArray[np.bool_]) -> None:
        """Take the next windows, by their starts."""
        hop_s = self._card.hop_s
        centres_s = starts_s[turned] + self._card.window_s / 2
        if not len(centres_s):
            return
        begins = np.abs(np.diff(centres_s, prepend=self._latest_s) - hop_s) > hop_s / 2
        firsts_s = np.r_[self._first_s, centres_s[begins]][np.cumsum(begins)]
        self._first_s, self._latest_s = firsts_s[-1], centres_s[-1]
        long = centres_s - firsts_s + hop_s >= MIN_STRETCH_S - 1e-6
        self.stretches.add(firsts_s[long] - hop_s / 2, centres_s[long] + hop_s / 2)

    @property
    def faults(self) -> tuple[Fault, ...]:
        sensor = main_accelerometer(self._card.sensors) or ""
        return tuple(Fault(sensor, FaultKind.ORIENTATION, *s) for s in self.stretches.times_s)
