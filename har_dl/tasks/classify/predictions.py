"""A row for each scored window: its true class, the model's answer, and its probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats, Ints
from har_dl.core.terminal import counted
from har_dl.runs.records import damaged
from har_dl.runs.runs import read_table
from har_dl.tasks.classify.scores import ACCURACY, MACRO_F1, METRICS, score, tally
from har_dl.tasks.scores import Counts, Predictions

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows


class WindowPredictions(Predictions):
    metrics = overall = METRICS
    headline = (ACCURACY, MACRO_F1)
    case = "window"

    @classmethod
    def of(
        cls,
        windows: Windows,
        probabilities: Floats,
        classes: Sequence[str],
        repeat: int = 0,
        fold: int = 0,
    ) -> Self:
        """`probabilities` has a column for each of `classes`."""
        predicted = np.array(classes, object)[probabilities.argmax(axis=1)]
        table = windows.table().assign(repeat=repeat, fold=fold, predicted=predicted)
        shares = pd.DataFrame(probabilities.astype(float).round(7), columns=list(classes))
        return cls(table.join(shares.add_prefix("p_")), classes)

    @classmethod
    def read(cls, path: Path, classes: Sequence[str]) -> Self:
        numeric = ("start_s", "repeat", "fold", *(f"p_{name}" for name in classes))
        table = read_table(path, numeric, ("recording", "person", "label", "predicted"))
        if not table[["label", "predicted"]].isin(classes).all(axis=None):
            raise damaged(path, "it names a class that metrics.json does not")
        if table[list(numeric)].isna().any(axis=None):
            raise damaged(path, "numbers are missing")
        return cls(table, classes)

    @cached_property
    def true(self) -> Ints:
        return pd.Index(self.classes).get_indexer(self.table["label"])

    @cached_property
    def predicted(self) -> Ints:
        return pd.Index(self.classes).get_indexer(self.table["predicted"])

    @cached_property
    def probabilities(self) -> Floats:
        return self.table[[f"p_{name}" for name in self.classes]].to_numpy(float)

    @property
    def confidence(self) -> Floats:
        """The probability given to the predicted class."""
        return self.probabilities[np.arange(len(self.predicted)), self.predicted]

    @property
    def extent(self) -> str:
        return counted(len(self.table), self.case)

    def counts(self, groups: Ints) -> Counts:
        return tally(self.true, self.predicted, len(self.classes), groups)

    def scores(self) -> dict[str, Any]:
        return score(self.true, self.predicted, self.classes)

    def cases(self, counts: Counts) -> Counts:
        return counts[..., 1, :].sum(axis=-1)

    def recalls(self, total: Counts) -> dict[str, float]:
        rows = zip(self.classes, total[0], total[1], strict=True)
        return {name: float(hits / support) for name, hits, support in rows if support}

    def guess(self) -> tuple[str, Counts]:
        common = self.total[1].argmax()
        answers = np.full_like(self.true, common)
        return self.classes[common], tally(self.true, answers, len(self.classes))[0]


PREDICTIONS = WindowPredictions


def scored_share(windows: Windows) -> float:
    """The share of a corpus's signal that lies in any of its windows."""
    starts = np.sort(windows.all_starts)
    covered = np.minimum(np.diff(starts), windows.size).sum() + windows.size
    return round(float(covered / len(windows.corpus.signal)), 4)
