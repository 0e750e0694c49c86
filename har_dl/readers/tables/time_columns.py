"""Which column of a table is its clock, and what its title rows say of the rate."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.readers.limits import ContentError
from har_dl.readers.names import as_name
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.repair.clock import DATED_S, infer_time_unit, typical_step
from har_dl.readers.tables.cells import to_numbers
from har_dl.readers.tables.groups import Group, sample_numbers
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.timestamps import are_stamps

_RATE = re.compile(
    r"(?:(?:sampl\w*|acquisition|measurement|output|update|data|record\w*|^\W*)"
    r"[ _]*(?:rate|freq\w*|interval|period)|sampl\w*[ _]*time|\b(?:fs|odr|at))"
    r"[ _]*[(\[]?(?P<before>hz|ms|s)?\b[)\]]?[\s:=,;|\"]*"
    r"(?P<number>\d+(?:[.,]\d+)?)[ ,;\t]*(?P<after>k?hz|ms|s)?\b",
    re.IGNORECASE | re.MULTILINE,
)
_COUNTERS = ("counter", "packetcounter")
_OWN_CLOCK = re.compile("sensor|device|imu|hw|hardware")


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


def counter_column(table: Table) -> int | None:
    """A column that counts the samples, and so shows those that were lost."""
    columns = (i for i, name in enumerate(table.names) if name.plain in _COUNTERS)
    return next((i for i in columns if typical_step(sample_numbers(table, i)) == 1), None)


def stated_time_unit(table: Table, column: int) -> str | None:
    name = table.names[column]
    if name.unit in UNITS["time"]:
        return name.unit
    return "s" if name.plain.startswith("second") else None


def time_column(table: Table, group: Group) -> int | None:
    """The clock of a sensor.

    Of several that agree, the finest, unless another is far more even: a host stamps samples as
    they arrive, in bursts.
    """
    columns = _candidates(table, group)
    if len(columns) < 2:
        is_filled = not table.sample or any(any(table.cells(i)) for i in columns)
        return columns[0] if columns and is_filled else None
    samples = {i: in_seconds(table, i) for i in columns}
    known = {i: time[np.isfinite(time)] for i, time in samples.items() if np.isfinite(time).any()}
    known = {i: time for i, time in known.items() if not _counts_rows(table, i)} or known
    if len(known) < 2:
        return next(iter(known), columns[0])
    trusted = _trusted_clocks(table, known)
    best = max(trusted, key=lambda column: len(np.unique(known[column])))
    evenest = min(trusted, key=lambda column: _unevenness(known[column]))
    if _unevenness(known[best]) > 0.1 + 2 * _unevenness(known[evenest]):
        best = evenest
    if len(trusted) < len(known):
        table.notes.append(f"Its time columns disagree; {table.title(best)} was taken.")
    return best


def _trusted_clocks(table: Table, clocks_s: Mapping[int, Floats]) -> list[int]:
    """The clocks that agree with the sensor's own stamp, or else with most others."""

    def agree(a: int, b: int) -> bool:
        pair = clocks_s[a], clocks_s[b]
        spans_s = [np.ptp(time) for time in pair]
        bursts_s = [min(np.diff(time).max(initial=0), 0.5) for time in pair]
        leeway_s = 0.05 * max(spans_s) + max(*map(typical_step, pair), *bursts_s)
        return bool(all(spans_s) and abs(spans_s[0] - spans_s[1]) <= leeway_s)

    alike = {a: [b for b in clocks_s if agree(a, b)] for a in clocks_s}
    for column in filter(alike.get, clocks_s):
        name = table.names[column]
        # Without a unit, a device's stamp may count ticks of any length.
        if "headerstamp" in name.plain or (name.unit and _OWN_CLOCK.match(name.plain)):
            return alike[column]
    # A coarse clock may agree with two that disagree with each other.
    parties = {tuple(own) for own in alike.values() if all(alike[b] == own for b in own)}
    if majority := [party for party in parties if 2 * len(party) > len(clocks_s)]:
        return list(majority[0])
    likely = [i for i in clocks_s if may_be_clock(table, i)]
    likely.sort(key=lambda i: not (are_stamps(table.cells(i)) or clocks_s[i][0] > DATED_S))
    role = f"time:{likely[0] + 1 if likely else 'N'}"
    raise ContentError(
        f"has {len(clocks_s)} time columns that disagree. Columns: {table.listing()}.\n"
        f"Name the right one, as in {how_to_set('columns', role)}."
    )


