"""The five three-axis signals from which `uci561` is computed."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from har_dl.core.recording import Floats
from har_dl.signal.filters import CausalFilter

SIGNALS = ("BodyAcc", "GravityAcc", "BodyAccJerk", "BodyGyro", "BodyGyroJerk")
NOISE_CUTOFF_HZ = 20.0
GRAVITY_CUTOFF_HZ = 0.3


class UciSignals:
    """Acceleration and rotation (n, 6) to the axes of SIGNALS (n, 15), causally."""

    def __init__(self, rate_hz: float) -> None:
        from scipy.signal import butter  # slow to import

        self._rate_hz = rate_hz
        self._denoise = CausalFilter(*butter(3, min(NOISE_CUTOFF_HZ, 0.4 * rate_hz), fs=rate_hz))
        # UCI leaves the order open. A steeper causal filter rings for seconds after a turn.
        self._gravity = CausalFilter(*butter(1, GRAVITY_CUTOFF_HZ, fs=rate_hz))
        self._difference = CausalFilter(np.array([1.0, -1.0]), np.array([1.0, 0.0]))
        self._last_two: Floats | None = None

    def __call__(self, values: Floats) -> Floats:
        if not len(values):
            return np.empty((0, 3 * len(SIGNALS)))
        clean = self._denoise(self._median_of_three(values.astype(np.float64)))
        accel, gyro = clean[:, :3], clean[:, 3:]
        gravity = self._gravity(accel)
        body = accel - gravity
        jerk = self._difference(np.hstack([body, gyro])) * self._rate_hz
        return np.hstack([body, gravity, jerk[:, :3], gyro, jerk[:, 3:]])

    def _median_of_three(self, values: Floats) -> Floats:
        before = values[[0, 0]] if self._last_two is None else self._last_two
        padded = np.concatenate([before, values])
        self._last_two = padded[-2:].copy()
        return np.sort(sliding_window_view(padded, 3, axis=0), axis=-1)[..., 1]
