"""Feature sets. Each public module of this package is one set, and holds it as `FEATURES`."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from har_dl.errors import HarError
from har_dl.recording import Floats
from har_dl.signal.filters import Filter


def unfiltered(rate_hz: float) -> Filter:
    return lambda values: values


@dataclass(frozen=True)
class FeatureSet:
    """Filter the piece, then windows in, a named float32 table out.

    `make_filter(rate_hz)` gives a fresh causal filter for each piece, which takes the channels
    of `sensors`. `compute(windows, rate_hz)` takes (batch, filtered channels, samples) and
    returns (batch, len(columns)). Model files rely on a released `version` never changing.
    """

    name: str
    version: int
    sensors: tuple[str, ...]
    columns: tuple[str, ...]
    compute: Callable[[Floats, float], Floats]
    make_filter: Callable[[float], Filter] = unfiltered


def feature_set_names() -> list[str]:
    return sorted(m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_"))


def feature_set(name: str) -> FeatureSet:
    if name not in (known := feature_set_names()):
        raise HarError(f"Unknown feature set '{name}'. Choose from: {', '.join(known)}.")
    found: FeatureSet = importlib.import_module(f"{__name__}.{name}").FEATURES
    return found


def parse_features(features: str | Sequence[str]) -> tuple[str, ...]:
    """The checked names in "gait6", "gait6+body24" or ["gait6", "body24"]."""
    names = str(features).split("+") if isinstance(features, str | int | float) else features
    if not names:
        raise HarError(f"features is empty. Choose from: {', '.join(feature_set_names())}.")
    return tuple(dict.fromkeys(feature_set(str(name)).name for name in names))


def sensors_for(names: Sequence[str]) -> list[str]:
    """The sensors that these feature sets read."""
    return [sensor for name in names for sensor in feature_set(name).sensors]
