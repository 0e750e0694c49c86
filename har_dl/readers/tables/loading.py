"""Loading the chosen columns of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats, Ints
from har_dl.readers import limits
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.options import how_to_set
from har_dl.readers.raw import RawSeries, TextColumn
from har_dl.readers.tables.cells import MISSING, to_codes, to_numbers
from har_dl.readers.tables.dating import dating_of, stamp_reader
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.timestamps import STAMP_WIDTH, StampReader, are_stamps

_MAX_UNREADABLE = 0.02
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class SensorColumns:
    """Where a sensor stands in a table, and the units that are stated for it.

    An `optional` sensor is left out if its cells are not numbers; any other is refused.
    """

    time: int | None
    values: tuple[int, ...]
    unit: str | None = None
    time_unit: str | None = None
    optional: bool = False


def load(
    table: Table, sensors: Mapping[_Key, SensorColumns], texts: Mapping[str, int] | None = None
) -> dict[_Key, RawSeries]:
    """The sensors, in one pass over the table, tagged with the `texts` columns by role.

    A sensor without a time column gets the row numbers for times.
    """
    texts = texts or {}
    clocks = {sensor.time for sensor in sensors.values() if sensor.time is not None}
    limits.check_rows(table.rows)
    stamps = table.stamp_readers
    for column in clocks - stamps.keys():
        if are_stamps(table.cells(column)):
            stamps[column] = stamp_reader(table, column)
    numbers = clocks.union(*(sensor.values for sensor in sensors.values()))
    needed = clocks.union(*(sensor.values for sensor in sensors.values() if not sensor.optional))
    known: dict[str, dict[str, int]] = {role: {} for role in texts}
    times: dict[int, list[Floats]] = {column: [np.empty(0)] for column in clocks}
    values = {
        name: [np.empty((0, len(sensor.values)), np.float32)] for name, sensor in sensors.items()
    }
    codes: dict[str, list[Ints]] = {role: [np.empty(0, np.int32)] for role in texts}
    unreadable = {column: _Unreadable() for column in numbers}
    rows = 0
    for chunk in table.chunks(numbers, set(texts.values())):
        rows += len(chunk)
        limits.check_rows(rows)
        parsed = {}
        for column in numbers:
            parsed[column], failed = _parse(chunk[column], table.decimal, stamps.get(column))
            unreadable[column].add(failed, table.header[column])
            if column in needed:
                unreadable[column].check(table, column, max(rows, 100_000))
        for column in clocks:
            times[column].append(parsed[column])
        for name, sensor in sensors.items():
            values[name].append(np.stack([parsed[c] for c in sensor.values], 1, dtype=np.float32))
        for role, column in texts.items():
            codes[role].append(to_codes(chunk[column], known[role]))
    for column in sorted(needed):
        unreadable[column].check(table, column, rows)
    textual = {column for column, found in unreadable.items() if found.are_many(rows)}
    table.notes.extend(f"Column {table.title(c)} holds text and was left out." for c in textual)
    if any(unreadable[column].count for column in needed):
        table.notes.append("Rows with text in place of a number were dropped.")
    time = {column: np.concatenate(times.pop(column)) for column in clocks}
    tags = {role: TextColumn(np.concatenate(codes.pop(role)), tuple(known[role])) for role in texts}
    datings = {column: dating_of(table, column) for column in {s.time for s in sensors.values()}}
    return {
        name: RawSeries(
            table.first_row + np.arange(rows, dtype=float)
            if sensor.time is None
            else time[sensor.time],
            np.concatenate(values.pop(name)),
            sensor.unit,
            "s" if sensor.time in stamps else sensor.time_unit,
            tags,
            sensor.time in stamps,
            datings[sensor.time],
            layout=(table.header, sensor.values),
        )
        for name, sensor in sensors.items()
        if textual.isdisjoint(sensor.values)
    }


def _parse(cells: pd.Series, decimal: str, stamps: StampReader | None) -> tuple[Floats, list[str]]:
    if stamps is None:
        return to_numbers(cells, decimal)
    texts = cells.to_numpy()
    if texts.dtype.kind != "S":
        plain = [
            cell if isinstance(cell, bytes) else str(cell).encode(errors="replace")
            for cell in texts
        ]
        texts = np.array(plain, f"S{STAMP_WIDTH}")
    time_s = stamps(texts)
    failed = (text.decode(errors="replace").strip() for text in texts[np.isnan(time_s)])
    return time_s, [text for text in failed if text not in MISSING]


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

    def are_many(self, rows: int) -> bool:
        return self.count > max(3, _MAX_UNREADABLE * rows)

    def check(self, table: Table, column: int, rows: int) -> None:
        if self.are_many(rows):
            raise ContentError(
                f"column {table.title(column)} holds cells like '{shortened(self.example)}', which "
                "are not plain numbers. Export it again, or choose other columns as in "
                f"{how_to_set('columns', 'time:N,x:N,y:N,z:N')}."
            )
