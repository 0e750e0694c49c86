"""Whether windows are like those that a model was trained on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Floats
from har_dl.core.sensors import Sensor, channel_slices, main_accelerometer, units_differ
from har_dl.inference.orientation import orientation_warning
from har_dl.model_file.card import ModelCard
from har_dl.signal.trim import STILL_MS2

# "Far" less or more motion: these shares of the quietest class's 10th percentile, and of the
# liveliest class's 99th. The low end avoids the 1st, which untrimmed runs fill with stillness.
_LOW_SHARE = 0.5
_HIGH_SHARE = 2.0
_MAX_ANGLE_DEG = 35.0
_MAX_SCALE = 1.25
_WARNING_SHARE = 0.5


def motion_and_mean(accel: Floats) -> tuple[Floats, Floats]:
    """For (windows, 3, samples): the RMS distance from the mean, and that mean, (windows, 3)."""
    return np.sqrt(accel.var(axis=2, dtype=np.float64).sum(axis=1)), accel.mean(2, dtype=np.float64)


def unit_warnings(card: ModelCard, sensors: Iterable[Sensor]) -> Iterator[str]:
    """For each of the model's sensors that is now in another unit than in training."""
    for sensor in sensors:
        if units_differ(sensor, trained := card.sensor(sensor.name)):
            yield (
                f"{sensor.name} is in {sensor.unit}, and the model was trained on {trained.unit}. "
                "The labels may be wrong: convert it."
            )


class Verdict(NamedTuple):
    """For each window: whether some class moves about as much, and whether it is held oddly."""

    familiar: NDArray[np.bool_]
    turned: NDArray[np.bool_]


class Familiarity:
    """Judges windows by the motion of the first accelerometer, and counts the odd ones."""

    def __init__(self, card: ModelCard) -> None:
        self._card = card
        self._windows = self._quiet = self._lively = self._turned = self._scaled = 0
        self._gravity_sum_ms2 = 0.0
        self._accel = main_accelerometer(card.sensors)
        if self._accel:
            _, low, median, high, top = np.array([c.motion_ms2 for c in card.training.by_class]).T
            # Nothing is too still for a class that is itself stillness: a table is stiller than
            # any person.
            self._low_ms2 = np.where(median < STILL_MS2, 0, _LOW_SHARE * low)
            self._usual_high_ms2 = _HIGH_SHARE * high.clip(min=STILL_MS2)
            self._high_ms2 = _HIGH_SHARE * max(top.max(), STILL_MS2)

    @property
    def motion_range_ms2(self) -> tuple[float, float]:
        """The least and the most motion that is familiar."""
        if not self._accel:
            return 0.0, math.inf
        return float(self._low_ms2.min()), float(self._high_ms2)

    def judge(self, signal: Floats, healthy: NDArray[np.bool_] | bool = True) -> Verdict:
        """For (windows, channels, samples). Only `healthy` windows show an orientation."""
        turned = np.zeros(len(signal), bool)
        if not self._accel:
            return Verdict(~turned, turned)
        accel = signal[:, channel_slices(self._card.sensors)[self._accel]]
        motion_ms2, mean_ms2 = motion_and_mean(accel)
        least_ms2, most_ms2 = self.motion_range_ms2
        quiet, lively = motion_ms2 < least_ms2, motion_ms2 > most_ms2
        familiar = ~(quiet | lively)
        self._windows += len(signal)
        self._quiet += int(quiet.sum())
        self._lively += int(lively.sum())
        if usual_ms2 := self._card.training.gravity_ms2:
            size_ms2 = np.linalg.norm(mean_ms2, axis=1).clip(min=1e-6)
            self._gravity_sum_ms2 += float(size_ms2.sum())
            # Motion can move the mean by about its own size, as when an arm swings round.
            too_small = np.hypot(size_ms2, motion_ms2) < usual_ms2 / _MAX_SCALE
            too_large = size_ms2 - motion_ms2 > usual_ms2 * _MAX_SCALE
            self._scaled += int((too_small | too_large).sum())
            turned = self._is_turned(motion_ms2, mean_ms2 / size_ms2[:, None]) & familiar & healthy
            self._turned += int(turned.sum())
        return Verdict(familiar, turned)

    def _is_turned(self, motion_ms2: Floats, directions: Floats) -> NDArray[np.bool_]:
        """Gravity must point as in a class of like motion: lying does not vouch for walking."""
        near = np.column_stack(
            [
                (directions @ np.reshape(each.directions, (-1, 3)).T).max(axis=1, initial=-1)
                for each in self._card.training.by_class
            ]
        ) > math.cos(math.radians(_MAX_ANGLE_DEG))
        motion_ms2 = motion_ms2[:, None]
        alike = (motion_ms2 >= self._low_ms2) & (motion_ms2 <= self._usual_high_ms2)
        alike |= ~alike.any(axis=1, keepdims=True)
        return np.asarray(~(near & alike).any(axis=1))

    def warnings_by_topic(self, turned_when: str = "") -> dict[str, str]:
        """What is odd about most windows so far, and the turned stretches, if named."""
        most = _WARNING_SHARE * self._windows
        unlike = "The signal is unlike the training data:"
        found = {}
        if self._scaled > most:
            found["scale"] = (
                f"{unlike} gravity measures {self._gravity_sum_ms2 / self._windows:.3g} m/s^2, "
                f"against {self._card.training.gravity_ms2:.3g} in training, so its scale differs. "
                "Check the unit (--accel-unit)."
            )
        familiar = self._windows - self._quiet - self._lively
        if turned_when or self._turned > _WARNING_SHARE * familiar:
            found["orientation"] = orientation_warning(self._card, turned_when)
        for count, amount in ((self._quiet, "less"), (self._lively, "more")):
            if count > most:
                found[f"{amount} motion"] = (
                    f"{unlike} {count / self._windows:.0%} of it has far {amount} motion than any "
                    "class. It is another activity, or has another scale (--accel-unit)."
                )
        return found
