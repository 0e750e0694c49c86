"""The cells of a manifest, however a spreadsheet or an editor saved it."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from har_dl.datasets.labels.from_paths import LayoutError, listing
from har_dl.readers.decoding import text_opener

MAX_MANIFEST_BYTES = 64 * 2**20
_SYNONYMS = {
    "path": ("file", "filename", "file_name", "recording"),
    "label": ("activity", "class"),
    "subject": ("person", "participant", "user", "subject_id"),
    "start_s": ("start",),
    "end_s": ("end", "stop", "stop_s"),
}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
# A separator before three digits is for thousands if it is a space, or if the other mark follows.
_THOUSANDS = re.compile(r"(?<=\d)(?:\s(?=\d{3}\b)|,(?=\d{3}\.)|\.(?=\d{3},))")
# Our own tables put an apostrophe before text that a spreadsheet would run as a formula.
_ESCAPE = re.compile(r"^'(?=[-=+@'])")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Row:
    """`cells` are by column name. `decimal_mark` is the one that the file's times use."""

    number: int
    cells: dict[str, str]
    decimal_mark: str | None

    def seconds(self, column: str, default: float) -> float:
        text = self.cells.get(column, "").replace("\N{MINUS SIGN}", "-")
        if not text:
            return default
        text = _THOUSANDS.sub("", text.removesuffix("s").rstrip() or text)
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{column} is '{text}'. Write seconds as a plain number, like 12.5.")
        if _GROUPED.fullmatch(text) and text[-4] != self.decimal_mark:
            raise ValueError(
                f"{column} is '{text}', which may be thousands or a fraction. "
                f"Write {text[:-4]}{text[-3:]} or {text}0."
            )
        return float(text.replace(",", "."))


def read_rows(path: Path, shown: str) -> list[Row]:
    """The rows under the header, numbered as a spreadsheet would show them."""
    if path.stat().st_size > MAX_MANIFEST_BYTES:
        raise LayoutError(f"{shown}: is over {MAX_MANIFEST_BYTES >> 20} MiB. Is it a manifest?")
    with text_opener(path)() as file:
        text = unicodedata.normalize("NFC", file.read())
    for separator in ",;\t|":
        try:
            table = _split(text, separator)
        except csv.Error as error:
            raise LayoutError(f"{shown}: is not a CSV table ({error}). Save it as CSV.") from error
        for line, cells in enumerate(table[:20]):
            if {"path", "label"} <= set(header := _column_names(cells)):
                return _rows(table, line, header, separator, shown)
    first = text.strip().partition("\n")[0].strip()[:80]
    raise LayoutError(f"{shown}: needs a header with path and label, but starts with '{first}'.")


def _split(text: str, separator: str) -> list[list[str]]:
    lines = io.StringIO(text.removesuffix("\x1a"), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [[_ESCAPE.sub("", cell.strip()) for cell in cells] for cells in reader]


def _column_names(cells: list[str]) -> list[str]:
    names = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in cells]
    for name, synonyms in _SYNONYMS.items():
        stand_in = next((each for each in synonyms if each in names), None)
        if name not in names and stand_in:
            names[names.index(stand_in)] = name
    return names


def _rows(
    table: list[list[str]], line: int, header: list[str], separator: str, shown: str
) -> list[Row]:
    if twice := {name for name in header if name and header.count(name) > 1}:
        raise LayoutError(f"{shown}: has two columns named {listing(twice)}. Rename one.")
    # Kept as a free column, it would quietly give the label to the whole recording.
    timed = re.compile(r"(start|end|stop)_(ms|min|sec|secs|seconds|time|time_s)")
    if not {"start_s", "end_s"} <= set(header) and (odd := list(filter(timed.fullmatch, header))):
        raise LayoutError(f"{shown}: has {listing(odd)}. Give start_s and end_s, in seconds.")
    width = max(place for place, name in enumerate(header, 1) if name)
    rows = {}
    for number, cells in enumerate(table[line + 1 :], line + 2):
        if not any(cells) or _column_names(cells) == header:
            continue
        if any(cells[width:]):
            raise LayoutError(
                f"{shown}, row {number}: has more cells than the header. "
                f"Put quotes around a cell that holds '{separator}'."
            )
        padded = zip(header, cells + [""] * width, strict=False)
        rows[number] = {name: cell for name, cell in padded if name}
    if not rows:
        raise LayoutError(f"{shown}: has no rows under its header.")
    times = [row.get(column, "") for row in rows.values() for column in ("start_s", "end_s")]
    marks = {mark for t in times if not _GROUPED.fullmatch(t) for mark in ".," if mark in t}
    mark = marks.pop() if len(marks) == 1 else "." if separator == "," else None
    return [Row(number, cells, mark) for number, cells in rows.items()]
