"""Choose a setting: rank on validation, say how sure that is, and test the winner alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from har_dl.evaluation.comparison import Verdict, is_five_by_two
from har_dl.evaluation.metrics import ACCURACY, MACRO_F1, Metric
from har_dl.evaluation.ranking import Candidate, Ranking, rank_trials, ranking_score
from har_dl.evaluation.scored import always_guessing, held_out, of_repeats
from har_dl.evaluation.statistics import MIN_GROUPS, Interval, intervals
from har_dl.reports.cautions import p_value_note, ranking_warnings, too_few_tested
from har_dl.reports.charts import Dots, Grid
from har_dl.reports.comparison import p_text, size_text
from har_dl.reports.scores import leaky_mark, who_was_tested
from har_dl.reports.summaries import (
    METRIC_OPTION,
    Summary,
    folds_command,
    holdout_command,
    numbered,
    score_dots,
)
from har_dl.reports.tables import TextTable
from har_dl.run_folder.layout import REPORT_FILE
from har_dl.run_folder.trials import Sweep, grouped, spelled, varying_keys
from har_dl.terminal import counted, percent

_PEOPLE_NAMED = 12
_NO_VALIDATION = (
    "No winner is named: there is no validation data (split.val=0), and choosing on test scores "
    "would flatter the winner. Sweep with split.val=0.15, or see all scores with summary=compare."
)
_SHARED_FOLDS = (
    "One fold's validation set is another fold's test set, so the winner's test score is slightly "
    "optimistic. Tune with split.within=train to keep the test set out of the choice."
)


def summarise(sweep: Sweep, metric: Metric) -> Summary:
    rankings = rank_trials(sweep, metric)
    parts = [_RankingReport(sweep, each, metric, apart=len(rankings) > 1) for each in rankings]
    choosing = [part for part in parts if part.ranking.chooses]
    notes = []
    if len(parts) > 1:
        notes.append("Trials on different data or splits are ranked apart.")
    if any(part.repeated for part in parts):
        notes.append("Trials that differ only in seed are repeats: their mean counts.")
    return Summary(
        headlines=[line for part in parts for line in part.headlines()],
        tables=[part.table() for part in parts],
        columns={number: row for part in parts for number, row in part.columns()},
        notes=notes + [note for part in choosing for note in part.notes()],
        commands=list(dict.fromkeys(each for part in parts for each in part.commands())),
        warnings=[warning for part in parts for warning in part.warnings()],
        scores={
            trial.number: candidate.score
            for ranking in rankings
            if ranking.ranked
            for candidate in ranking.candidates
            for trial in candidate.trials
        },
        grids=[grid for part in choosing for grid in part.grids()],
        charts=numbered("ranking", [part.chart() for part in choosing]),
        links=[f"{part.ranking.best.first.number}/{REPORT_FILE}" for part in choosing],
    )


@dataclass(frozen=True, eq=False)
class _RankingReport:
    """The words, table and charts of one ranking. `apart` is whether the sweep has others."""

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

    def headlines(self) -> Iterator[str]:
        ranking, best = self.ranking, self.winner
        if best is None:
            yield self.prefix + _NO_VALIDATION
            return
        if ranking.chooses:
            yield (
                f"{self.prefix}Best on {self.measure}: {self.name(best)}, "
                f"with {percent(best.score)} {self.metric.name}."
            )
            if (ties := sum(each.order()[0] == best.order()[0] for each in ranking.candidates)) > 1:
                yield f"{ties} settings share that score; the lowest validation loss decides."
            yield self._advice()
        elif self.sweep.search:
            settings = spelled(best.first.settings, self.sweep.choices)
            yield f"Only one setting finished: {settings or f'trial {best.first.number}'}."
        if self.shows_result:
            yield ("Winner: " if ranking.chooses else self.prefix) + self._result(best)

    def _advice(self) -> str:
        """One sentence on what to choose, or on why that cannot be said."""
        ranking = self.ranking
        units = counted(ranking.groups, ranking.run.unit)
        if not ranking.tested:
            if ranking.gaps is None and ranking.groups >= MIN_GROUPS:
                return "These trials kept no validation.csv, so that lead cannot be tested."
            cure = "The command below can." if self._folds_can_decide else "Record more."
            return (
                f"With {units} to validate on, the data cannot decide whether that lead is real: "
                f"it takes at least {MIN_GROUPS}. {cure}"
            )
        level, choice = ranking.level, ranking.recommended
        if len(level) == 1:
            return f"Choose {self.name(choice)}: its lead over every other setting is clear."
        behind = 100 * (ranking.best.score - choice.score)
        return (
            f"Choose {self.name(choice)}: it is the cheapest of the {len(level)} settings that "
            f"{units} cannot tell apart"
            + ("." if choice is ranking.best else f", and {behind:.1f} points behind the best.")
        )

    @property
    def _folds_can_decide(self) -> bool:
        run = self.ranking.run
        groups = run.metrics["groups"]
        return not run.within_train and len({*groups["train"], *groups["val"]}) >= MIN_GROUPS

    def _result(self, candidate: Candidate) -> str:
        run, count = candidate.first.run, len(candidate.trials)
        scored = of_repeats([held_out(trial.run) for trial in candidate.trials])
        (ends,) = intervals(scored.tallies, [self.metric])
        details = [f"mean of {count} seeds"] if count > 1 else []
        details += [f"95% interval {percent(ends[0])} to {percent(ends[1])}"] if ends else []
        aside = f" ({'; '.join(details)})" if details else ""
        other = MACRO_F1 if self.metric is ACCURACY else ACCURACY
        names, _ = run.groups(run.unit)
        named = run.unit == "person" and len(names) <= _PEOPLE_NAMED
        return (
            f"{percent(scored.scores[self.metric])} {self.metric.name}{aside}, "
            f"{percent(scored.scores[other])} {other.name}, on {who_was_tested(run.metrics)}"
            + (f": {', '.join(names)}." if named else ".")
        )

    def warnings(self) -> Iterator[str]:
        if self.ranking.ranked and self.ranking.gaps:
            ranked = {self.name(c): c.scored for c in self.ranking.candidates if c.scored}
            for warning in ranking_warnings(ranked, self.metric, METRIC_OPTION):
                yield self.prefix + warning
        if self.shows_result and (too_few := too_few_tested(self.ranking.run)):
            yield too_few

    def notes(self) -> Iterator[str]:
        ranking, run = self.ranking, self.ranking.run
        if ranking.best.scored:
            common, guessed = always_guessing(ranking.best.scored)
            score = percent(guessed[self.metric])
            yield f"{self.prefix}Always guessing “{common}” scores {score} on {self.measure}."
        if ranking.tested:
            units = counted(ranking.groups, run.unit)
            yield f"In brackets: 95% intervals from resampling the {units}."
            five_by_two = run.within_train and is_five_by_two(run)
            yield p_value_note(self.metric, units, five_by_two=five_by_two)
            yield (
                "The cheapest has the smallest model file and, among equals, the shortest fit. "
                "Times within a fifth of each other count as equal; the score then decides."
            )
        if not run.within_train:
            yield "Only the winner's test score is shown, so that it plays no part in choosing."
            if run.metrics["split"]["kind"] != "holdout":
                yield _SHARED_FOLDS

    def commands(self) -> Iterator[tuple[str, str]]:
        ranking = self.ranking
        if not (ranking.chooses or self.sweep.search):
            return
        if ranking.run.within_train:
            what = "that choice" if ranking.tested else "the winner"
            overrides = ranking.recommended.first.overrides
            yield f"Score {what} on the test set", holdout_command(overrides)
        elif not ranking.tested and self._folds_can_decide:
            yield "Decide on folds of the whole training set", folds_command(self.sweep.command)

    def table(self) -> TextTable:
        ranking, run, candidates = self.ranking, self.ranking.run, self.ranking.candidates
        text = {
            "rank": [str(n) if ranking.ranked else "-" for n, _ in enumerate(candidates, 1)],
            "trials" if self.repeated else "trial": [
                ", ".join(str(trial.number) for trial in each.trials) for each in candidates
            ],
        }
        for key in self.sweep.choices:
            text[key] = [each.first.settings.get(key, "") for each in candidates]
        scores = map(self._score_text, candidates, self.intervals)
        numbers = {self.measure + (" ± s.d." if self.repeated else ""): list(scores)}
        if ranking.tested and ranking.gaps:
            numbers["p"] = [p_text(gap.p_holm) for gap in ranking.gaps]
        if ranking.chooses and (verdicts := self._verdicts()):
            numbers["verdict"] = verdicts
        if not run.within_train:
            numbers["test" + leaky_mark(run)] = [
                percent(self._test_score(each)) if self.shows_test(each) else ""
                for each in candidates
            ]
        if any(each.model_bytes for each in candidates):
            numbers["size"] = [size_text(each.model_bytes) for each in candidates]
        numbers["fit"] = [f"{each.mean('fit_seconds'):.1f} s" for each in candidates]
        return TextTable(
            f"{self.metric.title} on {run.metrics['data']}, {run.split_name}",
            [*text, *numbers],
            list(zip(*text.values(), *numbers.values(), strict=True)),
            left=len(text),
            marked=candidates.index(ranking.recommended) if ranking.ranked else None,
        )

    def _verdicts(self) -> list[str]:
        ranking = self.ranking
        if ranking.gaps:
            return [gap.verdict for gap in ranking.gaps]
        if ranking.groups < MIN_GROUPS:
            return [Verdict.BEST, *[Verdict.TOO_FEW] * (len(ranking.candidates) - 1)]
        return []

    def _score_text(self, candidate: Candidate, ends: Interval | None) -> str:
        text = percent(candidate.score)
        if len(candidate.trials) > 1 and self.ranking.ranked:
            text += f" ± {100 * candidate.scores.std(ddof=1):.1f}"
        return f"{text} ({100 * ends[0]:.1f}-{100 * ends[1]:.1f})" if ends else text

    def _test_score(self, candidate: Candidate) -> float:
        return float(np.mean([held_out(t.run).scores[self.metric] for t in candidate.trials]))

    def columns(self) -> Iterator[tuple[int, dict[str, Any]]]:
        ranking, key = self.ranking, self.metric.key
        verdicts = self._verdicts() if ranking.chooses else []
        for place, candidate in enumerate(ranking.candidates):
            low, high = self.intervals[place] or (None, None)
            for trial, score in zip(candidate.trials, candidate.scores, strict=True):
                row = {
                    "rank": place + 1 if ranking.ranked else None,
                    "winner": ranking.ranked and candidate is self.winner,
                    "val_accuracy": ranking_score(trial.run, ACCURACY),
                    f"val_{key}": score,
                }
                if "seed" in self.sweep.varying:
                    row[f"mean_val_{key}"] = candidate.score
                tested = held_out(trial.run).scores if self.shows_test(candidate) else {}
                row |= {f"test_{m.key}": tested.get(m) for m in (ACCURACY, MACRO_F1, self.metric)}
                row |= {f"val_{key}_low": low, f"val_{key}_high": high, "p": None, "p_holm": None}
                row |= asdict(ranking.gaps[place]) if ranking.gaps else {}
                row["verdict"] = verdicts[place] if verdicts else None
                row["recommended"] = ranking.tested and candidate is ranking.recommended
                yield trial.number, row

    def chart(self) -> Dots:
        candidates = self.ranking.candidates
        return score_dots(
            [self._short_name(each) for each in candidates],
            [each.score for each in candidates],
            self.intervals,
            f"{self.prefix}{self.metric.name} on {self.measure}, %",
        )

    def _short_name(self, candidate: Candidate) -> str:
        """Its settings without their groups; of more than two, the number of its trial."""
        if len(self.keys) > 2:
            return f"trial {candidate.first.number}"
        values = zip(self.keys, candidate.first.values(self.keys), strict=True)
        return " ".join(f"{key.rpartition('.')[2]}={value}" for key, value in values)

    def grids(self) -> Iterator[Grid]:
        """A grid of the first two settings that vary, for each combination of the others."""
        scores = {each.first: each.score for each in self.ranking.candidates}
        firsts = sorted(scores, key=lambda trial: trial.number)
        keys = [key for key in self.sweep.choices if key in self.keys]
        if len(keys) < 2 or self.sweep.search:
            return
        rows, columns = (self._values(key) for key in keys[:2])
        for trials in grouped(firsts, lambda trial: trial.values(keys[2:])):
            rest = f"{self.label} {spelled(trials[0].settings, keys[2:])}".strip()
            title = f"{self.metric.title} on {self.measure}" + (f", {rest}" if rest else "")
            cells = {trial.values(keys[:2]): scores[trial] for trial in trials}
            yield Grid(title, keys[0], keys[1], rows, columns, cells)

    def _values(self, key: str) -> Sequence[str]:
        return list(dict.fromkeys(trial.settings.get(key, "") for trial in self.sweep.trials))
