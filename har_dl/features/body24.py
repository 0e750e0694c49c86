"""Size, rhythm and coupling of body motion: acceleration with gravity filtered out."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats
from har_dl.features import FeatureSet
from har_dl.features._statistics import correlations, magnitude, peaks, table
from har_dl.signal.filters import GravityRemover


def _compute(windows: Floats, rate_hz: float) -> Floats:
    axes = windows.astype(np.float64)
    body = np.concatenate([axes, magnitude(axes)], axis=1)
    peak_rates = peaks(body).sum(axis=-1) * rate_hz / body.shape[-1]
    return table(
        body.mean(axis=-1),
        body.std(axis=-1),
        np.sqrt(np.square(body).mean(axis=-1)),
        np.ptp(body, axis=-1),
        peak_rates,
        peak_rates[:, :3].var(axis=-1),
        correlations(axes),
    )


FEATURES = FeatureSet(
    name="body24",
    version=1,
    sensors=("accel",),
    columns=(
        *(
            f"{kind}_{signal}"
            for kind in ("mean", "std", "rms", "range", "peak_rate")
            for signal in ("x", "y", "z", "magnitude")
        ),
        "peak_rate_variance",
        "correlation_xy",
        "correlation_xz",
        "correlation_yz",
    ),
    compute=_compute,
    make_filter=GravityRemover,
)
