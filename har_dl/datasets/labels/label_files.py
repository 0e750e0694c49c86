"""Which recording each label file, and each part of an export for a whole folder, speaks of."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from har_dl.core.errors import ReadError
from har_dl.core.terminal import first_few
from har_dl.datasets.collection import Collection, plain_name
from har_dl.datasets.labels.rows import LabelRow, LayoutError
from har_dl.datasets.labels.tools import read_label_file
from har_dl.readers.names import device_in, sensor_in, stem_of, words_of
from har_dl.readers.options import how_to_set

_ABOUT_LABELS = {"label", "labels", "annotation", "annotations", "events", "csv"}


@dataclass
class FileLabels:
    """`rows` are by recording, from the `files`. `problems` are the labels that fit none."""

    rows: dict[Path, list[LabelRow]] = field(default_factory=dict)
    files: set[str] = field(default_factory=set)
    problems: list[ReadError] = field(default_factory=list)


def read_label_files(found: Collection) -> FileLabels:
    labels = FileLabels()
    if not found.label_files:
        return labels
    recordings = _Recordings(found)
    for file, parser in found.label_files.items():
        own_name = found.name_of(file)
        namesakes = recordings.beside(own_name)
        try:
            rows = read_label_file(parser, found.text_of(file), found.shown(file))
        except LayoutError:
            if found.is_lone and not namesakes:
                continue
            raise
        by_names = defaultdict(list)
        for row in rows:
            by_names[row.recording].append(row)
        for names, own in by_names.items():
            fitting = namesakes * (len(by_names) == 1) or recordings.named(names, own_name)
            if len(fitting) == 1:
                labels.rows.setdefault(fitting[0], []).extend(own)
                labels.files.add(own_name)
            elif not found.is_lone:
                labels.problems.append(_misfit(own[0], [*map(found.name_of, fitting)]))
    _choose_tiers(labels, found.options.tier)
    return labels


def _misfit(row: LabelRow, fitting: Sequence[str]) -> ReadError:
    what = f"its labels for {row.recording[0]} fit" if row.recording else "these labels fit"
    if fitting:
        cause = f"several recordings: {first_few(fitting)}"
        return ReadError(f"{row.source}: {what} {cause}. Put a label file beside each.")
    return ReadError(
        f"{row.source}: {what} no recording. Give them one name, as in walk.csv and walk.eaf."
    )


def _choose_tiers(labels: FileLabels, chosen: str | None) -> None:
    """A file that has none of the chosen tiers labels nothing."""
    tiers = {tier for rows in labels.rows.values() for row in rows for tier in row.tiers}
    wanted = {name.strip() for name in chosen.split(",")} if chosen else tiers
    if tiers and (unknown := wanted - tiers):
        raise LayoutError(
            f"{how_to_set('tier', min(unknown))}: no label file has that tier. "
            f"They have: {first_few(sorted(tiers), 12)}."
        )
    for path, rows in list(labels.rows.items()):
        labels.rows[path] = [row for row in rows if not row.tiers or wanted.intersection(row.tiers)]
        if not labels.rows[path]:
            del labels.rows[path]


class _Recordings:
    """Finds recordings by the words of their names, since tools respell spaces and brackets."""

    def __init__(self, found: Collection) -> None:
        self._by_words: dict[tuple[str, ...], dict[Path, list[str]]] = defaultdict(dict)
        self._folders = {name.rpartition("/")[0] for name in found.files}
        for name, path in found.files.items():
            parts = _parts(name, is_folder=path.is_dir())
            # walk.eaf also labels walk_acc.csv, or walk_wrist.csv joined with walk_ankle.csv.
            sensor, devices = sensor_in(parts[-1]), found.devices.get(path, {})
            others = [words_of(_parts(each.name)[-1]) for each in devices.values()]
            others += [list(sensor[1])] if sensor else []
            others += [list(device_in(parts[-1], [*devices])[1])] if devices else []
            for words in filter(None, (words_of(parts[-1]) or parts[-1:], *others)):
                self._by_words[tuple(words)][path] = parts

    def beside(self, label_file: str) -> list[Path]:
        """The recordings that it is named after, as walk.eaf and walk_labels.txt are."""
        folder, parts = label_file.rpartition("/")[0], _parts(label_file)
        words = words_of(parts[-1]) or parts[-1:]
        for key in (words, [word for word in words if word not in _ABOUT_LABELS]):
            fitting = self._by_words.get(tuple(key), {})
            # Only a folder that holds just label files speaks of recordings elsewhere.
            if folder in self._folders:
                fitting = {path: own for path, own in fitting.items() if own[:-1] == parts[:-1]}
            if fitting:
                return _closest(fitting, parts, parts[:-1])
        return []

    def named(self, names: Iterable[str], label_file: str) -> list[Path]:
        for parts in map(_parts, names):
            if fitting := self._by_words.get(tuple(words_of(parts[-1]))):
                return _closest(fitting, parts, _parts(label_file)[:-1])
        return []


def _parts(name: str, is_folder: bool = False) -> list[str]:
    *folders, last = re.split(r"[/\\]", plain_name(name).casefold())
    return [*folders, last if is_folder else stem_of(last)]


def _closest(fitting: dict[Path, list[str]], parts: list[str], home: list[str]) -> list[Path]:
    """Those whose path ends most like `parts`, and of them those below the label file's `home`."""

    def closeness(own: list[str]) -> tuple[list[bool], bool]:
        alike = [a == b for a, b in zip(reversed(own), reversed(parts), strict=False)]
        return [alike[0], *takewhile(bool, alike[1:])], own[: len(home)] == home

    best = max(map(closeness, fitting.values()))
    return [path for path, own in fitting.items() if closeness(own) == best]
