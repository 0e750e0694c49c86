"""Which columns of a table hold which sensor, by their names and by the `columns` option."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from har_dl.readers.column_roles import TEXT_ROLES, vector_of
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.names import as_name, device_in
from har_dl.readers.tables.cells import MISSING
from har_dl.readers.tables.groups import QUANTITIES, Group, kind_of, sample_numbers
from har_dl.readers.tables.headers import parse_name, without_bracket
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.wide_tables import by_device

_NOT_A_CHANNEL = re.compile(
    r"(.*_)?(index|idx|id|counter|packet|seq|sequence|frame|row|no|nr|num|number|n|status|accuracy"
    r"|lat|lon|lng|latitude|longitude|trial|session|run|sample|samples|tgf|total|magnitude"
    r"|[agm][xyz]|norm|dt|delta|interval|timestep|timezone)|(sample_|packet_)?count|(unnamed|delta)_.*|\d*"
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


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


def sensor_groups(table: Table, given: Mapping[str, int], known: Sequence[str]) -> list[Group]:
    """The sensors in the table: those `given` by role, and the others by their names.

    `known` are the names of devices that the user or a model expects.
    """
    groups = _given_groups(table, given)
    if any(group.device for group in groups):
        return groups
    settled = {QUANTITIES.get(group.kind or "") for group in groups}
    stems = dict.fromkeys(name.stem for name in table.names if name.axis == "x")
    vectors = [axes for stem in stems if (axes := table.axes(stem))]
    for stem in stems:
        if not (given or table.axes(stem)) and (
            stem == "g" or parse_name(f"{stem} x").kind in QUANTITIES
        ):
            table.notes.append(
                f"The columns of '{shortened(stem)}' are not one x, y and z, and were left out."
            )
    vectors = [axes for axes in vectors if not set(axes) & set(given.values())]
    found = [Group(kind_of(table, axes, table.names[axes[0]]), axes) for axes in vectors]
    if "accel" not in settled:
        found = by_device(table, found, known)
    devices = {group.device for group in found}
    for column, name in enumerate(table.names):
        if name.is_pressure and column not in given.values() and _may_be_air(table, column):
            found.append(Group("pressure", (column,), _on_device(table, column, devices)[0]))
    return groups + [
        group
        for group in found
        if group.kind != "other" and QUANTITIES[group.kind or "accel"] not in settled
    ]


def _given_groups(table: Table, given: Mapping[str, int]) -> list[Group]:
    groups = []
    for role, column in given.items():
        sensor = vector_of(role)
        device, _, kind = (sensor or role).rpartition(".")
        if sensor and role.endswith("x"):
            kind = "linear" if kind == "accel" and table.names[column].kind == "linear" else kind
            axes = tuple(given[f"{sensor}_{axis}"] for axis in "xyz")
            groups.append(Group(kind, axes, device, given=True))
        elif not sensor and kind not in ("time", *TEXT_ROLES):
            groups.append(Group(kind, (column,), device, given=True))
    return groups


def _may_be_air(table: Table, column: int) -> bool:
    """Whether a pressure column may be a barometer's, and not, say, an insole's."""
    if table.names[column].plain == "pressure" or table.names[column].unit == "hPa":
        return True
    values = sample_numbers(table, column)
    values = values[values > 0]
    return not len(values) or (values.min() > 25 and np.ptp(values) < 0.05 * values.min())


def _on_device(table: Table, column: int, devices: Collection[str]) -> tuple[str, str]:
    """The one of `devices` that a column's name mentions, or "", and the rest of the name."""
    title = without_bracket(table.header[column])[0]
    device, rest = device_in(title, [device for device in devices if device])
    return (
        (device, as_name(" ".join(rest))) if device and device in devices else ("", as_name(title))
    )


def channel_groups(table: Table, taken: Collection[int], devices: Collection[str]) -> list[Group]:
    """A group for each other column of numbers, but for clocks, counters, places and totals."""
    groups = []
    for column, name in enumerate(table.names):
        is_known = name.is_time or name.is_label or name.is_subject or name.kind in QUANTITIES
        if column in taken or is_known or not name.words:
            continue
        device, channel = _on_device(table, column, devices)
        is_reserved = channel in QUANTITIES or channel in ("at", "x", "y", "z", *TEXT_ROLES)
        if is_reserved or _NOT_A_CHANNEL.fullmatch(channel):
            continue
        cells = [cell for cell in table.cells(column) if cell not in MISSING][:20]
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 0.8 * len(cells):
            groups.append(Group(channel, (column,), device))
    return groups


def tag_columns(table: Table) -> dict[str, int]:
    """The columns of labels and of people, by role."""
    found = {
        "label": [i for i, name in enumerate(table.names) if name.is_label],
        "subject": [i for i, name in enumerate(table.names) if name.is_subject],
    }
    # Of `activity_id` and `activity`, the one in words.
    return {
        role: min(among, key=lambda i: any(map(_NUMBER.fullmatch, table.cells(i))))
        for role, among in found.items()
        if among
    }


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
