"""Which columns of a table hold which sensor, by their names and by the `columns` option."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from har_dl.readers.column_roles import TEXT_ROLES, vector_of
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.names import as_name, device_in, kind_of_file, vector_of_file, words_of
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.tables.cells import MISSING, to_numbers
from har_dl.readers.tables.headers import Name, parse_name, without_bracket
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.timestamps import StampReader, are_stamps
from har_dl.recording import Floats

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
_SENSOR = (
    r"acc(?:el(?:eration|erometer)?)?|gyro?(?:scope)?|magn?(?:etometer|etic)?|grav(?:ity)?"
    r"|加速度|角速度|磁场"
)
# Words in a column's name that belong to the sensor or its processing, and so name no device.
_SENSOR_WORDS = re.compile(
    rf"(?:lin(?:ear)?|user|total|free)?(?:{_SENSOR})?|body|angular|velocity|rotation|rate|field"
    r"|axis|values?|raw|(?:un)?cal(?:ibrated)?|filt(?:ered)?|smooth(?:ed)?|ln|wr|\d+g|including"
    r"|with(?:out)?|g|mg|ms2|dps|rads|ut|data"
)
_NOT_A_CHANNEL = re.compile(
    r"(.*_)?(index|idx|id|counter|packet|seq|sequence|frame|row|no|nr|num|number|n|status|accuracy"
    r"|lat|lon|lng|latitude|longitude|trial|session|run|sample|samples|tgf|total|magnitude"
    r"|[agm][xyz]|norm|dt|delta|interval|timestep|timezone)|(sample_|packet_)?count|(unnamed|delta)_.*|\d*"
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Group:
    """A sensor's columns. `kind` is a key of `QUANTITIES`, or the name of any other channel, or
    None for three axes that nothing names. `given` where the user said so."""

    kind: str | None
    columns: tuple[int, ...]
    device: str = ""
    given: bool = False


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
    found = [Group(_kind(table, axes, table.names[axes[0]]), axes) for axes in vectors]
    if "accel" not in settled:
        found = _by_device(table, found, known)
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


def rank(table: Table, group: Group) -> int:
    """Among one device's sensors of a kind, total acceleration and the wider range come first,
    and uncalibrated sensors last."""
    name = table.names[group.columns[0]]
    words = name.stem + table.name.lower()
    is_whole = any(word in words for word in ("total", "includ", "withg")) or "wr" in name.words
    return is_whole - ("uncal" in words)


def _by_device(table: Table, groups: list[Group], known: Sequence[str]) -> list[Group]:
    """The groups on their devices, if there are several. A lone `wrist_acc_x` is just `accel`."""
    parts = [_device_and_kind(table, group, known) for group in groups]
    for kind in ("accel", None, "linear"):
        ranks = [rank(table, group) if group.kind == kind else -9 for group in groups]
        if max(ranks, default=-9) > -9:
            leading = {part.device for part, r in zip(parts, ranks, strict=True) if r == max(ranks)}
            break
    else:
        leading = set()
    named = {part.device for part in parts if part.kind != "other"}
    worn = [part for part in parts if device_in(part.device, known)[0]]
    several = (
        len(leading or named) > 1
        or not named.isdisjoint(known)
        or len({part.device for part in worn if part.kind == "gyro"}) > 1
        or (leading == {""} and any(part.kind in ("accel", "linear") for part in worn))
    )
    if several:
        return parts
    if len(places := dict.fromkeys(part.device for part in worn if part.kind)) > 1:
        advice = how_to_set("devices", ",".join(places))
        table.notes.append(f"Its columns were read as one device's. If they are not, add {advice}.")
    return groups if leading else [replace(part, device="") for part in parts]


def _device_and_kind(table: Table, group: Group, known: Sequence[str]) -> Group:
    """The group with its name cut in two: `LeftWristAccX` is left_wrist's acceleration."""
    x, y = (without_bracket(table.header[column])[0] for column in group.columns[:2])
    place = next((i for i, (a, b) in enumerate(zip(x, y, strict=False)) if a != b), len(x))
    words = [
        part
        for word in words_of(f"{x[:place]} {x[place + 1 :]}")
        for part in re.split(rf"^((?:lin(?:ear)?)?(?:{_SENSOR}))|({_SENSOR})(?=\d*$)", word)
        if part
    ]
    sensor = [word for word in words if _SENSOR_WORDS.fullmatch(word)]
    if not parse_name(" ".join([*sensor, "x"])).kind:
        sensor += [word for word in words if word in ("a", "m", "w", "gf")][-1:]
    device = as_name(" ".join(word for word in words if word not in sensor))
    own = replace(table.names[group.columns[0]], stem="".join(sensor))
    is_worn = device and not device_in(device, known)[1]
    is_named = own.kind or own.stem in ("g", "m")
    if is_worn or (is_named and table.names[group.columns[0]].kind != "other"):
        return Group(_kind(table, group.columns, own), group.columns, device)
    return replace(group, device=device)


def _kind(table: Table, columns: tuple[int, ...], name: Name) -> str | None:
    by_file = vector_of_file(table.name)
    is_only_mentioned = not (kind_of_file(table.name) or table.optional)
    if by_file in ("channel", "extra") or (by_file == "mag" and is_only_mentioned):
        by_file = "mag" if "magn" in table.name.lower() else None  # mag_1 may be a person's.
    if name.kind == "accel" and by_file in ("linear", "gravity"):
        return by_file
    if name.kind:
        return name.kind
    if name.unit in UNITS["gyro"]:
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


def stated_unit(table: Table, group: Group) -> str | None:
    """One of `UNITS`; for a magnetometer or another channel, the header's own words."""
    quantity = QUANTITIES.get(group.kind or "accel", "")
    if quantity not in UNITS:
        return table.names[group.columns[0]].bracket or None
    units = {table.names[column].unit for column in group.columns} & set(UNITS[quantity])
    if len(units) > 1:
        raise ContentError(f"its axes have different units. Columns: {table.listing()}.")
    return units.pop() if units else None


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


def sample_numbers(table: Table, column: int) -> Floats:
    cells = table.cells(column)
    if are_stamps(cells):
        return StampReader()(cells)
    try:
        return np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return to_numbers(pd.Series(cells, dtype=object), table.decimal)[0]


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
