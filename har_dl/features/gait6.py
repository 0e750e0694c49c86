"""Six features of the magnitude of acceleration, which do not depend on how the phone is held."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats
from har_dl.features import FeatureSet
from har_dl.features._statistics import local_maxima, magnitude, spectrum, table

GAIT_BAND_HZ = 5.0


def _compute(windows: Floats, rate_hz: float) -> Floats:
    size = magnitude(windows.astype(np.float64))[:, 0]
    quartiles = np.percentile(size, [25, 75], axis=-1, keepdims=True)
    amplitudes = spectrum(size)
    frequency_hz = np.arange(amplitudes.shape[-1]) * rate_hz / size.shape[-1]
    in_band = frequency_hz < GAIT_BAND_HZ
    return table(
        size.mean(axis=-1),
        (size * (size < quartiles)).sum(axis=-1).T,
        frequency_hz[amplitudes.argmax(axis=-1)],
        amplitudes[:, in_band].sum(axis=-1),
        (local_maxima(amplitudes) & in_band[1:-1]).sum(axis=-1),
    )


FEATURES = FeatureSet(
    name="gait6",
    version=1,
    sensors=("accel",),
    columns=(
        "mean",
        "sum_under_p25",
        "sum_under_p75",
        "peak_frequency_hz",
        "spectrum_under_5hz",
        "spectral_peaks_under_5hz",
    ),
    compute=_compute,
)
