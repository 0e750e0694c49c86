"""SensorLog for iPhone and Apple Watch: one wide CSV in which each sensor has its own clock."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice, RawSeries
from har_dl.readers.tables.loading import SensorColumns, load
from har_dl.readers.tables.table import Table

APP = "ios-sensorlog"
# The stem of the columns: the prefix of their clock, and their unit.
_SENSORS = {
    "accelerometeracceleration": ("accelerometer", "g"),
    "motionuseracceleration": ("motion", "g"),
    "motiongravity": ("motion", "g"),
    "gyrorotation": ("gyro", "rad/s"),
    "motionrotationrate": ("motion", "rad/s"),
    "motionmagneticfield": ("motion", "uT"),
}


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    if len(tables) != 1 or not (wanted := _columns(tables[0])):
        return None
    table = tables[0]
    # `activity` is the system's own guess. `label` is the user's, and 0 until it is set.
    label = table.find("label")
    loaded = load(table, wanted, {} if label is None else {"label": label})
    loaded = {stem: _from_first_report(series) for stem, series in loaded.items()}
    filled = {stem: series for stem, series in loaded.items() if series.has_values()}
    sources = {
        "accel": ("accelerometeracceleration", "motionuseracceleration"),
        "gravity": ("motiongravity",),
        "gyro": ("gyrorotation", "motionrotationrate"),
        "mag": ("motionmagneticfield",),
        "pressure": ("pressure",),
    }
    by_sensor = {
        sensor: filled[found[0]]
        for sensor, stems in sources.items()
        if (found := [stem for stem in stems if stem in filled])
    }
    gravity = "accelerometeracceleration" in filled
    if gravity:
        by_sensor.pop("gravity", None)
    return [RawDevice(APP, by_sensor, gravity, "ios")]


def _columns(table: Table) -> dict[str, SensorColumns]:
    found = {stem: axes for stem in _SENSORS if (axes := table.axes(stem))}
    clocks = {stem: table.find(f"{_SENSORS[stem][0]}timestampsincereboot") for stem in found}
    if None in clocks.values():
        clocks = dict.fromkeys(found, table.find("loggingtime"))
    if not found or None in clocks.values():
        return {}
    wanted = {
        stem: SensorColumns(clocks[stem], axes, _SENSORS[stem][1], "s", "magnetic" in stem)
        for stem, axes in found.items()
    }
    if (pressure := table.find("altimeterpressure")) is not None:
        # On the row's clock: the altimeter's own counts from 2001 on some devices.
        wanted["pressure"] = SensorColumns(next(iter(clocks.values())), (pressure,), "kPa", "s")
    return wanted


def _from_first_report(series: RawSeries) -> RawSeries:
    """Without the rows from before the sensor's first report, and without a label never set."""
    if "label" in series.tags and set(series.tags["label"].texts) <= {"", "0"}:
        series = dataclasses.replace(series, tags={})
    return series.take(~np.equal(series.time, 0) | series.nonzero())
