"""What wearables' tables leave unsaid: a line for each maker, and the rest is any table's.

All of them read +1 g upwards at rest, as Android does.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from har_dl.readers import any_table
from har_dl.readers.limits import ContentError
from har_dl.readers.names import as_name, kind_of_file
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.repair.clock import DATED_S, LATEST_S
from har_dl.readers.tables.cells import to_numbers
from har_dl.readers.tables.groups import sample_numbers
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.time_columns import with_whole_stamps
from har_dl.readers.tables.timestamps import are_stamps

_EMPATICA, _EMPATICA_COUNTS_PER_G = "empatica-e4", 64
_TIME_AND_AXES = ("time", "acc_x", "acc_y", "acc_z")


@dataclass(frozen=True)
class Vendor:
    """`mark` is found in the title rows or the header, unless the file's format tells the `app`.

    `columns` name those of a table without a header. The units count where a header has none.
    """

    app: str
    mark: str | None = None
    accel_unit: str | None = None
    gyro_unit: str | None = None
    columns: tuple[str, ...] = ()
    sign: str | None = "android"
    sleeps: bool = False


_AXIVITY = Vendor("axivity", None, "g", "deg/s", (*_TIME_AND_AXES, "gyro_x", "gyro_y", "gyro_z"))
VENDORS = (
    _AXIVITY,
    Vendor("actigraph", r"Created By ActiGraph", "g", "deg/s", _TIME_AND_AXES, sleeps=True),
    Vendor("edge-impulse", sign=None),
    Vendor(_EMPATICA, None, "g"),
    Vendor("geneactiv", r"Device Type\W+GENEActiv", "g", None, _TIME_AND_AXES),
    Vendor("hyperimu", r"@ *HyperIMU", "m/s^2", "rad/s"),
    Vendor("metawear", r"epoch? \(ms\).*elapsed \(s\)"),
    Vendor("movesense", None, "m/s^2", "deg/s"),
    Vendor("polar", r"Phone timestamp\W+sensor timestamp"),
    Vendor("shimmer", r"_Timestamp\w*_CAL\b", "m/s^2", "deg/s"),
    Vendor("witmotion", r"设备名称|AsX\(°/s\)"),
    # Its trackers write rad/s and its DOT deg/s, under the same header.
    Vendor("xsens", r"Counter\W+(SampleTimeFine|Acc_X)\b", "m/s^2"),
)


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice]:
    """What any table holds, with the facts that its maker is known for."""
    tables = [_empatica_table(table) or with_whole_stamps(table) for table in tables]
    for table in tables:
        _refuse_epochs(table)
    vendor = next(filter(None, map(_vendor_of, tables)), None)
    notes: tuple[str, ...] = ()
    if vendor is None and len(tables) == 1 and not options.columns and _is_axivity(tables[0]):
        vendor = _AXIVITY
        notes = ("There is no header; the columns were taken as Axivity's: time, x, y, z in g.",)
    if vendor is None:
        return any_table.capture(tables, options)
    devices = any_table.capture([_with_header(table, vendor) for table in tables], options)
    for device in devices:
        for sensor, unit in (("accel", vendor.accel_unit), ("gyro", vendor.gyro_unit)):
            if sensor in device.series and not device.series[sensor].unit:
                device.series[sensor] = replace(device.series[sensor], unit=unit)
    return [
        replace(
            device,
            app=vendor.app,
            sign=vendor.sign,
            sleeps=vendor.sleeps,
            gravity=True if device.gravity is None and vendor.sign else device.gravity,
            notes=(*notes, *device.notes),
        )
        for device in devices
    ]


def _refuse_epochs(table: Table) -> None:
    period = re.search(r"Epoch Period \(hh:mm:ss\) *([\d:]*[1-9][\d:]*)", table.title_rows)
    has_counts = all(table.find(f"axis{n}") is not None for n in (1, 2, 3))
    has_counts &= any(table.find(name) is not None for name in ("steps", "vectormagnitude", "vm"))
    if period or has_counts:
        raise ContentError(
            f"holds ActiGraph's counts for each epoch{f' of {period[1]}' if period else ''}, from "
            "which the acceleration cannot be had back. Give the .gt3x file, or export that as "
            "raw CSV with ActiLife."
        )


def _vendor_of(table: Table) -> Vendor | None:
    for vendor in VENDORS:
        is_marked = vendor.mark and re.search(vendor.mark, table.title_rows, re.IGNORECASE)
        if is_marked or vendor.app == table.app:
            return vendor
    return None


def _with_header(table: Table, vendor: Vendor) -> Table:
    if any(table.header) or not vendor.columns:
        return table
    names = vendor.columns if are_stamps(table.cells(0)) else vendor.columns[1:]
    return replace(table, header=(*names, *table.header)[: len(table.header)])


def _is_axivity(table: Table) -> bool:
    """A date to the millisecond, then three or six numbers, of which the first three are 1 g."""
    if any(table.header) or len(table.header) not in (4, 7) or table.title_rows.strip():
        return False
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d[.,]\d{3}", table.cells(0)[0]):
        return False
    sizes = np.linalg.norm([sample_numbers(table, column) for column in (1, 2, 3)], axis=0)
    return bool(np.mean((sizes > 0.6) & (sizes < 1.8)) > 0.7)


def _empatica_table(table: Table) -> Table | None:
    """Empatica's E4 writes a row of start times and a row of rates in place of a header."""
    width = len(table.header)
    if any(table.header) or width not in (1, 3) or len(table.sample) < 3:
        return None
    rows = [replace(table, sample=[row]) for row in table.sample[:2]]
    starts_s, rates_hz = ({sample_numbers(row, i)[0] for i in range(width)} for row in rows)
    start_s, rate_hz = starts_s.pop(), rates_hz.pop()
    if starts_s or rates_hz or not (DATED_S < start_s < LATEST_S and rate_hz in (1, 4, 32, 64)):
        return None
    if width == 1 and kind_of_file(table.name) != "channel":
        return None
    scale = _EMPATICA_COUNTS_PER_G if width == 3 else 1

    def chunks(numbers: Collection[int], texts: Collection[int]) -> Iterator[pd.DataFrame]:
        first = table.first_row - 2
        for chunk in table.chunks(range(width), ()):
            rows = first + np.arange(len(chunk))
            values = {i: to_numbers(chunk[i], table.decimal)[0] / scale for i in range(width)}
            yield pd.DataFrame({**values, width: start_s + rows / rate_hz})[rows >= 0]
            first += len(chunk)

    names = _TIME_AND_AXES[1:] if width == 3 else (as_name(table.name),)
    sample = [[*row[:width], str(start_s)] for row in table.sample[2:]]
    return replace(table, header=(*names, "time (s)"), sample=sample, chunks=chunks, app=_EMPATICA)
