"""The binary files of research wearables, read by the library actfast."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.readers import limits
from har_dl.readers.containers.archive import open_zip
from har_dl.readers.limits import ContentError, check_size, shortened
from har_dl.readers.tables.table import Table

_FORMATS = {
    "actigraph": ("an ActiGraph .gt3x file", "ActiLife"),
    "axivity": ("an Axivity .cwa file", "OMGUI"),
    "geneactiv": ("a GENEActiv .bin file", "GENEActiv's own software"),
}
_MAX_MEAN_G = 10
_SENSORS = {"acceleration": "acc", "gyroscope": "gyro"}


def maker_of(path: Path, signature: bytes) -> str | None:
    """Whose binary format the file has, by its first bytes, if anyone's."""
    if signature.startswith(b"PK\x03\x04"):
        with open_zip(path) as archive:
            names = set(archive.namelist())
        return "actigraph" if "info.txt" in names and names & {"log.bin", "activity.bin"} else None
    if signature.startswith(b"MD\xfc\x03"):
        return "axivity"
    return "geneactiv" if signature.splitlines()[0] == b"Device Identity" else None


def binary_tables(path: Path, maker: str) -> list[Table]:
    kind, program = _FORMATS[maker]
    way_out = f"export it as raw CSV with {program}"
    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    try:
        import actfast
    except ImportError:
        raise ContentError(
            f"is {kind}. Install its reader with `pip install actfast` (the extra `wearables`), "
            f"or {way_out}."
        ) from None
    try:
        found: Any = actfast.read(path, lenient=True)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust parser is no `Exception`.
        raise ContentError(
            f"is {kind} that cannot be read ({shortened(error)}); {way_out}."
        ) from None
    series = found["timeseries"]
    motion = next((each for each in series.values() if "acceleration" in each), None)
    # A .gt3x that lacks its record of parameters comes out unscaled, and at the wrong rate.
    values = np.abs(motion["acceleration"][:10_000]) if motion else np.empty(0)
    if motion is None or not values.size or values.mean() > _MAX_MEAN_G:
        raise ContentError(f"is {kind} in which no samples can be read; {way_out}.")
    blocks = len(series.get("low_frequency", {}).get("datetime", ()))
    columns = {"time (s)": _evened(motion["datetime"] / 1e9, blocks)}
    for key, sensor in _SENSORS.items():
        if key in motion:
            columns |= {f"{sensor}_{axis}": motion[key][:, i] for i, axis in enumerate("xyz")}
    table = Table.from_frame(path.stem, pd.DataFrame(columns, copy=False), maker)
    if found["warnings"]:
        table.notes.append(f"Damaged parts were left out ({shortened(found['warnings'][0])}).")
    return [table]


def _evened(time_s: Floats, blocks: int) -> Floats:
    """Only a block's first sample is stamped, and the true rate is up to some percent off."""
    if blocks < 2 or len(time_s) % blocks or len(time_s) == blocks:
        return time_s
    grid = time_s.reshape(blocks, -1)
    nominal_s = (grid[0, -1] - grid[0, 0]) / (grid.shape[1] - 1)
    steps_s = np.diff(grid[:, 0]) / grid.shape[1]
    steps_s = np.r_[
        np.where(np.abs(steps_s - nominal_s) < nominal_s / 10, steps_s, nominal_s), nominal_s
    ]
    return (grid[:, :1] + steps_s[:, None] * np.arange(grid.shape[1])).ravel()
