"""Files that make one recording together: one for each sensor, or one for each device."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from har_dl.readers.column_roles import VECTORS
from har_dl.readers.names import device_in, group_files, kind_of_file, sensor_in, stem_of
from har_dl.readers.options import ReadOptions

MATLAB_CSV = re.compile(r"(.*sensorlog_)(accel|angvel|magfield|orient|pos)(.*\.csv)", re.IGNORECASE)
_TABLE = re.compile(r"[^.~].*\.(csv|tsv|txt)(\.gz)?", re.IGNORECASE)
_Path = TypeVar("_Path")


def sensor_files(path: Path) -> list[Path]:
    """The files whose names differ from this one's only in the sensor, as walk_gyro.csv does from
    walk_acc.csv. The main sensor's comes first, and a file without companions is alone."""
    if found := MATLAB_CSV.fullmatch(path.name):
        sensors = dict.fromkeys(("accel", "angvel", "magfield", found[2].lower()))
        files = (path.with_name(f"{found[1]}{sensor}{found[3]}") for sensor in sensors)
        return [
            path if file.name.lower() == path.name.lower() else file
            for file in files
            if file.is_file()
        ] or [path]
    if not (_TABLE.fullmatch(path.name) and sensor_in(stem_of(path.name)) and path.is_file()):
        return [path]
    changed_ns = path.parent.stat().st_mtime_ns
    # Listing a large folder for each of its files is slow. A file system's clock is coarse,
    # though, so the list of a folder that has just changed is not kept.
    is_settled = time.time_ns() - changed_ns > 3e9
    sets = (_sets_in if is_settled else _sets_in.__wrapped__)(path.parent.absolute(), changed_ns)
    return [path.with_name(name) for name in sets.get(path.name, [path.name])]


@lru_cache(maxsize=16)
def _sets_in(folder: Path, changed_ns: int) -> dict[str, list[str]]:
    return _sets_among(tuple(os.listdir(folder)))  # noqa: PTH208 (names are enough, and quicker)


@lru_cache(maxsize=16)
def _sets_among(names: tuple[str, ...]) -> dict[str, list[str]]:
    parts = {name: sensor_in(stem_of(name)) for name in names if _TABLE.fullmatch(name)}
    # Accelerometer.csv beside Gyroscope.csv is read with it only if the folder is named.
    items = {name: (part[0], "", part[1]) for name, part in parts.items() if part and part[1]}
    sets: dict[str, list[str]] = {}
    for members in group_files(items):
        if leading := [members[sensor] for sensor in VECTORS if sensor in members]:
            ordered = list(dict.fromkeys([*leading, *members.values()]))
            sets |= dict.fromkeys(ordered, ordered)
    return sets


def device_sets(paths: Mapping[str, _Path], known: Sequence[str]) -> list[dict[str, _Path]]:
    """The recordings, given by their names with slashes, that differ only in their device.

    It is named in the last part of the name, or else is the whole name of a folder.
    """
    items, unnamed = {}, {}
    for name, path in paths.items():
        *folders, last = name.split("/")
        device, words = device_in(stem_of(last), known)
        if not device and (places := [part for part in folders if is_device(part, known)]):
            device = device_in(places[-1], known)[0]
        others = tuple(part for part in folders if not is_device(part, known))
        rest = [word for word in words if not kind_of_file(word)]
        if device:
            items[path] = device, others, rest
        else:
            unnamed[path] = others, rest
    # Beside an expected device's file, the words that are not in its name are another device's.
    expected = {folder: rest for device, folder, rest in items.values() if device in known}
    for path, (folder, own) in unnamed.items():
        shared = expected.get(folder)
        if shared is not None and set(shared) < set(own):
            items[path] = "_".join(word for word in own if word not in shared), folder, shared
    return group_files(items)


def devices_among(paths: Sequence[Path], options: ReadOptions) -> dict[str, Path] | None:
    """The files or folders by device, if all of them together are one recording."""
    sets = device_sets({path.name: path for path in paths}, options.device_names())
    return sets[0] if options.joins_devices and sets and len(sets[0]) == len(paths) else None


def is_device(name: str, known: Sequence[str]) -> bool:
    device, others = device_in(name, known)
    return bool(device) and not others
