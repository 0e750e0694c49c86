"""A folder of recordings that is being labelled. Its manifest is the only store of the labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock

from har_dl.apps.label.history import Journal, difference, redone
from har_dl.apps.label.inherited import Inherited, inherited_labels
from har_dl.apps.label.labels import Change, Labels, end_of
from har_dl.apps.label.listing import Listing, Row
from har_dl.apps.label.memory import OWN_FOLDER, FolderNames, Memory, RowChanges
from har_dl.apps.label.rows import CHANGED_ELSEWHERE, RecordingRows
from har_dl.apps.label.sheet import Sheet, SheetEdit
from har_dl.core.annotations import BACKGROUND, is_class
from har_dl.core.errors import HarError, ReadError
from har_dl.core.files import write_bytes
from har_dl.core.recording import Recording, Span
from har_dl.core.terminal import first_few
from har_dl.datasets.collection import MANIFEST_NAME, MAX_LABELS_BYTES, open_collection, plain_name
from har_dl.datasets.device_files import with_devices_joined
from har_dl.datasets.labels.from_paths import Labelling, column_labels, split_folders
from har_dl.datasets.labels.label_files import read_label_files
from har_dl.datasets.labels.rows import LabelRow, is_unseen
from har_dl.readers import ReadOptions, is_recording_bundle

_REMEMBERED_CHANGES = 200
_LOCK_WAIT_S = 10


class NotSavedYet(HarError):
    """A change is sound, but cannot be written now. The page keeps it, and tries again."""


class LabelFolder:
    """Nothing is written before the first change. Only `read` may be called by another thread.

    Attributes:
        recordings: Their paths, by name.
        problem: Why the manifest cannot be read now. `listing` is then its last good state.
        overwritten: Changes of ours that the manifest has lost to another program.
    """

    def __init__(self, root: Path, options: ReadOptions | None = None) -> None:
        if not root.is_dir() or is_recording_bundle(root):
            kind = "is no folder of recordings" if root.exists() else "no such folder"
            raise HarError(
                f"{root}: {kind}. Give the folder that holds the recordings; unpack a zip of them "
                "first, since their labels are saved beside them."
            )
        self.root, self.options = root, options or ReadOptions()
        self.memory, self._journal = Memory.read(root), Journal(root)
        self.problem: str | None = None
        self.overwritten = RowChanges()
        self._met_classes: dict[str, None] = {}
        self._searched: object = None
        self.search()
        if self.problem:
            raise HarError(self.problem)
        if not self.recordings:
            raise HarError(f"{root}: holds no recordings.")

    def search(self) -> None:
        """Look for the recordings, label files and manifests again."""
        with open_collection(self.root, self.options) as found:
            known = self.options.device_names()
            joined = with_devices_joined(found, known) if self.options.joins_devices else None
        self._files, self._found = read_label_files(joined or found), joined or found
        if (searched := (found.files, self._files.files)) != self._searched:
            self._searched = searched
            self.__dict__.pop("_inherited", None)
        self.refresh(anew=True)

    def refresh(self, anew: bool = False) -> bool:
        """Take in what other programs have done to the manifests. Returns whether they have."""
        had_problem, self.problem = self.problem, None
        try:
            contents = self._contents()
            if not anew and contents == self.listing.contents:
                return bool(had_problem)
            self._take(Listing(self._found, contents))
            self.memory = Memory.read(self.root)
        except (HarError, OSError) as error:
            self.problem = str(error)
            return self.problem != had_problem
        is_ours = self.listing.digest == self.memory.written
        self.overwritten = RowChanges() if is_ours else self._journal.overwritten(self.listing)
        return True

    def _contents(self) -> dict[Path, bytes]:
        top = [path for path in self._found.manifests if path.parent == self.root]
        paths = dict.fromkeys([*(top or [self.root / MANIFEST_NAME]), *self._found.manifests])
        if large := [p for p in paths if p.exists() and p.stat().st_size > MAX_LABELS_BYTES]:
            raise HarError(f"{large[0]}: is over 64 MiB, the limit for a file of labels.")
        return {path: path.read_bytes() if path.exists() else b"" for path in paths}

    def _take(self, listing: Listing) -> None:
        self.listing, listed = listing, set(listing.paths.values())
        files = self._found.files.items()
        unlisted = {name: path for name, path in files if listed.isdisjoint(path.parents)}
        self.recordings = dict(sorted((unlisted | listing.paths).items()))

    @property
    def _home(self) -> Sheet:
        """The manifest at the top, which takes the recordings that none lists."""
        return next(iter(self.listing.sheets.values()))

    @property
    def _has_manifest(self) -> bool:
        return any(self.listing.contents.values())

    @cached_property
    def _inherited(self) -> Inherited:
        return inherited_labels(self._found, self._files)

    def read(self, name: str) -> Recording:
        recording = self._found.read(self.path_of(name))
        if isinstance(recording, ReadError):
            raise recording
        return recording

    def path_of(self, name: str) -> Path:
        if name not in self.recordings:
            raise HarError(f"{name}: the folder has no such recording.")
        return self.recordings[name]

    def labels(self, name: str, recording: Recording) -> Labels:
        """Raises `HarError` if a row or a label file of this recording cannot be understood."""
        rows, source = self._rows_of(name, recording, self.listing)
        self._met_classes |= dict.fromkeys(each.label for each in rows.labels.stretches)
        return replace(rows.labels, source=source)

    def overlap(self, name: str, recording: Recording) -> str | None:
        return self._rows_of(name, recording, self.listing)[0].overlap

    def _rows_of(
        self, name: str, recording: Recording, listing: Listing
    ) -> tuple[RecordingRows, str]:
        if name in listing.mistakes:
            raise HarError(listing.mistakes[name])
        path, rows = self.path_of(name), listing.rows.get(name, [])
        blank = [row.stated for row in rows if not row.stated.span.label]
        person = "" if rows else self._person_by_path(name)
        if not rows and (path in self._files.rows or column_labels(recording)):
            blank = [LabelRow(Span(""))]
        layout = Labelling("", {path: blank}, stated=True, from_files=self._files.rows)
        spans = layout.spans_in(path, recording, []) if blank else ()
        if not any(span.subject for span in spans):
            spans = tuple(replace(span, subject=person) for span in spans)
        source = self._source_of(name) or "its label column" if spans else ""
        return RecordingRows(recording, rows, spans or None, person), source

    def _source_of(self, name: str) -> str:
        sources = {row.source for row in self._files.rows.get(self.recordings[name], ())}
        return first_few(sorted(Path(each).name for each in sources))

    def _person_by_path(self, name: str) -> str:
        """The top folder, if the folders are known to be people or this one is."""
        if not self._has_manifest and self.recordings[name] in self._inherited.own:
            return self._inherited.own[self.recordings[name]]
        *folders, _ = split_folders([name]).get(name, ("", name))[1].split("/")
        people = (row.stated.span.subject for rows in self.listing.rows.values() for row in rows)
        is_person = folders and (
            self.memory.folders_name is FolderNames.PEOPLE or folders[0] in people
        )
        return folders[0] if is_person else ""

    @property
    def path_labels(self) -> list[str]:
        """What the paths would give as labels, while the user has to say whether they are."""
        if self._has_manifest or self.memory.folders_name not in (None, FolderNames.LABELS):
            return []
        return sorted({label for label, _ in self._inherited.from_paths.values()})

    def answer(self, folders_name: FolderNames) -> None:
        with self.remembering() as memory:
            if self.path_labels:  # Another tab may have answered.
                memory.folders_name = folders_name
                if folders_name is FolderNames.LABELS:
                    self._write(self._first_listing())

    def _first_listing(self) -> Listing:
        """A manifest that labels the folder as it is labelled without one."""
        rows = {path: ("", person) for path, person in self._inherited.own.items()}
        rows |= self._inherited.from_paths if self.path_labels else {}
        edit = SheetEdit()
        for path, (label, person) in sorted(rows.items()):
            name = plain_name(path.relative_to(self.root).as_posix())
            edit.inserted[1].append({"path": name, "label": label, "subject": person})
        return self._edited(self.listing, {self._home: edit})

    def apply(self, name: str, recording: Recording, change: Change) -> None:
        """Make and save a change. The new manifest is read, as a check, before it is written."""
        with self.remembering() as memory:
            if change.id in memory.made:
                return
            if self.path_labels:
                raise HarError("Say first whether the folders' names are labels.")
            listing = self.listing if self._has_manifest else self._first_listing()
            try:
                before, _ = self._rows_of(name, recording, listing)
            except HarError as error:
                raise NotSavedYet(error) from None
            if (checked := before.checked(change)) is None:
                return
            home = next(iter(listing.sheets.values()))
            listing = self._edited(listing, before.edits(checked, home, self.path_of(name)))
            after, _ = self._rows_of(name, recording, listing)
            if after.overlap and not before.overlap:
                raise HarError(CHANGED_ELSEWHERE)
            if not all(after.labels.find(each, after.tolerance_s) for each in checked.add):
                raise HarError(
                    "The manifest's columns cannot hold these times. Give it start_s and end_s, "
                    "in seconds from the first sample."
                )
            self._write(listing)
            memory.made = [*memory.made, change.id][-_REMEMBERED_CHANGES:]
            memory.seen_shares[name] = round(1 - after.labels.unseen_s / end_of(recording), 4)

    def _edited(self, listing: Listing, edits: Mapping[Sheet, SheetEdit]) -> Listing:
        new = {sheet.path: sheet.edited(edit) for sheet, edit in edits.items()}
        return Listing(self._found, {**listing.contents, **new})

    def _write(self, listing: Listing, is_new_change: bool = True) -> None:
        is_foreign = self.listing.digest != self.memory.written
        try:
            for number, (path, old) in enumerate(self.listing.contents.items()):
                if listing.contents[path] == old:
                    continue
                if old and is_foreign:
                    copy = f"manifest-{self.listing.digest[:12]}-{number}.csv"
                    write_bytes(self.root / OWN_FOLDER / copy, old)
                write_bytes(path.resolve(), listing.contents[path])
        except HarError as error:
            raise NotSavedYet(error, " If a spreadsheet has it open, close it there.") from error
        if is_new_change:
            if self.overwritten:
                self.memory.missing.append(self.overwritten)
                self._journal.clear()
            self._journal.append(difference(self.listing, listing))
        self.memory.written, self.overwritten = listing.digest, RowChanges()
        self._take(listing)

    @contextmanager
    def remembering(self) -> Iterator[Memory]:
        """For any change: another server on this folder waits, and the memory is saved after it."""
        try:
            (self.root / OWN_FOLDER).mkdir(exist_ok=True)
            with FileLock(self.root / OWN_FOLDER / "lock", timeout=_LOCK_WAIT_S):
                self.refresh()
                if self.problem:
                    raise NotSavedYet(self.problem)
                self.memory = Memory.read(self.root)
                self.memory.classes = list(self.classes)
                yield self.memory
                self.memory.write(self.root)
        except OSError as error:
            raise NotSavedYet(f"{self.root}: cannot be written: {error}.") from error

    @property
    def missing(self) -> list[RowChanges]:
        return [each for each in (*self.memory.missing, self.overwritten) if each]

    @property
    def is_surely_overwritten(self) -> bool:
        """A label can be taken back on purpose. Our own rows of unseen time are not typed again."""
        back = (self.listing.by_key.get(row.key, ()) for row in self.overwritten.removed)
        return any(is_unseen(row.stated.span) for rows in back for row in rows)

    def restore(self, all_missing: bool = True) -> None:
        """Make the overwritten changes again, on top of what the other program has saved."""
        with self.remembering() as memory:
            if self.overwritten:
                edits = redone(self.overwritten, self.listing, self._home)
                self._write(self._edited(self.listing, edits), is_new_change=False)
            while all_missing and memory.missing:
                edits = redone(memory.missing.pop(0), self.listing, self._home)
                self._write(self._edited(self.listing, edits))

    def forget_missing(self) -> None:
        with self.remembering() as memory:
            self._journal.clear()
            memory.missing, self.overwritten = [], RowChanges()

    def _stated(self, name: str) -> list[Span]:
        """What is known of a recording's labels without reading it."""
        rows: list[Row] = self.listing.rows.get(name, [])
        spans = [row.stated.span for row in {row.key: row for row in rows}.values()]
        if not spans or not all(span.label for span in spans):
            spans += [row.span for row in self._files.rows.get(self.recordings[name], ())]
        return spans

    def classes_in(self, name: str) -> list[str]:
        return [span.label for span in self._stated(name) if _is_activity(span.label)]

    def is_labelled(self, name: str) -> bool:
        if self._has_manifest:
            return bool(self._stated(name))
        return self.recordings[name] in self._inherited.own

    @property
    def classes(self) -> dict[str, int]:
        """In the order of their keys, with the number of their stretches."""
        counts = Counter(label for name in self.recordings for label in self.classes_in(name))
        met = filter(_is_activity, self._met_classes)
        return {label: counts[label] for label in (*self.memory.classes, *sorted(counts), *met)}

    def add_classes(self, labels: Iterable[str]) -> None:
        """Offer these too. They are stored with the next change."""
        self._met_classes |= dict.fromkeys(labels)

    def remove_class(self, label: str) -> None:
        self._met_classes.pop(label, None)
        with self.remembering() as memory:
            memory.classes = [each for each in memory.classes if each != label]

    def progress(self, name: str) -> dict[str, Any]:
        """`seen` is the share of its time that has been looked through."""
        spans, rows = self._stated(name), self.listing.rows.get(name, [])
        is_own = bool(rows) and all(row.stated.span.label for row in rows)
        seen = float(self.is_labelled(name) and (any(s.label for s in spans) or not rows))
        if any(map(is_unseen, spans)):
            seen = min(self.memory.seen_shares.get(name, 0.0), 0.99)
        return {
            "name": name,
            "stretches": len(self.classes_in(name)),
            "seen": seen,
            "person": next((span.subject for span in spans if span.subject), ""),
            "source": "" if is_own else self._source_of(name),
            "is_listed": bool(rows) or not self._has_manifest,
        }

    @property
    def notes(self) -> list[str]:
        return [*self.listing.notes, *map(str, self._files.problems)]


def _is_activity(label: str) -> bool:
    return is_class(label) and label.lower() != BACKGROUND
