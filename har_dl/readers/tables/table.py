"""A table whose columns are loaded only when an app asks for them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from har_dl.core.terminal import first_few
from har_dl.readers.limits import shortened
from har_dl.readers.tables.headers import Name, parse_name

SAMPLE_ROWS = 200
_CHUNK_ROWS = 1_000_000
Chunks = Callable[[Collection[int], Collection[int]], Iterator[pd.DataFrame]]


@dataclass(frozen=True, eq=False)
class Table:
    """`name` is that of the file or sheet, without suffix; `header` is all "" if there is none.

    `sample` holds the first rows as text. `chunks(numbers, texts)` yields those columns, keyed by
    position, some rows at a time; it adds to `notes` what it leaves out. `app` is set where the
    file's format alone tells the app. `title_rows` is the text above the first row of values.
    `sheet_rows` counts the rows of a workbook's sheet. A fault in an `optional` table leaves it
    out, with a warning.
    """

    name: str
    header: tuple[str, ...]
    sample: Sequence[Sequence[str]]
    chunks: Chunks
    decimal: str = "."
    app: str | None = None
    notes: list[str] = field(default_factory=list)
    title_rows: str = ""
    sheet_rows: int = 0
    optional: bool = False

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame, app: str | None = None) -> Table:
        header = tuple(map(str, frame.columns))
        numbered = frame.set_axis(range(len(header)), axis=1)
        sample = [list(map(str, row)) for row in frame.head(SAMPLE_ROWS).to_numpy(object)]
        starts = range(0, len(frame), _CHUNK_ROWS)
        chunks = [numbered.iloc[start : start + _CHUNK_ROWS] for start in starts]
        return cls(name, header, sample, lambda numbers, texts: iter(chunks), app=app)

    @cached_property
    def names(self) -> tuple[Name, ...]:
        return tuple(map(parse_name, self.header))

    def find(self, plain: str) -> int | None:
        """The first column with this name, given in lower case without unit or punctuation."""
        return next((i for i, name in enumerate(self.names) if name.plain == plain), None)

    def axes(self, stem: str) -> tuple[int, ...] | None:
        """The x, y and z columns of this stem, if there is just one of each."""
        found = sorted(
            (name.axis, i) for i, name in enumerate(self.names) if name.axis and name.stem == stem
        )
        return tuple(i for _, i in found) if [axis for axis, _ in found] == list("xyz") else None

    def cells(self, column: int) -> list[str]:
        """The column's cells in `sample`."""
        return [row[column].strip() if column < len(row) else "" for row in self.sample]

    def title(self, column: int) -> str:
        return f"'{shortened(self.header[column])}'" if self.header[column] else str(column + 1)

    def listing(self, limit: int = 16) -> str:
        """The numbered columns for a message: their names, or else their first values."""
        shown = self.header if any(self.header) or not self.sample else self.sample[0]
        columns = (f"{i} '{shortened(text, 40)}'" for i, text in enumerate(shown, 1))
        return first_few(columns, limit)
