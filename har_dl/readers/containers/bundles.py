"""Telling recordings from the other things in a folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path, PurePath

from har_dl.core.errors import ReadError
from har_dl.readers.containers.archive import files_in, open_zip
from har_dl.readers.containers.companions import sensor_files
from har_dl.readers.decoding import head_of, signature_of
from har_dl.readers.names import kind_of_file, stem_of

_SYSTEM_NAMES = {"__macosx", "__pycache__", "thumbs.db", "desktop.ini", "$recycle.bin"}
_DATA_SUFFIXES = {
    ".csv",
    ".tsv",
    ".mat",
    ".xls",
    ".xlsx",
    ".ods",
    ".zip",
    ".npy",
    ".parquet",
    ".pq",
}
_OTHER_SUFFIXES = re.compile(
    r"\.(md|rst|rtf|pdf|docx?|odt|pptx?|html?|xml|ya?ml|toml|ini|py|m|mlx|r|ipynb|sh|bak|arff"
    r"|png|jpe?g|gif|svg|heic|fig|mp[34]|m4[av]|mov|webm|mkv|ogv|avi|wav|caf"
    r"|gpx|kml|onnx|ckpt|phyphox)"
)
_NOTES = re.compile(r"read_?me|notes?\b|licen[cs]e", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_PACKED = re.compile(r".*\.(gt3x|cwa|bin|(csv|tsv|txt|json)\.gz)", re.IGNORECASE)
_JSON_SAMPLES = re.compile(r'\A\s*\[.*?"sensor"|"interval_ms"|"ArrayAcc"', re.DOTALL)


def is_stray(path: str | os.PathLike[str]) -> bool:
    """Whether a file or folder is to be passed over: system files, notes, pictures, scripts.

    So is the file of another sensor, which is read with the acceleration beside it, and a packed
    file that has its table beside it.
    """
    path = Path(path)
    if _is_hidden(path.name) or "__MACOSX" in path.parts:
        return True
    if path.is_dir():
        return False
    if _PACKED.fullmatch(path.name):
        exports = [stem_of(path.name) + ending for ending in (".csv", "RAW.csv")]
        if any(path.with_name(name).exists() for name in (path.stem, *exports) if "." in name):
            return True
    return sensor_files(path)[0] != path or not may_hold_data(path)


def may_hold_data(path: Path) -> bool:
    suffix = path.suffix.lower()
    if _is_hidden(path.name) or _OTHER_SUFFIXES.fullmatch(suffix):
        return False
    is_data = suffix in _DATA_SUFFIXES or (_PACKED.fullmatch(path.name) and suffix != ".bin")
    if is_data and not _NOTES.match(path.name):
        return True
    if not path.is_file():
        return False
    try:
        head = head_of(path)
    except OSError:
        return True  # Reading it will say what is wrong.
    if re.search(b"MAT-file|^Device Identity", signature_of(path)):
        return True
    if suffix == ".json":
        return bool(_JSON_SAMPLES.search(head))
    lines = head[:16_384].splitlines()
    rows = sum(len(_NUMBER.findall(line)) >= 3 for line in lines)
    return rows >= max(10, 0.4 * len(lines))


def is_recording_bundle(path: str | os.PathLike[str]) -> bool:
    """Whether a folder or zip is one recording, a file for each sensor, and not a collection."""
    path = Path(path)
    if path.is_dir():
        children = [child for child in path.iterdir() if not _is_hidden(child.name)]
        files: list[tuple[str, ...]] = [(child.name,) for child in children if child.is_file()]
        for folder in filter(Path.is_dir, children):
            files += [(folder.name, child.name) for child in folder.iterdir()]
        return _is_bundle(_visible_files(files))
    if not path.is_file():
        return False
    try:
        with open_zip(path) as archive:
            members = list(files_in(archive))
    except (ReadError, OSError):
        return False
    if ("[Content_Types].xml",) in members or ("mimetype",) in members:
        return False  # A workbook.
    members = _visible_files(members)
    if len(members) == 1 and len(members[0]) == 1:
        return not members[0][0].lower().endswith(".zip")
    # Compressing a folder puts everything one level down.
    if len({parts[0] for parts in members}) == 1 and all(len(parts) > 1 for parts in members):
        members = [parts[1:] for parts in members]
    return _is_bundle(members)


def _is_hidden(name: str) -> bool:
    hidden = name.startswith((".", "~$")) and name not in (".", "..")
    return hidden or name.lower() in _SYSTEM_NAMES


def _visible_files(files: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    return [
        parts
        for parts in files
        if not any(map(_is_hidden, parts))
        and not _OTHER_SUFFIXES.fullmatch(PurePath(parts[-1]).suffix.lower())
        and not _NOTES.match(parts[-1])
    ]


def _is_bundle(files: list[tuple[str, ...]]) -> bool:
    paths = {"/".join(parts).lower() for parts in files}
    if paths & {"meta/time.csv", "meta/device.csv"}:
        return True
    stems = [stem_of(path) for path in paths if "/" not in path]
    kinds = [kind_of_file(stem) for stem in stems]
    if {"time", "device"} <= set(stems) and len(stems) == len(paths) > 2:
        return True  # phyphox's, moved out of meta/.
    is_worn = bool({"wristmotion", "headphone", "watchaccelerometer"} & set(stems))
    if "metadata" in stems and (is_worn or {"accel", "total", "gravity", "gyro"} & set(kinds)):
        return True
    main = [
        kind
        for stem, kind in zip(stems, kinds, strict=True)
        if kind not in ("other", "extra", "mag", "channel") and "uncalibrated" not in stem
    ]
    return (
        len(stems) == len(paths) > 1
        and None not in kinds
        and len(main) == len(set(main))
        and bool({"accel", "linear", "total", "gyro"}.intersection(kinds))
    )
