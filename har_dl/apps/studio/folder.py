"""The takes in the studio's folder. The files are the only record, and none is ever deleted."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from har_dl.apps.studio.names import RUNS_FOLDER, folder_name
from har_dl.apps.studio.uploads import Upload, as_read, findings
from har_dl.core.errors import HarError, ReadError
from har_dl.core.files import atomic_path
from har_dl.datasets.collection import plain_name
from har_dl.readers import is_stray, read

MAX_TAKES = 5000
REMOVED_FOLDER = ".removed"
"""Training passes over it, as over all that is hidden."""


@dataclass(frozen=True)
class Take:
    """A recording at `<person>/<activity>/<name>`. `key` is its path below the studio's folder."""

    key: str
    person: str
    activity: str
    name: str
    seconds: float
    findings: tuple[str, ...]
    removed: bool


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
        self._measured: dict[tuple[str, int, int], tuple[float, tuple[str, ...]]] = {}

    def takes(self) -> list[Take]:
        """All that is there now, removed or not, and whatever put it there; the newest first."""
        with self._lock:
            takes = [self._take_at(path) for path in self._paths()]
        return sorted(takes, key=lambda take: (take.name, take.key), reverse=True)

    def add(self, upload: Upload, person: object, activity: object) -> None:
        """Store a take, unless it was stored before, wherever it has gone since."""
        with self._lock:
            paths = list(self._paths())
            if any(path.stem.endswith(f"_{upload.id}") for path in paths):
                return
            if len(paths) >= MAX_TAKES:
                raise HarError(f"The folder holds {MAX_TAKES:,} takes. Start a new one.")
            place = self.place_of(person, activity)
            as_read(upload, self.root)
            path = self.root / place / f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{upload.id}.csv"
            with atomic_path(self._inside(path)) as scratch:
                scratch.write_text(upload.csv, "ascii")
        self.report(f"Kept {path.relative_to(self.root)}")

    def place_of(self, person: object, activity: object) -> Path:
        """`<person>/<activity>`, spelled as the other takes spell them."""
        kept = [take for take in self.takes() if not take.removed]
        return Path(
            folder_name(person, "person", (take.person for take in kept)),
            folder_name(activity, "activity", (take.activity for take in kept)),
        )

    def relabel(self, key: object, person: object, activity: object) -> None:
        with self._lock:
            path = self._path_of(key, removed=False)
            self._move(path, self.root / self.place_of(person, activity) / path.name)

    def remove(self, key: object) -> None:
        with self._lock:
            path = self._path_of(key, removed=False)
            self._move(path, self.root / REMOVED_FOLDER / path.relative_to(self.root))

    def restore(self, key: object) -> None:
        with self._lock:
            path = self._path_of(key, removed=True)
            self._move(path, self.root / path.relative_to(self.root / REMOVED_FOLDER))

    def _paths(self) -> Iterator[Path]:
        for top in filter(Path.is_dir, (self.root, self.root / REMOVED_FOLDER)):
            people = (each for each in _children(top) if each.name != RUNS_FOLDER)
            for person in filter(Path.is_dir, people):
                for activity in filter(Path.is_dir, _children(person)):
                    yield from _children(activity)

    def _key_of(self, path: Path) -> str:
        return plain_name(path.relative_to(self.root).as_posix())

    def _take_at(self, path: Path) -> Take:
        status, key = path.stat(), self._key_of(path)
        version = (path.name, status.st_mtime_ns, status.st_size)
        if version not in self._measured:
            try:
                recording = read(path)
                self._measured[version] = round(recording.seconds, 1), tuple(findings(recording))
            except ReadError as error:
                self._measured[version] = 0.0, (str(error),)
        *top, person, activity, name = key.split("/")
        return Take(key, person, activity, name, *self._measured[version], removed=bool(top))

    def _path_of(self, key: object, removed: bool) -> Path:
        """A key is only looked up, never joined to a path."""
        for path in self._paths():
            if self._key_of(path) == key and (path.parents[2] != self.root) == removed:
                return path
        raise HarError("That take is no longer there. Someone else may have moved it.")

    def _inside(self, path: Path) -> Path:
        if not path.parent.resolve().is_relative_to(self.root):
            raise HarError(f"{self._key_of(path.parent)} is a link that leads out of the folder.")
        return path

    def _move(self, source: Path, target: Path) -> None:
        if target == source:
            return
        self._inside(source)
        if self._inside(target).exists():
            raise HarError(f"{self._key_of(target)} is there already, so nothing was moved.")
        target.parent.mkdir(parents=True, exist_ok=True)
        source.rename(target)
        with suppress(OSError):  # It fails for a folder that is not empty.
            source.parent.rmdir()
            source.parents[1].rmdir()
        self.report(f"Moved {self._key_of(source)} to {self._key_of(target)}")


def _children(folder: Path) -> list[Path]:
    return [child for child in folder.iterdir() if child.exists() and not is_stray(child)]
