"""Feature sets. Each public module of this package is one set, and holds it as `FEATURES`.

A published set reads one device. `wrist.gait6` names it; a bare `gait6` reads the device of the
first accelerometer, which is the default device if that has one.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from har_dl.errors import HarError
from har_dl.recording import Floats
from har_dl.sensors import (
    VECTOR_KINDS,
    devices_of,
    of_kind,
    on_device,
    ordered_sensors,
    sensor_name,
)
from har_dl.signal.filters import Filter


def unfiltered(rate_hz: float) -> Filter:
    return lambda values: values


@dataclass(frozen=True)
class FeatureSet:
    """Filter the piece, then windows in, a named float32 table out.

    `make_filter(rate_hz)` gives a fresh causal filter for each piece, which takes the channels
    of `sensors`. `compute(windows, rate_hz)` takes (batch, filtered channels, samples) and
    returns (batch, len(columns)). Model files rely on a released `version` never changing.

    A set that suits any sensors has `for_sensors`, which gives its `sensors`, `columns` and
    `compute` for the sensors at hand.
    """

    name: str
    version: int
    sensors: tuple[str, ...]
    columns: tuple[str, ...]
    compute: Callable[[Floats, float], Floats]
    make_filter: Callable[[float], Filter] = unfiltered
    for_sensors: Callable[[tuple[str, ...]], FeatureSet] | None = None


def feature_set_names() -> list[str]:
    return sorted(m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_"))


def feature_set(name: str, sensors: Sequence[str] = ()) -> FeatureSet:
    """The set as it reads a signal of these `sensors`; without any, of the default device."""
    device, _, base_name = name.rpartition(".")
    if base_name not in (known := feature_set_names()):
        raise HarError(f"Unknown feature set '{name}'. Choose from: {', '.join(known)}.")
    found: FeatureSet = importlib.import_module(f"{__name__}.{base_name}").FEATURES
    sensors = ordered_sensors(sensors)
    if found.for_sensors:
        readable = on_device(sensors, device) if device else sensors
        fallback = tuple(sensor_name(device, each) for each in found.sensors)
        return replace(found.for_sensors(readable or fallback), name=name)
    if not device:
        vectors = [each for kind in VECTOR_KINDS for each in of_kind(sensors, kind)]
        device = next(iter(devices_of(vectors)), "")
    if not device:
        return found
    return replace(
        found,
        name=name,
        sensors=tuple(sensor_name(device, each) for each in found.sensors),
        columns=tuple(f"{device}.{column}" for column in found.columns),
    )


def parse_features(features: str | Sequence[str]) -> tuple[str, ...]:
    """The checked names in "gait6", "gait6+body24" or ["gait6", "body24"]."""
    names = str(features).split("+") if isinstance(features, str | int | float) else features
    if not names:
        raise HarError(f"features is empty. Choose from: {', '.join(feature_set_names())}.")
    return tuple(dict.fromkeys(feature_set(str(name)).name for name in names))


def sensors_for(names: Sequence[str], sensors: Sequence[str] = ()) -> list[str]:
    """The sensors that these feature sets read, where `sensors` are used as well."""
    # A set that names its device may bring the accelerometer that a bare name then reads.
    named = [each for name in names if "." in name for each in feature_set(name, sensors).sensors]
    return [each for name in names for each in feature_set(name, [*sensors, *named]).sensors]
