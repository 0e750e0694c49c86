"""One manifest as a file that others edit too: a change rewrites only the lines that it touches."""

from __future__ import annotations

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from har_dl.datasets.labels.manifest import read_manifest
from har_dl.datasets.labels.table import split_cells

Cells = Mapping[str, str]
"""By the names that `Table` gives the columns."""

NEW_MANIFEST = "path,subject,label,start_s,end_s,count\r\n"
_FORMULA = re.compile(r"^(?=[=+@']|-(?![\d.,]+$))")


@dataclass
class SheetEdit:
    """By a row's number: its new cells, or None to delete it; and the new rows to put after it."""

    changed: dict[int, Cells | None] = field(default_factory=dict)
    inserted: dict[int, list[Cells]] = field(default_factory=lambda: defaultdict(list))


class Sheet:
    """`content` is empty for a manifest that is yet to be written. `text` is it, decoded."""

    def __init__(self, path: Path, content: bytes, text: str, source: str) -> None:
        self.path, self.content = path, content
        self._text = text.removesuffix("\x1a") if text.strip() else NEW_MANIFEST
        self.table = read_manifest(self._text, source)
        titles = [self.table.titles.get(name, "") for name in self.table.columns]
        lines = list(split_cells(self._text, self.table.separator, source))
        # Manifests that were pasted together repeat their header.
        self._headers = [
            number
            for number, cells in enumerate(lines, 1)
            if len(cells) == len(titles)
            and all(title in ("", cell) for title, cell in zip(titles, cells, strict=True))
        ]
        self.last_number = max([*self._headers, *self.table.rows])

    def number_text(self, number: float, decimals: int = 3) -> str:
        """With the file's decimal mark, and never such that it may be taken for thousands."""
        text = f"{number:.{decimals}f}".rstrip("0").rstrip(".") if decimals else f"{number:.0f}"
        if self.table.separator != "," and re.search(r"\.\d{3}$", text):
            text += "0"
        usual = "," if self.table.separator == ";" else "."
        return text.replace(".", self.table.decimal_mark or usual)

    def respelled(self, cells: Cells) -> dict[str, str]:
        """A row from before a spreadsheet saved the file, perhaps with another decimal mark."""
        return dict(cells) | {
            name: self.number_text(float(cells[name].replace(",", ".")), decimals=6)
            for name in (*self.table.time_columns.values(), "count")
            if re.fullmatch(r"\d+[.,]\d+", cells.get(name, ""))
        }

    def edited(self, edit: SheetEdit) -> bytes:
        """The file's new content. It gains a column for each cell that has none."""
        rows = [*filter(None, edit.changed.values())]
        rows += [cells for each in edit.inserted.values() for cells in each]
        needed = dict.fromkeys(name for cells in rows for name, text in cells.items() if text)
        added = [name for name in needed if name not in self.table.columns]
        columns = [*self.table.columns, *added]
        newline = "\r\n" if "\r\n" in self._text else "\n"

        def line_of(old: list[str], cells: Cells) -> str:
            padded = zip(columns, old + [""] * len(columns), strict=False)
            return self._line(
                _FORMULA.sub("'", cells[name]) if name in cells else cell for name, cell in padded
            )

        lines = []
        for number, (line, old) in enumerate(self._records(), 1):
            if added and number in self._headers:
                lines.append(line_of(old, dict(zip(added, added, strict=True))))
            elif (cells := edit.changed.get(number, {})) is not None:
                is_rewritten = cells or (added and number in self.table.rows)
                lines.append(line_of(old, cells) if is_rewritten else line)
            lines += [line_of([], cells) for cells in edit.inserted.get(number, ())]
        return self._encoded(newline.join([*lines, ""]))

    def _records(self) -> Iterator[tuple[str, list[str]]]:
        """Each row's text and cells. A cell in quotes may hold several lines."""
        lines, first = io.StringIO(self._text, newline="").readlines(), 0
        reader = csv.reader(lines, delimiter=self.table.separator, skipinitialspace=True)
        for cells in reader:
            yield "".join(lines[first : reader.line_num]).rstrip("\r\n"), cells
            first = reader.line_num

    def _line(self, cells: Iterable[str]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=self.table.separator).writerow(cells)
        return text.getvalue().removesuffix("\r\n")

    def _encoded(self, text: str) -> bytes:
        """Excel takes UTF-8 for that only after a byte order mark."""
        encoding = json.detect_encoding(self.content)
        if encoding == "utf-8" and not text.isascii():
            was_utf8 = not self.content.isascii() and self.content == self._text.encode()
            encoding = "utf-8" if was_utf8 else "utf-8-sig"
        return text.encode(encoding)
