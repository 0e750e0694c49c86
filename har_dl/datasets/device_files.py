"""Joining the files of a collection that hold the same recording from different devices."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from har_dl.datasets.collection import Collection
from har_dl.datasets.labels.from_paths import activities
from har_dl.readers.containers.companions import device_sets, is_device

_RUN = re.compile(r"\d.*|(run|trial|session|rec|recording|take|rep|try|sample)(\b|\d|_).*", re.I)


def with_devices_joined(found: Collection, known: Sequence[str]) -> Collection | None:
    """The collection with one recording for each set of devices, or None if it has no such set.

    If devices are `known`, only the sets that hold one of them are joined. A recording is named
    after its first file or, where a folder stands for one run, after that.
    """
    sets = [s for s in device_sets(found.files, known) if not known or s.keys() & set(known)]
    if not sets:
        return None
    members = {path for each in sets for path in each.values()}
    files = {name: path for name, path in found.files.items() if path not in members}
    by_first = {next(iter(each.values())): each for each in sets}
    names = {}
    for first in by_first:
        *folders, last = found.name_of(first).split("/")
        folders = [part for part in folders if not is_device(part, known)]
        names[first] = "/".join([*folders, last])
    crowded = _shared_folders([*files, *names.values()])
    for first, name in names.items():
        folder = name.rpartition("/")[0]
        names[first] = folder if folder not in crowded and _is_one_run(folder) else name
    files |= {name: first for first, name in names.items()}
    if len(files) != len(found.files) - len(members) + len(sets):
        return None  # Without their devices' folders, two recordings would have one name.
    return replace(found, files=dict(sorted(files.items())), devices=by_first, names=names)


def _shared_folders(names: Sequence[str]) -> set[str]:
    folders = sorted(name.rpartition("/")[0] for name in names)
    return {a for a, b in pairwise(folders) if a == b}


def _is_one_run(folder: str) -> bool:
    """Whether a folder is named after a run, as in walk/run2, rather than after its label."""
    *above, name = folder.split("/")
    return bool(above and not activities([name]) and (_RUN.fullmatch(name) or activities(above)))
