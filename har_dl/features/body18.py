"""The eighteen of `body24` that its source kept."""

from __future__ import annotations

from dataclasses import replace

from har_dl.core.recording import Floats
from har_dl.features.body24 import FEATURES as BODY24

_LEFT_OUT = {
    "mean_x",
    "mean_y",
    "mean_magnitude",
    "peak_rate_magnitude",
    "correlation_xy",
    "correlation_xz",
}
_KEPT = [number for number, name in enumerate(BODY24.columns) if name not in _LEFT_OUT]


def _compute(windows: Floats, rate_hz: float) -> Floats:
    return BODY24.compute(windows, rate_hz)[:, _KEPT]


FEATURES = replace(
    BODY24,
    name="body18",
    version=1,
    columns=tuple(BODY24.columns[number] for number in _KEPT),
    compute=_compute,
)
