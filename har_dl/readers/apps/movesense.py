"""Movesense's JSON: packets of several samples, each under the time of its first."""

from __future__ import annotations

from array import array
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.readers.limits import ContentError
from har_dl.readers.options import ReadOptions
from har_dl.readers.tables.json_text import is_json, number, visit_records
from har_dl.readers.tables.table import Table

APP = "movesense"
_SENSORS = {"ArrayAcc": "accel", "ArrayGyro": "gyro", "ArrayMagn": "mag", "ArrayMag": "mag"}


def own_tables(path: Path, head: str, options: ReadOptions) -> list[Table] | None:
    if not (is_json(head) and any(f'"{key}"' in head for key in _SENSORS)):
        return None
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    packets: dict[str, list[tuple[float, int]]] = defaultdict(list)

    def visit(record: dict[str, Any]) -> object:
        for key in _SENSORS.keys() & record.keys():
            samples = record[key]
            values[_SENSORS[key]].extend(number(each[axis]) for each in samples for axis in "xyz")
            stamp_ms = number(record.get("Timestamp", record.get("Timestamp_ms")))
            packets[_SENSORS[key]].append((stamp_ms, len(samples)))
        return record if "x" in record else None

    visit_records(path, visit)
    tables = []
    for sensor, own in packets.items():
        frame = pd.DataFrame(np.array(values[sensor]).reshape(-1, 3), columns=list("xyz"))
        frame["time (ms)"] = _times_ms(*map(np.array, zip(*own, strict=True)))
        tables.append(Table.from_frame(sensor, frame, APP))
    return tables


def _times_ms(stamps_ms: np.ndarray, counts: np.ndarray) -> np.ndarray:
    intervals_ms = np.diff(stamps_ms) / counts[:-1].clip(1)
    if not (intervals_ms > 0).any():
        raise ContentError("has too few stamped packets to tell the rate. Record for longer.")
    usual_ms = np.median(intervals_ms[intervals_ms > 0])
    # A packet before a lost one is not stretched across it.
    is_usual = np.abs(intervals_ms / usual_ms - 1) < 0.25
    intervals_ms = np.r_[np.where(is_usual, intervals_ms, usual_ms), usual_ms]
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(stamps_ms, counts) + places * np.repeat(intervals_ms, counts)
