"""Sensor Logger: a CSV for each sensor, one combined CSV, or one JSON array.

A watch or earbuds that recorded along with the phone are devices of their own.
"""

from __future__ import annotations

import re
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.core.errors import HarError
from har_dl.readers import any_table
from har_dl.readers.limits import ContentError
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import NO_ACCELERATION, SIGN_BY_UNIT, RawDevice, RawSeries
from har_dl.readers.sign import LINEAR, RAW, TOTAL, choose_source, is_in_g
from har_dl.readers.tables import columns
from har_dl.readers.tables.groups import sample_numbers
from har_dl.readers.tables.json_text import is_json, number, visit_records
from har_dl.readers.tables.loading import SensorColumns, load
from har_dl.readers.tables.table import Table

APP = "sensor-logger"
_UNITS = {
    TOTAL: "m/s^2",
    LINEAR: "m/s^2",
    RAW: None,
    "gravity": "m/s^2",
    "gyroscope": "rad/s",
    "gyroscopeuncalibrated": "rad/s",
    "magnetometer": "uT",
    "magnetometeruncalibrated": "uT",
    "barometer": "hPa",
    "heartrate": "bpm",
}
_UNITS |= {f"watch{sensor}": unit for sensor, unit in _UNITS.items()} | {"watchbarometer": None}
_SINGLE_COLUMNS = {"barometer": "pressure", "watchbarometer": "pressure", "heartrate": "bpm"}
# Apple's devices have one table each, with these columns for the phone's sensors.
_APPLE_DEVICES = {"wristmotion": "watch", "headphone": "headphone"}
_APPLE_STEMS = {"acceleration": LINEAR, "gravity": "gravity", "rotationRate": "gyroscope"}
_SHEET_ROWS = 10_000
_Places = dict[str, tuple[Table, SensorColumns]]


def own_tables(path: Path, head: str, options: ReadOptions) -> list[Table] | None:
    if not (is_json(head) and '"sensor"' in head):
        return None
    keys = {sensor: _json_keys(sensor) for sensor in (*_UNITS, *_APPLE_DEVICES)}
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    tables = []

    def visit(record: dict[str, Any]) -> None:
        sensor = str(record.get("sensor")).strip().lower()
        if sensor == "metadata":
            tables.append(Table.from_frame(sensor, pd.DataFrame([record]), APP))
        elif sensor in keys:
            rows[sensor].extend(map(number, map(record.get, keys[sensor])))

    visit_records(path, visit)
    for sensor, numbers in rows.items():
        values = np.frombuffer(numbers).reshape(-1, len(keys[sensor]))
        tables.append(Table.from_frame(sensor, pd.DataFrame(values, columns=keys[sensor]), APP))
    return tables if rows else None


def _json_keys(sensor: str) -> list[str]:
    if sensor in _APPLE_DEVICES:
        return ["time", *(stem + axis for stem in _APPLE_STEMS for axis in "XYZ")]
    return ["time", _SINGLE_COLUMNS[sensor]] if sensor in _SINGLE_COLUMNS else ["time", *"zyx"]


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    metadata = _metadata(tables)
    ours = [table for table in tables if metadata or _is_ours(table)]
    places = _places(ours)
    if not places and len(tables) == len(ours) == 1 and ours[0].axes(""):
        return _capture_lone_table(ours[0], options)
    if not places:
        return None
    found = (_device(name, places, metadata, options) for name in ("", "watch", "headphone"))
    devices = [device for device in found if device.series]
    if not devices:
        raise ContentError(NO_ACCELERATION)
    moving = [device for device in devices if "accel" in device.series] or devices
    if len(moving) == 1 and moving[0].name and moving[0].name not in options.device_names():
        # A watch or earbuds alone are the recording. The phone's other sensors do not move along.
        pulse = {s: v for d in devices for s, v in d.series.items() if s == "heart_rate"}
        devices = [replace(moving[0], name="", series=moving[0].series | pulse, optional=False)]
    if any(0 <= table.sheet_rows - _SHEET_ROWS <= 2 for table, _ in places.values()):
        note = (
            f"Sensor Logger cuts its Excel sheets off at {_SHEET_ROWS:,} rows, so the end of the "
            "recording is likely missing. Export it as CSV."
        )
        devices[0] = replace(devices[0], notes=(note, *devices[0].notes))
    return devices


def _device(
    name: str, places: _Places, metadata: Mapping[str, str], options: ReadOptions
) -> RawDevice:
    @cache
    def first(*sensors: str) -> RawSeries | None:
        for sensor in sensors:
            if name + sensor in places:
                table, where = places[name + sensor]
                series = load(table, {sensor: where}, columns.tag_columns(table)).get(sensor)
                if series is not None and series.has_values():
                    return series
        return None

    source, adds_gravity = choose_source(first)
    found = {
        "accel": first(source) if source else None,
        "gravity": first("gravity") if adds_gravity else None,
        "gyro": first("gyroscope", "gyroscopeuncalibrated"),
        "mag": first("magnetometer", "magnetometeruncalibrated"),
        "pressure": first("barometer"),
        "heart_rate": first("heartrate"),
    }
    zone = _zone(metadata)
    series = {
        sensor: replace(each, dating=replace(each.dating, zone=zone))
        for sensor, each in found.items()
        if each
    }
    sign, notes = _sign(metadata), list[str]()
    if source == LINEAR and series["accel"].unit is None:
        sign = _settle_apple_units(name, series, metadata)
    elif source == RAW:
        unit = {"ios": "g", "android": "m/s^2"}.get(sign or "")
        series["accel"], sign = replace(series["accel"], unit=unit), sign or SIGN_BY_UNIT
    elif sign is None and source == TOTAL:
        sign = "android"  # Only Android has this sensor.
    elif sign is None and not options.sign and (raw := first(RAW)) and is_in_g(raw.values):
        sign = "ios"
        notes = ["There is no metadata; values in g point to an iPhone, so its sign was used."]
    return RawDevice(
        APP, series, source != LINEAR, sign, (), tuple(notes), name, optional=bool(name)
    )


