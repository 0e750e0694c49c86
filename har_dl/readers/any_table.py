"""Any table whose columns name its sensors, or a table for each sensor."""

from __future__ import annotations

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from har_dl.readers.column_roles import VECTORS, vector_of
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.long_tables import Sensors, owner_columns, split_by_owner
from har_dl.readers.names import CHANNEL_WORDS, as_name, kind_of_file, sensor_in, vector_of_file
from har_dl.readers.options import ReadOptions, how_to_set
from har_dl.readers.raw import HOME_MADE, RawDevice, RawSeries
from har_dl.readers.repair.clock import at_rate, typical_step
from har_dl.readers.tables import columns, time_columns
from har_dl.readers.tables.groups import QUANTITIES, Group, rank, sample_numbers, stated_unit
from har_dl.readers.tables.loading import SensorColumns, load
from har_dl.readers.tables.table import Table

_Chosen = dict[tuple[str, str], tuple[Table, Group]]


def capture(
    tables: Sequence[Table], options: ReadOptions, with_channels: bool = True
) -> list[RawDevice]:
    """What the names of the columns and files, and the options, say that the tables hold.

    `with_channels` takes every other column of numbers as a channel of its own.
    """
    notes: list[str] = []
    given = {table: _given_positions(table, options, alone=len(tables) == 1) for table in tables}
    groups = {
        table: _groups(table, given[table], options, with_channels, alone=table is tables[0])
        for table in tables
    }
    chosen = _choose(groups)
    _require_a_sensor(tables, chosen, notes)
    by_device: dict[str, dict[str, RawSeries]] = defaultdict(dict)
    for table in tables:
        own = {key: group for key, (home, group) in chosen.items() if home is table}
        try:
            loaded = _load(table, own, given[table], options, notes, with_channels) if own else {}
        except ContentError:
            is_extra = not {kind for _, kind in own} & {"accel", "linear", "gyro", "pressure"}
            if not ((table.optional or is_extra) and len(own) < len(chosen)):
                raise
            notes.append(f"'{shortened(table.name)}' cannot be read and was left out.")
            continue
        for (device, kind), series in loaded.items():
            by_device[device][kind] = series
    if not by_device:
        raise _no_acceleration(tables)
    return [_device(name, series, chosen, options, notes) for name, series in by_device.items()]


def _device(
    name: str, series: dict[str, RawSeries], chosen: _Chosen, options: ReadOptions, notes: list[str]
) -> RawDevice:
    gravity = sign = None
    linear = series.pop("linear", None)
    if linear is not None and not ("accel" in series and series["accel"].has_values()):
        series["accel"], gravity = linear, False
        table, group = chosen.get((name, "linear")) or next(iter(chosen.values()))
        if table.names[group.columns[0]].stem.endswith("useracceleration") and not options.sign:
            notes.append("The columns have iOS's names, so its sign and unit (g) were assumed.")
            series["accel"], sign = replace(linear, unit=linear.unit or "g"), "ios"
    return RawDevice(HOME_MADE, series, gravity, sign, (), tuple(notes), name, options_win=True)


def _given_positions(table: Table, options: ReadOptions, alone: bool) -> dict[str, int]:
    """Among several tables, `columns` is for each sensor's own file, or else for all that fit."""
    roles = options.column_roles()
    if alone or not roles:
        return columns.resolve(table, roles)
    kind = vector_of_file(table.name)
    try:
        positions = columns.resolve(table, roles)
    except ContentError:
        return {}
    if kind in ("gyro", "mag"):
        return {role.replace("accel_", f"{kind}_"): i for role, i in positions.items()}
    return positions if kind in (None, "accel", "total") and not table.optional else {}


def _is_in_order(options: ReadOptions, given: Mapping[str, int]) -> bool:
    """Whether `columns` goes through the columns in order, so that what it leaves out is not."""
    names_a_sensor = any(role not in ("time", "label", "subject") for role in given)
    return names_a_sensor and not re.search("[:=]", options.columns or "")


