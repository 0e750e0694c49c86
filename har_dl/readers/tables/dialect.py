"""Finding the separator, the decimal mark and the header in the first lines of a text table."""

from __future__ import annotations

import csv
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, islice, pairwise, zip_longest

from har_dl.readers import limits
from har_dl.readers.limits import ContentError
from har_dl.readers.options import unit_named
from har_dl.readers.tables.headers import parse_name

_NUMBER = r"[-+(]?(?:\d[\d.,]*(?:[ '\xa0\u202f]\d{3}[\d.,]*)*|[.,]\d+)(?:[eE][-+]?\d+)?[-)]?"
_VALUE = re.compile(rf"{_NUMBER}|(?:[\w ./-]*[ T_])?\d\d?:\d\d?[\w :.,+/\[\]-]*")
_POINT, _COMMA = (re.compile(rf"[-+]?\d*{mark}\d+(?:[eE][-+]?\d+)?") for mark in (r"\.", ","))
ARROW = " -> "
_SERIAL_STAMP = re.compile(rf"^\d\d?:\d\d:\d\d(\.\d+)?{ARROW}")
_PROBE_ROWS = 12
Row = list[str]


@dataclass(frozen=True)
class Dialect:
    """`separator` " " means any run of blanks. The rows start after `skip_lines` lines.

    `ragged` is a table without a header whose rows differ in length by design. `is_stamped`
    where a serial monitor has put its time and an `ARROW` before each line.
    """

    separator: str
    decimal: str
    header: tuple[str, ...]
    skip_lines: int
    sample: list[Row]
    ragged: bool
    is_stamped: bool


