"""What the words and the figures of one ranking both need to know."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from har_dl.evaluation.metrics import Metric
from har_dl.evaluation.ranking import Candidate, Ranking
from har_dl.evaluation.statistics import MIN_GROUPS, Interval, intervals
from har_dl.reports.scores import leaky_mark
from har_dl.runs.trials import Sweep, spelled, varying_keys


@dataclass(frozen=True, eq=False)
class RankingView:
    """One ranking of a sweep. `apart` is whether the sweep has others."""

    sweep: Sweep
    ranking: Ranking
    metric: Metric
    apart: bool

    @cached_property
    def keys(self) -> list[str]:
        """The settings in which its candidates differ."""
        keys = varying_keys([each.first.settings for each in self.ranking.candidates])
        return [key for key in keys if key in self.sweep.choices]

    @cached_property
    def label(self) -> str:
        """The settings that set it apart from the sweep's other rankings."""
        shared = [key for key in self.sweep.choices if key not in self.keys]
        return spelled(self.ranking.best.first.settings, shared) if self.apart else ""

    @property
    def prefix(self) -> str:
        return f"{self.label}: " if self.label else ""

    @property
    def measure(self) -> str:
        run = self.ranking.run
        return ("held-out training folds" if run.within_train else "validation") + leaky_mark(run)

    @property
    def repeated(self) -> bool:
        return any(len(each.trials) > 1 for each in self.ranking.candidates)

    @property
    def winner(self) -> Candidate | None:
        """Where only the seed varies nothing is chosen, so the test score needs no validation."""
        return self.ranking.best if self.ranking.ranked or not self.sweep.choices else None

    @property
    def shows_result(self) -> bool:
        """Whether the winner's own score is given: its test score, or all that there is to say."""
        alone = len(self.ranking.candidates) == 1
        return self.winner is not None and (alone or not self.ranking.run.within_train)

    @cached_property
    def intervals(self) -> list[Interval | None]:
        """Of each candidate's score. From a handful of groups they would be too narrow."""
        enough = self.ranking.groups >= MIN_GROUPS
        return [
            intervals(each.scored.tallies, [self.metric])[0] if enough and each.scored else None
            for each in self.ranking.candidates
        ]

    def name(self, candidate: Candidate) -> str:
        return spelled(candidate.first.settings, self.keys) or "the model"

    def shows_test(self, candidate: Candidate) -> bool:
        return candidate is self.winner and not self.ranking.run.within_train
