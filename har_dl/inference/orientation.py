"""The stretches in which a device was held in another way than in training."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Floats
from har_dl.core.sensors import Sensor, main_accelerometer
from har_dl.model_file.card import ModelCard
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
        # Where the run of turned windows began, if the latest window is turned.
        self._since_s = math.nan
        self._is_long = self._in_piece = False

    def add(self, starts_s: Floats, turned: NDArray[np.bool_]) -> None:
        """Take one or more next windows of a piece, by their starts."""
        card = self._card
        froms_s = starts_s + (card.window_s - card.hop_s) / 2
        tos_s = froms_s + card.hop_s
        if not self._in_piece:
            froms_s[0], self._in_piece = starts_s[0], True
        begins = turned & ~np.r_[not math.isnan(self._since_s), turned[:-1]]
        since_s = np.r_[self._since_s, froms_s[begins]][np.cumsum(begins)]
        long = turned & (tos_s - since_s >= MIN_STRETCH_S - 1e-6)
        self._since_s, self._is_long = since_s[-1] if turned[-1] else math.nan, long[-1]
        self.stretches.add(since_s[long], tos_s[long])

    def end_piece(self, end_s: float) -> None:
        """The last window speaks for the rest of its piece."""
        if self._is_long:
            self.stretches.add(np.array([self._since_s]), np.array([end_s]))
        self.stretches.close()
        self._since_s, self._is_long, self._in_piece = math.nan, False, False

    @property
    def faults(self) -> tuple[Fault, ...]:
        sensor = main_accelerometer(self._card.sensors) or ""
        return tuple(Fault(sensor, FaultKind.ORIENTATION, *s) for s in self.stretches.times_s)
