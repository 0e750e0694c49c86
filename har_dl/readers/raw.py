"""What an app finds in its tables: each sensor's rows, in the file's own units and order."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from har_dl.readers import limits
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.options import how_to_set
from har_dl.readers.tables.cells import MISSING, to_codes, to_numbers
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.timestamps import StampReader, are_stamps
from har_dl.recording import Floats, Ints

Mask = NDArray[np.bool_]
HOME_MADE = "home-made"
NO_ACCELERATION = "there are no acceleration values. Record again with the accelerometer on."
_MAX_UNREADABLE = 0.02


@dataclass(frozen=True)
class SensorColumns:
    """Where a sensor stands in a table, and the units that are stated for it."""

    time: int | None
    values: tuple[int, ...]
    unit: str | None = None
    time_unit: str | None = None


@dataclass(frozen=True, eq=False)
class TextColumn:
    """A column of text: row i holds `texts[codes[i]]`."""

    codes: Ints
    texts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RawSeries:
    """`time` (n,) and `values` (n, axes), NaN where a cell is empty. None: a unit is not stated.

    `time_is_certain` where the times were written out as text, so that no option can apply.
    """

    time: Floats
    values: Floats
    unit: str | None = None
    time_unit: str | None = None
    tags: Mapping[str, TextColumn] = field(default_factory=dict)
    time_is_certain: bool = False

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Mask | Ints | slice) -> RawSeries:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        tags = {role: TextColumn(tags.codes[rows], tags.texts) for role, tags in self.tags.items()}
        values = self.values[rows] if isinstance(rows, slice) else self.values.take(rows, axis=0)
        return dataclasses.replace(self, time=self.time[rows], values=values, tags=tags)

    def complete(self) -> Mask:
        """The rows that have a time and all values."""
        rows = np.isfinite(self.time)
        for axis in self.values.T:
            rows &= np.isfinite(axis)
        return rows

    def nonzero(self) -> Mask:
        """The rows that are not all zeros, which is what apps write before a sensor reports."""
        return np.logical_or.reduce([axis != 0 for axis in self.values.T])

    def has_values(self) -> bool:
        return bool((self.complete() & self.nonzero()).any())


@dataclass(frozen=True, eq=False)
class RawDevice:
    """All that an app found. `gravity` and `sign` are None unless the format states them.

    `tracks` may hold "accel", "gyro", "pressure", and "gravity" to be added to "accel". The tags
    of "accel" may be "label" and "subject". `pauses_s` are on the clock of the tracks.
    """

    app: str
    tracks: dict[str, RawSeries]
    gravity: bool | None = None
    sign: str | None = None
    pauses_s: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()


def load(
    table: Table, picks: Mapping[str, SensorColumns], texts: Mapping[str, int] | None = None
) -> dict[str, RawSeries]:
    """The picked sensors, in one pass over the table, tagged with the `texts` columns by role.

    A pick without a time column gets the row numbers for times.
    """
    texts = texts or {}
    clocks = {pick.time for pick in picks.values() if pick.time is not None}
    stamps = {column: StampReader() for column in clocks if are_stamps(table.cells(column))}
    numbers = clocks.union(*(pick.values for pick in picks.values()))
    known: dict[str, dict[str, int]] = {role: {} for role in texts}
    times: dict[int, list[Floats]] = {column: [np.empty(0)] for column in clocks}
    values = {name: [np.empty((0, len(pick.values)), np.float32)] for name, pick in picks.items()}
    codes: dict[str, list[Ints]] = {role: [np.empty(0, np.int32)] for role in texts}
    unreadable = {column: _Unreadable() for column in numbers}
    rows = 0
    for chunk in table.chunks(numbers, set(texts.values())):
        rows += len(chunk)
        if rows > limits.MAX_ROWS:
            raise ContentError(f"has over {limits.MAX_ROWS:,} rows, the limit. Split it.")
        parsed = {}
        for column in numbers:
            parsed[column], failed = _parse(chunk[column], table.decimal, stamps.get(column))
            unreadable[column].add(failed, table.header[column])
            unreadable[column].check(table, column, max(rows, 100_000))
        for column in clocks:
            times[column].append(parsed[column])
        for name, pick in picks.items():
            values[name].append(np.stack([parsed[c] for c in pick.values], 1, dtype=np.float32))
        for role, column in texts.items():
            codes[role].append(to_codes(chunk[column], known[role]))
    for column, found in sorted(unreadable.items()):
        found.check(table, column, rows)
    if any(found.count for found in unreadable.values()):
        table.notes.append("Rows with text in place of a number were dropped.")
    time = {column: np.concatenate(times.pop(column)) for column in clocks}
    tags = {role: TextColumn(np.concatenate(codes.pop(role)), tuple(known[role])) for role in texts}
    return {
        name: RawSeries(
            np.arange(rows, dtype=float) if pick.time is None else time[pick.time],
            np.concatenate(values.pop(name)),
            pick.unit,
            "s" if pick.time in stamps else pick.time_unit,
            tags,
            pick.time in stamps,
        )
        for name, pick in picks.items()
    }


def _parse(cells: pd.Series, decimal: str, stamps: StampReader | None) -> tuple[Floats, list[str]]:
    if stamps is None:
        return to_numbers(cells, decimal)
    texts = cells.astype(str).to_numpy(object, na_value="")
    time_s = stamps(texts)
    return time_s, [text for text in texts[np.isnan(time_s)] if text not in MISSING]


@dataclass
class _Unreadable:
    """A column's cells that are no numbers. Many of them mean a notation that is not understood,
    and dropping those rows (all the negative ones, say) would bend the signal."""

    count: int = 0
    example: str = ""

    def add(self, failed: Sequence[str], title: str) -> None:
        failed = [text for text in failed if text != title]  # Joined files repeat their header.
        self.count += len(failed)
        self.example = self.example or next(iter(failed), "")

    def check(self, table: Table, column: int, rows: int) -> None:
        if self.count > max(3, _MAX_UNREADABLE * rows):
            raise ContentError(
                f"column {table.title(column)} holds cells like '{shortened(self.example)}', which "
                "are not plain numbers. Export it again, or choose other columns as in "
                f"{how_to_set('columns', 'time:1,x:2,y:3,z:4')}."
            )