def _groups(
    table: Table, given: Mapping[str, int], options: ReadOptions, with_channels: bool, alone: bool
) -> list[Group]:
    groups = columns.sensor_groups(table, given, options.device_names())
    word = (sensor_in(table.name) or ("",))[0]
    is_channel_file = "channel" in (kind_of_file(table.name), kind_of_file(word))
    has_axes = any(len(group.columns) == 3 for group in groups)
    may_have_channels = (
        has_axes or is_channel_file or (alone and kind_of_file(table.name) in (None, "extra"))
    )
    if not (with_channels and may_have_channels) or _is_in_order(options, given):
        return groups
    taken = {*given.values(), *owner_columns(table).values()}
    taken.update(column for group in groups for column in group.columns)
    channels = columns.channel_groups(table, taken, {group.device for group in groups})
    if len(channels) == 1 and not groups and kind_of_file(table.name) == "channel":
        is_named = channels[0].kind != "bpm" and re.fullmatch(CHANNEL_WORDS, str(channels[0].kind))
        by_file = as_name(re.sub(r"\d", "", table.name))
        return channels if is_named else [replace(channels[0], kind=by_file)]
    return groups + channels


def _choose(groups: Mapping[Table, Sequence[Group]]) -> _Chosen:
    """One group of columns for each kind of sensor on each device."""
    rivals: dict[tuple[str, str | None], list[tuple[Table, Group]]] = defaultdict(list)
    for table, own in groups.items():
        for group in own:
            rivals[group.device, group.kind].append((table, group))
    for device, _ in [key for key in rivals if key[1] is None]:
        rivals.setdefault((device, "accel"), rivals.pop((device, None)))
    chosen = {}
    for (device, kind), among in rivals.items():
        ranks = [rank(*rival) for rival in among]
        best = [rival for rival, own in zip(among, ranks, strict=True) if own == max(ranks)]
        table, group = best[0]
        if len({table for table, _ in best}) > 1 and kind in QUANTITIES and kind != "mag":
            names = " and ".join(f"'{shortened(table.name)}'" for table, _ in best[:2])
            raise ContentError(f"holds more than one recording ({names}). Give one at a time.")
        if len(best) > 1 and kind in ("accel", "linear", "gyro"):
            prefix = "gyro_" if kind == "gyro" else ""
            roles = [f"{prefix}{a}:{i + 1}" for a, i in zip("xyz", group.columns, strict=True)]
            raise ContentError(
                f"has {len(best)} sets of {kind} axes. Columns: {table.listing()}.\n"
                f"Choose one, as in {how_to_set('columns', ','.join(roles))}."
            )
        chosen[device, str(kind)] = best[0]
    return chosen


def _require_a_sensor(tables: Sequence[Table], chosen: _Chosen, notes: list[str]) -> None:
    """Without axes, three or more strange columns are more likely acceleration by other names."""
    kinds = {kind for _, kind in chosen}
    if kinds & {"linear", "accel"} or any(group.given for _, group in chosen.values()):
        return
    names = [name for table in tables for name in table.names]
    if sum(name.kind == "accel" and not name.is_time for name in names) > 1:
        raise _no_acceleration(tables)  # An axis is missing, or misspelt.
    if len(kinds - set(QUANTITIES)) >= 3:
        advice = how_to_set("columns", columns.example_roles(tables[0]))
        notes.append(f"If three of the columns are acceleration, say which, as in {advice}.")
    if kinds & set(VECTORS):
        return
    is_known = any(re.search(rf"(^|_)({CHANNEL_WORDS}|pressure)(\d|_|$)", kind) for kind in kinds)
    is_timed = any(time_columns.time_columns(t) or time_columns.stated_rate_hz(t) for t in tables)
    strange = sum(
        not (name.is_time or name.label_rank is not None or name.is_subject) for name in names
    )
    if "gravity" in kinds or not (is_known or (kinds and strange < 3 and is_timed)):
        raise _no_acceleration(tables)


