"""Tables in which a column says whose values each row holds: which sensor's, or which device's."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from har_dl.core.recording import Mask
from har_dl.readers import limits
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.names import as_name, device_in
from har_dl.readers.options import ReadOptions, how_to_set
from har_dl.readers.raw import RawSeries, TextColumn
from har_dl.readers.repair.clock import sample_rows
from har_dl.readers.tables.groups import QUANTITIES
from har_dl.readers.tables.headers import parse_name
from har_dl.readers.tables.table import Table

Sensors = dict[tuple[str, str], RawSeries]
"""By device and kind."""

_COLUMNS = {
    "sensor": ("sensor", "sensortype", "sensorname", "type", "sensorid"),
    "device": ("device", "deviceid", "devicename", "imu", "imuid", "node", "设备名称", "设备"),
    "place": ("placement", "position", "location", "bodypart", "sensorlocation", "sensorposition"),
}
_ANDROID_TYPES = {
    "1": "accel",
    "2": "mag",
    "4": "gyro",
    "6": "pressure",
    "9": "gravity",
    "10": "linear",
    "14": "uncalibrated mag",
    "16": "uncalibrated gyro",
    "35": "uncalibrated accel",
}


def owner_columns(table: Table) -> dict[str, int]:
    """The columns that may say whose a row is, by role: sensor, device or place."""
    found = {role: [table.find(name) for name in names] for role, names in _COLUMNS.items()}
    return {
        role: next(i for i in among if i is not None)
        for role, among in found.items()
        if set(among) != {None}
    }


def split_by_owner(
    sensors: Sensors, is_unnamed: bool, given: Iterable[str], options: ReadOptions, notes: list[str]
) -> tuple[Sensors, bool]:
    """The table's sensors, split by the text columns in their tags, and whether those named them.

    `is_unnamed` where the only axes are x, y and z. `given` are the roles that the user gave.
    """
    first = next(iter(sensors.values()))
    tags = first.tags
    owners = {role: tags[role] for role in ("device", "place", "sensor") if role in tags}
    if not owners or not len(first):
        return sensors, False
    kinds = None
    if "sensor" in owners and (is_unnamed or "sensor" in given) and ("", "accel") in sensors:
        kinds = _kinds(sensors["", "accel"], owners["sensor"], notes)
    if kinds:
        # `wrist_acc` names both.
        places = [device_in(text, options.device_names())[0] for text in tags["sensor"].texts]
        owners["sensor"] = TextColumn(tags["sensor"].codes, tuple(places))
        sensors = _by_sensor(sensors, kinds, places)
    for role, column in owners.items():
        rows = _rows_by_name(column)
        is_expected = role in given and role == "device" and len(rows) > 1
        is_expected |= not set(rows).isdisjoint(options.device_names())
        if is_expected or (options.joins_devices and _are_worn_at_once(first, rows, role, notes)):
            return _by_device(sensors, role, column.texts), bool(kinds)
    return sensors, bool(kinds)


def _kinds(axes: RawSeries, column: TextColumn, notes: list[str]) -> list[str] | None:
    """What each text of a sensor column calls its sensor, if the column does name sensors."""
    if any(parse_name(text).kind or parse_name(text).is_pressure for text in column.texts):
        return list(column.texts)
    rows = _rows_by_name(column)
    if not all(map(str.isdecimal, rows)) or len(rows) < 2 or not _overlap(axes, rows):
        return None
    values = (np.nan_to_num(sample_rows(axes.values[own])) for own in rows.values())
    sizes = [np.median(np.linalg.norm(each, axis=1)) for each in values]
    if max(sizes) < 1.5 * min(sizes) and not set(rows) <= {"1", "9", "35"}:
        return None  # All feel the same gravity, so the numbers are those of devices.
    if not {"1", "10", "35"} & set(rows):
        raise ContentError(
            f"holds the rows of several sensors, numbered {shortened(', '.join(rows))}, and the "
            "numbers are not Android's. Write accel, gyro or mag in their place."
        )
    named = ", ".join(f"{n} {_ANDROID_TYPES.get(n, 'left out')}" for n in sorted(rows, key=int))
    notes.append(f"The sensors' numbers were taken to be Android's: {shortened(named, 200)}.")
    return [_ANDROID_TYPES.get(_name(text), "") for text in column.texts]


def _by_sensor(sensors: Sensors, texts: Sequence[str], places: Sequence[str]) -> Sensors:
    axes = sensors["", "accel"]
    best: dict[tuple[str, str], int] = {}
    ranked = sorted(enumerate(texts), key=lambda item: _rank(item[1]))
    for code, text in ranked:
        name = parse_name(" ".join(device_in(text)[1]))
        if (kind := "pressure" if name.is_pressure else name.kind) in QUANTITIES:
            best[places[code], str(kind)] = code
    apart = {key: series for key, series in sensors.items() if key != ("", "accel")}
    for kind in {kind for _, kind in best}:
        codes = [code for (_, each), code in best.items() if each == kind]
        own = axes.take(np.isin(axes.tags["sensor"].codes, codes))
        unit = own.unit if QUANTITIES[kind] == "accel" else None
        values = own.values[:, :1] if kind == "pressure" else own.values
        apart["", kind] = replace(own, values=values, unit=unit)
    return apart


def _rank(text: str) -> tuple[bool, bool]:
    return "total" in text.lower(), "uncal" not in text.lower()


def _name(text: str) -> str:
    return as_name(re.sub(r"^(\d+)[.,]0+$", r"\1", text))


def _rows_by_name(column: TextColumn) -> dict[str, Mask]:
    """The rows of each name; none if there are more names than there can be devices."""
    codes = defaultdict(list)
    # A row or two, such as a total, name nothing.
    for code in np.flatnonzero(np.bincount(column.codes) > 2):
        codes[_name(column.texts[code])].append(code)
    codes.pop("", None)
    if len(codes) > limits.MAX_DEVICES:
        return {}
    return {name: np.isin(column.codes, own) for name, own in codes.items()}


def _overlap(series: RawSeries, rows: Mapping[str, Mask]) -> bool:
    """Whether the names' rows cover the same time, rather than following one another."""
    times = [series.time[own & np.isfinite(series.time)] for own in rows.values()]
    starts, ends = zip(*((t.min(), t.max()) if len(t) else (0, 0) for t in times), strict=True)
    return bool(sorted(starts)[1] < min(ends))


