"""Choosing and claiming the folder of a run or a sweep. An earlier one is never overwritten."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from har_dl.core.errors import HarError
from har_dl.core.terminal import command_line
from har_dl.runs.layout import is_begun, is_finished
from har_dl.runs.records import StartRecord, SweepRecord

RUNS = Path("runs")
_LOCK = ".lock"


def fresh_folder(*words: str) -> Path:
    """A new, empty folder under runs/, named after the time and these words."""
    stem = re.sub(r"[^\w-]", "-", "_".join([f"{datetime.now():%Y-%m-%d_%H-%M-%S}", *words]))
    for number in count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}_{number}")
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder


def resume_command(folder: Path) -> str:
    return command_line("train", [f"resume={folder}"])


def started_folders(
    kind: type[StartRecord], named: Path | None = None
) -> Iterator[tuple[Path, StartRecord]]:
    """Folders with such a record: the named one, or else those under runs/, latest first."""
    for folder in [named] if named else sorted(RUNS.glob("*/"), reverse=True):
        with suppress(HarError):
            if record := kind.find(folder):
                yield folder, record


def is_sweep_of(folder: Path, overrides: Sequence[str], config_dirs: Sequence[str]) -> bool:
    """Whether the folder holds this sweep, wherever and however its trials were launched."""

    def settings(lines: Sequence[str]) -> list[str]:
        plain = (line.lstrip("+") for line in lines)
        return [line for line in plain if not re.match(r"hydra[./](launcher|sweep\.dir)", line)]

    record = SweepRecord.find(folder)
    return (
        record is not None
        and settings(record.overrides) == settings(overrides)
        and record.config_dirs == tuple(config_dirs)
    )


def unfinished_sweep(
    overrides: Sequence[str], config_dirs: Sequence[str], requeued_job: str | None
) -> Path | None:
    """The latest sweep under runs/ that had these settings and was stopped before its summary.

    A Slurm job that is requeued also finds the sweep that it had finished.
    """
    for folder, record in started_folders(SweepRecord):
        is_own = requeued_job is not None and record.slurm_job == requeued_job
        if (is_own or not is_finished(folder)) and is_sweep_of(folder, overrides, config_dirs):
            return folder
    return None


def lock_of(folder: Path) -> FileLock:
    return FileLock(folder / _LOCK)


def _is_empty(folder: Path) -> bool:
    return all(path.name == _LOCK for path in folder.iterdir())


@contextmanager
def hold_folder(folder: Path, *, going_on: bool = False) -> Iterator[None]:
    """Hold the folder for this process. If nothing gets written, it is removed again."""
    if folder.exists() and not going_on and not (folder.is_dir() and _is_empty(folder)):
        way_out = f", or go on with: {resume_command(folder)}" if is_begun(folder) else "."
        raise HarError(f"{folder}: is not empty, and is never overwritten. Name another{way_out}")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = lock_of(folder).acquire(blocking=False)
    except Timeout as error:
        raise HarError(f"{folder}: another process is working there. Wait for it.") from error
    try:
        with held:
            yield
    finally:
        with suppress(OSError):
            (folder / _LOCK).unlink(missing_ok=True)
            folder.rmdir()
