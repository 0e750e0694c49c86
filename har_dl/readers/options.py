"""What a user can say about a table that does not say it itself."""

from __future__ import annotations

import argparse
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from har_dl.core.errors import HarError
from har_dl.core.sensors import devices_of
from har_dl.core.terminal import shell_quoted
from har_dl.readers.column_roles import parse_roles
from har_dl.readers.names import as_name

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
    "ns": "nsec nsecs nanos nanosec nanoseconds",
    "min": "minutes",
}
_UNIT_BY_SPELLING = {
    spelling: unit
    for units in UNITS.values()
    for unit in units
    for spelling in (unit.lower(), *_SPELLINGS.get(unit, "").split())
}
_NUMBERS = {
    "rate_hz": "Give the samples a second, such as 50.",
    "counts_per_g": "Give what the accelerometer reads for 1 g, such as 4096.",
    "counts_offset": "Give what the accelerometer reads for 0 g, such as 512.",
    "counts_per_dps": "Give what the gyroscope reads for 1 deg/s, such as 16.4.",
}
_SECONDS = r" *([-+]?(?:\d{1,12}\.?\d*|\.\d+)(?:e-\d+)?) *"
_OFFSET = re.compile(rf"(?:(.+)[:=])?{_SECONDS}(?:@{_SECONDS})?")
# Quartz drifts by seconds a day, and a board's own oscillator by a percent or two.
_MAX_DRIFT = 0.05


def unit_named(text: str) -> str | None:
    """The unit of `UNITS` that `text` spells, if any."""
    return _UNIT_BY_SPELLING.get(re.sub(r"[\s^*·()]", "", text.lower().replace("²", "2")))


def fixed_zone(ahead: timedelta) -> tzinfo:
    """A local zone by its offset. Even at zero it is not `UTC`, which stands for an unknown one."""
    return timezone(ahead, timezone(ahead).tzname(None))


def how_to_set(field: str, value: str) -> str:
    """An option as the commands take it, and as `train` and `analyze` do."""
    override = f"data.{'' if field in ('encoding', 'timezone') else 'read.'}{field}={value}"
    if field == "offset_s":
        override = shell_quoted(f"data.read.{field}={{{value.replace('=', ':')}}}")
    elif "," in value:
        override = shell_quoted(f"data.read.{field}=[{value}]")
    return f"--{field.replace('_', '-')} {value} ({override})"


class Offset(NamedTuple):
    """What is added to a device's clock at second t of the recording: `at_start_s + drift * t`."""

    at_start_s: float = 0.0
    drift: float = 0.0


