"""The rows of a folder's manifests, by recording."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path

from har_dl.apps.label.sheet import Cells, Sheet
from har_dl.datasets.collection import Collection
from har_dl.datasets.labels.manifest import locate, span_of_row
from har_dl.datasets.labels.rows import LabelRow
from har_dl.datasets.labels.times import Time
from har_dl.readers.decoding import decode


@dataclass(frozen=True, eq=False)
class Row:
    """`file` is the one that it names: of a recording of several devices, any of theirs."""

    sheet: Sheet
    number: int
    recording: str
    file: Path
    stated: LabelRow

    @property
    def cells(self) -> Cells:
        return self.sheet.table.rows[self.number]

    @cached_property
    def times(self) -> tuple[str, str]:
        """Its start and end, the same however a spreadsheet writes the numbers."""
        end = _time_text(self.stated.end) or str(self.stated.duration_s or "")
        return _time_text(self.stated.start), end

    @cached_property
    def key(self) -> str:
        span = self.stated.span
        return json.dumps([self.recording, span.label, *self.times, span.subject, span.count])


def _time_text(time: Time | None) -> str:
    return str(next(iter(time.values()))) if time else ""


class Listing:
    """What manifests with these `contents` say. Raises `HarError` if one is no manifest.

    Attributes:
        paths: The recordings that they name.
        mistakes: By recording, a row that cannot be understood.
        notes: Rows that name no recording.
    """

    def __init__(self, found: Collection, contents: Mapping[Path, bytes]) -> None:
        self.contents = contents
        self.digest = hashlib.sha256(b"\0".join(contents.values())).hexdigest()
        self.sheets = {
            path: Sheet(path, content, decode(content, found.options.encoding), found.name_of(path))
            for path, content in contents.items()
        }
        rows: dict[str, list[Row]] = defaultdict(list)
        self.paths: dict[str, Path] = {}
        self.mistakes: dict[str, str] = {}
        self.notes: list[str] = []
        firsts = {path: first for first, paths in found.devices.items() for path in paths.values()}
        path_of, name_of = cache(partial(locate, found)), cache(found.name_of)
        for sheet in self.sheets.values():
            for number, cells in sheet.table.rows.items():
                place = f"{sheet.table.source}, row {number}"
                if not (file := cells["path"] and path_of(sheet.path.parent, cells["path"])):
                    self.notes.append(f"{place}: {cells['path'] or 'the path'} is not there.")
                    continue
                name = name_of(firsts.get(file, file))
                self.paths[name] = firsts.get(file, file)
                try:
                    span = span_of_row(sheet.table, number, is_joined=file in firsts)
                    stated = sheet.table.label_row(number, span)
                except ValueError as error:
                    self.mistakes.setdefault(name, f"{place}: {error}")
                else:
                    rows[name].append(Row(sheet, number, name, file, stated))
        self.rows = dict(rows)

    @cached_property
    def by_key(self) -> dict[str, list[Row]]:
        rows = defaultdict(list)
        for own in self.rows.values():
            for row in own:
                rows[row.key].append(row)
        return dict(rows)
