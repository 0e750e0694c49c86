"""Telling from a recording's path, or its own columns, what was done in it and by whom."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from statistics import multimode

from har_dl.core.errors import ReadError, Setting
from har_dl.core.recording import Recording, Span
from har_dl.core.sensors import VECTOR_KINDS, of_kind
from har_dl.core.terminal import first_few
from har_dl.datasets.collection import Collection
from har_dl.datasets.labels.label_files import FileLabels
from har_dl.datasets.labels.rows import LabelRow, LayoutError, spans_of
from har_dl.readers.apps import edge_impulse
from har_dl.readers.names import plain_label

# Only used to tell which level of folders holds the labels, never to choose a label.
_ACTIVITIES = frozenset(
    {"walk", "walking", "run", "running", "jog", "jogging", "sit", "sitting", "stand", "standing"}
    | {"still", "lying", "stairs", "upstairs", "downstairs", "bike", "cycling", "jump", "jumping"}
)
_WAYS_OUT = (
    "Arrange the recordings as <label>/<recording> or <person>/<label>/<recording>, "
    "or mark them with har-dl label, "
    "or add a manifest.csv or label files, or take labels from names, as in ",
    Setting("data.pattern", "'{label}_{}'"),
    ".",
)
_PARTS = {
    "train": re.compile(r"train(ing)?([ _-]?(set|data))?", re.IGNORECASE),
    "val": re.compile(r"val(id|idation)?([ _-]?(set|data))?", re.IGNORECASE),
    "test": re.compile(r"test(ing)?([ _-]?(set|data))?", re.IGNORECASE),
}


@dataclass(frozen=True)
class Labelling:
    """What the paths or a manifest say of each recording.

    A row without a label takes it from the recording's label file, or else its label column.
    `problems` are the files that the layout has no place for. `stated` is whether the user
    spelled the layout out; if so, it overrules what a file's own columns say.
    """

    description: str
    rows: Mapping[Path, Sequence[LabelRow]]
    stated: bool = False
    problems: tuple[ReadError, ...] = ()
    notes: tuple[str, ...] = ()
    from_files: Mapping[Path, Sequence[LabelRow]] = field(default_factory=dict)

    def lacks_label(self, path: Path) -> bool:
        return not all(row.span.label for row in self.rows[path])

    def spans_in(self, path: Path, recording: Recording, notes: list[str]) -> tuple[Span, ...]:
        """The spans of the recording that was read from `path`; none if nothing labels it."""
        if path in self.from_files and self.lacks_label(path):
            recording = replace(recording, labels=spans_of(self.from_files[path], recording, notes))
        own = column_labels(recording)
        wanted = spans_of(self.rows[path], recording, notes)
        if self.lacks_label(path) and not has_label_column(recording):
            return ()
        if len(own) > 1 and wanted[0].label and not self.stated:
            raise ReadError(
                f"{recording.name}: its folder says '{wanted[0].label}', but its label column has "
                f"{listing(own)}. Say which counts with a manifest.csv or a pattern of names."
            )
        if self.stated:
            return tuple(part for span in wanted for part in _completed(span, recording.labels))
        (span,) = wanted
        if span.label:
            # Where the column agrees with the folder, its blank rows stay unlabelled.
            agrees = own == {span.label}
            return _completed(replace(span, label="") if agrees else span, recording.labels)
        # Beside a label column, the top folder is only a guess at the person.
        known = any(each.subject for each in recording.labels)
        is_label = str(span.subject).casefold() in map(str.casefold, own)
        return _completed(Span("") if known or is_label else span, recording.labels)


def _completed(span: Span, in_columns: Sequence[Span]) -> tuple[Span, ...]:
    """The span, with the label or the person that it lacks taken from the file's columns."""
    people = {span.subject or each.subject for each in in_columns} or {span.subject}
    if span.label and len(people) == 1:
        return (replace(span, subject=people.pop()),)
    parts = [
        Span(
            span.label or each.label,
            max(span.start_s, each.start_s),
            min(span.end_s, each.end_s),
            span.subject or each.subject,
            span.attributes,
            each.count if span.start_s <= each.start_s and each.end_s <= span.end_s else None,
        )
        for each in in_columns
        if max(span.start_s, each.start_s) < min(span.end_s, each.end_s)
    ]
    labelled = [part for part in parts if part.label]
    # Blank rows matter where they are all there is, or say whose the unlabelled time is.
    return tuple(labelled if labelled and len(people) == 1 else parts)


