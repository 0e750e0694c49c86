"""Statistics that several feature sets share. All work along the last axis, in float64."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Floats

FLAT = 1e-6
"""A spread below this is rounding noise: no phone sensor resolves it."""


def centred(values: Floats) -> Floats:
    return values - values.mean(axis=-1, keepdims=True)


def magnitude(axes: Floats) -> Floats:
    """(batch, 3, samples) to (batch, 1, samples)."""
    return np.sqrt(np.square(axes).sum(axis=1, keepdims=True))


def ratio(top: Floats, bottom: Floats, least: float = FLAT) -> Floats:
    """top / bottom, and 0 where the bottom is not over `least`."""
    return top / np.where(bottom > least, bottom, np.inf)


def standard_scores(values: Floats) -> Floats:
    """Mean 0 and standard deviation 1; all 0 for a flat series."""
    return ratio(centred(values), values.std(axis=-1, keepdims=True))


def skewness(values: Floats) -> Floats:
    scores = standard_scores(values)
    return (scores * scores * scores).mean(axis=-1)


def correlations(axes: Floats) -> Floats:
    """Pearson's r of x-y, x-z and y-z: (batch, 3, samples) to (batch, 3)."""
    scores = standard_scores(axes)
    return (scores[:, [0, 0, 1]] * scores[:, [1, 2, 2]]).mean(axis=-1)


def interquartile_range(values: Floats) -> Floats:
    low, high = np.percentile(values, [25, 75], axis=-1)
    return high - low


def local_maxima(values: Floats) -> NDArray[np.bool_]:
    """For each of values[..., 1:-1]: is it over the one before, and not under the one after?"""
    inner = values[..., 1:-1]
    return (inner > values[..., :-2]) & (inner >= values[..., 2:])


def peaks(values: Floats) -> NDArray[np.bool_]:
    """The `local_maxima` that lie more than half a standard deviation (plus FLAT) over the mean."""
    level = values.mean(axis=-1, keepdims=True) + 0.5 * values.std(axis=-1, keepdims=True) + FLAT
    return local_maxima(values) & (values[..., 1:-1] > level)


def spectrum(values: Floats) -> Floats:
    """|FFT| / samples, from DC (set to 0) to half the rate. Rounding noise is set to 0 too."""
    amplitudes = np.abs(np.fft.rfft(centred(values))) / values.shape[-1]
    return np.where(amplitudes > FLAT, amplitudes, 0.0)


def table(*columns: Floats) -> Floats:
    """Columns (batch,) and groups of columns (batch, n) side by side, as float32."""
    return np.column_stack(columns).astype(np.float32)