def is_counter(values: Floats) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.8)


def _counts_rows(table: Table, column: int) -> bool:
    values = sample_numbers(table, column)
    return is_counter(values) and not stated_time_unit(table, column) and values[0] < DATED_S


def may_be_clock(table: Table, column: int) -> bool:
    """Whether the values rise from row to row, as neither a row's number nor a trial's does."""
    values = sample_numbers(table, column)
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))
    if are_stamps(table.cells(column)):
        return rises > 0
    is_rising = rises > max(len(steps) / 3, 10 * falls)
    return is_rising and not _counts_rows(table, column)


def time_columns(table: Table) -> list[int]:
    """Those that are named so; else those that hold dates, a unit of time or pandas' index."""
    named = [i for i, name in enumerate(table.names) if name.is_time and not name.axis]
    if named or not any(table.header):
        return named
    return [
        i
        for i, name in enumerate(table.names)
        if name.unit in UNITS["time"] or are_stamps(table.cells(i)) or not (i or name.words)
        if may_be_clock(table, i)
    ]


def _candidates(table: Table, group: Group) -> Sequence[int]:
    columns = time_columns(table)
    left = [i for i in columns if i < group.columns[0]]
    if left and len({table.header[i] for i in columns}) == 1:
        return left[-1:]  # Each sensor follows a clock of its own, under one name.
    if group.device:
        own = [i for i in columns if f"_{group.device}_" in f"_{as_name(table.header[i])}_"]
        columns = own or columns
    own = [i for i in columns if table.names[i].kind == (group.kind or "accel")]
    return own or [i for i in columns if not table.names[i].kind] or columns


def with_whole_stamps(table: Table) -> Table:
    """ROS gives a stamp's nanoseconds a column of their own, after that of its seconds."""
    plain = [name.plain + (name.unit or "") for name in table.names]
    fractions = (
        i for i in range(1, len(plain)) if plain[i] == plain[i - 1].removesuffix("s") + "ns"
    )
    fraction = next((i for i in fractions if table.names[i - 1].unit == "s"), None)
    if fraction is None or not np.nanmax(sample_numbers(table, fraction), initial=0) < 1e9:
        return table
    whole = fraction - 1

    def chunks(numbers: Collection[int], texts: Collection[int]) -> Iterator[pd.DataFrame]:
        for chunk in table.chunks({*numbers, whole, fraction}, texts):
            seconds, nanos = (to_numbers(chunk[i], table.decimal)[0] for i in (whole, fraction))
            chunk[whole] = seconds + nanos / 1e9
            yield chunk

    stamps_s = sample_numbers(table, whole) + sample_numbers(table, fraction) / 1e9
    sample = [
        [*row[:whole], str(stamp_s), "", *row[fraction + 1 :]]
        for row, stamp_s in zip(table.sample, stamps_s, strict=True)
    ]
    header = (*table.header[:whole], "header.stamp (s)", "", *table.header[fraction + 1 :])
    return replace(table, header=header, sample=sample, chunks=chunks)


def time_unit_of(table: Table, column: int) -> str:
    """As stated, or as the first rows show."""
    time = sample_numbers(table, column)
    if are_stamps(table.cells(column)) or not np.isfinite(time).any():
        return "s"
    return stated_time_unit(table, column) or infer_time_unit(time[np.isfinite(time)])


def in_seconds(table: Table, column: int) -> Floats:
    return sample_numbers(table, column) * UNITS["time"][time_unit_of(table, column)]


def _unevenness(time_s: Floats) -> float:
    steps_s = np.diff(time_s)
    steps_s = steps_s[np.abs(steps_s) < 2]
    if not steps_s.sum() > 0:
        return np.inf
    return float(np.abs(steps_s - np.median(steps_s)).mean() / steps_s.mean())
