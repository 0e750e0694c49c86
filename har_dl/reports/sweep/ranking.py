"""One ranking of a sweep as a table, as columns of summary.csv, and as charts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from har_dl.evaluation.comparison import Verdict
from har_dl.evaluation.ranking import Candidate, Ranking, ranking_score
from har_dl.evaluation.scored import held_out, metric_of
from har_dl.evaluation.statistics import MIN_GROUPS, Interval, intervals
from har_dl.reports.figures.charts import Dots, Grid
from har_dl.reports.sweep.summary import score_dots
from har_dl.reports.tables import TextTable
from har_dl.reports.wording import LEAKY, leaky_mark, p_text, size_text
from har_dl.runs.trials import Sweep, grouped, settings_text, varying_keys
from har_dl.tasks import predictions_class
from har_dl.tasks.scores import Metric


@dataclass(frozen=True, eq=False)
class RankingView:
    """One ranking of a sweep. `apart` is whether the sweep has others."""

    sweep: Sweep
    ranking: Ranking
    apart: bool

    @property
    def metric(self) -> Metric:
        return self.ranking.best.metric

    @cached_property
    def keys(self) -> list[str]:
        """The settings in which its candidates differ."""
        keys = varying_keys([each.first.settings for each in self.ranking.candidates])
        return [key for key in keys if key in self.sweep.choices]

    @cached_property
    def label(self) -> str:
        """The settings that set it apart from the sweep's other rankings."""
        shared = [key for key in self.sweep.choices if key not in self.keys]
        return settings_text(self.ranking.best.first.settings, shared) if self.apart else ""

    @property
    def prefix(self) -> str:
        return f"{self.label}: " if self.label else ""

    @property
    def measure(self) -> str:
        """What the ranking rests on. It is marked here if that is leaky for all."""
        name = "held-out training folds" if self.ranking.run.within_train else "validation"
        return name + (LEAKY if self._all_leak else "")

    @property
    def _all_leak(self) -> bool:
        return all(each.first.run.ranking_leaks for each in self.ranking.candidates)

    def mark(self, candidate: Candidate) -> str:
        """What follows the score of a leaky candidate among sound ones."""
        return LEAKY if candidate.first.run.ranking_leaks and not self._all_leak else ""

    @property
    def repeated(self) -> bool:
        return any(len(each.trials) > 1 for each in self.ranking.candidates)

    @property
    def chosen(self) -> Candidate | None:
        """Where only the seed varies nothing is chosen, so the test score needs no validation."""
        can_choose = self.ranking.ranked or not self.sweep.choices
        return self.ranking.recommended if can_choose else None

    @property
    def shows_result(self) -> bool:
        """Whether the chosen one's test score, or the score of the only one, is given."""
        alone = len(self.ranking.candidates) == 1
        return self.chosen is not None and (alone or not self.ranking.run.within_train)

    @cached_property
    def intervals(self) -> list[Interval | None]:
        """Of each candidate's score. From a handful of groups they would be too narrow."""
        enough = self.ranking.groups >= MIN_GROUPS
        return [
            intervals(each.scored.counts, [self.metric])[0] if enough and each.scored else None
            for each in self.ranking.candidates
        ]

    def name(self, candidate: Candidate) -> str:
        return settings_text(candidate.first.settings, self.keys) or "the model"

    def shows_test(self, candidate: Candidate) -> bool:
        return candidate is self.chosen and not self.ranking.run.within_train


def table(view: RankingView) -> TextTable:
    ranking, run, candidates = view.ranking, view.ranking.run, view.ranking.candidates
    text = {
        "rank": [str(n) if ranking.ranked else "-" for n, _ in enumerate(candidates, 1)],
        "trials" if view.repeated else "trial": [
            ", ".join(str(trial.number) for trial in each.trials) for each in candidates
        ],
    }
    for key in view.sweep.choices:
        text[key] = [each.first.settings.get(key, "") for each in candidates]
    scores = map(partial(_score_text, view), candidates, view.intervals)
    numbers = {view.measure + (" ± s.d." if view.repeated else ""): list(scores)}
    if ranking.tested and ranking.gaps:
        numbers["p"] = [p_text(gap.p_holm) for gap in ranking.gaps]
    if ranking.chooses and (verdicts := _verdicts(view)):
        numbers["verdict"] = verdicts
    if not run.within_train:
        numbers["test"] = [
            _test_text(view, each) if view.shows_test(each) else "" for each in candidates
        ]
    if any(each.model_bytes for each in candidates):
        numbers["size"] = [size_text(each.model_bytes) for each in candidates]
    numbers["fit"] = [
        f"{np.mean([r.record.fit_seconds for r in c.runs]):.1f} s" for c in candidates
    ]
    return TextTable(
        f"{view.metric.title} on {run.record.data}, {run.split_name}",
        [*text, *numbers],
        list(zip(*text.values(), *numbers.values(), strict=True)),
        left=len(text),
        marked=candidates.index(ranking.recommended) if ranking.ranked else None,
    )


