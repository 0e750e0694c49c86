"""Spread and shape of smoothed acceleration: the stair features that need no barometer."""

from __future__ import annotations

import math

import numpy as np

from har_dl.core.recording import Floats
from har_dl.features import FeatureSet
from har_dl.features._statistics import correlations, interquartile_range, skewness, table
from har_dl.signal.filters import CausalFilter, Filter

SMOOTHING_SIGMA_S = 0.04


def _gaussian_smoothing(rate_hz: float) -> Filter:
    """A bell three sigmas to each side. Being causal, it delays the signal by half its width."""
    sigma = SMOOTHING_SIGMA_S * rate_hz
    reach = math.ceil(round(3 * sigma, 6))
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    # With a denominator of one term SciPy convolves, and rounds differently for each chunk size.
    return CausalFilter(bell / bell.sum(), np.array([1.0, 0.0]))


def _compute(windows: Floats, rate_hz: float) -> Floats:
    axes = windows.astype(np.float64)
    return table(
        axes.std(axis=-1),
        skewness(axes[:, 1:]),
        interquartile_range(axes[:, 1:]),
        correlations(axes)[:, 2],
    )


FEATURES = FeatureSet(
    name="stairs8",
    version=1,
    sensors=("accel",),
    columns=(
        *(f"std_{axis}" for axis in "xyz"),
        *(f"{kind}_{axis}" for kind in ("skewness", "iqr") for axis in "yz"),
        "correlation_yz",
    ),
    compute=_compute,
    make_filter=_gaussian_smoothing,
)
