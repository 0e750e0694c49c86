"""Thirteen plain statistics of unfiltered acceleration, simple enough to compute on any device.

For each axis x[0..n-1], in double precision:

    mean        sum(x) / n
    std         sqrt(sum((x - mean)^2) / n)
    mad         sum(|x - mean|) / n
    peak_gap_s  (last peak's index - first peak's) / (peaks - 1) / rate_hz,
                or n / rate_hz with fewer than two peaks

A peak is an index 0 < i < n - 1 with x[i] > x[i-1], x[i] >= x[i+1] and
x[i] > mean + 0.5 std + 1e-6. The columns are the three means, the three stds, the three mads,
the three gaps, and the mean of sqrt(x^2 + y^2 + z^2), each rounded to float32.
"""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats
from har_dl.features import FeatureSet
from har_dl.features._statistics import centred, magnitude, peaks, table


def _compute(windows: Floats, rate_hz: float) -> Floats:
    axes = windows.astype(np.float64)
    found = peaks(axes)
    first, last = found.argmax(axis=-1), found.shape[-1] - 1 - found[..., ::-1].argmax(axis=-1)
    gaps = found.sum(axis=-1) - 1
    return table(
        axes.mean(axis=-1),
        axes.std(axis=-1),
        np.abs(centred(axes)).mean(axis=-1),
        np.where(gaps > 0, (last - first) / gaps.clip(min=1), axes.shape[-1]) / rate_hz,
        magnitude(axes).mean(axis=-1),
    )


FEATURES = FeatureSet(
    name="stats13",
    version=1,
    sensors=("accel",),
    columns=(
        *(f"{kind}_{axis}" for kind in ("mean", "std", "mad", "peak_gap_s") for axis in "xyz"),
        "mean_magnitude",
    ),
    compute=_compute,
)
