"""The feature table, and its files for spreadsheets and for Weka."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.core.files import atomic_path, csv_text
from har_dl.core.recording import Floats
from har_dl.corpus.windows import Windows
from har_dl.features import feature_set

_BATCH_WINDOWS = 2048
_ARFF_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "\\'\"%"} | {"\n": "\\n", "\r": "\\r", "\t": "\\t"}
)


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """`values` is (windows, columns) float32; `windows` is `Windows.table()`, row for row."""

    name: str
    columns: tuple[str, ...]
    values: Floats
    windows: pd.DataFrame
    classes: tuple[str, ...]

    @classmethod
    def of(cls, windows: Windows, sets: Sequence[str]) -> FeatureTable:
        """Where sets are combined, each column's name starts with its set's."""
        columns = tuple(
            f"{name}.{column}" if len(sets) > 1 else column
            for name in sets
            for column in feature_set(name, windows.corpus.sensors).columns
        )
        values = np.hstack([windows.features(name) for name in sets])
        name = f"{'+'.join(sets)} on {windows.corpus.name}"
        return cls(name, columns, values, windows.table(), windows.classes)


def write_feature_csv(path: Path, table: FeatureTable) -> None:
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        header = csv_text(pd.DataFrame(columns=[*table.windows.columns, *table.columns]))
        file.write(header)
        for first in range(0, len(table.values), _BATCH_WINDOWS):
            rows = slice(first, first + _BATCH_WINDOWS)
            numbers = pd.DataFrame(table.values[rows], columns=table.columns)
            batch = pd.concat([table.windows.iloc[rows].reset_index(drop=True), numbers], axis=1)
            file.write(csv_text(batch).removeprefix(header))


def write_arff(path: Path, table: FeatureTable) -> None:
    """The features, then the class. Person and recording stay out, or Weka would learn from them.

    Every class of the data set is declared, so that files of different people fit each other.
    """
    labels = {name: _quoted(name) for name in table.classes}
    # Nine digits bring a float32 back exactly.
    row_format = "%.9g," * len(table.columns) + "%s\n"
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(f"@relation {_quoted(table.name)}\n\n")
        file.writelines(f"@attribute {_quoted(name)} numeric\n" for name in table.columns)
        file.write(f"@attribute class {{{','.join(labels.values())}}}\n\n@data\n")
        for row, label in zip(table.values, table.windows["label"], strict=True):
            file.write(row_format % (*row.tolist(), labels[label]))


def _quoted(text: str) -> str:
    return f"'{text.translate(_ARFF_ESCAPES)}'"
