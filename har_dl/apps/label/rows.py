"""From a recording's rows to its labels, and from a change of its labels to a change of rows."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from har_dl.apps.label.labels import (
    DECIMALS,
    Change,
    Interval,
    Labels,
    Stretch,
    checked_name,
    checked_stretch,
    end_of,
    minus,
)
from har_dl.apps.label.listing import Row
from har_dl.apps.label.sheet import Cells, Sheet, SheetEdit
from har_dl.core.annotations import BACKGROUND, IGNORE
from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Span
from har_dl.datasets.collection import plain_name
from har_dl.datasets.labels.rows import (
    LOOKED_THROUGH,
    POINT_S,
    LayoutError,
    is_unseen,
    spans_of,
    timed_spans,
)
from har_dl.datasets.labels.times import Meaning

CHANGED_ELSEWHERE = (
    "That stretch has been changed in another tab or in the manifest, so this change was not made."
)


class RecordingRows:
    """One recording's `rows`, and the spans that it has `inherited` from a label file or column.

    Rows of background mean the same as none, so the page does not show them, and they stay.
    `inherited` is None if nothing but the rows labels it. `person` is for a recording without any.
    """

    def __init__(
        self,
        recording: Recording,
        rows: Sequence[Row],
        inherited: Sequence[Span] | None,
        person: str,
    ) -> None:
        self._recording, self._rows, self._end_s = recording, rows, end_of(recording)
        self.tolerance_s = max(recording.main_series.interval_s, 10**-DECIMALS)
        spans = [span for span, _ in timed_spans([row.stated for row in rows], recording, [])]
        self._starts_s = {row: span.start_s for row, span in zip(rows, spans, strict=True)}
        stated: list[tuple[Row | None, Span]] = [*zip(rows, spans, strict=True)]
        stated += [(None, span) for span in inherited or ()]
        self._person = next((span.subject for _, span in stated if span.subject), person)
        self._stretches = [
            (row, self._stretch(span))
            for row, span in stated
            if span.label and not is_unseen(span) and span.start_s < self._end_s
        ]
        self._unseen = [
            (row, Interval(*self._edges_s(span))) for row, span in stated if is_unseen(span)
        ]
        if inherited is None and not any(span.label for span in spans):
            self._unseen = [(None, Interval(0.0, self._end_s))]

    def _edges_s(self, span: Span) -> tuple[float, float]:
        reach_s = POINT_S / 2 * (span.start_s == span.end_s)
        start_s, end_s = max(span.start_s - reach_s, 0.0), min(span.end_s + reach_s, self._end_s)
        return round(start_s, DECIMALS), round(end_s, DECIMALS)

    def _stretch(self, span: Span) -> Stretch:
        label = span.label.lower() if span.label.lower() in (IGNORE, BACKGROUND) else span.label
        cells = {
            name: text
            for name, text in span.attributes.items()
            if name not in ("count", LOOKED_THROUGH)
        }
        return Stretch(label, *self._edges_s(span), span.count, span.subject or "", cells)

    @cached_property
    def labels(self) -> Labels:
        shown = dict.fromkeys(each for _, each in self._stretches if each.label != BACKGROUND)
        stretches = tuple(sorted(shown, key=lambda each: (each.start_s, each.end_s)))
        unseen = minus((each for _, each in self._unseen), stretches)
        return Labels(stretches, self._without_slivers(unseen), self._person)

    def _without_slivers(self, unseen: Sequence[Interval]) -> tuple[Interval, ...]:
        return tuple(each for each in unseen if each.end_s - each.start_s > self.tolerance_s / 2)

    @cached_property
    def overlap(self) -> str | None:
        """What `train` would say of rows that overlap."""
        labelled = [row.stated for row in self._rows if row.stated.span.label]
        try:
            spans_of(labelled, self._recording, [])
        except LayoutError as error:
            return str(error)
        return None

    def checked(self, change: Change) -> Change | None:
        """The change in the manifest's own terms; None if it has been made already."""
        add = tuple(checked_stretch(each, self._end_s) for each in change.add)
        found = [self.labels.find(each, self.tolerance_s) for each in change.remove]
        if not any(found) and add and all(self.labels.find(s, self.tolerance_s) for s in add):
            return None
        if not all(found):
            raise HarError(CHANGED_ELSEWHERE)
        # A note that was written into the row since the page saw it stays.
        add = tuple(
            replace(new, cells=now.cells | dict(new.cells.items() - old.cells.items()))
            if old and now
            else new
            for new, old, now in zip_longest(add, change.remove, found)
            if new
        )
        person = change.person and replace(change.person, new=checked_name(change.person.new))
        return replace(change, remove=tuple(filter(None, found)), add=add, person=person)

    def edits(self, change: Change, home: Sheet, path: Path) -> dict[Sheet, SheetEdit]:
        """For a `checked` change. Without rows so far, it gets them for its `path` in `home`."""

        def renamed(person: str) -> str:
            return change.person.new if change.person and change.person.old == person else person

        successors = dict(zip_longest(change.remove, change.add[: len(change.remove)]))
        edits: dict[Sheet, SheetEdit] = defaultdict(SheetEdit)
        kept: list[Stretch] = []
        fresh = list(change.add[len(change.remove) :])
        for row, old in self._stretches:
            if new := successors.get(old, old):
                new = replace(new, person=renamed(new.person))
                (kept if row else fresh).append(new)
            if row:
                cells = self._cells(row.sheet, new, old) if new else None
                edits[row.sheet].changed[row.number] = cells

        shown = [each for each in (*kept, *fresh) if each.label != BACKGROUND]
        unseen = minus([*minus(self.labels.unseen, change.seen), *change.unseen], shown)
        unseen = self._without_slivers(minus(unseen, [Interval(self._end_s, np.inf)]))
        listed = {each for row, each in self._unseen if row}
        person = renamed(self._person)
        fresh += [
            Stretch(IGNORE, each.start_s, each.end_s, None, person, {LOOKED_THROUGH: "no"})
            for each in unseen
            if each not in listed
        ]
        gone = [row for row in self._rows if not row.stated.span.label]
        gone += [row for row, each in self._unseen if row and each not in unseen]
        for row in self._rows:
            if (old_person := row.stated.span.subject or "") != renamed(old_person):
                edits[row.sheet].changed.setdefault(row.number, {"subject": renamed(old_person)})
        for row in gone:
            edits[row.sheet].changed[row.number] = None
        if not (kept or fresh or unseen):
            fresh = [Stretch(BACKGROUND, 0.0, self._end_s, None, person)]

        fresh.sort(key=lambda each: each.start_s)
        for sheet, numbers, starts_s, shared in self._homes(home, path):
            for each in fresh:
                after = numbers[bisect_right(starts_s, each.start_s)]
                edits[sheet].inserted[after].append({**shared, **self._cells(sheet, each)})
        return edits

    def _homes(
        self, home: Sheet, path: Path
    ) -> Iterator[tuple[Sheet, list[int], list[float], Cells]]:
        """For each file that has rows: where new ones go by their starts, and what they share."""
        if not self._rows:
            name = plain_name(Path(os.path.relpath(path, home.path.parent)).as_posix())
            yield home, [home.last_number], [], {"path": name}
        for file in dict.fromkeys(row.file for row in self._rows):
            sheet = next(row.sheet for row in self._rows if row.file == file)
            rows = [row for row in self._rows if row.file == file and row.sheet is sheet]
            before = rows[0].number - 1
            rows.sort(key=self._starts_s.__getitem__)
            numbers = [before, *(row.number for row in rows)]
            yield sheet, numbers, [self._starts_s[row] for row in rows], _shared_cells(rows)

    def _cells(self, sheet: Sheet, new: Stretch, old: Stretch | None = None) -> Cells:
        """Those in which `new` differs from `old`, so that the others stay as they were typed."""
        is_point = old and any(
            each == old and row and row.times[0] == row.times[1] != ""
            for row, each in self._stretches
            if old != new
        )

        def all_of(stretch: Stretch) -> dict[str, str]:
            count = "" if stretch.count is None else sheet.number_text(stretch.count, 2)
            own = {"label": stretch.label, "subject": stretch.person, "count": count}
            return stretch.cells | own | self._time_cells(sheet, stretch)

        if old is None:
            return all_of(new)
        if new == old and new.cells == old.cells:
            return {}
        before = all_of(old)
        cells = {name: text for name, text in all_of(new).items() if before.get(name) != text}
        is_moved = (new.start_s, new.end_s) != (old.start_s, old.end_s)
        return cells | self._time_cells(sheet, new) if is_point and is_moved else cells

    def _time_cells(self, sheet: Sheet, stretch: Stretch) -> dict[str, str]:
        """In the manifest's own columns and units."""
        table = sheet.table
        last = "duration" if "duration" in table.time_columns else "end"

        def in_unit(time_s: float, unit_s: float | None) -> float:
            if unit_s is None:
                half_s = self._recording.main_series.interval_s / 2
                return float(np.searchsorted(self._recording.main_series.time_s, time_s - half_s))
            if self._recording.clock and self._is_on_own_clock:
                jumps_s = (jump_s for at_s, jump_s in self._recording.jumps_s if at_s <= time_s)
                time_s += self._recording.clock[0] + sum(jumps_s)
            return time_s / unit_s

        cells = {}
        for role, time_s in ("start", stretch.start_s), (last, stretch.end_s):
            unit_s = table.units_s.get(role, 1.0)
            value = in_unit(time_s, unit_s)
            if role == "duration":
                value -= in_unit(stretch.start_s, unit_s)
            decimals = 0 if unit_s is None else max(0, DECIMALS + int(np.ceil(np.log10(unit_s))))
            cells[table.time_columns.get(role, f"{role}_s")] = sheet.number_text(value, decimals)
        return cells

    @cached_property
    def _is_on_own_clock(self) -> bool:
        """Plain numbers of one recording all count alike, so ours must follow the user's."""
        return any(
            abs((row.stated.start or {}).get(Meaning.SECONDS, start_s) - start_s) > 1
            for row, start_s in self._starts_s.items()
        )


def _shared_cells(rows: Sequence[Row]) -> Cells:
    """Those that describe the whole recording, such as its path or where the device was worn.

    Of a lone stretch, a note that other rows of the manifest lack is taken to be its own.
    """
    first, table = rows[0], rows[0].sheet.table
    own = {"label", "subject", "count", LOOKED_THROUGH, *table.time_columns.values()}
    is_lone = len(rows) == 1 and any(first.times)
    peers = table.rows.values() if is_lone else ()
    return {"path": first.cells["path"]} | {
        name: text
        for name, text in first.cells.items()
        if name not in own
        and all(row.cells[name] == text for row in rows)
        and all(cells[name] for cells in peers)
    }
