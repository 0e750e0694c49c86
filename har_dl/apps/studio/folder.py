"""The takes in the studio's folder. The files are the only record, and none is ever deleted."""

from __future__ import annotations

import hashlib
import secrets
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from har_dl.apps.studio.layout import (
    REMOVED_FOLDER,
    SAVED_PREFIX,
    TRIGGERS_FOLDER,
    Kind,
    files_of,
    gather,
    id_in,
    take_paths,
)
from har_dl.apps.studio.marks import RECORDING_FILE, marks_in, read_take, write_marks
from har_dl.apps.studio.names import folder_name, spelled_as
from har_dl.apps.studio.uploads import Upload, as_read, findings
from har_dl.core.annotations import BACKGROUND, IGNORE
from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.datasets.collection import SEPARATE_MARK, plain_name
from har_dl.readers import read
from har_dl.readers.containers.archive import unpacked

MAX_TAKES = 5000
TRIGGERS_FORMAT = 1
_NO_MARKS = "A take of background has no marks, so it cannot become a trigger."


@dataclass(frozen=True)
class Take:
    """One of `take_paths`. `key` is its path below the studio's folder.

    `activity` is a trigger's name too, of which the take holds this many `examples`.
    """

    key: str
    person: str
    activity: str
    name: str
    seconds: float
    findings: tuple[str, ...]
    removed: bool
    kind: Kind = Kind.ACTIVITIES
    examples: int = 0


class _Measured(NamedTuple):
    seconds: float
    findings: tuple[str, ...]
    examples: int = 0


