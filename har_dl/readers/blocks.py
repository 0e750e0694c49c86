"""Reading a table of days or weeks a few hours at a time.

Each block of rows goes through the same steps as a short file. `Stitcher` then moves it onto the
clock of the first, and `FirstGuesses` keeps its units those of the first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, count, islice

import numpy as np
import pandas as pd

from har_dl.core.recording import Recording, Series, Span
from har_dl.readers.long_tables import owner_columns
from har_dl.readers.options import ReadOptions
from har_dl.readers.repair.dates import in_zone
from har_dl.readers.tables.columns import tag_columns
from har_dl.readers.tables.groups import sample_numbers
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.time_columns import time_columns

BLOCK_ROWS = 1_000_000
# Rows this little out of order are no new start.
_MAX_OVERLAP_S = 1.0


def is_read_in_blocks(table: Table, options: ReadOptions) -> bool:
    """Whether it is long, and any run of its rows holds all that was recorded in their time."""
    if table.rows < 2 * BLOCK_ROWS or options.offset_s:
        return False
    clocks = time_columns(table)
    has_own_clocks = len({table.header[i] for i in clocks}) < len(clocks)
    is_reversed = any(np.nanmedian(np.diff(sample_numbers(table, i))) < 0 for i in clocks)
    texts = {**owner_columns(table), **tag_columns(table)}
    is_shared = any(len(set(table.cells(i))) > 1 for role, i in texts.items() if role != "label")
    is_shared |= bool(options.devices and owner_columns(table))
    is_shared |= not {"device", "sensor"}.isdisjoint(options.column_roles())
    return not (has_own_clocks or is_reversed or is_shared)


class RowBlocks:
    """Iterates over tables that each hold the next rows of one. The file is read only once."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._sources: dict[object, Iterator[list[pd.DataFrame]]] = {}
        self._block: dict[object, list[pd.DataFrame]] = {}
        self._taken: dict[object, int] = defaultdict(int)
        self._is_last = False
        self.rows = 0
        """Those of the blocks so far."""

    def __iter__(self) -> Iterator[Table]:
        for number in count():
            self._block, self._is_last = {}, True
            chunks = partial(self._chunks, number, self.rows)
            yield replace(self._table, chunks=chunks, first_row=self.rows, rows=0)
            if self._is_last:
                return

    def _chunks(
        self, number: int, first_row: int, numbers: Collection[int], texts: Collection[int]
    ) -> Iterator[pd.DataFrame]:
        if (key := (frozenset(numbers), frozenset(texts))) not in self._block:
            if key not in self._sources:
                self._sources[key] = _group_chunks(self._table.chunks(numbers, texts))
            # Columns that earlier blocks did not need have to catch up.
            block = next(islice(self._sources[key], number - self._taken[key], None), [])
            self._block[key], self._taken[key] = block, number + 1
            self.rows = first_row + sum(map(len, block))
            self._is_last = not block or block[-1].attrs.get("is_last", False)
        return iter(self._block[key])


def _group_chunks(chunks: Iterator[pd.DataFrame]) -> Iterator[list[pd.DataFrame]]:
    """Lists of `BLOCK_ROWS` or more. The last takes in a rest that is too short to stand alone."""
    full: list[pd.DataFrame] = []
    rest: list[pd.DataFrame] = []
    full_rows = rest_rows = 0
    for chunk in chunks:
        if full_rows < BLOCK_ROWS:
            full.append(chunk)
            full_rows += len(chunk)
            continue
        rest.append(chunk)
        if (rest_rows := rest_rows + len(chunk)) > BLOCK_ROWS / 10:
            yield full
            full, full_rows, rest, rest_rows = rest, rest_rows, [], 0
    if last := full + rest:
        last[-1] = last[-1].copy(deep=False)
        last[-1].attrs["is_last"] = True
        yield last


