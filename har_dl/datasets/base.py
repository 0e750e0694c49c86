"""What every data set offers."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from har_dl.errors import ReadError
from har_dl.recording import Recording, Span


@dataclass(frozen=True)
class Entry:
    """A recording and its labelled spans. `id` is unique in the data set, and relative to it."""

    id: str
    recording: Recording
    spans: tuple[Span, ...]


class Dataset(ABC):
    """Labelled recordings. Making one reads nothing."""

    name: str
    default_sensors: tuple[str, ...] = ("accel",)
    test_subjects: tuple[str, ...] = ()
    skip_unreadable: bool = False
    """Whether recordings that cannot be used are left out with a note, or stop the run."""

    @abstractmethod
    def content_key(self) -> str:
        """Text that changes whenever the files, or the options for reading them, do."""

    @abstractmethod
    def entries(self) -> Iterator[Entry | ReadError | str]:
        """The recordings, one at a time; between them, files that cannot be read, and notes."""


def hash_files(root: Path, files: Iterable[Path]) -> str:
    """A digest of the files' bytes and of their names below `root`."""
    digest = hashlib.sha256()
    for path in sorted(files):
        digest.update(path.relative_to(root).as_posix().encode(errors="surrogateescape"))
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