class TakeFolder:
    """Any thread may use it. `report` gets a line for each change.

    By `id`, a take that waited on a phone is kept out of a studio that has another folder open.
    """

    def __init__(self, root: Path, report: Callable[[str], None] = lambda text: None) -> None:
        if root.exists() and not root.is_dir():
            raise HarError(f"{root}: is a file. Give a folder for the takes.")
        root.mkdir(parents=True, exist_ok=True)
        self.root, self.report = root.resolve(), report
        self.name = plain_name(self.root.name)
        self.id = hashlib.sha256(bytes(self.root)).hexdigest()[:16]
        self._lock = threading.RLock()
        self._measured: dict[tuple[object, ...], _Measured] = {}

    def takes(self) -> list[Take]:
        """All that is there now, removed or not, and whatever put it there; the oldest first."""
        with self._lock:
            for saved in self.root.glob(f"{SAVED_PREFIX}*"):
                with suppress(HarError):  # It may not have been copied to its end yet.
                    self._take_in(saved)
            takes = [self._take_at(path) for path in self._paths()]
        return sorted(takes, key=lambda take: (take.name, take.key))

    def tidied(self) -> list[Take]:
        """The takes, after putting those that came from elsewhere as training must find them."""
        with self._lock:
            self.takes()
            for kind in Kind:
                paths = self._paths_of(kind)
                people, activities = _spellings(paths, kind)
                for path in paths:
                    gather(path)
                    person = spelled_as(path.parents[1].name, people)
                    self._rename(path, person, spelled_as(path.parent.name, activities))
            return self.takes()

    def add(self, upload: Upload, person: object, activity: object) -> None:
        """Store a take. One that is stored already stays where it is, unless it `corrects`."""
        with self._lock:
            paths = list(self._paths())
            stored = next((path for path in paths if id_in(path) == upload.id), None)
            if stored and not upload.corrects:
                return
            if len(paths) >= MAX_TAKES:
                raise HarError(f"The folder holds {MAX_TAKES:,} takes. Start a new one.")
            names = self._names(person, activity, upload.kind)
            if upload.marks == () and names[1] != BACKGROUND:
                raise HarError(_NO_MARKS)
            path = self._inside(upload.kind.folder(self.root).joinpath(*names, upload.name))
            as_read(upload, self.root)
            if stored:
                self._move(stored, path)
            elif upload.marks is None:
                write_text(path, upload.csv)
            else:
                with self._staged(path) as scratch:
                    write_text(scratch / RECORDING_FILE, upload.csv)
                    write_marks(scratch, upload.marks, *names)
            if stored and upload.marks is not None:
                write_marks(path, upload.marks, *names)
        self.report(f"Kept {self._key_of(path)}")

    def relabel(self, key: object, person: object, activity: object) -> None:
        """A change of capitals alone respells that name in all takes, since it is one name."""
        with self._lock:
            path = self._path_of(key, removed=False)
            old = plain_name(path.parents[1].name), plain_name(path.parent.name)
            typed = folder_name(person, "person"), folder_name(activity, "activity")
            new = self._names(person, activity, kind := self._kind_of(path))
            if kind is Kind.TRIGGERS and old[1] == BACKGROUND != new[1]:
                raise HarError(_NO_MARKS)
            self._rename(path, *new)
            for level in (0, 1):
                if typed[level] != new[level] == old[level] != BACKGROUND:
                    self._respell(kind, level, typed[level])

    def remove(self, key: object) -> None:
        with self._lock:
            path = self._path_of(key, removed=False)
            self._move(path, self.root / REMOVED_FOLDER / path.relative_to(self.root))

    def restore(self, key: object) -> None:
        with self._lock:
            path = self._path_of(key, removed=True)
            target = self.root / path.relative_to(self.root / REMOVED_FOLDER)
            self._move(path, self._spelled_as_others(target))

    def _names(self, person: object, activity: object, kind: Kind) -> tuple[str, str]:
        """Those of a new `<person>/<activity>`, spelled as the other takes spell them."""
        people, activities = _spellings(self._paths_of(kind), kind)
        return folder_name(person, "person", people), folder_name(activity, "activity", activities)

    def _spelled_as_others(self, path: Path) -> Path:
        people, activities = _spellings(self._paths_of(kind := self._kind_of(path)), kind)
        names = spelled_as(path.parents[1].name, people), spelled_as(path.parent.name, activities)
        return path.parents[2].joinpath(*names, path.name)

    def _respell(self, kind: Kind, level: int, name: str) -> None:
        """`level` is 0 for a person, and 1 for an activity."""
        for path in self._paths_of(kind):
            names, old = [path.parents[1].name, path.parent.name], path.parents[1 - level]
            if spelled_as(old.name, [name]) == name:
                # macOS and Windows take both spellings for one folder.
                if (new := old.with_name(name)).exists() and new.samefile(old):
                    path = old.rename(new) / path.relative_to(old)
                names[level] = name
                self._rename(path, *names)

    def _take_in(self, saved: Path) -> None:
        """Copy the new takes from a phone's zip, packed or unpacked, and then put that aside."""
        known = set(map(id_in, self._paths()))
        with unpacked(saved) if saved.is_file() else nullcontext(saved) as top:
            for path in take_paths(top):
                if id_in(path) not in {*known, None}:
                    target = self._inside(
                        self._spelled_as_others(self.root / path.relative_to(top))
                    )
                    with self._staged(target) as scratch:
                        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, scratch)
                    self.report(f"Kept {self._key_of(target)}, from {saved.name}")
        aside = self.root / REMOVED_FOLDER / ".saved" / secrets.token_hex(4)
        aside.mkdir(parents=True)
        saved.rename(aside / saved.name)

    @contextmanager
    def _staged(self, path: Path) -> Iterator[Path]:
        """A scratch name for a file or folder, which takes its place if the block succeeds."""
        with tempfile.TemporaryDirectory(prefix=".new-", dir=self.root) as scratch:
            yield Path(scratch, path.name)
            path.parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, path.name).rename(path)

    def _paths(self) -> list[Path]:
        triggers = self.root / TRIGGERS_FOLDER
        if triggers.is_dir() and not (triggers / SEPARATE_MARK).exists():
            write_text(triggers / SEPARATE_MARK, f"format {TRIGGERS_FORMAT}\n")
        return [*take_paths(self.root), *take_paths(self.root / REMOVED_FOLDER)]

    def _paths_of(self, kind: Kind) -> list[Path]:
        """Those that are not removed, the oldest first."""
        paths = (path for path in take_paths(self.root) if self._kind_of(path) is kind)
        return sorted(paths, key=lambda path: path.name)

    def _key_of(self, path: Path) -> str:
        return plain_name(path.relative_to(self.root).as_posix())

    def _kind_of(self, path: Path) -> Kind:
        is_trigger = TRIGGERS_FOLDER in path.relative_to(self.root).parts[:-3]
        return Kind.TRIGGERS if is_trigger else Kind.ACTIVITIES

    def _is_removed(self, path: Path) -> bool:
        return path.is_relative_to(self.root / REMOVED_FOLDER)

    def _take_at(self, path: Path) -> Take:
        key, kind, files = self._key_of(path), self._kind_of(path), files_of(path)
        statuses = (each.stat() for file in files for each in (file, *file.glob("*")))
        version = (path.name, *((status.st_mtime_ns, status.st_size) for status in statuses))
        if version not in self._measured:
            try:
                self._measured[version] = _measure(path, files, kind)
            except HarError as error:
                self._measured[version] = _Measured(0.0, (str(error),))
        seconds, found, examples = self._measured[version]
        *_, person, activity, name = key.split("/")
        removed = self._is_removed(path)
        return Take(key, person, activity, name, seconds, found, removed, kind, examples)

    def _path_of(self, key: object, removed: bool) -> Path:
        """A key is only looked up, never joined to a path."""
        for path in self._paths():
            if self._key_of(path) == key and self._is_removed(path) == removed:
                return path
        raise HarError("That take is no longer there. Someone else may have moved it.")

    def _inside(self, path: Path) -> Path:
        if not path.parent.resolve().is_relative_to(self.root):
            raise HarError(f"{self._key_of(path.parent)} is a link that leads out of the folder.")
        return path

    def _rename(self, path: Path, person: str, activity: str) -> None:
        target = path.parents[2] / person / activity / path.name
        self._move(path, target)
        if self._kind_of(target) is Kind.TRIGGERS:
            with suppress(HarError):  # The take's findings tell why it cannot be read.
                entry = read_take(target)
                marks = marks_in(entry)
                examples = (span for span in entry.spans if span.label not in (BACKGROUND, IGNORE))
                is_named = all(span.label == activity for span in examples)
                if not is_named or entry.spans[0].subject != person:
                    write_marks(target, marks, person, activity)

    def _move(self, source: Path, target: Path) -> None:
        if target == source:
            return
        gather(self._inside(source))
        moves = {file: self._inside(target).with_name(file.name) for file in files_of(source)}
        if taken := next(filter(Path.exists, moves.values()), None):
            raise HarError(f"{self._key_of(taken)} is there already, so nothing was moved.")
        target.parent.mkdir(parents=True, exist_ok=True)
        for file, place in moves.items():
            file.rename(place)
        with suppress(OSError):  # It fails for a folder that is not empty.
            source.parent.rmdir()
            source.parents[1].rmdir()
        self.report(f"Moved {self._key_of(source)} to {self._key_of(target)}")


def _spellings(paths: Sequence[Path], kind: Kind) -> tuple[list[str], list[str]]:
    """The names of the people and of the activities, in the order in which they count."""
    activities = [BACKGROUND] * (kind is Kind.TRIGGERS) + [path.parent.name for path in paths]
    people = (path.parents[1].name for path in paths)
    return list(dict.fromkeys(people)), list(dict.fromkeys(activities))


def _measure(path: Path, files: Sequence[Path], kind: Kind) -> _Measured:
    examples = 0
    if kind is Kind.TRIGGERS:
        entry = read_take(path)
        recording, examples = entry.recording, sum(not m.is_dropped for m in marks_in(entry))
    elif path.exists():
        recording = read(path)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            for file in files:
                (shutil.copytree if file.is_dir() else shutil.copyfile)(
                    file, f"{scratch}/{file.name}"
                )
            recording = read(scratch)
    return _Measured(round(recording.seconds, 1), tuple(findings(recording)), examples)
