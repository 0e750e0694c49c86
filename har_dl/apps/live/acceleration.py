"""Acceleration in our units and sign, from whichever of its parts a phone sends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Series
from har_dl.core.sensors import MOTION_GAP_S

NO_SAMPLES = Series(np.empty(0), np.empty((0, 3), np.float32))
_SIGN_FACTORS = {"android": 1.0, "ios": -1.0}
_RAW = "accelerometeruncalibrated"
# Between the sizes that gravity has in g and in m/s^2.
_LARGEST_IN_G = 4.0
_FACING_USER_MS2 = 3.0
_GRAVITY_WAIT_S = 2.0


def joined(first: Series, second: Series) -> Series:
    if not len(first):
        return second
    return Series(np.r_[first.time_s, second.time_s], np.r_[first.values, second.values])


@dataclass(frozen=True)
class Recipe:
    """Acceleration is `factor` times `sensor`, to which the gravity sensor may first be added."""

    sensor: str
    adds_gravity: bool
    factor: float
    note: str

    @property
    def has_gravity(self) -> bool:
        return self.adds_gravity or self.sensor != "accelerometer"


# The page has already put its samples into our units and sign.
FROM_BROWSER = Recipe("totalacceleration", False, 1.0, "The samples come from a phone's browser.")


def choose_recipe(
    series: Mapping[str, Series], sign: str | None, *, has_accuracy: bool, from_start: bool
) -> Recipe | None:
    """From the first samples that a phone sent; None if they hold no acceleration."""
    in_g = _RAW in series and np.median(np.linalg.norm(series[_RAW].values, axis=1)) < _LARGEST_IN_G
    adds_gravity = False
    if "totalacceleration" in series:
        sensor = "totalacceleration"
    elif "accelerometer" in series and "gravity" in series:
        sensor, adds_gravity = "accelerometer", True
    elif _RAW in series:
        sensor = _RAW
    elif "accelerometer" in series:
        sensor = "accelerometer"
    else:
        return None
    # The messages name no platform. Whoever taps Start sees the screen, so it is between face up
    # (z) and upright (y), and the sum of the two has the platform's sign at any such tilt.
    at_start = series["gravity"].values[0] if from_start and "gravity" in series else np.zeros(3)
    faces_user = at_start[1] + at_start[2] > _FACING_USER_MS2
    if sign is not None:
        reason = "as --sign says"
    elif "totalacceleration" in series or has_accuracy:
        sign, reason = "android", "inferred from fields that only Android sends"
    elif _RAW in series:
        sign = "ios" if in_g else "android"
        reason = f"inferred from uncalibrated acceleration in {'g' if in_g else 'm/s^2'}"
    elif faces_user:
        sign, reason = "android", "inferred from a screen that faced its user at the start"
    else:
        sign, reason = "ios", "inferred from the lack of Android's fields"
    note = f"The sign of acceleration is {'Android' if sign == 'android' else 'iOS'}'s, {reason}."
    if reason.startswith("inferred"):
        note += f" If that is wrong, use --sign {'ios' if sign == 'android' else 'android'}."
    unit = GRAVITY_MS2 if sensor == _RAW and in_g else 1.0
    return Recipe(sensor, adds_gravity, _SIGN_FACTORS[sign] * unit, note)


class Accelerometer:
    """Applies a recipe to messages in order. Gravity has its own times, and may lag behind."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._waiting = self._gravity = NO_SAMPLES

    def push(self, series: Mapping[str, Series]) -> Series:
        accel = series.get(self._recipe.sensor, NO_SAMPLES)
        if self._recipe.adds_gravity:
            accel = self._with_gravity(accel, series.get("gravity", NO_SAMPLES))
        return Series(accel.time_s, (accel.values * self._recipe.factor).astype(np.float32))

    def _with_gravity(self, accel: Series, gravity: Series) -> Series:
        accel, gravity = joined(self._waiting, accel), joined(self._gravity, gravity)
        count = np.searchsorted(accel.time_s, gravity.time_s[-1], "right") if len(gravity) else 0
        self._waiting, self._gravity = _latest(accel[int(count) :]), _latest(gravity)
        if not count:
            return NO_SAMPLES
        time_s = accel.time_s[:count]
        down = np.column_stack([np.interp(time_s, gravity.time_s, g) for g in gravity.values.T])
        near = gravity.time_s[np.searchsorted(gravity.time_s, time_s)] - time_s < MOTION_GAP_S
        return Series(time_s[near], (accel.values[:count] + down)[near])


def _latest(series: Series) -> Series:
    if not len(series):
        return series
    return series[int(np.searchsorted(series.time_s, series.time_s[-1] - _GRAVITY_WAIT_S)) :]
