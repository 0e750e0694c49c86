"""WISDM's raw text: `user,activity,timestamp,x,y,z;` without a header."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from har_dl.readers import limits
from har_dl.readers.decoding import text_opener
from har_dl.readers.limits import check_size
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.tables.loading import SensorColumns, load
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.text import text_table

APP = "wisdm"
_RECORD = re.compile(r"^\d+, ?[A-Za-z][^,;\r\n]*, ?\d+(?:, ?[-\d.Ee]+){3},? ?;", re.MULTILINE)


def own_tables(path: Path, head: str, options: ReadOptions) -> list[Table] | None:
    if not _RECORD.search(head.replace("\r", "\n")):
        return None
    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    notes: list[str] = []
    with text_opener(path, options.encoding, notes)() as file:
        # The semicolon ends a record, wherever the lines end.
        text = "user,activity,timestamp,x,y,z\n" + file.read().replace(";", "\n")
    return [text_table(path.stem, partial(_reader, text.encode(errors="replace")), APP, notes)]


def _reader(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8")


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    if len(tables) != 1 or tables[0].app != APP or len(tables[0].header) != 6:
        return None
    wanted = SensorColumns(2, (3, 4, 5), "m/s^2", "ns")
    series = load(tables[0], {"accel": wanted}, {"subject": 0, "label": 1})["accel"]
    stamped = np.not_equal(series.time, 0)
    notes = () if stamped.all() else ("Rows whose timestamp is zero were dropped.",)
    return [RawDevice(APP, {"accel": series.take(stamped)}, True, "android", notes=notes)]
