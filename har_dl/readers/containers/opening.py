"""Opening a file, folder or zip as tables."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from har_dl.errors import ReadError
from har_dl.readers import apps, limits
from har_dl.readers.containers.archive import unpacked
from har_dl.readers.containers.bundles import (
    MATLAB_CSV,
    is_recording_bundle,
    is_stray,
    may_hold_data,
)
from har_dl.readers.decoding import head_of, signature_of, text_opener
from har_dl.readers.limits import ContentError, check_size, shortened
from har_dl.readers.tables.headers import kind_of_file
from har_dl.readers.tables.table import Table
from har_dl.readers.tables.text import text_table
from har_dl.readers.tables.workbook import is_workbook, workbook_tables

_HEAD_BYTES = 4096


@contextmanager
def opened(path: Path) -> Iterator[list[Table]]:
    """The tables of one recording. They can be loaded until the context ends."""
    with ExitStack() as scratch:
        yield _tables(path, scratch)


def _tables(path: Path, scratch: ExitStack) -> list[Table]:
    if path.is_dir():
        return _folder_tables(path, scratch)
    size_bytes = path.stat().st_size
    if not path.is_file():
        raise ContentError("is a pipe or a device. Save the recording to a file first.")
    if not size_bytes:
        raise ContentError("is empty. Export the recording again.")
    check_size(size_bytes, limits.MAX_TEXT_BYTES)
    head = signature_of(path)
    if is_workbook(path, head):
        return workbook_tables(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        try:
            folder = scratch.enter_context(unpacked(path))
        except ReadError as error:
            raise ContentError(str(error).removeprefix(f"{path}: ")) from None
        return _folder_tables(folder, scratch)
    if (tables := apps.own_tables(path, text := head_of(path))) is not None:
        return tables
    if "@relation" in text[:_HEAD_BYTES].lower():
        raise ContentError(
            "is an ARFF table of features, not a recording: it holds no samples over time. "
            "Give the raw recording that it was made from."
        )
    return [_text(file) for file in (path, *_companions(path))]


def _text(path: Path) -> Table:
    return text_table(path.stem, text_opener(path))


def _companions(path: Path) -> list[Path]:
    """MATLAB Mobile saves each sensor to a file of its own, with the same stamp in the name."""
    found = MATLAB_CSV.fullmatch(path.name)
    if not found or found[2].lower() != "accel":
        return []
    gyro = path.with_name(f"{found[1]}angvel{found[3]}")
    return [gyro] if gyro.is_file() else []


def _folder_tables(folder: Path, scratch: ExitStack) -> list[Table]:
    for _ in range(limits.MAX_FOLDER_DEPTH):
        if is_recording_bundle(folder):
            return _bundle_tables(folder)
        children = sorted(child for child in folder.iterdir() if not is_stray(child))
        if not children:
            raise ContentError("holds no recording.")
        if len(children) > 1:
            names = ", ".join(shortened(child.name, 30) for child in children[:3])
            raise ContentError(
                f"is not one recording: it holds {len(children)} files or folders ({names}). "
                "Give one of them, or train on all with data=folder."
            )
        if not children[0].is_dir():
            return _tables(children[0], scratch)
        folder = children[0]
    raise ContentError(f"its folders are nested more than {limits.MAX_FOLDER_DEPTH} deep.")


def _bundle_tables(folder: Path) -> list[Table]:
    tables = []
    for path in sorted([*folder.iterdir(), *folder.glob("[Mm]eta/*")]):
        is_table = path.suffix.lower() in (".csv", ".tsv", ".txt") and may_hold_data(path)
        if not (is_table and path.is_file() and path.stat().st_size):
            continue
        name = path.relative_to(folder).with_suffix("").as_posix()
        try:
            check_size(path.stat().st_size, limits.MAX_TEXT_BYTES)
            tables.append(dataclasses.replace(_text(path), name=name))
        except ContentError as error:
            # Apps add files of many shapes. Only those of our sensors need be sound.
            if kind_of_file(name) not in (None, "other") or name.lower() == "raw data":
                raise ContentError(f"{path.name} {error}") from None
    return tables
