"""The user's own recordings, in a folder or zip, exactly as their apps exported them."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from har_dl.core.errors import HarError, ReadError
from har_dl.core.sensors import devices_of
from har_dl.datasets.base import Dataset, Entry, hash_files
from har_dl.datasets.collection import Collection, open_collection
from har_dl.datasets.device_files import with_devices_joined
from har_dl.datasets.labels.from_paths import (
    Labelling,
    LayoutError,
    column_labels,
    infer_layout,
    listing,
)
from har_dl.datasets.labels.manifest import manifest_layout
from har_dl.datasets.labels.pattern import pattern_layout
from har_dl.readers import ReadOptions
from har_dl.readers.containers.companions import MATLAB_CSV, sensor_files
from har_dl.readers.names import near_misses, spelling_notes
from har_dl.readers.options import how_to_set

# Stored splits are signed with these options, set or not. Later ones count only where set.
_FIRST_OPTIONS = 8


class Folder(Dataset):
    """Recordings labelled by `pattern`, else a manifest.csv, else their folders or own columns.

    `read` applies to every file that needs it; see `ReadOptions`.
    """

    name = "folder"

    def __init__(
        self,
        path: str | Path | None,
        *,
        read: ReadOptions | Mapping[str, Any] | None = None,
        pattern: str | None = None,
        skip_unreadable: bool = False,
    ) -> None:
        if path is None or path == "":
            raise HarError("data=folder needs data.path, the folder or zip of your recordings.")
        if pattern is not None and not isinstance(pattern, str):
            raise HarError("data.pattern must be text, as in data.pattern='Walk{}_{label}.mat'.")
        self._path = Path(str(path)).expanduser()
        self._options = read if isinstance(read, ReadOptions) else _read_options(read or {})
        self._pattern = pattern
        self._sensors: Sequence[str] | None = None
        self.skip_unreadable = skip_unreadable

    def for_sensors(self, sensors: Sequence[str]) -> Folder:
        """wrist.csv beside ankle.csv is two recordings of `accel`, or one of two devices."""
        chosen = copy.copy(self)
        chosen._sensors = sensors
        return chosen

    def expecting_gravity(self, has_gravity: bool) -> Folder:
        chosen = copy.copy(self)
        chosen._options = replace(self._options, usual_gravity=has_gravity)
        return chosen

    def content_key(self) -> str:
        path = self._existing_path()
        if path.suffix.lower() == ".zip" and path.is_file():
            content = hash_files(path, [path])
        else:
            with open_collection(path) as found:
                # A manifest may also name files that the search passes over.
                listed = manifest_layout(found).spans if self._uses_manifest(found) else {}
                paths = sorted({*found.files.values(), *found.manifests, *listed})
                content = repr([(found.name_of(each), _content(each)) for each in paths])
        options = list(asdict(self._options).items())
        first = tuple(value for _, value in options[:_FIRST_OPTIONS])
        later = [option for option in options[_FIRST_OPTIONS:] if option[1] is not None]
        return hashlib.sha256(repr((content, self._pattern, first, *later)).encode()).hexdigest()

    def code_digest(self) -> str:
        """Also MATLAB Mobile's files of the magnetometer, which stored splits do not know of."""
        is_read = "mag" in (self._sensors or ()) and self._path.is_dir()
        files = list(self._path.rglob("*sensorlog_magfield*")) if is_read else []
        return super().code_digest() + (hash_files(self._path, files) if files else "")

    def entries(self) -> Iterator[Entry | ReadError | str]:
        people: set[str] = set()
        labels: set[str] = set()
        options = self._options.for_devices(devices_of(self._sensors or ()))
        with open_collection(self._existing_path()) as searched:
            found, layout = self._arranged(searched, options)
            for path in layout.spans:
                entry = _entry(found, layout, path, options)
                if isinstance(entry, Entry):
                    labels.update(span.label for span in entry.spans)
                    people.update(span.subject for span in entry.spans if span.subject)
                yield entry
        whom = f"People: {listing(people)}." if people else "The people are unknown."
        yield f"Labels come from {layout.description}: {listing(labels)}. {whom}"
        yield from layout.problems
        yield from (*found.notes, *layout.notes)
        yield from near_misses("labels", labels)
        yield from near_misses("people", people)
        for names, own, usual in found.guesses.exceptions() if found.guesses else ():
            yield (
                f"{listing(names, 3)}: by its own values in {own}, while most files with the "
                f"same columns are in {usual}. Check it."
            )

    def _existing_path(self) -> Path:
        if not self._path.exists():
            raise HarError(f"{self._path}: no such file or folder.")
        return self._path

    def _uses_manifest(self, found: Collection) -> bool:
        return bool(found.manifests) and not self._pattern

    def _arranged(self, found: Collection, options: ReadOptions) -> tuple[Collection, Labelling]:
        """The recordings, with each device's files apart or joined, and their labels."""
        known = options.device_names()
        joined = with_devices_joined(found, known) if options.joins_devices else None
        if joined is None:
            return found, self._layout(found, options)
        files = next(iter(joined.devices.values()))
        names = listing(map(found.name_of, files.values()), 2)
        sensors = ",".join(f"{device}.accel" for device in files)
        notes = {
            True: f"Files such as {names} were read as the devices of one recording, as in "
            f"'data.sensors=[{sensors}]'. To keep them apart, add {how_to_set('devices', 'none')}.",
            False: f"Files such as {names} were read as separate recordings. If they are devices "
            f"that were worn at once, add 'data.sensors=[{sensors}]'.",
        }
        is_stated = self._pattern or found.manifests
        has_run_folders = not is_stated and any(
            not name.endswith(path.name) for path, name in joined.names.items()
        )
        first, second = (joined, found)
        if not (known or self._sensors is None or has_run_folders):
            first, second = found, joined
        try:
            chosen, layout = first, self._layout(first, options)
            if layout.problems and not known and not self._layout(second, options).problems:
                chosen, layout = second, self._layout(second, options)
        except LayoutError as error:
            try:
                chosen, layout = second, self._layout(second, options)
            except LayoutError:
                raise error from None
        return chosen, replace(layout, notes=(*layout.notes, notes[chosen is joined]))

    def _layout(self, found: Collection, options: ReadOptions) -> Labelling:
        if self._uses_manifest(found):
            return manifest_layout(found)
        if not found.files:
            raise HarError(f"{self._path}: holds no recordings.")
        if self._pattern:
            return pattern_layout(found, self._pattern)
        return infer_layout(found, options)


