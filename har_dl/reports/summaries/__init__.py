"""The ways to sum up a sweep. `summary=NAME` picks the module of that name.

Each has `summarise(sweep) -> Summary`, and is given a sweep with at least one finished trial.
"""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from har_dl.reports.charts import Chart
from har_dl.reports.tables import TextTable
from har_dl.run_folder.records import key_of


@dataclass(frozen=True)
class Grid:
    """Scores by the values of two settings."""

    title: str
    row_key: str
    column_key: str
    rows: Sequence[str]
    columns: Sequence[str]
    scores: Mapping[tuple[str, ...], float]

    def shade(self, score: float) -> float:
        """How deep to colour a cell. Scores within a point or two of each other look alike."""
        best = max(self.scores.values())
        return 0.9 - 0.8 * (best - score) / max(best - min(self.scores.values()), 0.05)


@dataclass(frozen=True)
class Summary:
    """`columns` holds each trial's part of summary.csv, by its number.

    `commands` are pairs of a purpose and a command line. `files` are worth opening too.
    """

    headlines: Sequence[str]
    tables: Sequence[TextTable] = ()
    columns: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    commands: Sequence[tuple[str, str]] = ()
    grids: Sequence[Grid] = ()
    chart: Chart | None = None
    files: Sequence[Path] = ()


def holdout_command(overrides: Iterable[str]) -> str:
    """The command that takes settings tuned with split.within=train to the test set."""
    tuning = {"split", "split.kind", "split.within", "split.folds", "split.repeats"}
    dropped = tuning | {"summary", "export", "hydra.mode"}
    kept = [each for each in overrides if key_of(each) not in dropped]
    if "experiment" in map(key_of, kept):  # a preset may set any of these itself
        kept += ["split=holdout", "split.within=all", "export=true", "hydra.mode=RUN"]
    return shlex.join(["har-dl", "train", *kept])
