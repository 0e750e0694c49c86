"""What a sensor is, and where its channels lie in an array.

A sensor's name is `DEVICE.SENSOR`, such as `wrist.accel`; a bare name belongs to the default
device. `accel`, `gyro` and `mag` have three channels. `pressure` has one, and so has every other
name, such as `heart_rate`. Names come from users' headers, so they may hold any printable text.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from har_dl.core.errors import HarError

MAX_NAME_LENGTH = 200
MOTION_GAP_S = 0.5
# Barometers and pulse meters report about once a second, and some only when the value changes.
SLOW_GAP_S = 10.0


class Kind(StrEnum):
    """What a sensor measures. A device's sensors follow one another in this order."""

    ACCELERATION = "acceleration"
    ROTATION = "rotation"
    MAGNETIC_FIELD = "magnetic field"
    PRESSURE = "pressure"
    OTHER = "other"


VECTOR_KINDS = (Kind.ACCELERATION, Kind.ROTATION, Kind.MAGNETIC_FIELD)
"""The kinds with an x, y and z, which turn with their device."""

KINDS_BY_NAME = {
    "accel": Kind.ACCELERATION,
    "gyro": Kind.ROTATION,
    "mag": Kind.MAGNETIC_FIELD,
    "pressure": Kind.PRESSURE,
}
_FIXED_UNITS = {Kind.ACCELERATION: "m/s^2", Kind.ROTATION: "rad/s", Kind.PRESSURE: "hPa"}


@dataclass(frozen=True)
class Sensor:
    """One sensor of one device. `Sensor.named("wrist.accel")` makes it.

    `device` is "" for the default device. `unit` is fixed for acceleration, rotation and pressure;
    for the other kinds it is what the file states, or "". `max_gap_s` is the longest wait for a
    sample that does not end a piece.
    """

    name: str
    kind: Kind
    device: str
    channels: tuple[str, ...]
    unit: str
    max_gap_s: float

    @staticmethod
    @lru_cache(maxsize=4096)
    def named(name: str, unit: str = "") -> Sensor:
        """The sensor with this name. `unit` counts only for the kinds without a fixed one."""
        device, dot, base = name.rpartition(".")
        if not base or (dot and not device) or not name.isprintable():
            raise HarError(f"{name!r} is not a sensor's name, such as accel or wrist.accel.")
        if len(name) > MAX_NAME_LENGTH:
            raise HarError(f"The sensor's name {name[:40]!r}... is over {MAX_NAME_LENGTH} letters.")
        kind = KINDS_BY_NAME.get(base, Kind.OTHER)
        is_vector = kind in VECTOR_KINDS
        channels = tuple(f"{name}_{axis}" for axis in "xyz") if is_vector else (name,)
        max_gap_s = MOTION_GAP_S if is_vector else SLOW_GAP_S
        return Sensor(name, kind, device, channels, _FIXED_UNITS.get(kind, unit), max_gap_s)

    @property
    def base_name(self) -> str:
        """The name without the device: `accel` for `wrist.accel`."""
        return self.name.rpartition(".")[2]


def sensor_name(device: str, base_name: str) -> str:
    """`wrist.accel` from `wrist` and `accel`. A dot in `base_name` becomes an underscore."""
    base_name = base_name.replace(".", "_")
    return f"{device}.{base_name}" if device else base_name


def ordered_sensors(names: Iterable[str]) -> tuple[str, ...]:
    """The names without repeats, in the order that their channels have in every array.

    The default device comes first, then the others by name; within a device, the order of `Kind`.
    """

    def place(name: str) -> tuple[str, int, str]:
        sensor = Sensor.named(name)
        return sensor.device, list(Kind).index(sensor.kind), name

    return tuple(sorted(set(names), key=place))


def of_kind(names: Iterable[str], *kinds: Kind) -> tuple[str, ...]:
    return tuple(name for name in names if Sensor.named(name).kind in kinds)


def main_accelerometer(names: Iterable[str]) -> str | None:
    """The first accelerometer, which steps and the motion gate read, or None."""
    return next(iter(ordered_sensors(of_kind(names, Kind.ACCELERATION))), None)


def devices_of(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(Sensor.named(name).device for name in names))


def on_device(names: Iterable[str], device: str) -> tuple[str, ...]:
    return tuple(name for name in names if Sensor.named(name).device == device)


def units_differ(one: Sensor, other: Sensor) -> bool:
    """Whether both state a unit, and not the same one."""
    return bool(one.unit and other.unit) and one.unit.casefold() != other.unit.casefold()


def listed(names: Iterable[str], conjunction: str = "and") -> str:
    """For a sentence: "accel, gyro and mag"."""
    *others, last = list(names) or [""]
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def channel_names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(channel for name in names for channel in Sensor.named(name).channels)


def channel_slices(names: Iterable[str]) -> dict[str, slice]:
    """Where each sensor's channels lie in an array that holds these sensors, in this order."""
    slices, first = {}, 0
    for name in names:
        slices[name] = slice(first, first + len(Sensor.named(name).channels))
        first = slices[name].stop
    return slices


def channel_indices(wanted: Iterable[str], among: Iterable[str]) -> list[int]:
    """Where the channels of the `wanted` sensors lie in an array that holds those of `among`."""
    slices = channel_slices(among)
    return [index for name in wanted for index in range(slices[name].start, slices[name].stop)]
