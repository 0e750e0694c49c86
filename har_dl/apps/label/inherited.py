"""The labels that a folder has without a manifest, and the rows that keep them once it has one.

`train` leaves out whatever a manifest does not list, so the first one must list all of these.
"""

from __future__ import annotations

import re
from contextlib import closing
from dataclasses import dataclass, field, fields
from pathlib import Path

from har_dl.core.errors import ReadError
from har_dl.core.recording import Recording
from har_dl.datasets.collection import Collection
from har_dl.datasets.labels.from_paths import column_labels, has_label_column, infer_layout
from har_dl.datasets.labels.label_files import FileLabels
from har_dl.datasets.labels.rows import LayoutError
from har_dl.readers.decoding import head_of
from har_dl.readers.reading import read_files_in_blocks


@dataclass(frozen=True)
class Inherited:
    """By recording. A label from a path is only a guess: its folder may be a person or a day.

    Attributes:
        own: Those that a label file or a label column labels, with their person if that names none.
        from_paths: The label and the person that `train` would take from each path.
    """

    own: dict[Path, str] = field(default_factory=dict)
    from_paths: dict[Path, tuple[str, str]] = field(default_factory=dict)


@dataclass
class _Glanced(Collection):
    """Reads only a recording's first hours, and only one of the tables that have the same words."""

    unlabelled: dict[frozenset[str], Recording] = field(default_factory=dict)

    def read(self, path: Path) -> Recording | ReadError:
        paths = self.devices.get(path, {"": path})
        try:
            is_table = len(paths) == 1 and path.suffix.lower() == ".csv"
            words = frozenset(re.findall(r"[^\W\d]+", head_of(path)) if is_table else [str(path)])
            if words in self.unlabelled:
                return self.unlabelled[words]
            with closing(read_files_in_blocks(self.shown(path), paths, self.options)) as blocks:
                first = next(blocks)
        except (OSError, ReadError) as error:
            return ReadError(error)
        if is_table and not first.labels:
            self.unlabelled[words] = first
        return first


def inherited_labels(found: Collection, files: FileLabels) -> Inherited:
    glanced = _Glanced(
        **{each.name: getattr(found, each.name) for each in fields(found) if each.init}
    )
    try:
        spans = {path: rows[0].span for path, rows in infer_layout(glanced, files).rows.items()}
    except LayoutError:
        spans = {}
    names_person = {
        path: any(row.span.subject for row in rows) for path, rows in files.rows.items()
    }
    in_columns, has_any_label = {}, False
    for path in found.files.values():
        recording = None if path in files.rows else glanced.read(path)
        if isinstance(recording, Recording) and has_label_column(recording):
            in_columns[path] = any(span.subject for span in recording.labels)
            has_any_label |= bool(column_labels(recording))
    # Where no column holds a label, they are waiting to be filled.
    names_person |= in_columns if has_any_label else {}
    return Inherited(
        {
            path: "" if is_named or path not in spans else spans[path].subject or ""
            for path, is_named in names_person.items()
        },
        {path: (span.label, span.subject or "") for path, span in spans.items() if span.label},
    )