def _entry(
    found: Collection, layout: Labelling, path: Path, options: ReadOptions
) -> Entry | ReadError:
    recording = found.read(path, options)
    if isinstance(recording, ReadError):
        apart = f" If they are separate recordings, add {how_to_set('devices', 'none')}."
        return ReadError(recording, apart) if path in found.devices else recording
    try:
        spans = layout.spans_in(path, recording)
    except ReadError as error:
        return error
    # Names that differ only in spelling get one note for the whole collection.
    said_later = spelling_notes(recording.labels)
    warnings = [warning for warning in recording.warnings if warning not in said_later]
    unused = column_labels(recording) - {span.label for span in spans}
    if unused and not layout.stated:
        warnings.append(f"The label column ({listing(unused)}) gives way to the folder.")
    if any(span.start_s > recording.main_series.time_s[-1] for span in spans):
        warnings.append("A label starts after the end. Are start_s and end_s in seconds?")
    return Entry(found.name_of(path), replace(recording, warnings=tuple(warnings)), spans)


def _read_options(given: Mapping[str, Any]) -> ReadOptions:
    known = [each.name for each in fields(ReadOptions)]
    if unknown := sorted(set(given) - set(known)):
        raise HarError(f"Unknown option data.read.{unknown[0]}. Choose from: {', '.join(known)}.")
    return ReadOptions(**given)


def _content(path: Path) -> str:
    try:
        files = path.rglob("[!.]*") if path.is_dir() else [path, *_companions(path)]
        return hash_files(path.parent, filter(Path.is_file, files))
    except OSError:
        # Reading will report it, along with all the other files that cannot be read.
        return "unreadable"


def _companions(path: Path) -> list[Path]:
    first, *others = sensor_files(path)
    is_matlab = MATLAB_CSV.fullmatch(path.name)
    return [each for each in others if first == path and (not is_matlab or "angvel" in each.name)]
