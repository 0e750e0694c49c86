"""Excel and OpenDocument workbooks, a table for each sheet."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from har_dl.readers import limits
from har_dl.readers.containers.archive import open_zip
from har_dl.readers.limits import ContentError, check_size, shortened
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.text import text_table

_EXCEL_97 = b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"')


def is_workbook(path: Path, head: bytes) -> bool:
    if not head.startswith(b"PK\x03\x04"):
        return head.startswith(_EXCEL_97)
    with open_zip(path) as archive:
        return bool({"xl/workbook.xml", "content.xml"}.intersection(archive.namelist()))


def workbook_tables(path: Path) -> list[Table]:
    from python_calamine import CalamineWorkbook

    check_size(path.stat().st_size, limits.MAX_LOADED_BYTES)
    if zipfile.is_zipfile(path):
        _check_extent(path)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            sheets = {
                name: _as_csv(book.get_sheet_by_name(name).to_python()) for name in book.sheet_names
            }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust parser is no `Exception`.
        raise ContentError(
            f"is not a sound workbook ({shortened(error)}). Save it as CSV."
        ) from None
    # Through text, so that title rows, units and dates are found as they are in a CSV.
    filled = {name: text for name, text in sheets.items() if text.strip()}
    return [
        replace(text_table(name, partial(io.StringIO, text)), sheet_rows=text.count("\n"))
        for name, text in filled.items()
    ]


def _check_extent(path: Path) -> None:
    """The parser allocates a sheet's whole rectangle, even for one stray cell in a far corner."""
    with open_zip(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), limits.MAX_LOADED_BYTES)
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/"):
                continue
            width = height = 0
            with archive.open(name) as sheet:
                while block := sheet.read(1 << 22):
                    cells = _CELL.findall(block + sheet.readline(100))
                    height = max([height, *(int(row) for _, row in cells)])
                    width = max([width, *map(_column_number, {letters for letters, _ in cells})])
            if width * height > limits.MAX_SHEET_CELLS:
                raise ContentError(
                    f"has a sheet of over {limits.MAX_SHEET_CELLS:,} cells. Save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, str):
        return " ".join(value.split())
    # Workbooks have no integers, and person 3 must not become "3.0".
    return int(value) if isinstance(value, float) and value.is_integer() else value
