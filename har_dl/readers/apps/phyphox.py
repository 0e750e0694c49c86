"""phyphox: a CSV or a sheet for each sensor, and the times of its pauses beside them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from har_dl.readers import any_table
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import Dating, RawDevice
from har_dl.readers.repair.clock import DATED_S
from har_dl.readers.tables.loading import SensorColumns, load
from har_dl.readers.tables.table import Table

APP = "phyphox"
_META = ("meta/time", "meta/device", "metadata time", "metadata device")
_UNITS = {"gyro": "rad/s", "mag": "uT", "pressure": "hPa"}
_X_COLUMN = re.compile(r"((linear )?acceleration )?x \(m/s(\^2|²)\)", re.IGNORECASE)


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    meta = [table for table in tables if _is_meta(table)]
    sets = [table for table in tables if table not in meta]
    titles = [title.lower() for table in sets if _has_time(table) for title in table.header]
    standard = [title for title in titles if _X_COLUMN.fullmatch(title)]
    if not meta and not standard:
        return None
    dating, pauses_s = next(filter(None, map(_events, meta)), (None, ()))
    has_gravity = any(title.startswith("acceleration") for title in standard) or None
    devices = []
    for device in any_table.capture(sets, options):
        # Experiments made in the editor may leave the units out, but phyphox has only these.
        series = {
            sensor: dataclasses.replace(
                own,
                time_unit=own.time_unit or "s",
                unit=own.unit or _UNITS.get(sensor),
                dating=dating or own.dating,
            )
            for sensor, own in device.series.items()
        }
        gravity = has_gravity if device.gravity is None else device.gravity
        devices.append(
            device.of_app(APP, series=series, gravity=gravity, sign="android", pauses_s=pauses_s)
        )
    return devices


def _is_meta(table: Table) -> bool:
    """People also move the files of `meta/` up beside the data."""
    names = [name.plain for name in table.names]
    return table.name.lower() in _META or names[:2] == ["event", "experimenttime"]


def _has_time(table: Table) -> bool:
    return any(title.lower() == "time (s)" for title in table.header)


def _events(table: Table) -> tuple[Dating, tuple[tuple[float, float], ...]] | None:
    """When measuring began; and the experiment time of each pause, with how long it lasted."""
    event, time = table.find("event"), table.find("experimenttime")
    if event is None or time is None:
        return None
    clocks = {"own": time, "date": table.find("systemtime") or time}
    wanted = {name: SensorColumns(column, (time,)) for name, column in clocks.items()}
    own, date = load(table, wanted, {"event": event}).values()
    names = own.tags["event"]
    starts = np.array([names.texts[code].upper() == "START" for code in names.codes], bool)
    times_s, zeros_s = own.time[starts], (date.time - own.time)[starts]
    pauses = zip(times_s[1:].tolist(), np.nan_to_num(np.diff(zeros_s)).tolist(), strict=True)
    is_dated = len(zeros_s) and zeros_s[0] > DATED_S
    dating = Dating(float(zeros_s[0]), False, date.dating.zone) if is_dated else Dating()
    return dating, tuple(pause for pause in pauses if pause[0] > 0)
