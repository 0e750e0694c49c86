"""Files that hold their columns as numbers rather than text."""

from __future__ import annotations

from pathlib import Path
from tokenize import TokenError

import numpy as np
import pandas as pd

from har_dl.readers import limits
from har_dl.readers.limits import ContentError, check_size, shortened
from har_dl.readers.tables.table import Table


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
