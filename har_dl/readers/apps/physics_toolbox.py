"""Physics Toolbox Sensor Suite: one CSV, with a row whenever any of its sensors reports."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from har_dl.readers import any_table
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice, SensorColumns, load
from har_dl.readers.tables.table import Table

APP = "physics-toolbox"
_SENSORS = {"gf": ("accel", "g"), "a": ("linear", "m/s^2"), "w": ("gyro", "rad/s")}


def capture(tables: Sequence[Table], options: ReadOptions) -> RawDevice | None:
    if len(tables) != 1 or (time := tables[0].find("time")) is None:
        return None
    table = tables[0]
    # ax, ay, az alone are anybody's names, and often hold gravity.
    has_total = any(table.find(name) is not None for name in ("at", "atotal"))
    if not (table.axes("gf") or (table.axes("a") and has_total)):
        return None
    picks = {
        sensor: SensorColumns(time, axes, unit, "s")
        for stem, (sensor, unit) in _SENSORS.items()
        if (axes := table.axes(stem))
    }
    if (pressure := table.find("p")) is not None:
        picks["pressure"] = SensorColumns(time, (pressure,), "hPa", "s")
    tracks = load(table, picks, any_table.tag_columns(table))
    for track in tracks.values():
        # A sensor's columns are 0 until it first reports.
        track.values[: int(track.nonzero().argmax()) if len(track) else 0] = np.nan
    linear = tracks.pop("linear", None)
    gravity = linear is None or ("accel" in tracks and tracks["accel"].has_values())
    if linear is not None and not gravity:
        tracks["accel"] = linear
    if table.find("gftotal") is not None:
        note = "These are the columns of the iOS app, so the iPhone's sign was assumed."
        sign, notes = (None, ()) if options.sign else ("ios", (note,))
        return RawDevice(APP, tracks, gravity, sign, notes=notes)
    # Without the g-force columns, nothing tells the two platforms apart.
    return RawDevice(APP, tracks, gravity, "android" if table.axes("gf") else None)
