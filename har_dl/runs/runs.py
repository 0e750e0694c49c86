"""Reading a finished run's folder."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.files import read_csv
from har_dl.core.recording import Floats, Ints
from har_dl.runs.layout import (
    ATTRIBUTE_PREFIX,
    METRICS_FILE,
    MODEL_FILE,
    PREDICTIONS_FILE,
    VALIDATION_FILE,
    is_finished,
    is_sweep,
)
from har_dl.runs.records import damaged

_NUMBER = (int, float)
_METRICS: Mapping[str, Any] = {
    **dict.fromkeys(["accuracy", "macro_f1", "fit_seconds"], _NUMBER),
    **dict.fromkeys(["val_accuracy", "val_loss", "temperature"], (*_NUMBER, type(None))),
    **dict.fromkeys(["classes", "confusion", "features", "overrides", "notes"], list),
    **dict.fromkeys(["per_class", "groups", "windows", "split"], dict),
    **dict.fromkeys(["split_by", "model", "data", "command"], str),
}
_SPLIT: Mapping[str, Any] = {"kind": str, "within": str, "signature": str}
_COLUMNS = ("recording", "person", "start_s", "label", "repeat", "fold", "predicted")


def check_keys(path: Path, record: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
    for key, kind in keys.items():
        if key not in record or not isinstance(record[key], kind):
            raise damaged(path, f"'{key}' is missing or of the wrong type")


def read_record(path: Path, keys: Mapping[str, Any]) -> dict[str, Any]:
    """A JSON file of a run or sweep, if this version can read it and it has these typed keys."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise damaged(path, "it is not JSON") from error
    except OSError as error:
        raise HarError(f"{path}: cannot be read: {error.strerror}.") from error
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise damaged(path, "it has no format number")
    if record["format"] > 1:
        raise HarError(
            f"{path}: has format {record['format']}, and this version reads up to {1}. "
            "Upgrade har_dl."
        )
    check_keys(path, record, keys)
    return record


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


def groups_of(values: pd.Series) -> tuple[list[str], Ints]:
    """The distinct names, with 2 before 10, and the index of each row's."""
    names = sorted(values.unique(), key=lambda name: (len(name) * name.isdigit(), name))
    return [name or "(unknown)" for name in names], pd.Index(names).get_indexer(values)


@dataclass(frozen=True, eq=False)
class Run:
    """`metrics` is metrics.json. The arrays have a row for each row of predictions.csv."""

    folder: Path
    metrics: Mapping[str, Any]

    @property
    def classes(self) -> list[str]:
        return self.metrics["classes"]

    @property
    def signature(self) -> str:
        """Equal for runs that were scored on the same groups of the same data."""
        return self.metrics["split"]["signature"]

    @property
    def leaky(self) -> bool:
        return self.metrics["split_by"] == "window"

    @property
    def within_train(self) -> bool:
        """Whether the scored folds are training groups, which makes the score one to choose by."""
        return self.metrics["split"]["within"] == "train"

    @property
    def unit(self) -> str:
        """The column whose values count as independent: windows of one of them are not."""
        return "person" if self.metrics["split_by"] == "subject" else "recording"

    @property
    def split_name(self) -> str:
        """Such as "kfold by person within train"."""
        by = "window (leaky)" if self.leaky else self.unit
        within = " within train" if self.within_train else ""
        return f"{self.metrics['split']['kind']} by {by}{within}"

    @property
    def model_bytes(self) -> int | None:
        path = self.folder / MODEL_FILE
        return path.stat().st_size if path.is_file() else None

    def _windows(self, path: Path) -> pd.DataFrame:
        numeric = ("start_s", "repeat", "fold", *(f"p_{name}" for name in self.classes))
        table = read_table(path, numeric, _COLUMNS)
        if not table[["label", "predicted"]].isin(self.classes).all(axis=None):
            raise damaged(path, "it names a class that metrics.json does not")
        if table[list(numeric)].isna().any(axis=None):
            raise damaged(path, "numbers are missing")
        return table

    @cached_property
    def validation(self) -> pd.DataFrame | None:
        """validation.csv. Runs of the first release have none, nor have those with split.val=0."""
        path = self.folder / VALIDATION_FILE
        return self._windows(path) if path.is_file() else None

    @cached_property
    def predictions(self) -> pd.DataFrame:
        path = self.folder / PREDICTIONS_FILE
        table = self._windows(path)
        hits = (table["label"] == table["predicted"]).mean()
        windows = np.sum(self.metrics["confusion"])
        if len(table) != windows or not abs(hits - self.metrics["accuracy"]) < 1e-6:
            raise damaged(path, "its rows do not give the score in metrics.json")
        return table

    @cached_property
    def true(self) -> Ints:
        return pd.Index(self.classes).get_indexer(self.predictions["label"])

    @cached_property
    def predicted(self) -> Ints:
        return pd.Index(self.classes).get_indexer(self.predictions["predicted"])

    @cached_property
    def probabilities(self) -> Floats:
        return self.predictions[[f"p_{name}" for name in self.classes]].to_numpy(float)

    @property
    def confidence(self) -> Floats:
        """The probability given to the predicted class."""
        return self.probabilities[np.arange(len(self.predicted)), self.predicted]

    @property
    def attributes(self) -> list[str]:
        """The free columns of the data's manifest."""
        names = [name for name in self.predictions if name.startswith(ATTRIBUTE_PREFIX)]
        return [name.removeprefix(ATTRIBUTE_PREFIX) for name in names]

    def groups(self, column: str) -> tuple[list[str], Ints]:
        """The values of `person`, `recording`, `label` or a manifest column, and each row's."""
        own = ["person", "recording", "label"]
        if column not in own + self.attributes:
            raise HarError(
                f"{self.folder}: has no column '{column}' to break scores down by. "
                f"Choose from: {', '.join(own + self.attributes)}."
            )
        return groups_of(self.predictions[column if column in own else ATTRIBUTE_PREFIX + column])


def unscored_metrics(folder: Path) -> dict[str, Any] | None:
    """metrics.json of a finished run with `split=none`. None for any other folder."""
    if is_sweep(folder) or not is_finished(folder):
        return None
    metrics = read_record(folder / METRICS_FILE, {"split": dict})
    return metrics if metrics["split"].get("kind") == "none" else None


def check_results(folder: Path) -> list[str]:
    """Refuse a finished run whose results are damaged. Gives the feature sets that it used."""
    if unscored_metrics(folder) is None:
        _ = load_run(folder).predictions
    return read_record(folder / METRICS_FILE, {"features": list})["features"]


def load_run(folder: Path) -> Run:
    path = folder / METRICS_FILE
    if not folder.exists():
        raise HarError(f"{folder}: no such folder. Give the folder that `har-dl train` wrote.")
    if is_sweep(folder) or not is_finished(folder):
        raise HarError(
            f"{folder}: is not a finished run (it holds no metrics.json). "
            "Give the folder of a run or sweep that `har-dl train` completed."
        )
    if unscored_metrics(folder):
        raise HarError(
            f"{folder}: was trained with split=none, so it has no score. "
            "Score it with har-dl evaluate."
        )
    metrics = read_record(path, _METRICS)
    check_keys(path, metrics["split"], _SPLIT)
    check_keys(path, metrics["per_class"], dict.fromkeys(map(str, metrics["classes"]), dict))
    count = len(metrics["classes"])
    cells = np.array(metrics["confusion"], object)
    if cells.shape != (count, count) or not all(isinstance(cell, int) for cell in cells.flat):
        raise damaged(path, "'confusion' does not fit 'classes'")
    return Run(folder, metrics)
