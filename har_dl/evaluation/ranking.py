"""The settings of a sweep, ranked on validation data and tested against the best."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.terminal import command_line, percent
from har_dl.evaluation.comparison import Gap, Verdict, gaps_to_best, is_five_by_two
from har_dl.evaluation.metrics import ACCURACY, Metric, metric_named
from har_dl.evaluation.scored import Scored, of_repeats, validated
from har_dl.runs.layout import VALIDATION_FILE
from har_dl.runs.runs import Run
from har_dl.runs.trials import Finished, Sweep, grouped

# Files of equal models differ by a few bytes, and times by whatever else the machine did.
_SAME_SIZE, _SAME_TIME = 1.01, 1.2


def ranking_score(run: Run, metric: Metric) -> float | None:
    """The score by which a sweep ranks this run. It is never that of test people.

    None if the run has no validation data.
    """
    if scored := validated(run):
        return scored.scores[metric]
    if metric is not ACCURACY and run.metrics["val_accuracy"] is not None:
        again = command_line("train", [f"resume={run.folder.parent}", f"metric={metric.key}"])
        raise HarError(
            f"{run.folder}: has no {VALIDATION_FILE}, so it cannot be ranked by {metric.name}. "
            f"With the data at hand, this writes one: {again}"
        )
    return run.metrics["val_accuracy"]


def objective(run: Run, key: str) -> tuple[float, Callable[[float], str]] | None:
    """What a search maximises for this run, and a function that words such a value."""
    score = ranking_score(run, metric_named(key))
    return None if score is None else (score, percent)


@dataclass(frozen=True, eq=False)
class Candidate:
    """One choice of settings: trials that differ in their seed alone."""

    trials: Sequence[Finished]
    metric: Metric

    @property
    def first(self) -> Finished:
        return self.trials[0]

    def mean(self, key: str) -> float:
        """Of a key of metrics.json; NaN if a trial has no such figure."""
        return float(np.array([trial.run.metrics[key] for trial in self.trials], float).mean())

    @cached_property
    def scores(self) -> np.ndarray:
        """The `ranking_score` of each trial, or NaN."""
        return np.array([ranking_score(trial.run, self.metric) for trial in self.trials], float)

    @property
    def score(self) -> float:
        return float(self.scores.mean())

    @cached_property
    def scored(self) -> Scored | None:
        repeats = [each for trial in self.trials if (each := validated(trial.run))]
        return of_repeats(repeats) if len(repeats) == len(self.trials) else None

    @property
    def model_bytes(self) -> int | None:
        return self.first.run.model_bytes

    def order(self) -> tuple[float, float]:
        """Best first: by the score, and among equals by the loss."""
        return -round(self.score, 9), float(np.nan_to_num(self.mean("val_loss"), nan=np.inf))


@dataclass(frozen=True, eq=False)
class Ranking:
    """Candidates that were validated on the same data, best first if they are `ranked`."""

    candidates: Sequence[Candidate]
    ranked: bool

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def run(self) -> Run:
        return self.best.first.run

    @property
    def chooses(self) -> bool:
        return self.ranked and len(self.candidates) > 1

    @property
    def groups(self) -> int:
        """The number of people or recordings on whom the ranking rests."""
        if self.best.scored:
            return len(self.best.scored.by_group)
        return len(self.run.metrics["groups"]["val"])

    @cached_property
    def gaps(self) -> list[Gap] | None:
        """Each candidate against the best; None if their validation windows are not on record."""
        scored = [each.scored for each in self.candidates if each.scored]
        if len(scored) < len(self.candidates):
            return None
        # The 5x2cv test needs each repeat's two halves, which validation windows are not.
        five_by_two = self.run.within_train and is_five_by_two(self.run)
        return gaps_to_best(scored, self.best.metric, five_by_two=five_by_two)

    @property
    def tested(self) -> bool:
        return any(gap.p is not None for gap in self.gaps or ())

    @property
    def level(self) -> list[Candidate]:
        """The best, and those that the test cannot tell from it."""
        gaps = zip(self.candidates, self.gaps or (), strict=False)
        return [self.best, *(each for each, gap in gaps if gap.verdict is Verdict.NO_CLEAR_GAP)]

    @property
    def recommended(self) -> Candidate:
        """The cheapest of `level`: that with the smallest model file, then the shortest fit.

        Of those that cost about the same, it is the one with the highest score.
        """
        level = self.level
        if all(sizes := [each.model_bytes or 0 for each in level]):
            limit = _SAME_SIZE * min(sizes)
            level = [each for each, size in zip(level, sizes, strict=True) if size <= limit]
        limit = _SAME_TIME * min(each.mean("fit_seconds") for each in level)
        return next(each for each in level if each.mean("fit_seconds") <= limit)


def _validation_data(trial: Finished) -> tuple[Any, ...]:
    run = trial.run
    validated_on = () if run.within_train else run.metrics["groups"]["val"]
    return run.signature, run.within_train, tuple(validated_on)


def rank_trials(sweep: Sweep, metric: Metric) -> list[Ranking]:
    """A ranking for each set of finished trials that share their data and split."""
    rankings = []
    for trials in grouped(sweep.finished, _validation_data):
        repeats = grouped(trials, lambda trial: trial.values(sweep.choices))
        candidates = [Candidate(each, metric) for each in repeats]
        ranked = not any(np.isnan(each.score) for each in candidates)
        if ranked:
            candidates.sort(key=Candidate.order)
        rankings.append(Ranking(candidates, ranked))
    return rankings
