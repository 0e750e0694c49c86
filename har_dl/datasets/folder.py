"""The user's own recordings, in a folder or zip, exactly as their apps exported them."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from har_dl.core.annotations import is_class
from har_dl.core.errors import HarError, ReadError
from har_dl.core.recording import Recording, Span
from har_dl.core.sensors import devices_of
from har_dl.datasets.base import Dataset, Entry, hash_files
from har_dl.datasets.collection import Collection, open_collection
from har_dl.datasets.device_files import with_devices_joined
from har_dl.datasets.labels.from_paths import (
    Labelling,
    column_labels,
    infer_layout,
    listing,
    split_folders,
)
from har_dl.datasets.labels.label_files import FileLabels, read_label_files
from har_dl.datasets.labels.manifest import manifest_layout
from har_dl.datasets.labels.pattern import pattern_layout
from har_dl.datasets.labels.rows import LayoutError, spans_of
from har_dl.readers import ReadOptions
from har_dl.readers.containers.companions import MATLAB_CSV, sensor_files
from har_dl.readers.names import near_misses, spelling_notes
from har_dl.readers.options import how_to_set

# The content key signs a split, so that two runs can be compared. It must stay the same when an
# option is added: only so many count even if unset.
_FIRST_OPTIONS = 8


class Folder(Dataset):
    """Recordings labelled by `pattern`, else a manifest.csv, else label files, columns or folders.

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
            with open_collection(path, self._options) as found:
                paths = {*found.files.values(), *found.manifests}
                # A manifest may also name files that the search passes over.
                layout = manifest_layout(found) if self._uses_manifest(found) else None
                paths.update(layout.rows if layout else ())
                if not layout or any(map(layout.lacks_label, layout.rows)):
                    paths.update(found.label_files)
                content = repr([(found.name_of(each), _content(each)) for each in sorted(paths)])
        options = list(asdict(self._options).items())
        first = tuple(value for _, value in options[:_FIRST_OPTIONS])
        later = [option for option in options[_FIRST_OPTIONS:] if option[1] is not None]
        return hashlib.sha256(repr((content, self._pattern, first, *later)).encode()).hexdigest()

    def code_digest(self) -> str:
        """Also MATLAB Mobile's files of the magnetometer, which the content key leaves out."""
        is_read = "mag" in (self._sensors or ()) and self._path.is_dir()
        files = list(self._path.rglob("*sensorlog_magfield*")) if is_read else []
        return super().code_digest() + (hash_files(self._path, files) if files else "")

    def entries(self) -> Iterator[Entry | ReadError | str]:
        people: set[str] = set()
        labels: set[str] = set()
        mistakes, unlabelled = [], []
        options = self._options.for_devices(devices_of(self._sensors or ()))
        with open_collection(self._existing_path(), options) as searched:
            found, layout = self._group_and_label(searched)
            parts = _parts_of(found, layout)
            for path in layout.rows:
                try:
                    entry = _entry(found, layout, path)
                except LayoutError as error:
                    mistakes.append(str(error))
                    continue
                if isinstance(entry, ReadError):
                    yield entry
                elif entry.spans:
                    labels.update(span.label for span in entry.spans if is_class(span.label))
                    people.update(span.subject for span in entry.spans if span.subject)
                    yield replace(entry, part=parts.get(entry.id))
                elif layout.from_files:
                    unlabelled.append(entry.id)
                else:
                    yield ReadError(
                        f"{entry.recording.name}: has no label column, and no label from its path. "
                        "If it holds no event, a manifest can give it the label background."
                    )
        if mistakes:
            raise LayoutError("\n  ".join(mistakes))
        whom = f"People: {listing(people)}." if people else "The people are unknown."
        yield f"Labels come from {layout.description}: {listing(labels)}. {whom}"
        yield from layout.problems
        if parts:
            tested = sum(part == "test" for part in parts.values())
            yield f"The folders hold a split: {tested} of {len(parts)} recordings are to test on."
        if unlabelled:
            yield f"Without a label file, and so left out: {listing(unlabelled)}."
        yield from dict.fromkeys([*found.notes, *layout.notes])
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

    def _group_and_label(self, found: Collection) -> tuple[Collection, Labelling]:
        """The recordings, with each device's files apart or joined, and their labels."""
        known = found.options.device_names()
        joined = with_devices_joined(found, known) if found.options.joins_devices else None
        if joined is None:
            return found, self._layout(found)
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
            chosen, layout = first, self._layout(first)
            if layout.problems and not known and not self._layout(second).problems:
                chosen, layout = second, self._layout(second)
        except LayoutError as error:
            try:
                chosen, layout = second, self._layout(second)
            except LayoutError:
                raise error from None
        return chosen, replace(layout, notes=(*layout.notes, notes[chosen is joined]))

    def _layout(self, found: Collection) -> Labelling:
        if self._uses_manifest(found):
            layout = manifest_layout(found)
        elif not found.files:
            raise HarError(f"{self._path}: holds no recordings.")
        elif self._pattern:
            layout = pattern_layout(found, self._pattern)
        else:
            files = read_label_files(found)
            try:
                return _with_label_files(infer_layout(found, files), files)
            except LayoutError as error:
                raise LayoutError(*(f"{each}\n  " for each in files.problems), error) from None
        if any(map(layout.lacks_label, layout.rows)):
            files = read_label_files(found)
            columns = "" if files.rows else "the label column of each file, with "
            return _with_label_files(
                replace(layout, description=columns + layout.description), files
            )
        unused = listing(map(found.name_of, found.label_files), 3)
        notes = [f"The labels in {unused} give way to {layout.description}."] if unused else []
        return replace(layout, notes=(*layout.notes, *notes))


