"""Text files as tables, in any common dialect."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import TextIO

import pandas as pd

from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.tables.cells import MISSING
from har_dl.readers.tables.dialect import ARROW, Dialect, find_dialect, split
from har_dl.readers.tables.table import SAMPLE_ROWS, Table
from har_dl.readers.tables.timestamps import STAMP_WIDTH, are_stamps

_CHUNK_CELLS = 1_000_000
_HEAD_CHARACTERS = 400_000
_MAX_LINE_CHARACTERS = 200_000
_TAIL_CHARACTERS = 20_000
_PROBES = 24
# A quoted name may hold a line break, as before its unit.
_BROKEN_CELL = re.compile(r'(?<![^,;\t\n])"[^"\n]*\n[^"]{0,100}"(?![^,;\t\n])')
_INNER_BREAK = "\N{LINE SEPARATOR}"


def text_table(
    name: str,
    opener: Callable[[], TextIO],
    app: str | None = None,
    said: Iterable[str] = (),
    min_width: int = 0,
) -> Table:
    """`said` are the first of its notes. The table has at least `min_width` columns."""
    with opener() as file:
        head = _plain(file.read(_HEAD_CHARACTERS))
        rows, tail = _probe(file) if file.read(1) else (0, head)
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", head[:2000])) > 20:
        raise ContentError("is not a recording in a known format. Export it as CSV.")
    head = (
        _BROKEN_CELL.sub(lambda cell: cell[0].replace("\n", _INNER_BREAK), head[:4000])
        + head[4000:]
    )
    lines = head.split("\n", SAMPLE_ROWS)
    if len(lines) > SAMPLE_ROWS or len(head) > _HEAD_CHARACTERS * 0.9:
        lines.pop()
    dialect = find_dialect(lines, min_width)
    title_rows = "\n".join(lines[: dialect.skip_lines])
    dialect = replace(dialect, skip_lines=dialect.skip_lines + title_rows.count(_INNER_BREAK))
    notes = list(said)

    def chunks(numbers: Collection[int], texts: Collection[int]) -> Iterator[pd.DataFrame]:
        with opener() as file:
            try:
                yield from _chunks(_Rows(file, dialect, notes), dialect, numbers, texts, notes)
            except (ValueError, OverflowError) as error:
                raise ContentError(
                    f"is not a sound table ({shortened(error, 90)}). Look for a stray quote."
                ) from None

    table = Table(
        name, dialect.header, dialect.sample, chunks, dialect.decimal, app, notes, title_rows
    )
    # The very last line may be cut short.
    last_line = tail.rstrip().rpartition("\n")[0].rpartition("\n")[2]
    return replace(table, rows=rows, last_row=split(last_line, dialect.separator))


def _probe(file: TextIO) -> tuple[int, str]:
    """About how many lines the file has, by some from all over it, and its last text."""
    size = file.seek(0, io.SEEK_END)
    lines = length = 0
    for place in range(_PROBES):
        file.seek(size * place // _PROBES // 4 * 4)
        file.readline(_MAX_LINE_CHARACTERS)
        first = file.tell()
        lines += sum(bool(file.readline(_MAX_LINE_CHARACTERS)) for _ in range(50))
        # Above its 64 bits, a position holds the state of the decoder.
        length += (file.tell() - first) % 2**64
    file.seek(max(0, size - _TAIL_CHARACTERS) // 4 * 4)
    return size * lines // max(length, 1), _plain(file.read())


def _plain(text: str) -> str:
    return text.replace("\u2212", "-").replace("\0", "")


def _chunks(
    rows: _Rows,
    dialect: Dialect,
    numbers: Collection[int],
    texts: Collection[int],
    notes: list[str],
) -> Iterator[pd.DataFrame]:
    beyond = len(dialect.header)
    # As bytes, stamps are read three times as fast as they are as Python's strings.
    types = {f"c{i}": f"S{width}" for i in numbers if (width := _stamp_width(dialect, i))}
    reader = pd.read_csv(
        rows,
        sep=r"\s+" if dialect.separator == " " else dialect.separator,
        decimal=dialect.decimal,
        skipinitialspace=True,
        index_col=False,
        usecols=sorted({*numbers, *texts, beyond}),
        dtype=types | {f"c{column}": "category" for column in texts},
        keep_default_na=False,
        na_values={f"c{column}": MISSING for column in (*numbers, beyond)},
        chunksize=max(1000, _CHUNK_CELLS // (beyond + 1)),
        low_memory=False,
    )
    with reader:
        for chunk in reader:
            chunk.columns = [int(name[1:]) for name in chunk.columns]
            # In a row with a cell too many, any cell may be in the wrong column.
            overfull = chunk[beyond].notna()
            if overfull.any() and not dialect.ragged:
                notes.append("Rows with more cells than there are columns were dropped.")
                chunk = chunk[~overfull]
            yield chunk


def _stamp_width(dialect: Dialect, column: int) -> int:
    """With room for later stamps that have more digits; 0 if the column holds none."""
    cells = [row[column] for row in dialect.sample if column < len(row)]
    return (
        min(max(len(cell.encode(errors="replace")) for cell in cells) + 16, STAMP_WIDTH)
        if are_stamps(cells)
        else 0
    )


class _Rows(io.TextIOBase):
    """The rows for pandas: under a header with a spare column, and without a cut last row."""

    def __init__(self, file: TextIO, dialect: Dialect, notes: list[str]) -> None:
        self._file, self._dialect, self._notes = file, dialect, notes
        for _ in range(dialect.skip_lines):
            file.readline()
        names = (f"c{column}" for column in range(len(dialect.header) + 1))
        self._header = dialect.separator.join(names) + "\n"
        self._tail = ""

    def read(self, size: int | None = -1, /) -> str:
        block = self._file.read(-1 if size is None else size)
        rest = self._file.readline(_MAX_LINE_CHARACTERS)
        if len(rest) == _MAX_LINE_CHARACTERS and rest.strip("\0"):
            raise ContentError("has a line too long to be one sample. Is it a recording?")
        block = _plain(block + rest)
        if self._dialect.is_stamped:
            block = block.replace(ARROW, self._dialect.separator)
        self._tail = (self._tail + block[-_TAIL_CHARACTERS:])[-_TAIL_CHARACTERS:]
        if block and not block.endswith("\n") and self._ends_short():
            self._notes.append("The last row is cut short and was dropped.")
            block = block[: block.rfind("\n") + 1]
        header, self._header = self._header, ""
        return header + block

    def _ends_short(self) -> bool:
        """Whether the last line, which has no line end, is less than those before it."""
        lines = [line for line in self._tail.split("\n")[-21:] if line.strip()]
        if len(lines) < 3 or not self._tail.rpartition("\n")[2].strip():
            return False
        *before, last = (split(line, self._dialect.separator) for line in lines[1:])
        if len(last) < min(map(len, before)) or lines[-1].count('"') % 2:
            return True
        return not lines[-1].endswith('"') and _is_cut(last[-1], [row[-1] for row in before])


def _is_cut(cell: str, above: list[str]) -> bool:
    if not re.search(r"\d$", above[-1]):
        return cell not in above and above[-1].startswith(cell)
    if not re.search(r"\d$", cell):
        return bool(re.fullmatch(r"[-+\d.,:eE]*", cell))
    if all(re.search(r"\d[eE]", other) for other in above):
        return not re.search(r"\d[eE]", cell)
    decimals = [len(re.sub(r"^[^.,]*", "", other)) for other in (cell, *above)]
    # Writers that drop trailing zeros vary by a few digits.
    leeway = 0 if len(set(decimals[1:])) == 1 else 3
    return decimals[0] < min(decimals[1:]) - leeway
