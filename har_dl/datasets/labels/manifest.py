"""Labels from a manifest.csv: a row for each recording, or for each labelled stretch of one."""

from __future__ import annotations

import os
from collections import defaultdict
from functools import cache, partial
from pathlib import Path

from har_dl.core.errors import ReadError
from har_dl.core.recording import Span
from har_dl.datasets.collection import Collection, plain_name
from har_dl.datasets.labels.from_paths import Labelling, listing
from har_dl.datasets.labels.rows import LOOKED_THROUGH, LabelRow, LayoutError
from har_dl.datasets.labels.table import Table, read_table
from har_dl.readers.names import plain_label


def read_manifest(text: str, source: str) -> Table:
    table = read_table(text, source, lambda names: {"path", "label"} <= set(names))
    if table is None:
        first = text.strip().partition("\n")[0].strip()[:80]
        raise LayoutError(f"{source}: needs a header with path and label, but has '{first}'.")
    return table


def manifest_layout(found: Collection) -> Labelling:
    """Each manifest's paths count from its own folder. Files that none lists are left out."""
    placed: dict[Path, list[LabelRow]] = defaultdict(list)
    missing, mistakes = [], []
    firsts = {path: first for first, paths in found.devices.items() for path in paths.values()}
    path_of = cache(partial(locate, found))
    for manifest in found.manifests:
        table = read_manifest(found.text_of(manifest), found.shown(manifest))
        if not table.rows:
            raise LayoutError(f"{table.source}: has no rows under its header.")
        for number, cells in table.rows.items():
            try:
                path = path_of(manifest.parent, cells["path"])
                row = table.label_row(number, span_of_row(table, number, is_joined=path in firsts))
            except ValueError as error:
                mistakes.append(f"{table.source}, row {number}: {error}")
                continue
            if path is None:
                missing.append(ReadError(f"{row}: {cells['path']} is not there."))
            else:
                placed[firsts.get(path, path)].append(row)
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
        dict(sorted(placed.items())),
        stated=True,
        problems=tuple(missing),
        notes=(f"Not in the manifest, so left out: {listing(unlisted)}.",) if unlisted else (),
    )


def span_of_row(table: Table, number: int, is_joined: bool) -> Span:
    """What and whose the row is. Its other columns are kept, but for a joined file's device."""
    cells = table.rows[number]
    own = {"path", "label", "subject", *table.time_columns.values(), *["device"] * is_joined}
    own |= set() if cells.get(LOOKED_THROUGH) else {LOOKED_THROUGH}
    return Span(
        plain_label(cells["label"]),
        subject=plain_label(cells.get("subject", "")) or None,
        attributes={name: text for name, text in cells.items() if name not in own},
        count=table.count(number),
    )


def locate(found: Collection, folder: Path, text: str) -> Path | None:
    """The file, whichever way its slashes, accents and capitals were typed."""
    if not text:
        raise ValueError("the path is empty.")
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
