"""phyphox: a CSV or a sheet for each sensor, and the times of its pauses beside them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from har_dl.readers import any_table
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice, SensorColumns, load
from har_dl.readers.tables.table import Table

APP = "phyphox"
_META = ("meta/time", "meta/device", "metadata time", "metadata device")
_X_COLUMN = re.compile(r"((linear )?acceleration )?x \(m/s(\^2|²)\)", re.IGNORECASE)


def capture(tables: Sequence[Table], options: ReadOptions) -> RawDevice | None:
    meta = [table for table in tables if table.name.lower() in _META]
    sets = [table for table in tables if table not in meta]
    titles = [title.lower() for table in sets if _has_time(table) for title in table.header]
    standard = [title for title in titles if _X_COLUMN.fullmatch(title)]
    if not meta and not standard:
        return None
    found = any_table.capture(sets, options)
    # Experiments made in the editor may leave the units out, but phyphox has only these.
    tracks = {
        sensor: dataclasses.replace(
            track,
            time_unit=track.time_unit or "s",
            unit=track.unit or {"gyro": "rad/s", "pressure": "hPa"}.get(sensor),
        )
        for sensor, track in found.tracks.items()
    }
    gravity = found.gravity
    if gravity is None and any(title.startswith("acceleration") for title in standard):
        gravity = True
    pauses_s = tuple(time_s for table in meta for time_s in _pauses_s(table))
    return RawDevice(APP, tracks, gravity, "android", pauses_s, found.notes)


def _has_time(table: Table) -> bool:
    return any(title.lower() == "time (s)" for title in table.header)


def _pauses_s(table: Table) -> list[float]:
    """The experiment times at which measuring went on after a pause."""
    event, time = table.find("event"), table.find("experimenttime")
    if event is None or time is None:
        return []
    events = load(table, {"events": SensorColumns(time, (time,))}, {"event": event})["events"]
    names = events.tags["event"]
    starts = [names.texts[code].upper() == "START" for code in names.codes]
    return [float(time_s) for time_s in events.time[np.array(starts, bool)][1:] if time_s > 0]
