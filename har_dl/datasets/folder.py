"""The user's own recordings, in a folder or zip, exactly as their apps exported them."""

from __future__ import annotations

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Any

from har_dl.datasets.base import Dataset, Entry, hash_files
from har_dl.datasets.collection import Collection, open_collection
from har_dl.datasets.labels.from_paths import Labelling, column_labels, infer_layout, listing
from har_dl.datasets.labels.manifest import manifest_layout
from har_dl.datasets.labels.pattern import pattern_layout
from har_dl.errors import HarError, ReadError
from har_dl.readers import ReadOptions
from har_dl.readers.containers.bundles import MATLAB_CSV
from har_dl.recording import Recording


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
        self.skip_unreadable = skip_unreadable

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
        key = repr((content, self._pattern, astuple(self._options)))
        return hashlib.sha256(key.encode()).hexdigest()

    def entries(self) -> Iterator[Entry | ReadError | str]:
        people: set[str] = set()
        labels: set[str] = set()
        with open_collection(self._existing_path()) as found:
            layout = self._layout(found)
            for path in layout.spans:
                entry = self._entry(found, layout, path)
                if isinstance(entry, Entry):
                    labels.update(span.label for span in entry.spans)
                    people.update(span.subject for span in entry.spans if span.subject)
                yield entry
        whom = f"People: {listing(people)}." if people else "The people are unknown."
        yield f"Labels come from {layout.description}: {listing(labels)}. {whom}"
        yield from layout.problems
        yield from (*found.notes, *layout.notes)
        yield from _near_misses("labels", labels)
        yield from _near_misses("people", people)

    def _existing_path(self) -> Path:
        if not self._path.exists():
            raise HarError(f"{self._path}: no such file or folder.")
        return self._path

    def _uses_manifest(self, found: Collection) -> bool:
        return bool(found.manifests) and not self._pattern

    def _layout(self, found: Collection) -> Labelling:
        if self._uses_manifest(found):
            return manifest_layout(found)
        if not found.files:
            raise HarError(f"{self._path}: holds no recordings.")
        if self._pattern:
            return pattern_layout(found, self._pattern)

        def labels_in(path: Path) -> set[str] | None:
            recording = found.read(path, self._options)
            return column_labels(recording) if isinstance(recording, Recording) else None

        return infer_layout(found, labels_in)

    def _entry(self, found: Collection, layout: Labelling, path: Path) -> Entry | ReadError:
        recording = found.read(path, self._options)
        if isinstance(recording, ReadError):
            return recording
        try:
            spans = layout.spans_in(path, recording)
        except ReadError as error:
            return error
        warnings = list(recording.warnings)
        unused = column_labels(recording) - {span.label for span in spans}
        if unused and not layout.stated:
            warnings.append(f"The label column ({listing(unused)}) gives way to the folder.")
        if any(span.start_s > recording.accel.time_s[-1] for span in spans):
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
    found = MATLAB_CSV.fullmatch(path.name)
    return [path.with_name(f"{found[1]}angvel{found[3]}")] if found else []


def _near_misses(kind: str, names: set[str]) -> Iterator[str]:
    alike = defaultdict(list)
    for name in names:
        alike[re.sub(r"[\s_.-]", "", name.casefold())].append(name)
    for spellings in sorted(map(sorted, alike.values())):
        if len(spellings) > 1:
            yield f"{' and '.join(spellings)} count as different {kind}. If not, spell them alike."
