"""Noticing that a spreadsheet has saved an old copy of the manifest over our changes.

A spreadsheet reads the file once and later writes all of it, so it undoes whatever the page has
done in between. The journal of our changes shows which state of the manifest the copy began from.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from har_dl.apps.label.listing import Listing
from har_dl.apps.label.memory import OWN_FOLDER, RowChanges, StoredRow
from har_dl.apps.label.sheet import Sheet, SheetEdit
from har_dl.core.files import write_text
from har_dl.core.typed_json import from_json_value

_MOST_BYTES = 16 * 2**20  # some 20,000 changes


def difference(before: Listing, after: Listing) -> RowChanges:
    def only_in(one: Listing, other: Listing) -> list[StoredRow]:
        return [
            StoredRow(key, row.sheet.table.source, dict(row.cells))
            for key, rows in one.by_key.items()
            if key not in other.by_key
            for row in rows
        ]

    return RowChanges(only_in(before, after), only_in(after, before))


def redone(changes: RowChanges, listing: Listing, home: Sheet) -> dict[Sheet, SheetEdit]:
    """The edits that make `changes` again. A row of a manifest that is gone is left out."""
    edits: dict[Sheet, SheetEdit] = defaultdict(SheetEdit)
    sheets = {sheet.table.source: sheet for sheet in (home, *listing.sheets.values())}
    notes: dict[str, dict[str, str]] = {}
    for stored in changes.removed:
        for row in listing.by_key.get(stored.key, ()):
            edits[row.sheet].changed[row.number] = None
            # What was typed beside a row follows it to the stretch that it has become.
            attributes = row.stated.span.attributes.keys() - {"count"}
            typed = {n: row.cells[n] for n in attributes if row.cells[n] != stored.cells.get(n, "")}
            notes |= dict.fromkeys(_marks(stored.key), typed)
    for stored in changes.added:
        if stored.key not in listing.by_key and (sheet := sheets.get(stored.sheet)):
            typed = next((notes[mark] for mark in _marks(stored.key) if mark in notes), {})
            edits[sheet].inserted[sheet.last_number].append(sheet.respelled(stored.cells) | typed)
    return edits


def _marks(key: str) -> list[str]:
    """A stretch whose class, count or one end has been changed still has one of these."""
    recording, _, start, end, *_ = json.loads(key)
    return [repr((recording, "start", start)), repr((recording, "end", end))]


class Journal:
    """A line for each of our changes."""

    def __init__(self, root: Path) -> None:
        self._path = root / OWN_FOLDER / "changes.jsonl"

    def append(self, changes: RowChanges) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.write(f"\n{json.dumps(asdict(changes))}")
        if self._path.stat().st_size > 2 * _MOST_BYTES:
            write_text(self._path, self._path.read_text("ascii")[-_MOST_BYTES:])

    def clear(self) -> None:
        self._path.unlink(missing_ok=True)

    def _latest_first(self) -> Iterator[RowChanges]:
        lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        for line in reversed(lines):
            with suppress(ValueError):  # A server that was killed may have left half a line.
                yield from_json_value(json.loads(line), RowChanges, "change")

    def overwritten(self, listing: Listing) -> RowChanges:
        """What we did since the state that is most like `listing`, if that is not the latest."""
        present = set(listing.by_key)
        steps, likeness, best_likeness, best_steps = [], 0, 0, 0
        # The rows of `listing` that the state before `steps` lacks, though we have written them.
        later: set[str] = set()
        for changes in self._latest_first():
            steps.append(changes)
            added, removed = (
                {row.key for row in rows} for rows in (changes.added, changes.removed)
            )
            likeness += len(added - present) - len(added & present)
            likeness += len(removed & present) - len(removed - present)
            later = (later | (added & present)) - removed
            if likeness > best_likeness and not later:
                best_likeness, best_steps = likeness, len(steps)
        since = _net(steps[:best_steps][::-1])
        if any(row.key in present for row in since.removed):
            return since
        # Otherwise rows may just have been edited, which leaves their traces.
        traces = {mark for key in present for mark in _marks(key)}
        is_edited = all(traces.intersection(_marks(row.key)) for row in since.added)
        return RowChanges() if is_edited else since


def _net(steps: list[RowChanges]) -> RowChanges:
    removed: list[StoredRow] = []
    added: dict[str, list[StoredRow]] = defaultdict(list)
    for changes in steps:
        removed += [row for row in changes.removed if row.key not in added]
        for row in changes.removed:
            added.pop(row.key, None)
        for row in changes.added:
            added[row.key].append(row)
    unchanged = {row.key for row in removed} & added.keys()
    return RowChanges(
        [row for row in removed if row.key not in unchanged],
        [row for key, rows in added.items() if key not in unchanged for row in rows],
    )
