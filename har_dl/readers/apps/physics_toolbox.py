"""Physics Toolbox Sensor Suite: one CSV, with a row whenever any of its sensors reports."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.tables.columns import tag_columns
from har_dl.readers.tables.loading import SensorColumns, load
from har_dl.readers.tables.table import Table

APP = "physics-toolbox"
_SENSORS = {
    "gf": ("accel", "g"),
    "a": ("linear", "m/s^2"),
    "w": ("gyro", "rad/s"),
    "b": ("mag", "uT"),
}
_IOS_TIME = re.compile(r".{6,}[ T]\d\d?:\d\d?:\d\d?[.,]\d{4}")


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    if len(tables) != 1 or (time := tables[0].find("time")) is None:
        return None
    table = tables[0]
    # ax, ay, az alone are anybody's names, and often hold gravity.
    totals = {name for name in ("at", "atotal", "tgf", "gftotal") if table.find(name) is not None}
    is_dated = any(map(_IOS_TIME.fullmatch, table.cells(time)[:3]))
    is_linear = table.axes("a") and (totals & {"at", "atotal"} or (is_dated and table.axes("w")))
    if not (table.axes("gf") or is_linear):
        return None
    wanted = {
        sensor: SensorColumns(time, axes, unit, "s", sensor == "mag")
        for stem, (sensor, unit) in _SENSORS.items()
        if (axes := table.axes(stem))
    }
    if (pressure := table.find("p")) is not None:
        wanted["pressure"] = SensorColumns(time, (pressure,), "hPa", "s")
    by_sensor = load(table, wanted, tag_columns(table))
    for series in by_sensor.values():
        # A sensor's columns are 0 until it first reports.
        series.values[: int(series.nonzero().argmax()) if len(series) else 0] = np.nan
    linear = by_sensor.pop("linear", None)
    gravity = linear is None or ("accel" in by_sensor and by_sensor["accel"].has_values())
    if linear is not None and not gravity:
        by_sensor["accel"] = linear
    if "gftotal" in totals or (is_dated and table.axes("gf") and "tgf" not in totals):
        note = "This is the layout of the iOS app, so the iPhone's sign was assumed."
        sign, notes = (None, ()) if options.sign else ("ios", (note,))
        return [RawDevice(APP, by_sensor, gravity, sign, notes=notes)]
    # Without the g-force columns, nothing tells the two platforms apart.
    return [RawDevice(APP, by_sensor, gravity, "android" if table.axes("gf") else None)]