def _load(
    table: Table,
    groups: Mapping[tuple[str, str], Group],
    given: Mapping[str, int],
    options: ReadOptions,
    notes: list[str],
    is_open_ended: bool,
) -> Sensors:
    stated_hz = time_columns.stated_rate_hz(table)
    owners = owner_columns(table)
    texts = {
        r: i for r, i in (columns.tag_columns(table) | owners).items() if i not in given.values()
    }
    texts |= {
        role: given[role] for role in ("label", "subject", "device", "sensor") if role in given
    }
    notes += columns.label_notes(table, texts, given) if is_open_ended else ()
    # Devices in one table have their own clocks, if any, but share the first.
    is_shared = any(len(set(table.cells(texts[r]))) > 1 for r in ("device",) if r in texts)
    # Other channels keep the time of the first sensor, unless a clock stands between them.
    candidates, first_kind = time_columns.time_columns(table), next(iter(groups))[1]
    found: dict[tuple[str, str, int], int | None] = {}
    clocks = {}
    for (device, kind), group in groups.items():
        like = kind if kind in QUANTITIES else first_kind
        if (place := (device, like, bisect(candidates, group.columns[0]))) not in found:
            timed = replace(group, kind=like)
            found[place] = _clock(table, timed, given, options, stated_hz, is_shared)
        clocks[device, kind] = found[place]
    wanted = {}
    for key, group in groups.items():
        time = clocks[key]
        time_unit = None if time is None else time_columns.stated_time_unit(table, time)
        optional = not group.given and QUANTITIES.get(key[1], "mag") == "mag" and len(groups) > 1
        unit = stated_unit(table, group)
        wanted[key] = SensorColumns(time, group.columns, unit, time_unit, optional)
    loaded = load(table, wanted, texts)
    is_unnamed = any(group.kind is None for group in groups.values())
    if not loaded:
        return {}
    sensors, were_named = split_by_owner(loaded, is_unnamed, given, options, notes)
    if is_unnamed and not were_named:
        notes.append("Nothing names the sensor; x, y and z were taken as acceleration.")
    if sensors is not loaded and None in clocks.values():
        sensors = {k: replace(s, time=np.arange(len(s), dtype=float)) for k, s in sensors.items()}
    ticks = table.find("sampletimefine")
    if stated_hz and ticks in clocks.values() and ticks is not None:
        # Xsens counts in units of 100 microseconds on some trackers, and of one on others.
        per_second = typical_step(sample_numbers(table, ticks)) * stated_hz
        if 5e3 < per_second < 2e4:
            sensors = {k: replace(s, time=s.time / 10, time_unit="ms") for k, s in sensors.items()}
    return {
        key: at_rate(series, options.rate_hz, stated_hz, table.first_row, notes)
        for key, series in sensors.items()
    }


def _clock(
    table: Table,
    group: Group,
    given: Mapping[str, int],
    options: ReadOptions,
    stated_hz: float | None,
    is_shared: bool,
) -> int | None:
    """A sensor's time column, if it has one."""
    if (time := given.get(f"{group.device}.time", given.get("time"))) is not None:
        return time
    if is_shared and (clocks := time_columns.time_columns(table)) and any(table.cells(clocks[0])):
        return clocks[0]
    is_left_out = options.rate_hz and _is_in_order(options, given) and any(map(vector_of, given))
    if not is_left_out and (time := time_columns.time_column(table, group)) is not None:
        return time
    if options.rate_hz or stated_hz:
        return time_columns.counter_column(table) if stated_hz else None
    raise ContentError(
        f"has no time column. Columns: {table.listing()}.\nAdd its own rate, as in "
        f"{how_to_set('rate_hz', '50')}{_or_clock(table)}."
    )


def _or_clock(table: Table) -> str:
    clocks = (i for i in range(len(table.header)) if time_columns.may_be_clock(table, i))
    return next((f", or the column: {how_to_set('columns', f'time:{i + 1}')}" for i in clocks), "")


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
        advice += f", and give its own rate, as in {how_to_set('rate_hz', '50')}"
    if not any(table.header):
        return ContentError(
            f"has no header. Columns, by their first values: {table.listing()}.\n"
            f"Say what each holds, as in {advice}."
        )
    return ContentError(
        f"there are no acceleration values, by the names of the file and its columns: "
        f"{table.listing()}.\nIf it does hold them, say where, as in {advice}. "
        "Any other word names another channel."
    )
