"""How the readers refuse a file, and the limits at which they do."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from har_dl.core.errors import ReadError

GB = 10**9
MAX_UNPACKED_BYTES = 16 * GB
MAX_MEMBERS = 100_000
MAX_ZIP_DEPTH = 3
MAX_FOLDER_DEPTH = 32
# Recordings shrink by a factor of 3 to 30. Small zips may shrink by any.
MAX_COMPRESSION = 200
MAX_COMPRESSION_FROM_BYTES = GB // 10
MAX_TEXT_BYTES = 64 * GB
# MATLAB, JSON and Excel files are held in memory whole.
MAX_LOADED_BYTES = 2 * GB
MAX_SHEET_CELLS = 50_000_000
MAX_COLUMNS = 2_000
MAX_DEVICES = 64
# Of a recording that is held in memory whole: 15 days at 100 Hz.
MAX_ROWS = 130_000_000
MAX_RECORDED_DAYS = 35
MAX_SPAN_DAYS = 3_650
MAX_RATE_HZ = 5_000


class ContentError(ReadError):
    """The cause and the way out, to which `naming` adds the file."""


class NoSamplesError(ContentError):
    """The rows hold nothing that a sensor measured."""


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Turn what goes wrong while reading into a `ReadError` that starts with `name`."""
    try:
        yield
    except ContentError as error:
        raise ReadError(f"{name}: ", error) from None
    except FileNotFoundError:
        raise ReadError(f"{name}: no such file or folder.") from None
    except OSError as error:
        raise ReadError(f"{name}: cannot be read: {error.strerror or error}.") from None
    except MemoryError:
        raise ReadError(f"{name}: does not fit in memory. Split it into shorter files.") from None


@contextmanager
def within_part(name: str) -> Iterator[None]:
    """Say which file or device of a recording a fault lies in, if it has a `name`."""
    try:
        yield
    except ContentError as error:
        raise (type(error)(f"{shortened(name)}: ", error) if name else error) from None


def check_size(size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise ContentError(
            f"holds {size_bytes / GB:.1f} GB, over the limit of {limit_bytes / GB:g} GB for this "
            "format. Split it into shorter recordings."
        )


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ContentError(
            f"has over {MAX_ROWS:,} rows, the limit for what is read whole. Split it. `predict` "
            "and `days` take more from a single table in the order of time."
        )


def shortened(text: object, length: int = 60) -> str:
    """Text from a file, cut to fit on a line of a message."""
    line = " ".join(str(text)[: 4 * length].split())
    return line if len(line) <= length else line[: length - 3] + "..."
