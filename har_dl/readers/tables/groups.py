"""A sensor's group of columns: its kind, its rank among its like, and its unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.readers.limits import ContentError
from har_dl.readers.names import kind_of_file, vector_of_file
from har_dl.readers.options import UNITS
from har_dl.readers.tables.cells import to_numbers
from har_dl.readers.tables.headers import Name
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.timestamps import StampReader, are_stamps

# The sensors that have a meaning, with what they measure. "linear" lacks gravity.
QUANTITIES = {
    "accel": "accel",
    "linear": "accel",
    "gravity": "accel",
    "gyro": "gyro",
    "mag": "mag",
    "pressure": "pressure",
}
_OTHER_SENSOR_FILE = re.compile(r"^(?!.*acc).*(gyro|angvel|magnet|magfield)", re.IGNORECASE)


@dataclass(frozen=True)
class Group:
    """A sensor's columns. `kind` is a key of `QUANTITIES`, or the name of any other channel, or
    None for three axes that nothing names. `given` where the user said so."""

    kind: str | None
    columns: tuple[int, ...]
    device: str = ""
    given: bool = False


def kind_of(table: Table, columns: tuple[int, ...], name: Name) -> str | None:
    """A key of `QUANTITIES`, or "other", or None if nothing names the sensor of these axes."""
    by_file = vector_of_file(table.name)
    is_only_mentioned = not (kind_of_file(table.name) or table.optional)
    if by_file in ("channel", "extra") or (by_file == "mag" and is_only_mentioned):
        by_file = "mag" if "magn" in table.name.lower() else None  # mag_1 may be a person's.
    if name.kind == "accel" and by_file in ("linear", "gravity"):
        return by_file
    if name.kind:
        return name.kind
    if name.unit in UNITS["gyro"] or _is_rotation_rate(table, columns, name):
        return "gyro"
    if name.bracket.lower() in ("ut", "gauss") or name.stem == "m":
        return "mag"
    if by_file == "mag" and not name.stem:  # Its G is gauss.
        return "mag"
    if name.stem == "g":  # gx is used for both. Gravity is the one whose size never changes.
        sizes = np.linalg.norm([sample_numbers(table, column) for column in columns], axis=0)
        sizes = sizes[sizes > 0]
        return "gravity" if len(sizes) and np.ptp(sizes) < 0.02 * sizes.min() else "gyro"
    if name.unit in UNITS["accel"]:
        return by_file if by_file in ("linear", "gravity") else "accel"
    if name.stem or name.bracket:
        return "other"
    if by_file:
        return {"total": "accel", "pressure": "other"}.get(by_file, by_file)
    return "other" if _OTHER_SENSOR_FILE.match(table.name) else None


def _is_rotation_rate(table: Table, columns: tuple[int, ...], name: Name) -> bool:
    """`rotation_x` is used for rates and for attitudes. Only an attitude stays far from zero."""
    if name.stem not in ("rotation", "rot") or name.bracket or table.find(f"{name.stem}w"):
        return False
    if any(other.kind == "gyro" for other in table.names):
        return False
    values = np.array([sample_numbers(table, column) for column in columns])
    usual, spread = (np.linalg.norm(f(values, axis=1)) for f in (np.nanmean, np.nanstd))
    return bool(usual < 0.1 + 3 * spread)


def rank(table: Table, group: Group) -> int:
    """Among one device's sensors of a kind, total acceleration and the wider range come first,
    and uncalibrated sensors last."""
    name = table.names[group.columns[0]]
    words = name.stem + table.name.lower()
    is_whole = any(word in words for word in ("total", "includ", "withg")) or "wr" in name.words
    return is_whole - ("uncal" in words)


def stated_unit(table: Table, group: Group) -> str | None:
    """One of `UNITS`; for a magnetometer or another channel, the header's own words."""
    quantity = QUANTITIES.get(group.kind or "accel", "")
    if quantity not in UNITS:
        return table.names[group.columns[0]].bracket or None
    units = {table.names[column].unit for column in group.columns} & set(UNITS[quantity])
    if len(units) > 1:
        raise ContentError(f"its axes have different units. Columns: {table.listing()}.")
    return units.pop() if units else None


def sample_numbers(table: Table, column: int) -> Floats:
    cells = table.cells(column)
    if are_stamps(cells):
        return StampReader(bool(table.day_first))(cells)
    try:
        return np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return to_numbers(pd.Series(cells, dtype=object), table.decimal)[0]
