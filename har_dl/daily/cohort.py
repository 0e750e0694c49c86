"""Finding the recordings of a study, and whose each is."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from har_dl.core.errors import HarError, ReadError
from har_dl.datasets.collection import Collection, is_collection, open_collection, plain_name
from har_dl.datasets.device_files import with_devices_joined
from har_dl.datasets.labels.manifest import locate
from har_dl.datasets.labels.pattern import compile_pattern
from har_dl.datasets.labels.table import read_table
from har_dl.readers import ReadOptions
from har_dl.readers.containers.companions import sensor_files
from har_dl.readers.names import plain_label, stem_of

PROGRESS_FOLDER = ".har-dl-days"
"""Beside the results. It holds what was measured in each recording."""
TABLES = ("days.csv", "minutes.csv", "recordings.csv")


@dataclass(frozen=True)
class Source:
    """One recording, still unread.

    Attributes:
        name: Its path from the folder that holds all recordings.
        paths: Its file or folder under "", or one for each device.
        place: Where it lies, in full. In a zip, that is the zip's path and its own.
        stored_in: The files on the user's disk that hold it.
        stated_person: By a manifest or a pattern.
        refusal: Why it is not to be read, if so.
    """

    name: str
    paths: Mapping[str, Path]
    place: Path
    stored_in: tuple[Path, ...]
    stated_person: str | None
    refusal: str

    @property
    def person_by_path(self) -> str:
        """Its top folder, or else its own name."""
        top, _, below = self.name.partition("/")
        return plain_label(top if below or self.place.is_dir() else stem_of(top))


@contextmanager
def open_cohort(
    data: Sequence[Path], options: ReadOptions, pattern: str | None = None
) -> Iterator[list[Source]]:
    """The recordings in these files, folders and zips, each once. Zips stay unpacked inside."""
    with ExitStack() as unpacked:
        collections = [_opened(path, options, unpacked) for path in data]
        roots = [_top_folder(found) for found in collections]
        root = Path(os.path.commonpath(roots)) if len({r.anchor for r in roots}) == 1 else None
        sources = {
            source.place: source
            for found in collections
            for source in _sources(found, root, pattern)
        }
        if not sources:
            raise HarError(f"{', '.join(map(str, data))}: holds no recordings.")
        yield sorted(sources.values(), key=lambda source: source.name)


def _opened(path: Path, options: ReadOptions, unpacked: ExitStack) -> Collection:
    path, devices = Path(os.path.normpath(path.expanduser().absolute())), options.device_names()
    # A zip or folder that cannot be opened fails later, as one recording among the others.
    with suppress(ReadError, OSError):
        # Unless devices are asked for, watch1.csv and watch2.csv are two recordings.
        if is_collection(path, options if devices else replace(options, devices="none")):
            found = unpacked.enter_context(open_collection(path, options))
            found.files = {k: file for k, file in found.files.items() if not _is_our_table(file)}
            return (devices and with_devices_joined(found, devices)) or found
    return Collection(path.parent, path.parent, options, {plain_name(path.name): path})


def _is_our_table(path: Path) -> bool:
    return path.name in TABLES and path.with_name(PROGRESS_FOLDER).is_dir()


def _top_folder(found: Collection) -> Path:
    """Zipping a folder wraps its content, and that folder is no person."""
    tops = {PurePath(name).parts[0] if "/" in name else "" for name in found.files}
    return found.source / tops.pop() if found.zipped and len(tops) == 1 else found.source


def _sources(found: Collection, root: Path | None, pattern: str | None) -> Iterator[Source]:
    people = _manifest_people(found)
    missing = {found.name_of(path): path for path in people if not path.exists()}
    for name, path in (found.files | missing).items():
        paths, place = found.devices.get(path, {"": path}), found.source / name
        files = [found.source] if found.zipped else _files_of(paths)
        name = plain_name((place.relative_to(root) if root else place).as_posix())
        person = _person_in(place, pattern) if pattern else people.get(path)
        refusal = f"does not fit '{pattern}'." if pattern and not person else ""
        yield Source(name, paths, place, tuple(files), person, refusal)


def _person_in(place: Path, pattern: str) -> str | None:
    """The pattern is matched against the end of the path, without its extension or with it."""
    if "subject" not in (fields := compile_pattern(pattern)).groupindex:
        raise HarError(f"--pattern '{pattern}' needs {{person}}, as in '{{person}}_{{}}.cwa'.")
    paths = place.with_name(stem_of(place.name)), place
    matches = (fields.search(plain_name(path.as_posix())) for path in paths)
    return next((plain_label(match["subject"]) for match in matches if match), None)


def _manifest_people(found: Collection) -> dict[Path, str | None]:
    """By the columns `path` and `person`. A manifest may also have labels, or only those."""
    people: dict[Path, str | None] = {}
    for manifest in found.manifests:
        text, shown = found.text_of(manifest), found.shown(manifest)
        table = read_table(text, shown, lambda names: "path" in names)
        if table is None or table.titles.keys().isdisjoint({"subject", "label"}):
            raise HarError(f"{shown}: needs a header with the columns path and person.")
        for number, cells in table.rows.items():
            try:
                path = locate(found, manifest.parent, cells["path"])
                path = path or manifest.parent / cells["path"]
                person = plain_label(cells.get("subject", ""))
                if person and people.setdefault(path, person) != person:
                    raise ValueError(f"{cells['path']} has two people. Give each a file.")
            except ValueError as error:
                raise HarError(f"{shown}, row {number}: {error}") from None
    return people


def _files_of(paths: Mapping[str, Path]) -> Iterator[Path]:
    for path in paths.values():
        yield from sorted(path.rglob("*")) if path.is_dir() else sensor_files(path)
