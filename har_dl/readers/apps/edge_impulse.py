"""Edge Impulse's JSON: an interval, the sensors' names and units, and rows of values."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.readers.limits import ContentError
from har_dl.readers.options import ReadOptions
from har_dl.readers.tables.json_text import is_json, visit_records
from har_dl.readers.tables.table import Table

APP = "edge-impulse"


def own_tables(path: Path, head: str, options: ReadOptions) -> list[Table] | None:
    if not (is_json(head) and ('"interval_ms"' in head or '"protected"' in head)):
        return None
    tables = []

    def visit(record: dict[str, Any]) -> object:
        if {"interval_ms", "sensors", "values"} <= record.keys():
            names = [_title(sensor) for sensor in record["sensors"]]
            values = np.array(record["values"], float).reshape(len(record["values"]), len(names))
            frame = pd.DataFrame(values, columns=names)
            time_ms = np.arange(len(frame)) * float(record["interval_ms"])
            frame.insert(0, "time (ms)", time_ms, allow_duplicates=True)
            tables.append(Table.from_frame(path.stem, frame, APP))
        return record

    visit_records(path, visit)
    if not tables:
        raise ContentError("is Edge Impulse's JSON, but holds no samples. Export it again.")
    return tables


def _title(sensor: dict[str, Any]) -> str:
    name = sensor["name"]
    unit = sensor.get("units", "N/A")
    return str(name) if unit in ("N/A", "") else f"{name} ({unit})"
