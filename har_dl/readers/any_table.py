"""Any table with a time column and three axes, or a table for each sensor."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.options import ReadOptions, how_to_set
from har_dl.readers.raw import HOME_MADE, RawDevice, RawSeries, SensorColumns, load
from har_dl.readers.repair.clock import typical_step
from har_dl.readers.tables import columns
from har_dl.readers.tables.columns import Group
from har_dl.readers.tables.headers import kind_of_file, parse_name
from har_dl.readers.tables.table import Table

_SENSOR_COLUMNS = ("sensor", "sensortype", "sensorname", "type")
_Found = dict[str, tuple[Table, Group]]


def capture(tables: Sequence[Table], options: ReadOptions) -> RawDevice:
    """What the names of the columns and files, and the options, say that the tables hold."""
    notes: list[str] = []
    given = {table: _given(table, options, alone=len(tables) == 1) for table in tables}
    found = _choose(tables, given)
    if "accel" not in found and "linear" not in found:
        raise _no_acceleration(tables)
    tracks: dict[str, RawSeries] = {}
    for table in tables:
        groups = {kind: group for kind, (home, group) in found.items() if home is table}
        if groups:
            tracks |= _load(table, groups, given[table], options, notes)
    gravity = sign = None
    linear = tracks.pop("linear", None)
    if linear is not None and not ("accel" in tracks and tracks["accel"].has_values()):
        tracks["accel"], gravity = linear, False
        table, group = found["linear"]
        if table.names[group.columns[0]].stem.endswith("useracceleration") and not options.sign:
            notes.append("The columns have iOS's names, so its sign and unit (g) were assumed.")
            tracks["accel"], sign = dataclasses.replace(linear, unit=linear.unit or "g"), "ios"
    return RawDevice(HOME_MADE, tracks, gravity, sign, notes=tuple(notes))


def tag_columns(table: Table) -> dict[str, int]:
    """The columns of labels and of people, by role."""
    found = {
        "label": [i for i, name in enumerate(table.names) if name.is_label],
        "subject": [i for i, name in enumerate(table.names) if name.is_subject],
    }
    # Of `activity_id` and `activity`, the one in words.
    return {
        role: min(among, key=lambda i: np.isfinite(columns.sample_numbers(table, i)).any())
        for role, among in found.items()
        if among
    }


def _given(table: Table, options: ReadOptions, alone: bool) -> dict[str, int]:
    """Among several tables, `columns` is for each sensor's own file, or else for all that fit."""
    roles = options.column_roles()
    if alone or not roles:
        return columns.resolve(table, roles)
    kind = kind_of_file(table.name)
    try:
        positions = columns.resolve(table, roles)
    except ContentError:
        return {}
    if kind == "gyro":
        return {f"gyro_{r}" if r in ("x", "y", "z") else r: i for r, i in positions.items()}
    return positions if kind in (None, "accel", "total") else {}


def _choose(tables: Sequence[Table], given: Mapping[Table, Mapping[str, int]]) -> _Found:
    """One group of columns for each kind of sensor."""
    rivals: dict[str | None, list[tuple[Table, Group]]] = {}
    for table in tables:
        for group in columns.sensor_groups(table, given[table]):
            rivals.setdefault(group.kind, []).append((table, group))
    if unnamed := rivals.pop(None, None):
        rivals.setdefault("accel", unnamed)
    found = {}
    for kind, among in rivals.items():
        ranks = [_rank(*rival) for rival in among]
        best = [rival for rival, rank in zip(among, ranks, strict=True) if rank == max(ranks)]
        if len({table for table, _ in best}) > 1:
            names = " and ".join(f"'{shortened(table.name)}'" for table, _ in best[:2])
            raise ContentError(f"holds more than one recording ({names}). Give one at a time.")
        table, group = best[0]
        if len(best) > 1 and kind in ("accel", "linear", "gyro"):
            prefix = "gyro_" if kind == "gyro" else ""
            roles = [f"{prefix}{a}:{i + 1}" for a, i in zip("xyz", group.columns, strict=True)]
            raise ContentError(
                f"has {len(best)} sets of {kind} axes. Columns: {table.listing()}.\n"
                f"Choose one, as in {how_to_set('columns', ','.join(roles))}."
            )
        found[str(kind)] = best[0]
    return found


