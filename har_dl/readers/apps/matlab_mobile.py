"""MATLAB Mobile: timetables in a .mat, `data` beside `time` in a .mat, or a CSV for each sensor."""

from __future__ import annotations

import dataclasses
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.readers import any_table, limits
from har_dl.readers.decoding import signature_of
from har_dl.readers.limits import ContentError, check_size, shortened
from har_dl.readers.names import kind_of_file
from har_dl.readers.options import ReadOptions
from har_dl.readers.raw import RawDevice
from har_dl.readers.repair.clock import typical_step
from har_dl.readers.tables.array_files import as_seconds, dates_as_seconds, with_zone_of
from har_dl.readers.tables.table import Table

APP = "matlab-mobile"
_USUAL_VARIABLES = ["Acceleration", "AngularVelocity", "MagneticField", "data", "time"]
_WRITETABLE = re.compile("(acceleration|angularvelocity|magneticfield|orientation)timestamp")
_UNITS = {"accel": "m/s^2", "gyro": "rad/s", "mag": "uT"}


def own_tables(path: Path, head: str, options: ReadOptions) -> list[Table] | None:
    if not re.match(rb"MATLAB \d\.\d MAT-file", signature_of(path)):
        return None
    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    # The usual names first: the rest, such as audio, is large and may not be readable.
    variables = _variables(path, _USUAL_VARIABLES)
    tables = _tables(variables)
    if not any(kind_of_file(table.name) not in ("gyro", "mag") for table in tables):
        tables = _tables(variables := _variables(path, None))
    if not tables:
        raise ContentError(
            f"there are no acceleration values among its variables "
            f"({shortened(', '.join(variables), 120) or 'none'}). Save the Acceleration "
            "timetable, or `data` (N x 3) beside `time` (N seconds)."
        )
    return tables


def capture(tables: Sequence[Table], options: ReadOptions) -> list[RawDevice] | None:
    tables = [_named_by_header(table) for table in tables]
    if not any(map(_is_ours, tables)):
        return None
    found = any_table.capture(tables, options, with_channels=False)
    named = [kind_of_file(table.name) for table in tables if _is_ours(table)]
    if found[0].main_sensor not in named:
        # Saved by hand or renamed, so the values have to tell the rest.
        return [device.of_app(APP, sign=options.sign or "android") for device in found]
    device = found[0]
    time_unit = device.series[device.main_sensor].time_unit or (None if tables[0].app else "ms")
    series = {
        sensor: dataclasses.replace(own, unit=_UNITS.get(sensor, own.unit), time_unit=time_unit)
        for sensor, own in device.series.items()
    }
    return [device.of_app(APP, series=series, gravity=True, sign="android")]


def _named_by_header(table: Table) -> Table:
    """`writetable` puts the sensor's name in the header, where renaming the file cannot lose it."""
    for column, name in enumerate(table.names):
        if found := _WRITETABLE.fullmatch(name.plain):
            header = (*table.header[:column], "Timestamp", *table.header[column + 1 :])
            return dataclasses.replace(table, name=found[1], header=header, app=APP)
    return table


def _is_ours(table: Table) -> bool:
    if table.app == APP:
        return True
    if sorted(name.plain for name in table.names) != ["timestamp", "x", "y", "z"]:
        return False
    # Many home-made files have this header too, though seldom in just this case and with epoch ms.
    times = table.cells(table.find("timestamp") or 0)[:1]
    in_epoch_ms = all(re.fullmatch(r"1\d{12}", cell) for cell in times)
    as_written = table.header == ("timestamp", "X", "Y", "Z") and in_epoch_ms
    return as_written or ("sensorlog_" in table.name.lower() and in_epoch_ms)


def _variables(path: Path, names: list[str] | None) -> dict[str, object]:
    with warnings.catch_warnings(action="ignore"):
        from matio import load_from_mat

        try:
            variables = load_from_mat(str(path), variable_names=names and list(names))
        except Exception as error:  # The library raises whatever a damaged byte leads it to.
            raise ContentError(
                f"is not a sound MAT file ({shortened(error)}). Save it again."
            ) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _tables(variables: Mapping[str, object]) -> list[Table]:
    frames = {name: v for name, v in variables.items() if isinstance(v, pd.DataFrame)}
    tables = [_table(name, frame) for name, frame in frames.items()]
    if any(kind_of_file(name) == "accel" for name in frames):
        return [table for table in tables if kind_of_file(table.name)]
    return _from_arrays(variables) or tables


def _table(name: str, frame: pd.DataFrame) -> Table:
    """From a table or a timetable."""
    frame = frame.reset_index(drop=frame.index.dtype.kind not in "mM", allow_duplicates=True)
    return with_zone_of(frame, Table.from_frame(name, dates_as_seconds(frame), APP))


def _from_arrays(variables: Mapping[str, object]) -> list[Table]:
    """`data` beside `time`; or, under other names, the only three axes beside the only vector."""
    arrays = {
        name: np.squeeze(as_seconds(value) if value.dtype.kind in "mM" else value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiumM"
    }
    axes = {n: a for n, a in arrays.items() if a.ndim == 2 and 3 in a.shape and a.size > 9}
    axes = {n: a if a.shape[1] == 3 else a.T for n, a in axes.items()}
    named = [name for name in axes if name == "data" or kind_of_file(name) == "accel"]
    if len(named or axes) != 1:
        return []
    name = next(iter(named or axes))
    clocks = [n for n, array in arrays.items() if array.shape == (len(axes[name]),)]
    clocks = [n for n in clocks if re.match("t$|time", n.lower())] or clocks
    if "time" not in clocks and len(clocks) != 1:
        raise ContentError(
            f"`{shortened(name)}` has {len(axes[name])} samples, but there is no `time` of that "
            "length. Save one beside it, in seconds."
        )
    frame = pd.DataFrame(axes[name].astype(float), columns=["acc_x", "acc_y", "acc_z"])
    clock = "time" if "time" in clocks else clocks[0]
    frame["time"] = _unwrap_minutes(arrays[clock].astype(float))
    is_local = np.asarray(variables[clock]).dtype.kind == "M"
    table = dataclasses.replace(Table.from_frame("arrays", frame, APP), is_local=is_local)
    return [table] if named or not kind_of_file(name) else []


def _unwrap_minutes(time: Floats) -> Floats:
    """Some people save only the seconds of the minute, which go from 59.99 to 0.01."""
    if not ((time >= 0) & (time <= 60)).all():
        return time
    wraps = np.diff(time, prepend=time[0]) + 60 < max(1.0, 3 * typical_step(time))
    return time + 60 * np.cumsum(wraps)
