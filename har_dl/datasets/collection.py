"""Finding the recordings in a user's folder or zip, and reading them under their own names."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from har_dl.core.errors import HarError, ReadError
from har_dl.core.recording import Recording
from har_dl.datasets.labels.tools import Parser, parser_of
from har_dl.readers import ReadOptions, is_recording_bundle, is_stray
from har_dl.readers.containers.archive import unpacked
from har_dl.readers.containers.companions import devices_among, sensor_files
from har_dl.readers.decoding import decode
from har_dl.readers.reading import read_files
from har_dl.readers.repair.guesses import SharedGuesses

MANIFEST_NAME = "manifest.csv"
MAX_FILES = 200_000
MAX_LABELS_BYTES = 64 * 2**20
# Beside a lone recording, only so many other files are looked into for its labels.
_MAX_NEIGHBOURS = 300
SEPARATE_MARK = ".har-dl-separate"
"""A file in a folder that is a data set of its own, as the studio's triggers are."""
# By these, the results of a command that was run inside the folder are told from recordings.
_RESULT_FILES = {"versions.txt", "sweep.json", "trial.json", "features.arff"}


@dataclass
class Collection:
    """The recordings below `root`, by their path from it with forward slashes.

    `source` is the folder or zip that the user named; for a zip, `root` is a scratch folder.
    A recording that has a file for each device goes by its first: `devices` holds them all, and
    `names` its name. `is_lone` is whether the user named just one recording.
    """

    source: Path
    root: Path
    options: ReadOptions
    files: dict[str, Path] = field(default_factory=dict)
    manifests: list[Path] = field(default_factory=list)
    label_files: dict[Path, Parser] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    devices: dict[Path, dict[str, Path]] = field(default_factory=dict)
    names: dict[Path, str] = field(default_factory=dict)
    is_lone: bool = False
    guesses: SharedGuesses | None = field(default=None, init=False)

    @property
    def zipped(self) -> bool:
        return self.root != self.source

    def name_of(self, path: Path) -> str:
        relative = Path(os.path.relpath(path, self.root)).as_posix()
        return self.names.get(path) or plain_name(relative, self.options.encoding, self.notes)

    def shown(self, path: Path) -> str:
        """The path as the user knows it."""
        own = self.source / path.relative_to(self.root) if self.zipped else path
        return plain_name(str(own), self.options.encoding)

    def text_of(self, path: Path) -> str:
        """Of a manifest or a label file."""
        if path.stat().st_size > MAX_LABELS_BYTES:
            raise HarError(f"{self.shown(path)}: is over 64 MiB, the limit for a file of labels.")
        notes: list[str] = []
        text = decode(path.read_bytes(), self.options.encoding, notes)
        self.notes += [f"{self.name_of(path)}: {note}" for note in notes]
        return text

    def read(self, path: Path) -> Recording | ReadError:
        """The recording, or why it cannot be read, so that one bad file does not hide the rest."""
        if self.guesses is None:
            self.guesses = SharedGuesses(list(self.files), lambda name: self.read(self.files[name]))
        self.guesses.file = self.name_of(path)
        try:
            paths = self.devices.get(path, {"": path})
            return read_files(self.shown(path), paths, self.options, self.guesses)
        except OSError as error:
            return ReadError(f"{self.shown(path)}: {error.strerror or error}.")
        except ReadError as error:
            return ReadError(plain_name(str(error).replace(str(self.root), str(self.source))))


def plain_name(name: str, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """One spelling for accents, which macOS stores apart and old Windows tools not as UTF-8."""
    if re.search("[\udc80-\udcff]", name):  # How Python holds bytes that are not UTF-8.
        name = "/".join(decode(os.fsencode(part), encoding, notes) for part in name.split("/"))
    return unicodedata.normalize("NFC", name)


def is_collection(path: Path, options: ReadOptions | None = None) -> bool:
    """Whether `path` is a folder or zip of recordings, or their manifest, rather than one."""
    if not path.is_dir() or not _is_searched(path):
        return _is_searched(path)
    children = sorted(
        child for child in path.iterdir() if not (is_stray(child) or parser_of(child))
    )
    if len(children) == 1:
        return len(sensor_files(children[0])) == 1
    return not devices_among(children, options or ReadOptions())


def _is_searched(path: Path) -> bool:
    if _is_manifest(path):
        return True
    return (path.is_dir() or (path.is_file() and _is_zip(path))) and not is_recording_bundle(path)


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _is_manifest(path: Path) -> bool:
    return path.name.lower() == MANIFEST_NAME


@contextmanager
def open_collection(path: Path, options: ReadOptions, lone: bool = False) -> Iterator[Collection]:
    """What a folder, a zip or the folder of a manifest holds. A `lone` recording is one of one."""
    if lone or not _is_searched(path):
        path = path if path.name else path.resolve()
        found = Collection(path.parent, path.parent, options, is_lone=True)
        found.files[found.name_of(path)] = path
        found.label_files |= _label_files_beside(path)
        yield found
    elif _is_zip(path) and not path.is_dir():
        notes: list[str] = []
        with unpacked(path, options.encoding, notes) as scratch:
            yield _search(Collection(path, scratch, options, notes=notes))
    else:
        folder = path if path.is_dir() else path.parent
        yield _search(Collection(folder, folder, options))


def _label_files_beside(path: Path) -> dict[Path, Parser]:
    try:
        others = [each for each in path.parent.iterdir() if each != path and not _is_manifest(each)]
    except OSError:
        return {}
    others.sort(key=lambda each: (not each.name.startswith(path.stem), each.suffix == ".csv", each))
    return {each: parser for each in others[:_MAX_NEIGHBOURS] if (parser := parser_of(each))}


def _search(found: Collection, with_separate: bool = False) -> Collection:
    home = found.root.resolve()
    # A link to a folder above the root would pull in the root's neighbours.
    seen = set(home.parents)
    folders, paths, separate = deque([found.root]), [], []
    while folders:
        folder = folders.popleft()
        if (real := folder.resolve()) in seen:
            found.notes.append(f"{found.name_of(folder)} links back to a folder; it is left out.")
            continue
        seen.add(real)
        if real != home and is_recording_bundle(folder):
            paths.append(folder)
            continue
        children = sorted(folder.iterdir())
        if real != home and _RESULT_FILES.intersection(child.name for child in children):
            continue
        if real != home and not with_separate and folder / SEPARATE_MARK in children:
            separate.append(found.name_of(folder))
            continue
        for child in children:
            if _is_manifest(child):
                found.manifests.append(child)
            elif parser := parser_of(child):
                found.label_files[child] = parser
            elif is_stray(child):
                continue
            elif not child.is_dir():
                paths.append(child)
            elif child.is_symlink():
                # Links wait for the real folders, so that a recording keeps its real name.
                folders.append(child)
            else:
                folders.appendleft(child)
        if len(paths) + len(seen) > MAX_FILES:
            raise HarError(
                f"{found.source}: holds over {MAX_FILES:,} files and folders. "
                "Name the folder that holds just the recordings."
            )
    if separate and not paths:
        return _search(Collection(found.source, found.root, found.options), with_separate=True)
    found.notes += [f"{name} is a data set of its own; name it to use it." for name in separate]
    for name, path in sorted((found.name_of(path), path) for path in paths):
        if name in found.files:
            raise HarError(
                f"{found.shown(path)}: two files have this name, with their accents stored in "
                "different ways. Rename or remove one."
            )
        found.files[name] = path
    return found