def _settle_apple_units(
    name: str, series: dict[str, RawSeries], metadata: Mapping[str, str]
) -> str | None:
    """Returns the sign. Unless standardised, all is in g but for the earbuds' gravity."""
    gravity_in_g = "gravity" in series and is_in_g(series["gravity"].values)
    is_standard = metadata.get("standardisation") == "true" and not gravity_in_g
    if not metadata and name == "watch" and "gravity" in series:
        is_standard = not gravity_in_g
    series["accel"] = replace(series["accel"], unit="m/s^2" if is_standard else "g")
    if "gravity" in series:
        series["gravity"] = replace(series["gravity"], unit="g" if gravity_in_g else "m/s^2")
    return "android" if is_standard else "ios"


def _is_ours(table: Table) -> bool:
    names = [name.plain for name in table.names if name.plain]
    return table.app == APP or "secondselapsed" in names or names == ["time", "z", "y", "x"]


def _metadata(tables: Sequence[Table]) -> dict[str, str]:
    for table in tables:
        if table.name.lower() == "metadata" and table.find("platform") is not None and table.sample:
            cells = {name.plain: table.cells(i)[0] for i, name in enumerate(table.names)}
            return {key: text if "zone" in key else text.lower() for key, text in cells.items()}
    return {}


def _clock(table: Table) -> tuple[int | None, str | None]:
    """`time` where it is whole, since a spreadsheet rounds its 19 digits away."""
    time, elapsed = table.find("time"), table.find("secondselapsed")
    if time is not None:
        sample = sample_numbers(table, time)
        in_ns = bool((sample > 1e17).any())
        if elapsed is None or (in_ns and len(np.unique(sample)) > len(sample) / 2):
            return time, "ns" if in_ns else None
    return elapsed, "s"


def _places(tables: Sequence[Table]) -> _Places:
    """Each sensor's columns: in the file of its name, or under its name in a combined file."""
    places: _Places = {}
    data = [table for table in tables if table.name.lower() != "metadata"]
    found = {table: own for table in data if (own := _sensors_in(table, len(data) == 1))}
    clocks = {table: _clock(table) for table in found}
    # All sensors must be on the same one of the two clocks.
    elapsed = any(unit == "s" and time is not None for time, unit in clocks.values())
    for table, (time, time_unit) in clocks.items():
        if elapsed and table.find("secondselapsed") is not None:
            time, time_unit = table.find("secondselapsed"), "s"
        for sensor, (values, unit) in found[table].items() if time is not None else ():
            is_extra = bool(re.match("watch|headphone|mag|heart", sensor))
            places[sensor] = table, SensorColumns(time, values, unit, time_unit, is_extra)
    return places


def _sensors_in(table: Table, is_alone: bool) -> dict[str, tuple[tuple[int, ...], str | None]]:
    """Each sensor's columns and unit. The names of other devices' sensors start with theirs."""
    name = re.sub("[^a-z]", "", table.name.lower())
    if table.axes("rotationrate") and table.axes("gravity") and name not in _APPLE_DEVICES:
        name = "headphone" if table.find("devicelocation") is not None else "wristmotion"
    found = {}
    for sensor, unit in _UNITS.items():
        if name == sensor or (is_alone and name not in _APPLE_DEVICES):
            prefix = "" if name == sensor else sensor
            single = table.find(prefix + _SINGLE_COLUMNS.get(sensor, "?"))
            if values := table.axes(prefix) if single is None else (single,):
                found[sensor] = values, unit
    for own_name, device in _APPLE_DEVICES.items():
        for stem, sensor in _APPLE_STEMS.items():
            if values := table.axes(("" if name == own_name else own_name) + stem.lower()):
                found[device + sensor] = values, "rad/s" if sensor == "gyroscope" else None
    return found


def _zone(metadata: Mapping[str, str]) -> tzinfo | None:
    try:
        return ReadOptions(timezone=metadata.get("recordingtimezone")).zone()
    except HarError:
        return None


def _sign(metadata: Mapping[str, str]) -> str | None:
    if metadata.get("standardisation") == "true":
        return "android"
    return metadata["platform"] if metadata.get("platform") in ("ios", "android") else None


def _capture_lone_table(table: Table, options: ReadOptions) -> list[RawDevice]:
    time, time_unit = _clock(table)
    roles = None if time is None else f"time:{time + 1}"
    device, *_ = any_table.capture([table], replace(options, columns=roles), with_channels=False)
    series = {sensor: replace(own, time_unit=time_unit) for sensor, own in device.series.items()}
    return [device.of_app(APP, series=series, sign=SIGN_BY_UNIT)]
