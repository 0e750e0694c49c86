"""Where takes lie in the studio's folder, and which files belong to each."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from pathlib import Path

from har_dl.readers import is_stray
from har_dl.readers.containers.companions import sensor_files
from har_dl.readers.names import kind_of_file

RUNS_FOLDER = "runs"
TRIGGERS_FOLDER = "triggers"
REMOVED_FOLDER = ".removed"
"""Training passes over it, as over all that is hidden."""
SAVED_PREFIX = "har-dl-takes"
"""The start of the name of a zip with takes that waited on a phone."""
TIME_FORMAT = "%Y-%m-%d_%H-%M-%S"
_OWN_NAME = re.compile(r".*_([0-9a-f]{16})(\.csv)?")


class Kind(StrEnum):
    """What takes teach: whole activities, to be classified, or triggers, to be found as events."""

    ACTIVITIES = "activities"
    TRIGGERS = "triggers"

    def folder(self, root: Path) -> Path:
        return root / TRIGGERS_FOLDER if self is Kind.TRIGGERS else root


def id_in(path: Path) -> str | None:
    """The phone's id of the take, if the studio recorded it."""
    match = _OWN_NAME.fullmatch(path.name)
    return match[1] if match else None


def take_paths(top: Path) -> Iterator[Path]:
    """Each `[triggers/]<person>/<activity>/<take>` below `top`.

    Loose sensor files are one take. Its path is that of the folder which `gather` makes for them.
    """
    for base in filter(Path.is_dir, (kind.folder(top) for kind in Kind)):
        for person in filter(_is_person, _children(base)):
            for activity in filter(Path.is_dir, _children(person)):
                loose = _loose_sensor_files(activity)
                yield from (path for path in _children(activity) if path not in loose)
                if loose:
                    newest = datetime.fromtimestamp(max(path.stat().st_mtime for path in loose))
                    yield activity / f"{newest:{TIME_FORMAT}}_imported"


def files_of(take: Path) -> list[Path]:
    """The files and folders that make up the take, wherever they lie now."""
    return sensor_files(take) if take.exists() else _loose_sensor_files(take.parent)


def gather(take: Path) -> None:
    """Give loose sensor files their own folder, without which training would read them apart."""
    if not take.exists():
        loose = files_of(take)
        take.mkdir()
        for path in loose:
            path.rename(take / path.name)


def _loose_sensor_files(activity: Path) -> list[Path]:
    """What an app exports for one recording, such as Accelerometer.csv and Gyroscope.csv."""
    files = [path for path in activity.glob("[!.]*") if path.is_file() and not id_in(path)]
    if (activity / "meta").is_dir():  # phyphox's, whose files may have any names
        return [*files, activity / "meta"]
    named = [path for path in files if not re.search(r"\d", path.stem) and kind_of_file(path.stem)]
    return named if len(named) > 1 else []


def _is_person(path: Path) -> bool:
    is_ours = path.name in (RUNS_FOLDER, TRIGGERS_FOLDER) or path.name.startswith(SAVED_PREFIX)
    return path.is_dir() and not is_ours


def _children(folder: Path) -> list[Path]:
    return [child for child in folder.iterdir() if child.exists() and not is_stray(child)]
