"""Files that hold their columns as numbers rather than text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from tokenize import TokenError

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.readers import limits
from har_dl.readers.limits import ContentError, check_size, shortened
from har_dl.readers.tables.headers import parse_name
from har_dl.readers.tables.table import CHUNK_ROWS, SAMPLE_ROWS, Table


def numpy_table(path: Path) -> Table:
    """A row for each sample, or a row for each channel; records bring their names."""
    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    try:
        # Mapped, so that a damaged header cannot ask for more memory than the file has bytes.
        array = np.array(np.load(path, mmap_mode="r", allow_pickle=False)).squeeze()
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise ContentError(
            f"is not a sound array of numbers ({shortened(error)}). Save it again."
        ) from None
    if (
        array.dtype.names
        and array.ndim == 1
        and not any(array[n].ndim > 1 for n in array.dtype.names)
    ):
        return Table.from_frame(path.stem, pd.DataFrame(array))
    if array.ndim != 2 or array.dtype.kind not in "fiu" or min(array.shape) > limits.MAX_COLUMNS:
        raise ContentError(
            f"holds an array of {array.dtype} with shape {array.shape}. A recording is numbers "
            "with shape (samples, channels); ActivityClassifier takes windows."
        )
    rows = array if len(array) >= array.shape[1] else array.T
    native = rows.astype(rows.dtype.newbyteorder("="), copy=False)
    return Table.from_frame(path.stem, pd.DataFrame(native, columns=[""] * rows.shape[1]))


def parquet_table(path: Path) -> Table:
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise ContentError(
            "is Parquet. Install its reader with `pip install pyarrow` (the extra `parquet`)."
        ) from None

    def batches(size: int) -> Iterator[pd.DataFrame]:
        try:
            with ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
                for batch in file.iter_batches(size, use_threads=False):
                    # Without pandas' own metadata, an index is a column like any other.
                    frame = batch.to_pandas(ignore_metadata=True)
                    frame.attrs["rows"] = file.metadata.num_rows
                    yield frame.rename(columns={"__index_level_0__": "index"})
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise ContentError(f"is not a sound Parquet file ({shortened(error)}).") from None

    if (head := next(batches(SAMPLE_ROWS), None)) is None:
        raise ContentError("holds no rows. Export the recording again.")
    table = Table.from_frames(
        path.stem, dates_as_seconds(head), lambda: map(dates_as_seconds, batches(CHUNK_ROWS))
    )
    return replace(with_zone_of(head, table), rows=head.attrs["rows"])


def dates_as_seconds(frame: pd.DataFrame) -> pd.DataFrame:
    """With its columns of dates and of durations as seconds, under names that say so."""
    frame, names = frame.copy(deep=False), list(frame.columns)
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype.kind in "mM":
            frame.isetitem(position, as_seconds(column.to_numpy(f"{column.dtype.kind}8[us]")))
            names[position] = f"{name} (s)" if parse_name(str(name)).is_time else f"{name} time (s)"
    return frame.set_axis(names, axis=1)


def as_seconds(times: np.ndarray) -> Floats:
    """From dates or durations."""
    times = times.astype(f"{times.dtype.kind}8[us]")
    return np.where(np.isnat(times), np.nan, times.view("i8") / 1e6)


def with_zone_of(frame: pd.DataFrame, table: Table) -> Table:
    """Dates without a zone are local ones."""
    zones = [column.dt.tz for _, column in frame.items() if column.dtype.kind == "M"]
    if not zones:
        return table
    return replace(
        table, is_local=zones[0] is None, zone=UTC if str(zones[0]) == "UTC" else zones[0]
    )