def has_label_column(recording: Recording) -> bool:
    """A column that is blank throughout counts: the recording then holds no event."""
    return any(span.label or span.subject is None for span in recording.labels)


def column_labels(recording: Recording) -> set[str]:
    return {span.label for span in recording.labels if span.label}


def listing(names: Iterable[str], most: int = 8) -> str:
    return first_few(sorted(names), most)


def split_folders(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """For each recording: its part of the split, and its name without that part's folder.

    It is empty unless all lie in folders such as training/ and testing/.
    """
    found = {}
    for name in names:
        parts = name.split("/")
        places = (
            (part, "/".join(parts[:level] + parts[level + 1 :]))
            for level, folder in enumerate(parts[:-1])
            for part, pattern in _PARTS.items()
            if pattern.fullmatch(folder)
        )
        if (place := next(places, None)) is None:
            return {}
        found[name] = place
    return found


def infer_layout(found: Collection, label_files: FileLabels) -> Labelling:
    """The layout of a collection without a manifest or a pattern."""

    def labels_in(path: Path) -> set[str] | None:
        """With "" among them if much of the column is blank."""
        if not isinstance(recording := found.read(path), Recording):
            return None
        labelled_s = sum(span.end_s - span.start_s for span in recording.labels if span.label)
        is_blank = has_label_column(recording) and labelled_s < 0.9 * recording.seconds
        return column_labels(recording) | ({""} if is_blank else set())

    def holds_motion(path: Path) -> bool:
        recording = found.read(path)
        return isinstance(recording, Recording) and bool(of_kind(recording.sensors, *VECTOR_KINDS))

    def labelling(description: str, spans: Mapping[Path, Span]) -> Labelling:
        return Labelling(description, {p: [LabelRow(s)] for p, s in spans.items()}, notes=notes)

    # A table above the recordings that is not one itself, such as a list of the people.
    usual = max(multimode(name.count("/") for name in found.files))
    aside = [n for n, p in found.files.items() if n.count("/") < usual and not holds_motion(p)]
    notes = (f"Not read as recordings, so passed over: {listing(aside)}.",) if aside else ()
    names = {path: name for name, path in found.files.items() if name not in aside}
    split = split_folders(names.values())
    folders = _unwrapped({p: split[n][1] if split else n for p, n in names.items()}, found.zipped)
    if in_files := {r.span.label.casefold() for rows in label_files.rows.values() for r in rows}:
        are_people = not any(
            parts and parts[-1].casefold() in in_files for parts in folders.values()
        )
    else:
        are_people = _columns_hold_the_labels(folders, labels_in)
    if are_people:
        spans = {
            path: Span("", subject=parts[0] if parts else None) for path, parts in folders.items()
        }
        return labelling("" if in_files else "the label column of each file", spans)
    if not any(folders.values()) and _are_named_by_label(found, list(names), bool(split)):
        spans = {
            path: Span(plain_label(found.name_of(path).split("/")[-1].split(".")[0]))
            for path in names
        }
        return labelling("the names, up to their first dot", spans)
    by_depth = {len(parts): found.name_of(path) for path, parts in reversed(folders.items())}
    shallow, deep = min(by_depth), max(by_depth)
    if deep == 0:
        raise LayoutError(
            f"{found.source}: nothing says what was recorded in {listing(found.files, 1)}. ",
            *_WAYS_OUT,
        )
    if shallow != deep:
        raise LayoutError(
            f"{found.source}: {by_depth[shallow]} and {by_depth[deep]} lie at different depths, "
            f"so it is unclear which folders are labels. ",
            *_WAYS_OUT,
        )
    if deep > 2:
        raise LayoutError(
            f"{found.source}: {by_depth[deep]} lies {deep} folders deep. Say which of them is "
            "the label and which the person, as in ",
            Setting("data.pattern", "'{subject}/{}/{label}/{}'"),
            ".",
        )
    _refuse_swapped(found, folders)
    spans = {
        path: Span(
            "" if path in label_files.rows else parts[-1], subject=parts[0] if deep == 2 else None
        )
        for path, parts in folders.items()
    }
    shape = "<person>/" * (deep - 1) + "<label>/<recording>"
    return labelling(f"the folders, as {shape}", spans)


def _are_named_by_label(found: Collection, paths: Sequence[Path], is_split: bool) -> bool:
    """As Edge Impulse names them: wave.1.json. Others have dots in their names for any reason."""
    if is_split and all(re.match(r"[^\W\d][^.]*\..+\.", path.name) for path in paths):
        return True
    first = found.read(paths[0])
    return isinstance(first, Recording) and first.app == edge_impulse.APP


def _unwrapped(names: Mapping[Path, str], zipped: bool) -> dict[Path, Sequence[str]]:
    """The folders above each file, less the top ones that only wrap everything."""
    folders: dict[Path, Sequence[str]] = {
        path: [plain_label(part) or part for part in name.split("/")[:-1]]
        for path, name in names.items()
    }
    # A label's folder that holds the sensor files of just one recording passes for that recording.
    deepest = max(map(len, folders.values()))
    labels = {parts[-1] for parts in folders.values() if parts and len(parts) == deepest}
    as_labels = {
        path: name.split("/")
        for path, name in names.items()
        if len(folders[path]) == deepest - 1 and path.is_dir()
    }
    if labels.intersection(parts[-1] for parts in as_labels.values()):
        folders |= as_labels
    # Zipping a folder wraps it. On disk, a lone top folder may as well be the only person.
    keep = 1 if zipped else 2
    while max(map(len, folders.values())) > keep and all(folders.values()):
        if len({parts[0] for parts in folders.values()}) > 1:
            break
        folders = {path: parts[1:] for path, parts in folders.items()}
    return folders


def _columns_hold_the_labels(
    folders: Mapping[Path, Sequence[str]], labels_in: Callable[[Path], set[str] | None]
) -> bool:
    """Whether label columns tell apart what the folders do not. Mostly one file is read."""
    by_folder: dict[str, set[str]] = defaultdict(set)
    flat = not any(folders.values())
    none_read = True
    for path, parts in folders.items():
        labels = labels_in(path)
        none_read &= labels is None
        if labels is None or labels == {""} or (flat and not labels):
            continue
        if not labels or not parts:
            return bool(labels)
        by_folder[parts[-1]] |= labels - {""}
        is_label = activities(parts[-1:]) or parts[-1].casefold() in map(str.casefold, labels)
        if len(by_folder[parts[-1]]) > 1 or ("" in labels and not is_label):
            return True
    # Files that cannot be read are the fault to report, rather than their lack of labels.
    return none_read


def _refuse_swapped(found: Collection, folders: Mapping[Path, Sequence[str]]) -> None:
    """Folders in another order would train a recogniser of people, and it would score well."""
    if activities(parts[-1] for parts in folders.values()):
        return
    depth = len(next(iter(folders.values())))
    above = activities(parts[0] for parts in folders.values())
    below = activities(PurePosixPath(name).stem for name in found.files)
    if len(above) > 1 or (len(below) > 1 and depth == 1):
        likely = "{label}/{subject}/{}" if depth == 2 else "{subject}/{label}"
        usual = "{subject}/" * (depth - 1) + "{label}/{}"
        raise LayoutError(
            f"{found.source}: {listing(above or below)} look like labels, but the usual layout "
            f"would take {listing({parts[-1] for parts in folders.values()})}. Add ",
            Setting("data.pattern", f"'{likely}'"),
            f" for the first, or '{usual}' for the second.",
        )


def activities(names: Iterable[str]) -> set[str]:
    """Those of the names that are well known as activities."""
    return {name for name in names if name.lower() in _ACTIVITIES}
