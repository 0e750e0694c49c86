"""What a run got right and wrong, tallied so that any metric, interval or test can follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from har_dl.core.recording import Ints
from har_dl.evaluation.metrics import METRICS, Metric, tally
from har_dl.runs.runs import Run, groups_of


@dataclass(frozen=True, eq=False)
class Scored:
    """One set of scored windows.

    `by_group` and `by_fold` hold a `metrics.tally`, (3, classes), for each person or recording
    and for each (repeat, fold). `scores` has the value of each metric, from 0 to 1.
    """

    classes: Sequence[str]
    by_group: Mapping[str, Ints]
    by_fold: Mapping[tuple[int, int], Ints]
    scores: Mapping[Metric, float]

    @property
    def tallies(self) -> Ints:
        """(groups, 3, classes)."""
        return np.stack(list(self.by_group.values()))

    @property
    def total(self) -> Ints:
        """(3, classes)."""
        return self.tallies.sum(axis=0)


def _scored(run: Run, windows: pd.DataFrame, *, mean_of_folds: bool) -> Scored:
    true, predicted = (
        pd.Index(run.classes).get_indexer(windows[column]) for column in ("label", "predicted")
    )
    groups, group = groups_of(windows[run.unit])
    fold, folds = pd.MultiIndex.from_frame(windows[["repeat", "fold"]]).factorize(sort=True)
    by_group, by_fold = (tally(true, predicted, len(run.classes), each) for each in (group, fold))
    parts = by_fold if mean_of_folds else by_fold.sum(axis=0)
    return Scored(
        run.classes,
        dict(zip(groups, by_group, strict=True)),
        dict(zip(folds, by_fold, strict=True)),
        {metric: float(metric.of(parts).mean()) for metric in METRICS},
    )


def held_out(run: Run) -> Scored:
    """The windows that give a run its score, pooled over any folds."""
    return _scored(run, run.predictions, mean_of_folds=False)


def validated(run: Run) -> Scored | None:
    """The windows to choose a setting by, if the run has them on record.

    With `split.within=train` these are its held-out folds. Otherwise they are its validation
    windows, and a score is the mean over the folds, as `val_accuracy` is.
    """
    if run.within_train:
        return held_out(run)
    return None if run.validation is None else _scored(run, run.validation, mean_of_folds=True)


def of_repeats(repeats: Sequence[Scored]) -> Scored:
    """Runs on the same windows that differ in their seed: the tallies summed, the scores' means."""
    first = repeats[0]
    return replace(
        first,
        by_group={key: np.sum([r.by_group[key] for r in repeats], 0) for key in first.by_group},
        by_fold={key: np.sum([r.by_fold[key] for r in repeats], 0) for key in first.by_fold},
        scores={key: float(np.mean([r.scores[key] for r in repeats])) for key in first.scores},
    )


def always_guessing(scored: Scored) -> tuple[str, dict[Metric, float]]:
    """The most common class of these windows, and the scores of always answering it."""
    support = scored.total[1]
    answered = np.arange(len(support)) == support.argmax()
    total = np.stack([support * answered, support, support.sum() * answered])
    return scored.classes[support.argmax()], {metric: float(metric.of(total)) for metric in METRICS}