def _with_label_files(layout: Labelling, files: FileLabels) -> Labelling:
    """Label files that fit no recording are a fault where others are relied on."""
    if not files.rows:
        return replace(layout, notes=(*layout.notes, *map(str, files.problems)))
    return replace(
        layout,
        description=", with ".join(filter(None, [listing(files.files, 2), layout.description])),
        problems=(*layout.problems, *files.problems),
        from_files=files.rows,
    )


def _parts_of(found: Collection, layout: Labelling) -> dict[str, str]:
    """Each recording's part of the split, unless those folders are stated as labels or people."""
    spans = [row.span for rows in layout.rows.values() for row in rows]
    for names in ((span.label for span in spans), (span.subject for span in spans)):
        if split_folders(f"{name}/" for name in names):
            return {}
    parts = {name: each[0] for name, each in split_folders(map(found.name_of, layout.rows)).items()}
    return parts if {"train", "test"} <= set(parts.values()) else {}


def with_its_label_file(path: Path, recording: Recording, options: ReadOptions) -> Recording:
    """The recording that was read from `path`, with the labels of any label file beside it."""
    with open_collection(path, options, lone=True) as found:
        files = read_label_files(found)
    if not files.rows:
        return recording
    notes = [f"The labels come from {listing(files.files)}.", *found.notes]
    labels = spans_of(next(iter(files.rows.values())), recording, notes)
    warnings = (*recording.warnings, *dict.fromkeys(notes), *_beyond_the_end(labels, recording))
    return replace(recording, labels=labels, warnings=warnings)


def _beyond_the_end(spans: Sequence[Span], recording: Recording) -> list[str]:
    is_late = any(span.start_s > recording.main_series.time_s[-1] for span in spans)
    return ["A label starts after the end. Are the times in seconds?"] if is_late else []


def _entry(found: Collection, layout: Labelling, path: Path) -> Entry | ReadError:
    recording = found.read(path)
    if isinstance(recording, ReadError):
        apart = f" If they are separate recordings, add {how_to_set('devices', 'none')}."
        return ReadError(recording, apart) if path in found.devices else recording
    notes: list[str] = []
    try:
        spans = layout.spans_in(path, recording, notes)
    except ReadError as error:
        return error
    # Names that differ only in spelling get one note for the whole collection.
    said_later = spelling_notes(recording.labels)
    warnings = [warning for warning in recording.warnings if warning not in said_later]
    unused = column_labels(recording) - {span.label for span in spans}
    if unused and not layout.stated:
        winner = "label file" if path in layout.from_files else "folder"
        warnings.append(f"The label column ({listing(unused)}) gives way to the {winner}.")
    warnings += [*dict.fromkeys(notes), *_beyond_the_end(spans, recording)]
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
