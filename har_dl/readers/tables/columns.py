"""Which columns of a table hold which sensor, by their names and by the `columns` option."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from har_dl.core.recording import GRAVITY_MS2
from har_dl.readers.column_roles import TEXT_ROLES, vector_of
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.names import as_name, device_in
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.tables.cells import MISSING
from har_dl.readers.tables.groups import QUANTITIES, Group, kind_of, sample_numbers
from har_dl.readers.tables.headers import parse_name, without_bracket
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.time_columns import is_counter, may_be_clock, time_columns
from har_dl.readers.tables.timestamps import are_stamps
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
    groups, clocks = [], time_columns(table)
    for column, name in enumerate(table.names):
        is_known = name.is_time or name.is_subject or name.kind in QUANTITIES
        is_known = is_known or _holds_labels(table, column) or column in clocks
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
        "label": [i for i in range(len(table.header)) if _holds_labels(table, i)],
        "subject": [i for i, name in enumerate(table.names) if name.is_subject],
    }

    def doubt(column: int) -> tuple[bool, bool, int]:
        """Of `activity_id` and `gesture`, the one in words; of it and `state`, the surer name."""
        rank = table.names[column].label_rank
        rank = 3 if rank is None else rank
        return rank > 1, not _holds_words(table, column), rank

    return {role: min(among, key=doubt) for role, among in found.items() if among}


def _holds_words(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells(column) if cell not in MISSING]
    return not any(map(_NUMBER.fullmatch, cells)) and not are_stamps(cells)


def _holds_labels(table: Table, column: int) -> bool:
    """By its name, or because it was added to the rows and not to the header."""
    name = table.names[column]
    if name.label_rank is None:
        is_added = any(table.header) and not any(table.header[column:])
        return is_added and any(table.cells(column)) and _keeps_its_value(table, column)
    return name.label_rank == 0 or (not name.bracket and _keeps_its_value(table, column))


def _keeps_its_value(table: Table, column: int) -> bool:
    """Whether it holds words or whole numbers, and seldom changes."""
    cells = table.cells(column)
    is_steady = sum(a != b for a, b in pairwise(cells)) <= 1 + len(cells) / 10
    return is_steady and not (np.nan_to_num(sample_numbers(table, column)) % 1).any()


def label_notes(table: Table, texts: Mapping[str, int], given: Mapping[str, int]) -> Iterator[str]:
    """Of labels that were taken on a guess, or of words that were left out and may be labels."""
    if (label := texts.get("label")) is not None:
        if "label" not in given and table.names[label].label_rank not in (0, 1):
            yield f"Column {table.title(label)} was taken for the labels."
        return
    used = {*texts.values(), *given.values()}
    for column, name in enumerate(table.names):
        is_free = (
            name.words and column not in used and not _NOT_A_CHANNEL.fullmatch("_".join(name.words))
        )
        if is_free and set(table.cells(column)) - set(MISSING) and _holds_words(table, column):
            yield (
                f"Column {table.title(column)} holds text and was left out. If those are labels, "
                f"add {how_to_set('columns', f'label:{column + 1}')}."
            )
            return


def example_roles(table: Table) -> str:
    """A value of `columns` to show in a message. Where the values show nothing, it has an N."""
    columns = range(min(len(table.header), 40))
    samples = [sample_numbers(table, column) for column in columns]
    clocks = [i for i in columns if may_be_clock(table, i)]
    swinging = [
        i
        for i, values in enumerate(samples)
        if np.isfinite(values).sum() > max(1, 0.8 * len(values))
        and np.mean(np.diff(values) < 0) > 0.02
        and not (i in clocks or is_counter(values))
    ]
    triples = [swinging[i : i + 3] for i in range(len(swinging) - 2)]
    if not triples:
        return "time:N,x:N,y:N,z:N"

    def is_one_g(axes: list[int]) -> bool:
        steady = np.linalg.norm([np.nanmean(samples[i]) for i in axes]) / GRAVITY_MS2
        return any(0.85 < steady * size < 1.15 for size in UNITS["accel"].values())

    # The gyroscope may come first.
    roles = dict(zip(max(triples[::3], key=is_one_g), "xyz", strict=True))
    words = [i for i in columns if any(table.cells(i)) and _holds_words(table, i)]
    roles |= dict(zip(clocks, ["time"], strict=False))
    if len(words) == 1 and _keeps_its_value(table, words[0]):
        roles[words[0]] = "label"
    return ",".join(roles.get(column, "_") for column in range(max(roles) + 1))
