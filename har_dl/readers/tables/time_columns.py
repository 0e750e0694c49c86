"""Which column of a table is its clock, and what its title rows say of the rate."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from dateutil import parser

from har_dl.core.recording import Floats
from har_dl.readers.limits import ContentError
from har_dl.readers.names import as_name
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.repair.clock import DATED_S, infer_time_unit, typical_step
from har_dl.readers.tables.groups import sample_numbers
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.timestamps import are_stamps

_RATE = re.compile(
    r"(?:(?:sampl\w*|acquisition|measurement|output|update|data|record\w*|^\W*)"
    r"[ _]*(?:rate|freq\w*|interval|period)|sampl\w*[ _]*time|\b(?:fs|odr|at))"
    r"[ _]*[(\[]?(?P<before>hz|ms|s)?\b[)\]]?[\s:=,;|\"]*"
    r"(?P<number>\d+(?:[.,]\d+)?)[ ,;\t]*(?P<after>k?hz|ms|s)?\b",
    re.IGNORECASE | re.MULTILINE,
)
_START = re.compile(r"start time\W+([\d:]+)\W+start date\W+([\d/.-]+)", re.IGNORECASE)
_COUNTERS = ("counter", "packetcounter")


def stated_rate_hz(table: Table) -> float | None:
    """The rate that the title rows give, as a rate or as an interval, if they give just one."""
    rates = set()
    for found in _RATE.finditer(table.title_rows[:20_000]):
        number = float(found["number"].replace(",", "."))
        unit = (found["after"] or found["before"] or "").lower()
        if not unit and re.search("rate|freq|fs|odr", found[0], re.IGNORECASE):
            unit = "hz"
        line = table.title_rows[: found.start()].rpartition("\n")[2].lower()
        is_aside = found[0].lower().startswith("at") and (unit != "hz" or "filter" in line)
        if number and unit and not is_aside:
            in_hz = {"hz": number, "khz": 1000 * number, "ms": 1000 / number, "s": 1 / number}
            rates.add(in_hz[unit])
    return rates.pop() if len(rates) == 1 else None


def stated_start_s(table: Table) -> float | None:
    """The date of the first row in seconds since 1970, if the title rows give it."""
    if not (found := _START.search(table.title_rows)):
        return None
    day_first = "date format d" in table.title_rows
    try:
        return parser.parse(f"{found[2]} {found[1]} UTC", dayfirst=day_first).timestamp()
    except (ValueError, OverflowError):
        return None


def counter_column(table: Table) -> int | None:
    """A column that counts the samples, and so shows those that were lost."""
    columns = (i for i, name in enumerate(table.names) if name.plain in _COUNTERS)
    return next((i for i in columns if typical_step(sample_numbers(table, i)) == 1), None)


def stated_time_unit(table: Table, column: int) -> str | None:
    name = table.names[column]
    if name.unit in UNITS["time"]:
        return name.unit
    return "s" if name.plain.startswith("second") else None


def time_column(
    table: Table, kind: str | None, device: str = ""
) -> tuple[int | None, float | None]:
    """The clock of a sensor, and the date at which it reads zero if another clock tells that.

    Of several that agree, the finest, unless another is far more even: a host stamps samples as
    they arrive, in bursts. Several that disagree are refused.
    """
    columns = _candidates(table, kind, device)
    if len(columns) < 2:
        is_filled = not table.sample or any(
            any(row[i : i + 1]) for row in table.sample for i in columns
        )
        return next(iter(columns), None) if is_filled else None, None
    samples = {i: _in_seconds(table, i) for i in columns if any(table.cells(i))}
    known = {i: time[np.isfinite(time)] for i, time in samples.items() if np.isfinite(time).any()}
    if len(known) < 2:
        return next(iter(known), columns[0]), None
    best = max(known, key=lambda column: len(np.unique(known[column])))
    evenest = min(known, key=lambda column: _unevenness(known[column]))
    if _unevenness(known[best]) > 0.1 + 2 * _unevenness(known[evenest]):
        best = evenest
    steps_s = [typical_step(time) for time in known.values()]
    bursts_s = [min(np.diff(time).max(initial=0), 0.5) for time in known.values()]
    leeway_s = 0.05 * np.ptp(known[best]) + max(*steps_s, *bursts_s)
    spans_s = np.array([np.ptp(time) for time in known.values()])
    if not (spans_s.all() and (np.abs(spans_s - np.ptp(known[best])) <= leeway_s).all()):
        raise ContentError(
            f"has {len(known)} time columns that disagree. Columns: {table.listing()}.\n"
            f"Name the right one, as in {how_to_set('columns', f'time:{best + 1}')}."
        )
    dated = next((i for i, time in known.items() if time[0] > DATED_S), best)
    # A sample never arrives before it is taken, so the least delay is nearest the truth.
    delays_s = samples[dated] - samples[best]
    is_known = dated != best and np.isfinite(delays_s).any()
    return best, float(np.nanmin(delays_s)) if is_known else None


def time_columns(table: Table) -> list[int]:
    return [i for i, name in enumerate(table.names) if name.is_time and not name.axis]


def _candidates(table: Table, kind: str | None, device: str) -> Sequence[int]:
    columns = time_columns(table)
    if device:
        own = [i for i in columns if f"_{device}_" in f"_{as_name(table.header[i])}_"]
        columns = own or columns
    own = [i for i in columns if table.names[i].kind == kind and kind]
    return own or [i for i in columns if not table.names[i].kind] or columns


def _in_seconds(table: Table, column: int) -> Floats:
    time = sample_numbers(table, column)
    if are_stamps(table.cells(column)) or not np.isfinite(time).any():
        return time
    unit = stated_time_unit(table, column) or infer_time_unit(time[np.isfinite(time)])
    return time * UNITS["time"][unit]


def _unevenness(time_s: Floats) -> float:
    steps_s = np.diff(time_s)
    steps_s = steps_s[np.abs(steps_s) < 2]
    if not steps_s.sum() > 0:
        return np.inf
    return float(np.abs(steps_s - np.median(steps_s)).mean() / steps_s.mean())
