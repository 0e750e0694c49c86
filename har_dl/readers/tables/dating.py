"""When a table's clock read zero, and in which zone."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import UTC, timedelta, tzinfo

import numpy as np
from dateutil import parser

from har_dl.readers.options import fixed_zone, how_to_set
from har_dl.readers.raw import Dating
from har_dl.readers.repair.clock import DATED_S, LATEST_S
from har_dl.readers.tables.groups import sample_numbers
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.time_columns import in_seconds, time_columns, time_unit_of
from har_dl.readers.tables.timestamps import StampReader, are_stamps, date_orders

_START = re.compile(r"start time\W+([\d:]+)\W+start date\W+([\d/.-]+)", re.IGNORECASE)
_ZONE = re.compile(r"time ?zone[\s:,;\"]+(?:gmt|utc)? ?([-+]?)(\d\d?)(?::(\d\d))?", re.IGNORECASE)
_SPREADSHEET_ZERO_S = -25_569 * 86_400.0


def dating_of(table: Table, column: int | None) -> Dating:
    """By the time column itself, or by another that has dates, or by the title rows."""
    zone = _stated_zone(table)
    if column is None or not table.sample:
        return Dating(_stated_start_s(table), True, zone)
    stamped = [i for i in range(min(len(table.header), 40)) if are_stamps(table.cells(i)[:20])]
    dated = dict(_date_columns(table, dict.fromkeys([column, *time_columns(table), *stamped])))
    if not dated:
        return Dating(_stated_start_s(table), True, zone)
    # A count since 1970 is sure, and local times beside it tell the zone.
    best = min(dated, key=lambda i: (dated[i][1].is_local, i != column))
    dates_s, dating = dated[best]
    for other_s, other in dated.values():
        zone = zone or (None if other.zone is UTC else other.zone)
        ahead_s = np.fmin.reduce(other_s - dates_s) if other.is_local > dating.is_local else np.nan
        if abs(ahead_s) < 15 * 3600 and abs((ahead_s + 60) % 900) < 120:
            zone = zone or fixed_zone(timedelta(minutes=15 * round(ahead_s / 900)))
    # A sample never arrives before it is taken, so the least delay is nearest the truth.
    own_s = (
        stamp_reader(table, column)(table.cells(column))
        if column in stamped
        else in_seconds(table, column)
    )
    delays_s = dates_s - own_s
    zero_s = float(np.nanmin(delays_s)) if np.isfinite(delays_s).any() else None
    return Dating(dating.zero_s if best == column else zero_s, dating.is_local, zone)


def _date_columns(
    table: Table, columns: dict[int, None]
) -> Iterator[tuple[int, tuple[np.ndarray, Dating]]]:
    """The columns that hold dates, with those in seconds since 1970."""
    for place, column in enumerate(columns):
        if are_stamps(cells := table.cells(column)):
            reader = stamp_reader(table, column)
            dates_s = reader(cells)
            dating = Dating(0.0, reader.zone is None, reader.zone)
        elif time_unit_of(table, column) == "days":
            dating = Dating(_SPREADSHEET_ZERO_S, True)
            dates_s = sample_numbers(table, column) * 86_400 + _SPREADSHEET_ZERO_S
        else:
            dates_s, dating = in_seconds(table, column), Dating(0.0, table.is_local, table.zone)
        known_s = dates_s[np.isfinite(dates_s)]
        # A date that stands still is a whole day's, or was rounded by a spreadsheet.
        if (
            len(known_s)
            and DATED_S < np.median(known_s) < LATEST_S
            and (np.ptp(known_s) or not place)
        ):
            yield column, (dates_s, dating)


def stamp_reader(table: Table, column: int) -> StampReader:
    """One that knows whether the day comes before the month, or notes that it has to guess."""
    if (day_first := _stated_day_first(table)) is not None:
        return StampReader(day_first)
    first = next(filter(None, map(date_orders, table.cells(column)[:20])), None)
    if first is None or first.by_month == first.by_day or "." in first.text:
        return StampReader(day_first=True)
    last = date_orders(table.last_row[column]) if column < len(table.last_row) else None
    if last and (lasts := abs(last.by_day - first.by_day)) != abs(last.by_month - first.by_month):
        return StampReader(lasts < abs(last.by_month - first.by_month))
    table.notes.append(
        f"Its date {first.text} was read with the month first. If the day comes first, add "
        f"{how_to_set('day_first', 'true')}."
    )
    return StampReader(day_first=False)


def _stated_day_first(table: Table) -> bool | None:
    stated = re.search("date format ([dMy])", table.title_rows)
    return stated[1] == "d" if stated else table.day_first


def _stated_zone(table: Table) -> tzinfo | None:
    if (found := _ZONE.search(table.title_rows[:20_000])) and int(found[2]) < 15:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return fixed_zone(-offset if found[1] == "-" else offset)
    return None


def _stated_start_s(table: Table) -> float | None:
    if not (found := _START.search(table.title_rows)):
        return None
    day_first = _stated_day_first(table) or "." in found[2]
    try:
        return parser.parse(f"{found[2]} {found[1]} UTC", dayfirst=day_first).timestamp()
    except (ValueError, OverflowError):
        return None