def _rank(table: Table, group: Group) -> int:
    """Acceleration that is called total comes first, and uncalibrated sensors come last."""
    words = table.names[group.columns[0]].stem + table.name.lower()
    return any(word in words for word in ("total", "includ", "withg")) - ("uncal" in words)


def _load(
    table: Table,
    groups: Mapping[str, Group],
    given: Mapping[str, int],
    options: ReadOptions,
    notes: list[str],
) -> dict[str, RawSeries]:
    picks = {}
    for kind, group in groups.items():
        time = given.get("time")
        # Roles in order that leave the time out say that no column holds it.
        in_order = "x" in given and not re.search("[:=]", options.columns or "")
        if time is None and not (options.rate_hz and in_order):
            time = columns.time_column(table, kind)
        if time is None and not options.rate_hz:
            raise ContentError(
                f"has no time column. Columns: {table.listing()}.\nAdd the rate, as in "
                f"{how_to_set('rate_hz', '50')}, or the column: {how_to_set('columns', 'time:1')}."
            )
        time_unit = None if time is None else columns.stated_time_unit(table, time)
        picks[kind] = SensorColumns(
            time, group.columns, columns.stated_unit(table, group), time_unit
        )
    texts = {role: i for role, i in tag_columns(table).items() if i not in given.values()}
    texts |= {role: given[role] for role in ("label", "subject") if role in given}
    unnamed = "accel" in groups and groups["accel"].kind is None
    mixed = next((i for name in _SENSOR_COLUMNS if (i := table.find(name)) is not None), None)
    if unnamed and mixed is not None:
        texts["sensor"] = mixed
    tracks = load(table, picks, texts)
    if "sensor" in texts and (apart := _by_sensor(tracks["accel"])):
        tracks |= apart
    elif unnamed:
        notes.append("Nothing names the sensor; x, y and z were taken as acceleration.")
    if options.rate_hz:
        tracks = {kind: _timed(track, options.rate_hz, notes) for kind, track in tracks.items()}
    return tracks


def _by_sensor(track: RawSeries) -> dict[str, RawSeries]:
    """The tracks of a table in which a column says whose values each row holds."""
    tags = track.tags["sensor"]
    kinds = [parse_name(text).kind for text in tags.texts]
    if not any(kinds):
        return {}
    apart = {"accel": track.take(slice(0))}
    ranked = sorted(range(len(kinds)), key=lambda code: "uncal" not in tags.texts[code].lower())
    for code in sorted(ranked, key=lambda code: "total" in tags.texts[code].lower()):
        if kinds[code] in columns.QUANTITIES:
            apart[str(kinds[code])] = track.take(tags.codes == code)
    return apart


def _timed(track: RawSeries, rate_hz: float, notes: list[str]) -> RawSeries:
    """The track at the given rate, unless it has a clock that does more than count the rows."""
    step = typical_step(track.time[np.isfinite(track.time)])
    if step == 0:
        time = np.arange(len(track)) / rate_hz
    elif step == 1 and track.time_unit is None and np.nanmedian(np.diff(track.time)) == 1:
        time = track.time / rate_hz
    else:
        notes.append("The option rate_hz was not applied: the file has times of its own.")
        return track
    return dataclasses.replace(track, time=time, time_unit="s", time_is_certain=True)


def _no_acceleration(tables: Sequence[Table]) -> ContentError:
    filled = [table for table in tables if table.header]
    if not filled:
        return ContentError("holds no table of numbers, so it is not a recording.")
    if len(filled) > 1:
        names = shortened(", ".join(table.name for table in filled), 120)
        return ContentError(
            f"there are no acceleration values in its tables ({names}). Record with the "
            f"accelerometer on, or name the columns as in {how_to_set('columns', 'time,x,y,z')}."
        )
    table = filled[0]
    roles = columns.example_roles(table)
    advice = how_to_set("columns", roles)
    if "time" not in roles:
        advice += f" and {how_to_set('rate_hz', '50')}"
    if not any(table.header):
        return ContentError(
            f"has no header. Columns, by their first values: {table.listing()}.\n"
            f"Say what each holds, as in {advice}."
        )
    return ContentError(
        f"there are no acceleration values, by the names of the file and its columns: "
        f"{table.listing()}.\nIf it does hold them, say where, as in {advice}."
    )
