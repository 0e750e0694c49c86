"""Which columns of a table hold what, by their names and by the user's `columns` option."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.repair.clock import infer_time_unit, typical_step
from har_dl.readers.tables.cells import to_numbers
from har_dl.readers.tables.headers import kind_of_file, parse_name
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.timestamps import StampReader, are_stamps
from har_dl.recording import Floats

QUANTITIES = {
    "accel": "accel",
    "linear": "accel",
    "gravity": "accel",
    "gyro": "gyro",
    "pressure": "pressure",
}
_OTHER_SENSOR_FILE = re.compile(r"^(?!.*acc).*(gyro|angvel|magnet|magfield)", re.IGNORECASE)


@dataclass(frozen=True)
class Group:
    """A sensor's columns. `kind` is a key of `QUANTITIES`, or None if nothing names the sensor."""

    kind: str | None
    columns: tuple[int, ...]


def resolve(table: Table, roles: Mapping[str, str]) -> dict[str, int]:
    """The position of each role's column, which is given by name or by number from 1."""
    titles = [title.casefold() for title in table.header]
    positions = {}
    for role, column in roles.items():
        by_name = table.find(parse_name(column).plain) if parse_name(column).plain else None
        if column.isdecimal() and 1 <= int(column) <= len(titles):
            positions[role] = int(column) - 1
        elif column and column.casefold() in titles:
            positions[role] = titles.index(column.casefold())
        elif by_name is not None:
            positions[role] = by_name
        else:
            raise ContentError(f"has no column '{shortened(column)}'. Columns: {table.listing()}.")
    if len(set(positions.values())) < len(positions):
        raise ContentError(f"the columns option uses a column twice. Columns: {table.listing()}.")
    return positions


def sensor_groups(table: Table, given: Mapping[str, int]) -> list[Group]:
    """The sensors in the table: those `given` by role, and the others by their names."""
    groups = []
    for prefix, kind in (("", "accel"), ("gyro_", "gyro")):
        if f"{prefix}x" in given:
            columns = tuple(given[prefix + axis] for axis in "xyz")
            linear = kind == "accel" and table.names[columns[0]].kind == "linear"
            groups.append(Group("linear" if linear else kind, columns))
    if "pressure" in given:
        groups.append(Group("pressure", (given["pressure"],)))
    settled = {QUANTITIES[group.kind or "accel"] for group in groups}
    stems = dict.fromkeys(name.stem for name in table.names if name.axis == "x")
    found = [(_kind(table, axes), axes) for stem in stems if (axes := table.axes(stem))]
    found += [("pressure", (i,)) for i, name in enumerate(table.names) if name.is_pressure][:1]
    return groups + [
        Group(kind, columns)
        for kind, columns in found
        if kind != "other"
        and QUANTITIES[kind or "accel"] not in settled
        and not set(columns) & set(given.values())
    ]


def _kind(table: Table, columns: tuple[int, ...]) -> str | None:
    name, by_file = table.names[columns[0]], kind_of_file(table.name)
    if name.kind == "accel" and by_file in ("linear", "gravity"):
        return by_file
    if name.kind:
        return name.kind
    if name.unit in UNITS["gyro"]:
        return "gyro"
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


def stated_unit(table: Table, group: Group) -> str | None:
    quantity = QUANTITIES[group.kind or "accel"]
    units = {table.names[column].unit for column in group.columns} & set(UNITS[quantity])
    if len(units) > 1:
        raise ContentError(f"its axes have different units. Columns: {table.listing()}.")
    return units.pop() if units else None


def stated_time_unit(table: Table, column: int) -> str | None:
    name = table.names[column]
    if name.unit in UNITS["time"]:
        return name.unit
    return "s" if name.plain.startswith("second") else None


def sample_numbers(table: Table, column: int) -> Floats:
    cells = table.cells(column)
    if are_stamps(cells):
        return StampReader()(cells)
    return to_numbers(pd.Series(cells, dtype=object), table.decimal)[0]


def time_column(table: Table, kind: str | None) -> int | None:
    """The clock of a sensor. Of several that agree, the finest; several that do not are refused."""
    columns = [i for i, name in enumerate(table.names) if name.is_time and not name.axis]
    own = [i for i in columns if table.names[i].kind == kind and kind]
    columns = own or [i for i in columns if not table.names[i].kind] or columns
    if len(columns) < 2:
        return next(iter(columns), None)
    samples = {i: sample_numbers(table, i) for i in columns}
    samples = {i: time[np.isfinite(time)] for i, time in samples.items() if np.isfinite(time).any()}
    if len(samples) < 2:
        return next(iter(samples), columns[0])
    spans_s, steps_s = {}, {}
    for column, time in samples.items():
        unit_s = UNITS["time"][stated_time_unit(table, column) or infer_time_unit(time)]
        spans_s[column], steps_s[column] = np.ptp(time) * unit_s, typical_step(time) * unit_s
    best = max(samples, key=lambda column: len(np.unique(samples[column])))
    leeway_s = 0.05 * spans_s[best] + max(steps_s.values())
    if all(span_s > 0 and abs(span_s - spans_s[best]) <= leeway_s for span_s in spans_s.values()):
        return best
    raise ContentError(
        f"has {len(samples)} time columns that disagree. Columns: {table.listing()}.\n"
        f"Name the right one, as in {how_to_set('columns', f'time:{best + 1}')}."
    )


def example_roles(table: Table) -> str:
    """A likely value of `columns`, to show in a message: a rising column and three others."""
    samples = [sample_numbers(table, column) for column in range(min(len(table.header), 40))]
    numeric = [i for i, v in enumerate(samples) if len(v) > 1 and np.isfinite(v).mean() > 0.8]
    varying = [i for i in numeric if np.nanmin(samples[i]) < np.nanmax(samples[i])]
    rising = [i for i in varying if not (np.diff(samples[i]) < 0).any()]
    axes = [i for i in varying if i not in rising][:3]
    if len(axes) < 3:
        return "time,x,y,z"
    roles = dict(zip([*axes, *rising[:1]], ("x", "y", "z", "time"), strict=False))
    return ",".join(roles.get(column, "_") for column in range(max(roles) + 1))
