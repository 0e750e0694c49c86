"""What the scores of all tasks have in common.

A score is a function of counts that add up over people. Intervals, paired tests, rankings and
searches need no more than that, so they serve every task.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from har_dl.core.errors import HarError, Setting
from har_dl.core.recording import Floats, Ints
from har_dl.runs.layout import ATTRIBUTE_PREFIX

Counts = NDArray[Any]
"""An array whose last axes are laid out by the task. Those before them hold separate sums."""


def share(part: Any, whole: Any) -> Floats:
    """`part` over `whole`, and 0 where there is nothing to count."""
    return part / np.where(whole > 0, whole, 1)


@dataclass(frozen=True)
class Metric:
    """A score. `key` names it in settings and files, and `name` in sentences.

    Attributes:
        of: The score of each sum in an array of counts.
        is_share: Whether it goes from 0 to 1, and is shown in percent.
        holds_for_one_group: Whether a single person's or recording's own score means something.
            A mean over classes does not, since a recording lacks most of them.
    """

    key: str
    name: str
    of: Callable[[Counts], Floats]
    higher_is_better: bool = True
    is_share: bool = True
    holds_for_one_group: bool = False

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:]

    @property
    def sign(self) -> int:
        """A score times this is the higher, the better it is."""
        return 1 if self.higher_is_better else -1

    @property
    def scale(self) -> int:
        """A score times this is the number that is shown."""
        return 100 if self.is_share else 1

    @property
    def unit(self) -> str:
        return "%" if self.is_share else ""

    def number(self, score: float) -> str:
        return f"{self.scale * score:.1f}"

    def text(self, score: float | None) -> str:
        return "-" if score is None or math.isnan(score) else self.number(score) + self.unit


@dataclass(frozen=True, eq=False)
class Predictions(ABC):
    """A model's answers beside the truth. `table` is a run's predictions.csv or validation.csv.

    Each task has a subclass, named `PREDICTIONS` in its `predictions.py`. Every table has the
    columns `recording`, `person`, `repeat` and `fold`, and one for each column of a manifest.
    """

    table: pd.DataFrame
    classes: Sequence[str]

    metrics: ClassVar[tuple[Metric, ...]]
    """All that can be ranked by. The first is the default."""
    headline: ClassVar[tuple[Metric, ...]]
    """Those that every table shows."""
    overall: ClassVar[tuple[Metric, ...]]
    """Those that judge a model as a whole, and so should agree on which is best."""
    case: ClassVar[str]
    """What there is to get right, such as "window"."""

    @classmethod
    @abstractmethod
    def read(cls, path: Path, classes: Sequence[str]) -> Self: ...

    @abstractmethod
    def counts(self, groups: Ints) -> Counts:
        """(groups, ...), given the group of each of the `rows`."""

    @abstractmethod
    def scores(self) -> dict[str, Any]:
        """The task's keys of metrics.json, as plain values."""

    @property
    def confusion(self) -> Counts:
        """True classes by predicted ones. A further column holds what was called unknown."""
        return np.array(self.scores()["confusion"])

    @abstractmethod
    def cases(self, counts: Counts) -> Counts:
        """How many of `case` there are in each sum of counts."""

    @abstractmethod
    def recalls(self, total: Counts) -> dict[str, float]:
        """How much of each class is found, for the classes that occur."""

    @abstractmethod
    def guess(self) -> tuple[str, Counts]:
        """The best answer that ignores the signal, and the counts of always giving it."""

    @property
    @abstractmethod
    def extent(self) -> str:
        """Such as "845 windows"."""

    @property
    def rows(self) -> pd.DataFrame:
        """A row for each thing that is counted by itself."""
        return self.table

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        table = pd.concat([part.table for part in parts], ignore_index=True)
        return cls(table, parts[0].classes)

    @classmethod
    def metric(cls, key: str | None) -> Metric:
        """The one that `metric=` or `--metric` names, else the default."""
        for metric in cls.metrics:
            if key in (None, metric.key):
                return metric
        choices = ", ".join(metric.key for metric in cls.metrics)
        raise HarError(
            Setting("metric", key), f" is no score of this task. Choose from: {choices}."
        )

    @cached_property
    def total(self) -> Counts:
        return self.counts(np.zeros(len(self.rows), np.int64))[0]

    def agrees_with(self, stored: Mapping[str, Any]) -> bool:
        """Whether these scores of a metrics.json come from this table."""
        own = self.scores()
        try:
            return all(np.allclose(own[key], stored[key]) for key in ("accuracy", "confusion"))
        except (KeyError, TypeError, ValueError):
            return False

    @property
    def attributes(self) -> list[str]:
        """The free columns of the data's manifest."""
        names = [name for name in self.rows if name.startswith(ATTRIBUTE_PREFIX)]
        return [name.removeprefix(ATTRIBUTE_PREFIX) for name in names]

    @property
    def group_column(self) -> str:
        """`person`, or `recording` where the people are unknown."""
        return "person" if (self.rows["person"] != "").any() else "recording"

    def counts_by(self, column: str) -> tuple[list[str], Counts]:
        """The values of one of the columns, with 2 before 10, and the counts of each."""
        own = [name for name in ("person", "recording", "label") if name in self.rows]
        if column not in own + self.attributes:
            raise HarError(
                f"There is no column '{column}' to break scores down by. "
                f"Choose from: {', '.join(own + self.attributes)}."
            )
        values = self.rows[column if column in own else ATTRIBUTE_PREFIX + column]
        names = sorted(values.unique(), key=lambda name: (len(name) * name.isdigit(), name))
        counts = self.counts(pd.Index(names).get_indexer(values))
        return [name or "(unknown)" for name in names], counts
