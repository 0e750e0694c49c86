"""The sign of acceleration, and Sensor Logger's ways of giving it, in files and live alike."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from har_dl.core.recording import Floats

SIGN_FACTORS = {"android": 1.0, "ios": -1.0}
TOTAL, LINEAR, RAW = "totalacceleration", "accelerometer", "accelerometeruncalibrated"


def choose_source(has: Callable[[str], object]) -> tuple[str | None, bool]:
    """The sensor to take the acceleration from, and whether the gravity sensor is to be added."""
    if not has(TOTAL) and has(LINEAR) and has("gravity"):
        return LINEAR, True
    return next(filter(has, (TOTAL, RAW, LINEAR)), None), False


def is_in_g(with_gravity: Floats) -> bool:
    """Rather than in m/s^2. Of the two platforms, only iOS writes g."""
    return bool(np.nanmedian(np.linalg.norm(with_gravity, axis=1)) < 4.0)
