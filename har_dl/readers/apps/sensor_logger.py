"""Sensor Logger: a CSV for each sensor, one combined CSV, or one JSON array."""

from __future__ import annotations

import dataclasses
import json
import re
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.readers import any_table, limits
from har_dl.readers.decoding import text_opener
from har_dl.readers.limits import ContentError, check_size, shortened
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import NO_ACCELERATION, RawDevice, RawSeries, SensorColumns, load
from har_dl.readers.repair.units import unit_from_gravity
from har_dl.readers.tables import columns
from har_dl.readers.tables.table import Table

APP = "sensor-logger"
_TOTAL, _LINEAR, _RAW = "totalacceleration", "accelerometer", "accelerometeruncalibrated"
_UNITS = {
    _TOTAL: "m/s^2",
    _LINEAR: "m/s^2",
    _RAW: None,
    "gravity": "m/s^2",
    "gyroscope": "rad/s",
    "gyroscopeuncalibrated": "rad/s",
    "barometer": "hPa",
}
_Places = dict[str, tuple[Table, SensorColumns]]


def own_tables(path: Path, head: str) -> list[Table] | None:
    if not re.match(r'\s*(\[\s*[{\]]|\{\s*")', head):
        return None
    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    tables = []

    # Each record is reduced as it is parsed: kept as dicts, an hour would take gigabytes.
    def keep(record: dict[str, object]) -> None:
        sensor = str(record.get("sensor")).strip().lower()
        if sensor == "metadata":
            tables.append(Table.from_frame(sensor, pd.DataFrame([record]), APP))
        elif sensor in _UNITS:
            rows[sensor].extend(_number(record.get(key)) for key in _json_keys(sensor))

    try:
        with text_opener(path)() as file:
            json.load(file, object_hook=keep)
    except (ValueError, RecursionError) as error:
        raise ContentError(f"is not sound JSON ({shortened(error)}). Export it again.") from None
    if not rows:
        raise ContentError(
            "is JSON, but not Sensor Logger's export of motion sensors. Export a CSV."
        )
    for sensor, numbers in rows.items():
        keys = _json_keys(sensor)
        frame = pd.DataFrame(np.frombuffer(numbers).reshape(-1, len(keys)), columns=keys)
        tables.append(Table.from_frame(sensor, frame, APP))
    return tables


def _json_keys(sensor: str) -> list[str]:
    return ["time", "pressure"] if sensor == "barometer" else ["time", "z", "y", "x"]


def _number(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return np.nan


def capture(tables: Sequence[Table], options: ReadOptions) -> RawDevice | None:
    metadata = _metadata(tables)
    ours = [table for table in tables if metadata or _is_ours(table)]
    places = _places(ours)
    if not places and len(tables) == len(ours) == 1 and ours[0].axes(""):
        return _renamed(ours[0], options)
    if not places:
        return None

    def first(*sensors: str) -> tuple[str, RawSeries] | None:
        for sensor in filter(places.__contains__, sensors):
            table, pick = places[sensor]
            track = load(table, {sensor: pick}, any_table.tag_columns(table))[sensor]
            if track.has_values():
                return sensor, track
        return None

    gravity = None if (accel := first(_TOTAL)) else first("gravity")
    accel = accel or first(*((_LINEAR, _RAW) if gravity else (_RAW, _LINEAR)))
    if accel is None:
        raise ContentError(NO_ACCELERATION)
    source, track = accel
    others = {
        "gravity": gravity,
        "gyro": first("gyroscope", "gyroscopeuncalibrated"),
        "pressure": first("barometer"),
    }
    tracks = {sensor: found[1] for sensor, found in others.items() if found}
    sign = _sign(metadata)
    notes: list[str] = []
    if sign is None and source == _TOTAL:
        sign = "android"  # Only Android has this sensor.
    elif sign is None and (raw := accel if source == _RAW else first(_RAW)):
        sign, notes = _sign_by_unit(raw[1], options)
    if source == _RAW and _sign(metadata):
        track = dataclasses.replace(track, unit="g" if sign == "ios" else "m/s^2")
    return RawDevice(APP, {"accel": track, **tracks}, source != _LINEAR, sign, notes=tuple(notes))


def _is_ours(table: Table) -> bool:
    names = [name.plain for name in table.names if name.plain]
    return table.app == APP or "secondselapsed" in names or names == ["time", "z", "y", "x"]


def _metadata(tables: Sequence[Table]) -> dict[str, str]:
    for table in tables:
        if table.name.lower() == "metadata" and table.find("platform") is not None and table.sample:
            return {name.plain: table.cells(i)[0].lower() for i, name in enumerate(table.names)}
    return {}


def _clock(table: Table) -> tuple[int | None, str | None]:
    """`time` where it is whole, since a spreadsheet rounds its 19 digits away."""
    time, elapsed = table.find("time"), table.find("secondselapsed")
    if time is not None:
        sample = columns.sample_numbers(table, time)
        in_ns = bool((sample > 1e17).any())
        if elapsed is None or (in_ns and len(np.unique(sample)) > len(sample) / 2):
            return time, "ns" if in_ns else None
    return elapsed, "s"


def _places(tables: Sequence[Table]) -> _Places:
    """Each sensor's columns: in the file of its name, or under its name in a combined file."""
    places: _Places = {}
    clocks = {table: _clock(table) for table in tables if table.name.lower() != "metadata"}
    # All sensors must be on the same one of the two clocks.
    elapsed = any(unit == "s" and time is not None for time, unit in clocks.values())
    for table, (time, time_unit) in clocks.items():
        if elapsed and table.find("secondselapsed") is not None:
            time, time_unit = table.find("secondselapsed"), "s"
        for sensor, unit in _UNITS.items() if time is not None else ():
            prefix = "" if re.sub("[^a-z]", "", table.name.lower()) == sensor else sensor
            values = table.axes(prefix)
            if sensor == "barometer":
                values = None if (i := table.find(f"{prefix}pressure")) is None else (i,)
            if values:
                places[sensor] = table, SensorColumns(time, values, unit, time_unit)
    return places


def _sign(metadata: Mapping[str, str]) -> str | None:
    if metadata.get("standardisation") == "true":
        return "android"
    return metadata["platform"] if metadata.get("platform") in ("ios", "android") else None


def _sign_by_unit(track: RawSeries, options: ReadOptions) -> tuple[str | None, list[str]]:
    """Only an iPhone without standardisation writes g, and it writes its own sign."""
    track = track.take(track.complete())
    seconds = dataclasses.replace(track, time=np.arange(len(track)) / 50)
    if options.sign or not len(track) or unit_from_gravity(seconds) != "g":
        return None, []
    return "ios", ["There is no metadata; values in g point to an iPhone, so its sign was used."]


def _renamed(table: Table, options: ReadOptions) -> RawDevice:
    time, time_unit = _clock(table)
    roles = None if time is None else f"time:{time + 1}"
    found = any_table.capture([table], dataclasses.replace(options, columns=roles))
    found.tracks["accel"] = dataclasses.replace(found.tracks["accel"], time_unit=time_unit)
    sign, notes = _sign_by_unit(found.tracks["accel"], options)
    return dataclasses.replace(found, app=APP, sign=sign, notes=(*found.notes, *notes))
