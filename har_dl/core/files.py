"""Writing files so that they are either whole or absent, and so that text stays text."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.core.errors import HarError

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs a cell that starts with one of these. The apostrophe is in the list
# so that the escape can be undone.
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch name beside `path`, which takes its place if the block succeeds."""
    scratch = path.with_name(f".{path.name[:80]}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise HarError(f"{path}: cannot be written: {error.strerror or error}.") from error


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="backslashreplace"))


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def _escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_START) else cell


def csv_text(table: pd.DataFrame, float_format: str | None = None) -> str:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe in front."""
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].astype(object).map(_escape)
    safe = safe.rename(columns=_escape)
    return safe.to_csv(index=False, float_format=float_format, lineterminator="\r\n")


def write_csv(path: Path, table: pd.DataFrame, float_format: str | None = None) -> None:
    write_text(path, csv_text(table, float_format))


def read_csv(path: Path, numeric: Iterable[str] = ()) -> pd.DataFrame:
    """Read what `write_csv` wrote. Columns are text ("007" and "NA" too) unless `numeric`."""
    import pandas as pd

    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    table = table.rename(columns=lambda name: name.removeprefix("'"))
    numbers = set(numeric)
    for column in table:
        text = table[column].str.removeprefix("'")
        table[column] = pd.to_numeric(text) if column in numbers else text
    return table


def picture_kind(path: Path) -> str:
    """The format that the name's ending asks for, such as "png"."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise HarError(f"{path}: a picture's name must end in .png, .svg, .pdf or .jpg.")
    return kind
