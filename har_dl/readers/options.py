"""What a user can say about a table that does not say it itself."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields

from har_dl.errors import HarError

# Each unit's size in the units of `Recording`.
UNITS: Mapping[str, Mapping[str, float]] = {
    "accel": {"m/s^2": 1.0, "g": 9.80665, "mg": 9.80665e-3},
    "gyro": {"rad/s": 1.0, "deg/s": math.pi / 180},
    "pressure": {"hPa": 1.0, "kPa": 10.0, "Pa": 0.01},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "days": 86_400.0},
}
_SPELLINGS = {
    "m/s^2": "m/s2 ms2 ms-2 mps2 m/s/s m/sec2 mss",
    "g": "gs g's",
    "mg": "millig milli-g",
    "rad/s": "rads rad/sec rads-1 radps",
    "deg/s": "°/s dps degs deg/sec degrees/s",
    "hPa": "mbar mb millibar",
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "µs μs usec micros microseconds",
    "ns": "nsec nanos nanoseconds",
    "min": "minutes",
}
_UNIT_BY_SPELLING = {
    spelling: unit
    for units in UNITS.values()
    for unit in units
    for spelling in (unit.lower(), *_SPELLINGS.get(unit, "").split())
}
ROLES = ("time", "x", "y", "z", "gyro_x", "gyro_y", "gyro_z", "pressure", "label", "subject")
_SKIP = ("_", "-", "", "skip")


def unit_named(text: str) -> str | None:
    """The unit of `UNITS` that `text` spells, if any."""
    return _UNIT_BY_SPELLING.get(re.sub(r"[\s^*·]", "", text.lower().replace("²", "2")))


def how_to_set(field: str, value: str) -> str:
    """An option as the commands take it, and as `train` and `analyze` do."""
    override = f"data.read.{field}={value}"
    if "," in value:
        override = f"'data.read.{field}=[{value}]'"
    return f"--{field.replace('_', '-')} {value} ({override})"


@dataclass(frozen=True)
class ReadOptions:
    """Facts about a table. None leaves a fact to the file, or to be inferred from its values.

    `columns` gives every column's role in order ("x,y,z,time", with "_" for one to skip), or some
    roles by column name or number from 1 ("time:Timestamp,label:7"). `sign` is "android" or
    "ios". `gravity` says whether it is in the acceleration. `rate_hz` stands in for a time column.
    """

    columns: str | None = None
    accel_unit: str | None = None
    gyro_unit: str | None = None
    pressure_unit: str | None = None
    time_unit: str | None = None
    sign: str | None = None
    gravity: bool | None = None
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        if self.columns is not None:
            object.__setattr__(self, "columns", _as_text(self.columns))
            self.column_roles()
        for quantity, units in UNITS.items():
            field = f"{quantity}_unit"
            if (given := getattr(self, field)) is not None:
                if unit_named(str(given)) not in units:
                    raise _mistake(field, given, f"Choose from: {', '.join(units)}.")
                object.__setattr__(self, field, unit_named(str(given)))
        if self.sign is not None:
            if str(self.sign).lower() not in ("android", "ios"):
                raise _mistake("sign", self.sign, "Choose from: android, ios.")
            object.__setattr__(self, "sign", self.sign.lower())
        if self.gravity is not None:
            answer = str(self.gravity).lower()
            if answer not in ("true", "yes", "false", "no"):
                raise _mistake("gravity", self.gravity, "Choose from: true, false.")
            object.__setattr__(self, "gravity", answer in ("true", "yes"))
        rate_hz = self.rate_hz
        if rate_hz is not None and not (isinstance(rate_hz, int | float) and 0 < rate_hz < 1e6):
            raise _mistake("rate_hz", rate_hz, "Give the samples a second, such as 50.")

    def column_roles(self) -> dict[str, str]:
        """Each role in `columns`, with the name or number of its column."""
        roles: dict[str, str] = {}
        for number, item in enumerate(self.columns.split(",") if self.columns else (), 1):
            role, *column = (part.strip() for part in re.split("[:=]", item, maxsplit=1))
            role = role.lower().removeprefix("accel_")
            if role in _SKIP and not column:
                continue
            if role not in ROLES or role in roles:
                advice = f"Use each of these at most once, and _ to skip: {', '.join(ROLES)}."
                raise _mistake("columns", self.columns, advice)
            roles[role] = column[0] if column else str(number)
        for axes in (ROLES[1:4], ROLES[4:7]):
            if 0 < sum(axis in roles for axis in axes) < 3:
                raise _mistake("columns", self.columns, f"Name all of {', '.join(axes)}.")
        return roles


def _as_text(columns: object) -> str:
    """YAML and Hydra may hand over a list or a mapping."""
    if isinstance(columns, Mapping):
        return ",".join(f"{role}:{column}" for role, column in columns.items())
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return ",".join(map(_as_text, columns))
    return str(columns).removeprefix("[").removesuffix("]") if columns else ""


def _mistake(field: str, value: object, advice: str) -> HarError:
    return HarError(f"{how_to_set(field, str(value))} is not understood. {advice}")


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for tables that do not say what they hold")
    group.add_argument(
        "--columns", metavar="ROLES", help="in order (x,y,z,time) or by name (time:Timestamp)"
    )
    for quantity, units in UNITS.items():
        group.add_argument(f"--{quantity}-unit", metavar="UNIT", help=", ".join(units))
    group.add_argument("--sign", metavar="android|ios", help="z of a flat phone: +1 g or -1 g")
    group.add_argument("--gravity", metavar="true|false", help="whether it is in the values")
    group.add_argument("--rate-hz", type=float, metavar="HZ", help="if there is no time column")


def options_from(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})
