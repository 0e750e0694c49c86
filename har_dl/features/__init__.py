"""Feature sets. Each public module of this package is one set, and holds it as `FEATURES`.

A published set reads one device. `wrist.gait6` names it; a bare `gait6` reads the device of the
first accelerometer, which is the default device if that has one.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats
from har_dl.core.sensors import (
    VECTOR_KINDS,
    devices_of,
    of_kind,
    on_device,
    ordered_sensors,
    sensor_name,
)
from har_dl.core.user_code import import_named
from har_dl.signal.filters import Filter


def unfiltered(rate_hz: float) -> Filter:
    return lambda values: values


@dataclass(frozen=True)
class FeatureSet:
    """Numbers that describe a window.

    Use your own with `features=MODULE.NAME`, and check it with `har_dl.testing.check_feature_set`.

    Attributes:
        name: What it is called. Your own set goes by its dotted path.
        version: Model files rely on a version never changing its values.
        sensors: Those that it reads, such as `("accel", "gyro")`.
        columns: A name for each number.
        compute: `compute(windows, rate_hz)` takes (batch, filtered channels, samples), in m/s^2,
            rad/s and hPa, and returns (batch, len(columns)).
        make_filter: `make_filter(rate_hz)` gives a fresh causal filter for each unbroken piece of
            signal. That takes (samples, channels of `sensors`), a chunk at a time.
        for_sensors: Of a set that suits any sensors: gives the set for the sensors at hand.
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


def is_users_set(name: str) -> bool:
    """Whether this is a dotted path, which `feature_set` would import."""
    return "." in name and name.rpartition(".")[2] not in feature_set_names()


def _users_set(name: str, sensors: tuple[str, ...]) -> FeatureSet:
    found = import_named(name)
    if not isinstance(found, FeatureSet):
        raise HarError(f"features={name} is not a har_dl.FeatureSet.")
    found = found.for_sensors(sensors) if found.for_sensors and sensors else found
    return replace(found, name=name, sensors=tuple(found.sensors), columns=tuple(found.columns))


def feature_set(name: str, sensors: Sequence[str] = ()) -> FeatureSet:
    """The set as it reads a signal of these `sensors`; without any, of the default device."""
    device, _, base_name = name.rpartition(".")
    if is_users_set(name):
        return _users_set(name, ordered_sensors(sensors))
    if base_name not in (known := feature_set_names()):
        raise HarError(
            f"Unknown feature set '{name}'. Choose from: {', '.join(known)}, or name your own as "
            "MODULE.NAME."
        )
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