class Stitcher:
    """Moves blocks, which each start at second 0, onto the clock of the first."""

    def __init__(self, options: ReadOptions) -> None:
        self._zone = options.zone()
        self._first: Recording | None = None
        self._ends_s: dict[str, float] = {}
        self._jumps_s: list[tuple[float, float]] = []
        self._pieces: list[tuple[float, float]] = []
        self._said: set[str] = set()
        self.seconds = 0.0
        """The recorded time so far."""

    def place(self, block: Recording) -> Recording | None:
        """None if nothing in the block is later than those before it."""
        first = self._first = self._first or replace(
            block, series={block.main_sensor: block.main_series[:1]}
        )
        shift_s, breaks_s = self._shift_s(block, first)
        series = {}
        for sensor, own in block.series.items():
            moved = Series((own.time_s + shift_s).round(6), own.values) if shift_s else own
            later = int(np.searchsorted(moved.time_s, self._ends_s.get(sensor, -np.inf), "right"))
            if later < len(moved):
                series[sensor], self._ends_s[sensor] = (
                    moved[later:] if later else moved,
                    moved.time_s[-1],
                )
        if not series:
            return None
        self._jumps_s += [(at_s + shift_s, jump_s) for at_s, jump_s in block.jumps_s]
        self._pieces += [(a + shift_s, b + shift_s) for a, b in block.pieces]
        self.seconds += block.seconds
        warnings = tuple(note for note in block.warnings if note not in self._said)
        self._said.update(warnings)
        placed = replace(
            first,
            series=series,
            breaks_s=(*breaks_s, *(at_s + shift_s for at_s in block.breaks_s)),
            labels=tuple(_shift_span(span, shift_s) for span in block.labels),
            warnings=warnings,
            units=block.units,
            jumps_s=tuple(self._jumps_s),
        )
        return in_zone(placed, self._zone, self._pieces)

    def _shift_s(self, block: Recording, first: Recording) -> tuple[float, tuple[float, ...]]:
        """The time of the block's first sample, and a break before it if its clock went back."""
        if not (self._pieces and block.clock and first.clock):
            return 0.0, ()
        shift_s = round(block.clock[0] - first.clock[0] - sum(jump for _, jump in self._jumps_s), 6)
        end_s, step_s = self._pieces[-1][1], block.main_series.interval_s
        if shift_s > end_s - _MAX_OVERLAP_S:
            return shift_s, ()
        self._jumps_s.append((end_s + step_s / 2, shift_s - end_s - step_s))
        return round(end_s + step_s, 6), (round(end_s + step_s / 2, 6),)


def _shift_span(span: Span, shift_s: float) -> Span:
    return replace(
        span, start_s=round(span.start_s + shift_s, 6), end_s=round(span.end_s + shift_s, 6)
    )


def join_blocks(blocks: Iterator[Recording]) -> Recording:
    """The whole recording."""
    if len(early := list(islice(blocks, 2))) == 1:
        return early[0]
    parts: dict[str, list[Series]] = defaultdict(list)
    breaks_s, spans, warnings, units = list[float](), list[Span](), list[str](), dict[str, str]()
    for last in chain(early, blocks):
        for sensor, series in last.series.items():
            parts[sensor].append(series)
        breaks_s += last.breaks_s
        _extend_spans(spans, last.labels)
        warnings += last.warnings
        units |= last.units
    whole = {sensor: Series.join(*parts.pop(sensor)) for sensor in list(parts)}
    return replace(
        last,
        series=whole,
        breaks_s=tuple(breaks_s),
        labels=tuple([span for span in spans if span.label or span.subject] or spans[:1]),
        warnings=tuple(warnings),
        units=units,
    )


def _extend_spans(spans: list[Span], of_next_block: Sequence[Span]) -> None:
    """A run of one label that the end of a block has cut becomes one span again."""
    if spans and of_next_block:
        before, first = spans[-1], of_next_block[0]
        is_same = (before.label, before.subject) == (first.label, first.subject)
        if is_same and first.start_s - before.end_s < _MAX_OVERLAP_S:
            spans[-1], of_next_block = replace(before, end_s=first.end_s), of_next_block[1:]
    spans += of_next_block