def _verdicts(view: RankingView) -> list[str]:
    ranking = view.ranking
    if ranking.gaps:
        return [gap.verdict for gap in ranking.gaps]
    if ranking.groups < MIN_GROUPS:
        return [Verdict.BEST, *[Verdict.TOO_FEW] * (len(ranking.candidates) - 1)]
    return []


def _score_text(view: RankingView, candidate: Candidate, ends: Interval | None) -> str:
    metric = view.metric
    text = metric.text(candidate.score)
    if len(candidate.trials) > 1 and view.ranking.ranked:
        text += f" ± {metric.number(candidate.scores.std(ddof=1))}"
    return (
        text + (f" ({'-'.join(map(metric.number, ends))})" if ends else "") + view.mark(candidate)
    )


def _test_text(view: RankingView, candidate: Candidate) -> str:
    score = np.mean([held_out(run).scores[view.metric] for run in candidate.runs])
    return view.metric.text(float(score)) + leaky_mark(*candidate.runs)


def columns(view: RankingView) -> Iterator[tuple[int, dict[str, Any]]]:
    ranking, key = view.ranking, view.metric.key
    verdicts = _verdicts(view) if ranking.chooses else []
    shown = [*predictions_class(ranking.run.record.task).headline, view.metric]
    for place, candidate in enumerate(ranking.candidates):
        low, high = view.intervals[place] or (None, None)
        for trial, score in zip(candidate.trials, candidate.scores, strict=True):
            row = {
                "rank": place + 1 if ranking.ranked else None,
                "recommended": ranking.ranked and candidate is view.chosen,
                "val_accuracy": ranking_score(trial.run, metric_of(trial.run, "accuracy")),
                f"val_{key}": score,
            }
            if "seed" in view.sweep.varying:
                row[f"mean_val_{key}"] = candidate.score
            row |= {f"val_{key}_low": low, f"val_{key}_high": high, "p": None, "p_holm": None}
            row |= asdict(ranking.gaps[place]) if ranking.gaps else {}
            row["verdict"] = verdicts[place] if verdicts else None
            tested = held_out(trial.run).scores if view.shows_test(candidate) else {}
            yield trial.number, row | {f"test_{m.key}": tested.get(m) for m in shown}


def chart(view: RankingView) -> Dots:
    candidates = view.ranking.candidates
    return score_dots(
        [_short_name(view, each) + view.mark(each) for each in candidates],
        [each.score for each in candidates],
        view.intervals,
        view.metric,
        f"{view.prefix}{view.metric.name} on {view.measure}",
    )


def _short_name(view: RankingView, candidate: Candidate) -> str:
    """Its settings without their groups; of more than two, the number of its trial."""
    if len(view.keys) > 2:
        return f"trial {candidate.first.number}"
    values = zip(view.keys, candidate.first.values(view.keys), strict=True)
    return " ".join(f"{key.rpartition('.')[2]}={value}" for key, value in values)


def grids(view: RankingView) -> Iterator[Grid]:
    """A grid of the first two settings that vary, for each combination of the others."""
    scores = {each.first: each.score for each in view.ranking.candidates}
    firsts = sorted(scores, key=lambda trial: trial.number)
    keys = [key for key in view.sweep.choices if key in view.keys]
    if len(keys) < 2 or view.sweep.search:
        return
    mark = " (some are leaky)" if any(map(view.mark, view.ranking.candidates)) else ""
    rows, columns = (_values(view, key) for key in keys[:2])
    for trials in grouped(firsts, lambda trial: trial.values(keys[2:])):
        rest = f"{view.label} {settings_text(trials[0].settings, keys[2:])}".strip()
        title = f"{view.metric.title} on {view.measure}" + (f", {rest}" if rest else "")
        cells = {trial.values(keys[:2]): scores[trial] for trial in trials}
        yield Grid(title + mark, view.metric, keys[0], keys[1], rows, columns, cells)


def _values(view: RankingView, key: str) -> Sequence[str]:
    return list(dict.fromkeys(trial.settings.get(key, "") for trial in view.sweep.trials))
