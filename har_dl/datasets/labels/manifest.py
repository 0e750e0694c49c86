"""Labels from a manifest.csv: a row for each recording, or for each labelled stretch of one."""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from har_dl.core.errors import ReadError
from har_dl.core.recording import Span
from har_dl.datasets.collection import Collection, plain_name
from har_dl.datasets.labels.from_paths import Labelling, LayoutError, listing
from har_dl.datasets.labels.manifest_rows import Row, read_rows

_OWN_COLUMNS = ("path", "label", "subject", "start_s", "end_s")


def manifest_layout(found: Collection) -> Labelling:
    """Each manifest's paths count from its own folder. Files that none lists are left out."""
    placed: dict[Path, list[tuple[Span, str]]] = defaultdict(list)
    missing, mistakes = [], []
    firsts = {path: first for first, paths in found.devices.items() for path in paths.values()}
    for manifest in found.manifests:
        shown = found.shown(manifest)
        for row in read_rows(manifest, shown):
            where = f"{shown}, row {row.number}"
            try:
                span, path = _span(row), _locate(found, manifest.parent, row.cells["path"])
            except ValueError as error:
                mistakes.append(f"{where}: {error}")
                continue
            if path in firsts:
                others = {key: text for key, text in span.attributes.items() if key != "device"}
                span, path = replace(span, attributes=others), firsts[path]
            if path is None:
                missing.append(ReadError(f"{where}: {row.cells['path']} is not there."))
            elif all(span != other for other, _ in placed[path]):
                placed[path].append((span, where))
    for rows in placed.values():
        rows.sort(key=lambda row: row[0].start_s)
        mistakes += [
            f"{where}: overlaps {other.rpartition(', ')[2]} of the same recording. "
            "Give each its own start_s and end_s."
            for (earlier, other), (later, where) in pairwise(rows)
            if later.start_s < earlier.end_s
        ]
    if mistakes:
        raise LayoutError("\n  ".join(mistakes))
    if not placed:
        raise LayoutError(f"{missing[0]} Nor is any other: paths count from the manifest's folder.")
    unlisted = [
        name for name, path in found.files.items() if not placed.keys() & {path, *path.parents}
    ]
    return Labelling(
        listing(map(found.name_of, found.manifests), 3),
        # In the order of their names, so that sorting the rows changes no split.
        {path: tuple(span for span, _ in placed[path]) for path in sorted(placed)},
        stated=True,
        problems=tuple(missing),
        notes=(f"Not in the manifest, so left out: {listing(unlisted)}.",) if unlisted else (),
    )


def _span(row: Row) -> Span:
    if not row.cells["path"]:
        raise ValueError("the path is empty.")
    start_s, end_s = row.seconds("start_s", 0.0), row.seconds("end_s", math.inf)
    if not 0 <= start_s < end_s:
        raise ValueError(f"start_s ({start_s:g}) must be 0 or more, and below end_s ({end_s:g}).")
    attributes = {name: text for name, text in row.cells.items() if name not in _OWN_COLUMNS}
    person = row.cells.get("subject") or None
    return Span(row.cells["label"], start_s, end_s, person, attributes, _count(row))


def _count(row: Row) -> float | None:
    text = row.cells.get("count", "")
    if not re.fullmatch(r"(\d+([.,]\d{1,2})?)?", text):
        raise ValueError(f"count is '{text}'. Write the number of repetitions, or leave it empty.")
    return float(text.replace(",", ".")) if text else None


def _locate(found: Collection, folder: Path, text: str) -> Path | None:
    """The file, whichever way its slashes, accents and capitals were typed."""
    target = Path(os.path.normpath(folder.absolute() / text.replace("\\", "/")))
    if found.zipped and not target.is_relative_to(found.root):
        raise ValueError(f"{text} lies outside the zip.")
    if (path := _spelling_on_disk(target)) is None:
        return None
    # As the search would spell it, so that a file has one name however the rows write it.
    root = Path(os.path.normpath(found.root.absolute()))
    return found.root / path.relative_to(root) if path.is_relative_to(root) else path


def _spelling_on_disk(path: Path) -> Path | None:
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        return path
    folder = _spelling_on_disk(path.parent) if path.parent != path else None
    if folder is None or not folder.is_dir():
        return None
    wanted = plain_name(path.name).casefold()
    matches = [each for each in folder.iterdir() if plain_name(each.name).casefold() == wanted]
    return matches[0] if len(matches) == 1 else None