def _are_worn_at_once(
    series: RawSeries, rows: Mapping[str, Mask], role: str, notes: list[str]
) -> bool:
    """Or else the column only tells what each person wore, or where, in turn."""
    if len(rows) < 2:
        return False
    if "subject" in series.tags:
        people = [np.unique(series.tags["subject"].codes[own]) for own in rows.values()]
        if sum(map(len, people)) == len(np.unique(np.concatenate(people))):
            return False
    turns = sum(np.count_nonzero(own[1:] != own[:-1]) for own in rows.values())
    if turns > max(len(series) / 100, 10 * len(rows)) and _overlap(series, rows):
        return True
    is_dated = np.nanmedian(series.time) > 1e8
    are_places = all(device_in(name)[0] for name in rows)
    overlap = _overlap(series, rows)
    # Trials in several places, each timed from zero, overlap too.
    if (overlap and (is_dated or role == "device")) or (are_places and role != "place"):
        return True
    if role == "device" or are_places:
        names = ",".join(list(rows)[:2])
        notes.append(
            "Its devices follow one another, so they were read as one. If they were worn at "
            f"once, add {how_to_set('devices', names)}."
        )
    return False


def _by_device(sensors: Sensors, role: str, texts: Sequence[str]) -> Sensors:
    apart = {}
    for (device, kind), series in sensors.items():
        for name, rows in _rows_by_name(TextColumn(series.tags[role].codes, tuple(texts))).items():
            apart[f"{name}_{device}" if device else name, kind] = series.take(rows)
    return apart
