"""WISDM's raw text: `user,activity,timestamp,x,y,z;` without a header."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from har_dl.readers import limits
from har_dl.readers.limits import check_size
from har_dl.readers.options import ReadOptions
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.text import open_text, text_table
from har_dl.readers.tracks import Capture, SensorColumns, load

APP = "wisdm"
_RECORD = re.compile(rb"^\d+, ?[A-Za-z][^,;\r\n]*, ?\d+(?:, ?[-\d.Ee]+){3},? ?;", re.MULTILINE)


def own_tables(path: Path, head: bytes) -> list[Table] | None:
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")
    if not _RECORD.search(start):
        return None
    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    with open_text(path) as file:
        # The semicolon ends a record, wherever the lines end.
        text = "user,activity,timestamp,x,y,z\n" + file.read().replace(";", "\n")
    return [text_table(path.stem, partial(_reader, text.encode(errors="replace")), APP)]


def _reader(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8")


def capture(tables: Sequence[Table], options: ReadOptions) -> Capture | None:
    if len(tables) != 1 or tables[0].app != APP or len(tables[0].header) != 6:
        return None
    pick = SensorColumns(2, (3, 4, 5), "m/s^2", "ns")
    track = load(tables[0], {"accel": pick}, {"subject": 0, "label": 1})["accel"]
    stamped = np.not_equal(track.time, 0)
    notes = () if stamped.all() else ("Rows whose timestamp is zero were dropped.",)
    return Capture(APP, {"accel": track.take(stamped)}, True, "android", notes=notes)
