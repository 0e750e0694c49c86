"""The settings of a sweep, ranked on validation data and tested against the best."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.terminal import command_line
from har_dl.evaluation.comparison import Gap, Verdict, gaps_to_best
from har_dl.evaluation.scored import Scored, metric_of, pool_repeats, validation_scores
from har_dl.runs.layout import VALIDATION_FILE
from har_dl.runs.runs import Run
from har_dl.runs.trials import Finished, Sweep, grouped
from har_dl.tasks.scores import Metric

_POINT = 0.01
# A model file must be smaller by more than a fifth to be worth any loss in score.
_SAME_SIZE = 1.25


def ranking_score(run: Run, metric: Metric) -> float | None:
    """The score by which a sweep ranks this run. It is never that of test people.

    None if the run has no validation data.
    """
    if scored := validation_scores(run):
        return scored.scores[metric]
    if metric.key != "accuracy" and run.record.val_accuracy is not None:
        again = command_line("train", [f"resume={run.folder.parent}", f"metric={metric.key}"])
        raise HarError(
            f"{run.folder}: has no {VALIDATION_FILE}, so it cannot be ranked by {metric.name}. "
            f"With the data at hand, this writes one: {again}"
        )
    return run.record.val_accuracy


def objective(run: Run, key: str | None) -> tuple[float, Callable[[float], str]] | None:
    """What a search maximises for this run, and a function that words such a value."""
    metric = metric_of(run, key)
    if (score := ranking_score(run, metric)) is None:
        return None
    mark = " (leaky)" if run.ranking_leaks else ""
    return metric.sign * score, lambda value: metric.text(metric.sign * value) + mark


@dataclass(frozen=True, eq=False)
class Candidate:
    """One choice of settings: trials that differ in their seed alone."""

    trials: Sequence[Finished]
    metric: Metric

    @property
    def first(self) -> Finished:
        return self.trials[0]

    @property
    def runs(self) -> list[Run]:
        return [trial.run for trial in self.trials]

    @cached_property
    def scores(self) -> np.ndarray:
        """The `ranking_score` of each trial, or NaN."""
        return np.array([ranking_score(trial.run, self.metric) for trial in self.trials], float)

    @property
    def score(self) -> float:
        return float(self.scores.mean())

    @cached_property
    def scored(self) -> Scored | None:
        repeats = [each for trial in self.trials if (each := validation_scores(trial.run))]
        return pool_repeats(repeats) if len(repeats) == len(self.trials) else None

    @property
    def model_bytes(self) -> int | None:
        return self.first.run.model_bytes

    def order(self) -> tuple[float, float]:
        """Best first: by the score, and among equals by the loss."""
        loss = np.array([run.record.val_loss for run in self.runs], float).mean()
        return -self.metric.sign * round(self.score, 9), float(np.nan_to_num(loss, nan=np.inf))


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
        return len(self.run.record.groups.val)

    @cached_property
    def gaps(self) -> list[Gap] | None:
        """Each candidate against the best; None if their validation data is not on record."""
        scored = [each.scored for each in self.candidates if each.scored]
        if len(scored) < len(self.candidates):
            return None
        return gaps_to_best(scored, self.best.metric, five_by_two=self.five_by_two)

    @property
    def five_by_two(self) -> bool:
        """The 5x2cv test needs each repeat's two halves, which validation data lacks."""
        return self.run.within_train and self.run.is_five_by_two

    @property
    def tested(self) -> bool:
        return any(gap.p is not None for gap in self.gaps or ())

    @property
    def not_worse(self) -> list[Candidate]:
        """The best, and those that no test has shown to be worse."""
        gaps = zip(self.candidates, self.gaps or (), strict=False)
        worse = [each for each, gap in gaps if gap.verdict is Verdict.WORSE]
        return [each for each in self.candidates if each not in worse]

    @cached_property
    def recommended(self) -> Candidate:
        """The best, unless one with a much smaller model file comes within a point of it.

        The time to fit plays no part, since it differs from one try to the next.
        """
        best = self.best
        margin = _POINT if best.metric.is_share else 0
        near = [each for each in self.not_worse if abs(best.score - each.score) <= margin + 1e-9]
        sizes = [each.model_bytes or 0 for each in near]
        if not self.ranked or not all(sizes):
            return best
        return next(
            c for c, size in zip(near, sizes, strict=True) if size <= _SAME_SIZE * min(sizes)
        )


def _validation_data(trial: Finished) -> tuple[Any, ...]:
    run = trial.run
    return run.scored_on, run.within_train, () if run.within_train else (*run.record.groups.val,)


def rank_trials(sweep: Sweep) -> list[Ranking]:
    """A ranking for each set of finished trials that share their task, data and split."""
    rankings = []
    for trials in grouped(sweep.finished, _validation_data):
        metric = metric_of(trials[0].run, sweep.metric)
        repeats = grouped(trials, lambda trial: trial.values(sweep.choices))
        candidates = [Candidate(each, metric) for each in repeats]
        ranked = not any(np.isnan(each.score) for each in candidates)
        if ranked:
            candidates.sort(key=Candidate.order)
        rankings.append(Ranking(candidates, ranked))
    return rankings
