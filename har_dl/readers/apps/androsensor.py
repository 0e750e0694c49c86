"""AndroSensor: one CSV of timer snapshots, each with every sensor's latest value."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from har_dl.readers import any_table
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.tables.table import Table

APP = "androsensor"


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    if len(tables) != 1:
        return None
    clocks = (tables[0].find(name) for name in ("timesincestartin", "yyyymoddhhmisssss"))
    time = next((column for column in clocks if column is not None), None)
    if time is None:
        return None
    options = dataclasses.replace(options, columns=f"time:{time + 1}")
    found = any_table.capture(tables, options, with_channels=False)
    return [each.of_app(APP, gravity=each.gravity is None, sign="android") for each in found]