def split(line: str, separator: str) -> Row:
    line = line.replace("\t", " ").strip() if separator == " " else line
    if '"' not in line:
        return line.split() if separator == " " else [c.strip() for c in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def find_dialect(lines: Sequence[str], min_width: int = 0) -> Dialect:
    """`min_width` is how many columns the user has counted, which may be in later rows only."""
    is_stamped = 2 * sum(bool(_SERIAL_STAMP.match(line)) for line in lines) > len(lines)
    plain = [_SERIAL_STAMP.sub("", line) for line in lines] if is_stamped else lines
    separator = _separator([line for line in plain if re.search(r"\w", line)])
    if is_stamped:
        lines = [
            line.replace(ARROW, separator, 1)
            if _values_in(split(own, separator))
            else f"time{separator}{own}"
            for line, own in zip(lines, plain, strict=True)
        ]
    rows = [split(line, separator) for line in lines]
    if max(map(len, rows), default=0) > limits.MAX_COLUMNS:
        raise ContentError(f"has over {limits.MAX_COLUMNS:,} columns. A row must be one sample.")
    header, start = _header(rows, _first_data_row(rows))
    sample = [row for row in rows[start:] if any(map(_is_value, row))]
    width = statistics.median_high(map(_width, sample)) if sample else 0
    ragged = not header and sum(_width(row) != width for row in sample) > len(sample) / 10
    if not header:
        header = [""] * (max(map(_width, sample)) if ragged else width)
    elif width > len(header) and _are_tags(sample, len(header)):
        header = [*header, *[""] * (width - len(header))]
    elif width > len(header):
        raise ContentError(
            f"its rows have {width} cells under {len(header)} column names. If the numbers have "
            "decimal commas, save it with semicolons between the cells; else name every column."
        )
    ragged |= min_width > len(header)
    header = [*header, *[""] * (min_width - len(header))]
    cells = [cell for row in sample[: 4 * _PROBE_ROWS] for cell in row]
    points, commas = (sum(bool(mark.fullmatch(c)) for c in cells) for mark in (_POINT, _COMMA))
    decimal = "," if commas > points else "."
    return Dialect(separator, decimal, tuple(header), start, sample, ragged, is_stamped)


def _are_tags(sample: Sequence[Row], first: int) -> bool:
    """Whether the cells from `first` on were added to the rows, rather than pushed out of them."""
    added = [row[first:] for row in sample]
    if not any(map(_values_in, added)):
        return True
    has_points = any(_POINT.fullmatch(cell) for row in sample for cell in row[:first])
    is_whole = not any(_POINT.fullmatch(cell) for cells in added for cell in cells)
    return has_points and is_whole and sum(a != b for a, b in pairwise(added)) <= len(added) / 10


def _values_in(row: Row, most: int | None = None) -> int:
    return len(list(islice(filter(_is_value, row), most)))


def _is_value(cell: str) -> bool:
    return len(cell) < 80 and bool(_VALUE.fullmatch(cell))


def _width(row: Row) -> int:
    if row and row[-1]:
        return len(row)
    return max((i for i, cell in enumerate(row, 1) if cell), default=0)


def _separator(lines: Sequence[str]) -> str:
    """Of those in most of the last lines, the one that cuts the most values out of them."""
    last = lines[-_PROBE_ROWS:]

    def score(separator: str) -> tuple[float, int]:
        values = sum(_values_in(split(line, separator)) for line in last)
        if separator == " ":  # Blanks also stand inside dates, and beside other separators.
            return values / 1.4, -1
        usual = sum(separator in line for line in last) > 0.6 * len(last)
        cuts = sum(line.count(separator) for line in lines)
        # A decimal comma cuts too, so the comma loses a tie.
        return usual * values * (1.0 if separator == "," else 1.2), cuts

    best = max(",;\t| ", key=score)
    # Rows that hold nothing but a time may have no separators, though the header does.
    if best == " " and all(len(split(line, " ")) <= 2 for line in last[1:]):
        return max(",;\t| ", key=lambda separator: score(separator)[1])
    return best


def _first_data_row(rows: Sequence[Row]) -> int:
    """The first of a run of rows that hold values, which a line of export details is not."""
    counts = [(i, _values_in(row, 3)) for i, row in enumerate(rows) if any(row)]
    if not counts:
        return len(rows)
    needed = max(1, statistics.median_high(n for _, n in counts[-_PROBE_ROWS:]))
    for place, (index, count) in enumerate(counts):
        following = [n >= needed for _, n in counts[place + 1 : place + 4]]
        names_follow = any(
            n == 0 and _count_known_names(rows[i]) >= 3 for i, n in counts[place : place + 4]
        )
        if count >= needed and 2 * sum(following) >= len(following) and not names_follow:
            return index
    return len(rows)


def _own_or_left(left: str, own: str) -> str:
    """A title over several columns stands in the first of them."""
    return own or left


def _count_known_names(row: Row) -> int:
    names = [parse_name(cell) for cell in row if cell]
    return sum(bool(name.axis and len(name.stem) < 40) or name.is_time for name in names)


def _header(rows: Sequence[Row], first_data: int) -> tuple[Row, int]:
    """The column names, if there are any, and the line after them."""
    above = [i for i in range(first_data) if _width(rows[i]) > 1 and not _values_in(rows[i])]
    if not above:
        return [], first_data
    index = max(above, key=lambda i: (_count_known_names(rows[i]), sum(map(bool, rows[i])), i))
    header = [rows[index][0].lstrip("#%/ "), *rows[index][1:]]
    data_width = _width(rows[first_data]) if first_data < len(rows) else 0
    if not header[0] and rows[index][0] and len(header) > data_width:
        header = header[1:]  # "# time x y z"
    if min(_count_known_names(header), _width(header) - 1) < 2 and len(header) < data_width:
        return [], first_data  # A title.
    named = [cell.lower() for cell in header if cell]
    if len(set(named)) < len(named) and index - 1 in above:
        groups = accumulate([*rows[index - 1], *[""] * len(header)], _own_or_left)
        header = [
            f"{group} {cell}".strip() if named.count(cell.lower()) > 1 else cell
            for group, cell in zip(groups, header, strict=False)
        ]
    if index + 1 in above:
        units = [
            re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in rows[index + 1][: len(header)]
        ]
        if any(map(unit_named, units)):
            pairs = zip_longest(header, units)
            header = [f"{c} ({u})" if u and not parse_name(c).bracket else c for c, u in pairs]
            return header, index + 2
    return header, index + 1
