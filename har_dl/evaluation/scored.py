"""What a run got right and wrong, counted so that any metric, interval or test can follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from har_dl.runs.layout import PREDICTIONS_FILE, VALIDATION_FILE
from har_dl.runs.records import damaged
from har_dl.runs.runs import Run
from har_dl.tasks import predictions_class
from har_dl.tasks.scores import Counts, Metric, Predictions

_RUNS_KEPT = 64


@dataclass(frozen=True, eq=False)
class Scored:
    """The counts of each person or recording and of each (repeat, fold), and each metric."""

    predictions: Predictions
    by_group: Mapping[str, Counts]
    by_fold: Mapping[tuple[int, int], Counts]
    scores: Mapping[Metric, float]

    @property
    def counts(self) -> Counts:
        """(groups, ...)."""
        return np.stack(list(self.by_group.values()))

    @property
    def recalls(self) -> dict[str, float]:
        return self.predictions.recalls(self.counts.sum(axis=0))

    @cached_property
    def guessing(self) -> tuple[str, dict[Metric, float]]:
        """The best answer that ignores the signal, and the scores of always giving it."""
        answer, total = self.predictions.guess()
        return answer, {metric: float(metric.of(total)) for metric in self.scores}


def metric_of(run: Run, key: str | None) -> Metric:
    """The score of this name in the run's task, else the task's default."""
    return predictions_class(run.record.task).metric(key)


def _read(run: Run, name: str) -> Predictions:
    return predictions_class(run.record.task).read(run.folder / name, run.record.classes)


def _count_and_score(predictions: Predictions, unit: str, *, mean_of_folds: bool) -> Scored:
    groups, by_group = predictions.counts_by(unit)
    places = pd.MultiIndex.from_frame(predictions.rows[["repeat", "fold"]])
    fold, folds = places.factorize(sort=True)
    by_fold = predictions.counts(fold)
    parts = by_fold if mean_of_folds else by_fold.sum(axis=0)
    return Scored(
        predictions,
        dict(zip(groups, by_group, strict=True)),
        dict(zip(folds, by_fold, strict=True)),
        {metric: float(metric.of(parts).mean()) for metric in predictions.metrics},
    )


@lru_cache(_RUNS_KEPT)
def held_out(run: Run) -> Scored:
    """What gives a run its score, pooled over any folds."""
    predictions = _read(run, PREDICTIONS_FILE)
    if not predictions.agrees_with(run.record.scores):
        raise damaged(
            run.folder / PREDICTIONS_FILE, "its rows do not give the score in metrics.json"
        )
    return _count_and_score(predictions, run.unit, mean_of_folds=False)


def validation_scores(run: Run) -> Scored | None:
    """What to choose a setting by, if the run has it on record.

    With `split.within=train` these are its held-out folds. Otherwise it is its validation data,
    and a score is the mean over the folds, as `val_accuracy` is.
    """
    if run.within_train:
        return held_out(run)
    if not (run.folder / VALIDATION_FILE).is_file():
        return None
    return _count_and_score(_read(run, VALIDATION_FILE), run.unit, mean_of_folds=True)


def pool_repeats(repeats: Sequence[Scored]) -> Scored:
    """Runs on the same data that differ in their seed: the counts summed, the scores' means."""
    first = repeats[0]
    return replace(
        first,
        by_group={key: np.sum([r.by_group[key] for r in repeats], 0) for key in first.by_group},
        by_fold={key: np.sum([r.by_fold[key] for r in repeats], 0) for key in first.by_fold},
        scores={key: float(np.mean([r.scores[key] for r in repeats])) for key in first.scores},
    )
