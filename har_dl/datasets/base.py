"""What every data set offers."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from har_dl.core.annotations import BACKGROUND
from har_dl.core.errors import ReadError
from har_dl.core.recording import Recording, Span
from har_dl.core.user_code import source_digest


@dataclass(frozen=True)
class Entry:
    """One recording of a `Dataset`, with its labels.

    Attributes:
        id: Unique in the data set, such as its path inside it.
        recording: From `har_dl.read` or `Recording.from_even`.
        spans: Which activity, and whose, each stretch of it is.
        part: "train", "val" or "test", if the data set comes with a split of its recordings.
    """

    id: str
    recording: Recording
    spans: tuple[Span, ...]
    part: str | None = None


class Dataset(ABC):
    """The base of all data sets: labelled recordings. Making one reads nothing.

    Train on your own with `data=MODULE.CLASS`, and check it with `har_dl.testing.check_dataset`.

    Attributes:
        name: What reports call it.
        default_sensors: Those that are used unless `data.sensors` names others.
        test_subjects: The people who are tested. Without any, they are drawn.
        skip_unreadable: Whether recordings that cannot be used are left out with a note, or
            stop the run.
        unlabelled: What time outside the spans is under `task=segment`: "background" or "ignore".
    """

    name: str = "dataset"
    default_sensors: tuple[str, ...] = ("accel",)
    test_subjects: tuple[str, ...] = ()
    skip_unreadable: bool = False
    unlabelled: str = BACKGROUND

    @abstractmethod
    def content_key(self) -> str:
        """Text that changes whenever the files, or the options for reading them, do.

        The resampled signal is cached under it, and under the source of the class's module.
        """

    @abstractmethod
    def entries(self) -> Iterator[Entry | ReadError | str]:
        """The recordings, one at a time; between them, files that cannot be read, and notes."""

    def for_sensors(self, sensors: Sequence[str]) -> Dataset:
        """The data set from which these sensors are to be taken: itself, unless that matters.

        Args:
            sensors: Those that are about to be loaded.
        """
        return self

    def expecting_gravity(self, has_gravity: bool) -> Dataset:
        """The data set as a model reads it: itself, unless its files may leave gravity in doubt.

        Args:
            has_gravity: Whether the model was trained with gravity.
        """
        return self

    def identity(self) -> list[str]:
        """What a split's signature knows of the data."""
        return [type(self).__qualname__, self.content_key()]

    def code_digest(self) -> str:
        """Changes when a user edits the module of their class, so that no stale cache is met."""
        return source_digest(type(self))


def hash_files(root: Path, files: Iterable[Path]) -> str:
    """A digest of the files' bytes and of their names below `root`."""
    digest = hashlib.sha256()
    for path in sorted(files):
        digest.update(path.relative_to(root).as_posix().encode(errors="surrogateescape"))
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
