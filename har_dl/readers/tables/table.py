"""A table whose columns are loaded only when an app asks for them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property

import pandas as pd

from har_dl.core.terminal import first_few
from har_dl.readers.limits import shortened
from har_dl.readers.tables.headers import Name, parse_name
from har_dl.readers.tables.timestamps import StampReader

SAMPLE_ROWS = 200
CHUNK_ROWS = 250_000
Chunks = Callable[[Collection[int], Collection[int]], Iterator[pd.DataFrame]]


@dataclass(frozen=True, eq=False)
class Table:
    """`name` is that of the file or sheet, without suffix; `header` is all "" if there is none.

    `sample` holds the first rows as text. `chunks(numbers, texts)` yields those columns, keyed by
    position, some rows at a time; it adds to `notes` what it leaves out. `app` is set where the
    file's format alone tells the app. `title_rows` is the text above the first row of values.
    `sheet_rows` counts the rows of a workbook's sheet. A fault in an `optional` table leaves it
    out, with a warning.

    `rows` is about how many there are, if that is known, and `last_row` the last one. A block of
    a longer table starts at its `first_row`, and shares its `stamp_readers`. A clock in numbers
    `is_local` if it counts from 1970 by the clock on the wall, or else may have a `zone`.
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
    rows: int = 0
    last_row: Sequence[str] = ()
    first_row: int = 0
    stamp_readers: dict[int, StampReader] = field(default_factory=dict)
    day_first: bool | None = None
    is_local: bool = False
    zone: tzinfo | None = None

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame, app: str | None = None) -> Table:
        def frames() -> Iterator[pd.DataFrame]:
            return (frame.iloc[row : row + CHUNK_ROWS] for row in range(0, len(frame), CHUNK_ROWS))

        return replace(cls.from_frames(name, frame, frames, app), rows=len(frame))

    @classmethod
    def from_frames(
        cls,
        name: str,
        head: pd.DataFrame,
        frames: Callable[[], Iterator[pd.DataFrame]],
        app: str | None = None,
    ) -> Table:
        """`frames()` yields all rows, of which `head` holds the first."""
        header = tuple(map(str, head.columns))
        sample = [list(map(str, row)) for row in head.head(SAMPLE_ROWS).to_numpy(object)]

        def chunks(numbers: Collection[int], texts: Collection[int]) -> Iterator[pd.DataFrame]:
            return (frame.set_axis(range(frame.shape[1]), axis=1) for frame in frames())

        return cls(name, header, sample, chunks, app=app)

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