@dataclass(frozen=True)
class ReadOptions:
    """Facts about a table. None leaves a fact to the file, or to be inferred from its values.

    Attributes:
        columns: Every column's role in order ("x,y,z,time", with "_" for one to skip), or some
            roles by column name or number from 1 ("time:Timestamp,label:7"). A role may name its
            device ("wrist.x"), and any other word names a channel ("heart_rate").
        accel_unit: "m/s^2", "g" or "mg".
        gyro_unit: "rad/s" or "deg/s".
        pressure_unit: "hPa", "kPa" or "Pa".
        time_unit: "s", "ms", "us", "ns", "min" or "days".
        sign: "android" if z reads +1 g when the device lies flat, or "ios" if -1 g.
        gravity: Whether gravity is in the acceleration.
        rate_hz: The samples a second, which stand in for a time column.
        counts_per_g: What an accelerometer that writes raw counts reads for 1 g.
        counts_per_dps: What a gyroscope that writes raw counts reads for 1 deg/s.
        devices: The devices' names as their files or rows have them ("left,right"), or "none"
            to join no files and to split no table by its device column.
        offset_s: The seconds to add to devices' clocks: "wrist=0.25", or {"wrist": 0.25}.
            For a clock that drifts, those at two seconds of the recording:
            "wrist=0.25@10,wrist=3.1@86000".
        encoding: That of text which is not Unicode, such as "cp1250".
        timezone: The zone of clocks that state none, and that in which dates and times are
            shown: "Europe/Berlin", or an offset such as "UTC+01:00".
        counts_offset: What an accelerometer that writes raw counts reads for 0 g.
        tier: The tiers of a label file that count ("activity,posture").
        day_first: Whether a date such as 05/03/2024 starts with the day.
        usual_gravity: Whether gravity is in the acceleration where the values leave that in
            doubt. A model sets it to what it was trained on.
    """

    columns: str | None = None
    accel_unit: str | None = None
    gyro_unit: str | None = None
    pressure_unit: str | None = None
    time_unit: str | None = None
    sign: str | None = None
    gravity: bool | None = None
    rate_hz: float | None = None
    counts_per_g: float | None = None
    counts_per_dps: float | None = None
    devices: str | None = None
    offset_s: str | Mapping[str, float] | None = None
    encoding: str | None = None
    timezone: str | None = None
    counts_offset: float | None = None
    tier: str | None = None
    day_first: bool | None = None
    usual_gravity: bool | None = None

    def __post_init__(self) -> None:
        for field in ("columns", "devices", "offset_s", "tier"):
            if (given := getattr(self, field)) is not None:
                object.__setattr__(self, field, _as_text(given))
        self.column_roles()
        self.offsets_s()
        self.zone()
        try:
            b"\n".decode(self.encoding or "ascii", "replace")
        except (LookupError, TypeError, ValueError):
            advice = "Give a name such as cp1250, cp1251, cp1252, gbk or shift_jis."
            raise _mistake("encoding", self.encoding, advice) from None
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
        for field in ("gravity", "day_first"):
            if (given := getattr(self, field)) is not None:
                if str(given).lower() not in ("true", "yes", "false", "no"):
                    raise _mistake(field, given, "Choose from: true, false.")
                object.__setattr__(self, field, str(given).lower() in ("true", "yes"))
        for field, advice in _NUMBERS.items():
            given = getattr(self, field)
            if given is not None and not (isinstance(given, int | float) and 0 < given < 1e9):
                raise _mistake(field, given, advice)
        for counts, field in (("counts_per_g", "accel_unit"), ("counts_per_dps", "gyro_unit")):
            if getattr(self, counts) and getattr(self, field):
                raise _mistake(field, getattr(self, field), f"Give it or {counts}, not both.")
        if self.counts_offset and not self.counts_per_g:
            raise _mistake("counts_offset", self.counts_offset, "Give counts_per_g with it.")

    def column_roles(self) -> dict[str, str]:
        """Each role in `columns`, with the name or number of its column."""
        try:
            return parse_roles(self.columns or "")
        except ValueError as advice:
            raise _mistake("columns", self.columns, str(advice)) from None

    def zone(self) -> tzinfo | None:
        """What `timezone` names."""
        if self.timezone is None:
            return None
        try:
            if offset := re.fullmatch(r"(?i:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?", self.timezone):
                sign, hours, minutes = offset.groups("00")
                ahead = timedelta(hours=int(hours), minutes=int(minutes))
                return fixed_zone(-ahead if sign == "-" else ahead)
            return ZoneInfo(self.timezone)
        except (LookupError, OSError, TypeError, ValueError):
            advice = "Give a zone such as Europe/Berlin, or an offset such as UTC+01:00."
            raise _mistake("timezone", self.timezone, advice) from None

    @property
    def joins_devices(self) -> bool:
        return (self.devices or "").lower() not in ("none", "false", "no")

    def device_names(self) -> tuple[str, ...]:
        names = (self.devices or "").split(",") if self.joins_devices else ()
        return tuple(filter(None, map(as_name, names)))

    def offsets_s(self) -> dict[str, Offset]:
        """`offset_s` by device."""
        moments: dict[str, dict[float, float]] = defaultdict(dict)
        device = ""
        for item in filter(None, str(self.offset_s or "").strip("{}").split(",")):
            found = _OFFSET.fullmatch(item)
            if not (found and (device := as_name(found[1] or device))):
                advice = "Give a device and seconds, as in wrist=0.5."
                raise _mistake("offset_s", self.offset_s, advice)
            moments[device][float(found[3] or 0)] = float(found[2])
        offsets = {}
        for device, own in moments.items():
            (first_s, early_s), (last_s, late_s) = min(own.items()), max(own.items())
            drift = (late_s - early_s) / (last_s - first_s or 1)
            if len(own) > 2 or abs(drift) > _MAX_DRIFT:
                advice = "For drift, give two moments far apart: wrist=0.5@10,wrist=3.1@86000."
                raise _mistake("offset_s", self.offset_s, advice)
            offsets[device] = Offset(early_s - drift * first_s, drift)
        return offsets

    def for_devices(self, names: Iterable[str]) -> ReadOptions:
        """These options, with `devices` set to a model's or a run's unless the user gave it.

        Args:
            names: Its devices, such as "wrist".
        """
        named = ",".join(filter(None, names))
        return replace(self, devices=named) if named and not self.devices else self

    def for_model(self, sensors: Iterable[str], has_gravity: bool) -> ReadOptions:
        """These options, with what a model was trained on to settle what a file leaves open.

        Args:
            sensors: The model's sensors.
            has_gravity: Whether its acceleration included gravity.
        """
        return replace(self.for_devices(devices_of(sensors)), usual_gravity=has_gravity)


def _as_text(columns: object) -> str:
    """YAML and Hydra may hand over a list or a mapping."""
    if isinstance(columns, Mapping):
        return ",".join(
            f"{role}:{_as_text(column) if column else column}" for role, column in columns.items()
        )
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
    group.add_argument("--day-first", metavar="true|false", help="in a date such as 05/03/2024")
    group.add_argument("--rate-hz", type=float, metavar="HZ", help="if there is no time column")
    group.add_argument("--counts-per-g", type=float, metavar="N", help="the scale of raw counts")
    group.add_argument("--counts-offset", type=float, metavar="N", help="the counts at 0 g")
    group.add_argument("--counts-per-dps", type=float, metavar="N", help="the scale for rotation")
    group.add_argument(
        "--devices", metavar="NAMES", help="as the files of one recording name them, or none"
    )
    group.add_argument(
        "--offset-s",
        action="append",
        metavar="DEVICE=S[@T]",
        help="seconds to add to its clock; at two times T, if it drifts",
    )
    group.add_argument("--tier", metavar="NAMES", help="the tiers of a label file that count")
    group.add_argument("--encoding", metavar="NAME", help="of text that is not Unicode: cp1250")
    group.add_argument(
        "--timezone", metavar="ZONE", help="of clocks that state none, and of the times shown"
    )


def options_from(args: argparse.Namespace) -> ReadOptions:
    names = {field.name for field in fields(ReadOptions)}
    return ReadOptions(**{name: value for name, value in vars(args).items() if name in names})
