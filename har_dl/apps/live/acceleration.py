"""Acceleration in our units and sign, from whichever of its parts a phone sends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Series
from har_dl.core.sensors import MOTION_GAP_S
from har_dl.readers.sign import LINEAR, RAW, SIGN_FACTORS, TOTAL, choose_source, is_in_g

NO_SAMPLES = Series(np.empty(0), np.empty((0, 3), np.float32))
_FACING_USER_MS2 = 3.0
_GRAVITY_WAIT_S = 2.0


@dataclass(frozen=True)
class Recipe:
    """Acceleration is `factor` times `sensor`, to which the gravity sensor may first be added."""

    sensor: str
    adds_gravity: bool
    factor: float
    note: str

    @property
    def has_gravity(self) -> bool:
        return self.adds_gravity or self.sensor != LINEAR


# The page has already put its samples into our units and sign.
FROM_BROWSER = Recipe(TOTAL, False, 1.0, "The samples come from a phone's browser.")


def choose_recipe(
    series: Mapping[str, Series], sign: str | None, *, has_accuracy: bool, from_start: bool
) -> Recipe | None:
    """From the first samples that a phone sent; None if they hold no acceleration."""
    sensor, adds_gravity = choose_source(series.__contains__)
    if sensor is None:
        return None
    in_g = RAW in series and is_in_g(series[RAW].values)
    # The messages name no platform. Whoever taps Start sees the screen, so it is between face up
    # (z) and upright (y), and the sum of the two has the platform's sign at any such tilt.
    at_start = series["gravity"].values[0] if from_start and "gravity" in series else np.zeros(3)
    faces_user = at_start[1] + at_start[2] > _FACING_USER_MS2
    if sign is not None:
        reason = "as --sign says"
    elif TOTAL in series or has_accuracy:
        sign, reason = "android", "inferred from fields that only Android sends"
    elif RAW in series:
        sign = "ios" if in_g else "android"
        reason = f"inferred from uncalibrated acceleration in {'g' if in_g else 'm/s^2'}"
    elif faces_user:
        sign, reason = "android", "inferred from a screen that faced its user at the start"
    else:
        sign, reason = "ios", "inferred from the lack of Android's fields"
    note = f"The sign of acceleration is {'Android' if sign == 'android' else 'iOS'}'s, {reason}."
    if reason.startswith("inferred"):
        note += f" If that is wrong, use --sign {'ios' if sign == 'android' else 'android'}."
    unit = GRAVITY_MS2 if sensor == RAW and in_g else 1.0
    return Recipe(sensor, adds_gravity, SIGN_FACTORS[sign] * unit, note)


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
        accel, gravity = Series.join(self._waiting, accel), Series.join(self._gravity, gravity)
        count = np.searchsorted(accel.time_s, gravity.time_s[-1], "right") if len(gravity) else 0
        self._waiting = last_seconds(accel[int(count) :], _GRAVITY_WAIT_S)
        self._gravity = last_seconds(gravity, _GRAVITY_WAIT_S)
        if not count:
            return NO_SAMPLES
        time_s = accel.time_s[:count]
        down = np.column_stack([np.interp(time_s, gravity.time_s, g) for g in gravity.values.T])
        near = gravity.time_s[np.searchsorted(gravity.time_s, time_s)] - time_s < MOTION_GAP_S
        return Series(time_s[near], (accel.values[:count] + down)[near])


def last_seconds(series: Series, seconds: float) -> Series:
    return series[int(np.searchsorted(series.time_s, series.time_s[-1:] - seconds).sum()) :]
