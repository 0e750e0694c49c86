"""A finished run: its metrics.json, and its tables."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.files import read_csv
from har_dl.runs.layout import HISTORY_FILE, METRICS_FILE, MODEL_FILE, is_finished, is_sweep
from har_dl.runs.migrations import migrate_metrics
from har_dl.runs.records import Record, damaged


@dataclass(frozen=True)
class Groups:
    """The people or recordings in each part of a split."""

    train: list[str]
    val: list[str]
    test: list[str]


@dataclass(frozen=True)
class Sizes:
    train: int
    val: int
    test: int


@dataclass(frozen=True, kw_only=True)
class Fit:
    """Of one fold, or of all together. The validation figures are None without such data."""

    split_by: str
    groups: Groups
    windows: Sizes
    fit_seconds: float
    val_accuracy: float | None
    val_loss: float | None
    temperature: float | None


@dataclass(frozen=True, kw_only=True)
class SplitRecord:
    """`folds` counts those of all repeats, and is 0 without cross-validation. `signature` is equal
    for runs that were scored on the same groups of the same data.
    """

    kind: str
    within: str
    asked_by: str
    leaky: bool
    repeats: int
    folds: int
    signature: str


@dataclass(frozen=True, kw_only=True)
class RunRecord(Fit, Record):
    """metrics.json. It is written last, and so marks a run as finished.

    Attributes:
        scores: The keys that belong to the task. In the file they stand beside the others.
        leaks: A sentence for each known reason why the score is too high.
        val_leaks: The same for the validation score.
        scored_share: The share of the recorded time that a score over windows can cover.
    """

    FILE = METRICS_FILE
    FORMAT = 2

    task: str
    model: str
    data: str
    classes: list[str]
    sensors: list[str] = field(default_factory=list)
    features: list[str]
    seed: int
    command: str
    overrides: list[str]
    split: SplitRecord
    scores: dict[str, Any]
    leaks: list[str]
    val_leaks: list[str]
    notes: list[str]
    scored_share: float | None = None
    export_error: str | None = None

    @classmethod
    def _fields_from(cls, stored: dict[str, Any]) -> dict[str, Any]:
        stored = migrate_metrics(stored)
        own = {"format", "leaky", *(each.name for each in fields(cls))}
        return stored | {"scores": {key: stored[key] for key in stored if key not in own}}

    def _stored(self) -> dict[str, Any]:
        stored = asdict(self)
        if self.export_error is None:
            del stored["export_error"]
        return {"task": self.task, **stored.pop("scores"), "leaky": bool(self.leaks), **stored}


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    record: RunRecord

    @property
    def is_scored(self) -> bool:
        return self.record.split.kind != "none"

    @property
    def leaky(self) -> bool:
        return bool(self.record.leaks)

    @property
    def within_train(self) -> bool:
        """Whether the scored folds are training groups, which makes the score one to choose by."""
        return self.record.split.within == "train"

    @property
    def ranking_leaks(self) -> list[str]:
        """Those of the score by which a sweep ranks this run."""
        return self.record.leaks if self.within_train else self.record.val_leaks

    @property
    def scored_on(self) -> tuple[str, str]:
        """Equal for runs whose scores can be compared."""
        return self.record.task, self.record.split.signature

    @property
    def is_five_by_two(self) -> bool:
        return self.record.split.kind == "5x2" and self.record.split.folds == 10

    @property
    def unit(self) -> str:
        """The column whose values count as independent."""
        return "person" if self.record.split_by == "subject" else "recording"

    @property
    def split_name(self) -> str:
        """Such as "kfold by person within train"."""
        by = "window (leaky)" if self.record.split_by == "window" else self.unit
        within = " within train" if self.within_train else ""
        return f"{self.record.split.kind} by {by}{within}"

    @property
    def model_bytes(self) -> int | None:
        path = self.folder / MODEL_FILE
        return path.stat().st_size if path.is_file() else None

    @property
    def histories(self) -> list[Path]:
        """The learning curves of the networks that were scored."""
        homes = ("", "members/*/", "folds/*/", "folds/*/members/*/")
        return [path for home in homes for path in sorted(self.folder.glob(home + HISTORY_FILE))]


def open_run(folder: Path) -> Run:
    """A finished run, with or without a score."""
    if not folder.exists():
        raise HarError(f"{folder}: no such folder. Give the folder that `har-dl train` wrote.")
    if is_sweep(folder) or not is_finished(folder):
        raise HarError(
            f"{folder}: is not a finished run (it holds no metrics.json). "
            "Give the folder of a run or sweep that `har-dl train` completed."
        )
    return Run(folder, RunRecord.read(folder))


def load_run(folder: Path) -> Run:
    """A finished run that has a score."""
    run = open_run(folder)
    if not run.is_scored:
        raise HarError(
            f"{folder}: was trained with split=none, so it has no score. "
            "Score it with har-dl evaluate."
        )
    return run


def read_table(path: Path, numeric: tuple[str, ...], text: tuple[str, ...] = ()) -> pd.DataFrame:
    """A CSV file of a run, if it has these columns."""
    try:
        table = read_csv(path, numeric)
    except ValueError as error:
        raise damaged(path, "it is not a table of the expected numbers") from error
    except OSError as error:
        raise HarError(f"{path}: cannot be read: {error.strerror}.") from error
    if missing := [name for name in (*text, *numeric) if name not in table]:
        raise damaged(path, f"it has no column '{missing[0]}'")
    return table
