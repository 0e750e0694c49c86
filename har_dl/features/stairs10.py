"""`stairs8`, and how air pressure changes over the window. Going up, it falls."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats
from har_dl.features import FeatureSet
from har_dl.features._statistics import table
from har_dl.features.stairs8 import FEATURES as STAIRS8


def _compute(windows: Floats, rate_hz: float) -> Floats:
    # A stair is 0.02 hPa on top of 1000: float32 holds that, but its sums do not.
    pressure = windows[:, 3].astype(np.float64)
    duration_s = (pressure.shape[-1] - 1) / rate_hz
    return table(
        STAIRS8.compute(windows[:, :3], rate_hz),
        pressure.std(axis=-1),
        (pressure[:, -1] - pressure[:, 0]) / duration_s,
    )


FEATURES = FeatureSet(
    name="stairs10",
    version=1,
    sensors=("accel", "pressure"),
    columns=(*STAIRS8.columns, "std_pressure", "pressure_slope_hpa_s"),
    compute=_compute,
    make_filter=STAIRS8.make_filter,
)
