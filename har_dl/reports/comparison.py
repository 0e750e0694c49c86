"""Runs on one split, each against the best."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from har_dl.core.errors import HarError
from har_dl.core.terminal import counted
from har_dl.evaluation.comparison import Gap, gaps_to_best, shared_groups
from har_dl.evaluation.scored import Scored, held_out, metric_of
from har_dl.evaluation.statistics import MIN_GROUPS, Interval, intervals
from har_dl.reports import wording
from har_dl.reports.tables import TextTable
from har_dl.runs.runs import Run
from har_dl.tasks.scores import Metric


@dataclass(frozen=True, eq=False)
class Result:
    """One run's row."""

    name: str
    run: Run
    scored: Scored
    intervals: Mapping[Metric, Interval | None]
    gap: Gap

    @property
    def label(self) -> str:
        return self.name + wording.leaky_mark(self.run)

    def cell(self, metric: Metric) -> str:
        return wording.with_interval(metric, self.scored.scores[metric], self.intervals[metric])

    def scores(self) -> dict[str, Any]:
        """Each metric with its interval and the score of guessing, the size, and the test."""
        values: dict[str, Any] = {}
        for metric, guessed in self.scored.guessing[1].items():
            key, (low, high) = metric.key, self.intervals[metric] or (None, None)
            values |= {key: self.scored.scores[metric], f"{key}_low": low, f"{key}_high": high}
            values[f"guessing_{key}"] = guessed
        return values | {"model_bytes": self.run.model_bytes} | asdict(self.gap)

    def to_dict(self) -> dict[str, Any]:
        """The row of CSV and JSON."""
        run, record = self.run, self.run.record
        what = {"run": self.name, "model": record.model, "folder": str(run.folder)}
        how = {"task": record.task, "split": run.split_name, "leaky": run.leaky}
        return what | how | self.scores() | {"fit_seconds": record.fit_seconds}

    def breakdown(self, column: str) -> dict[str, dict[str, Any]]:
        """The scores for each value of `person`, `recording`, `label` or a manifest column."""
        predictions = self.scored.predictions
        return {
            name: {metric.key: float(metric.of(counts)) for metric in predictions.metrics}
            | {f"{predictions.case}s": int(predictions.cases(counts))}
            for name, counts in zip(*predictions.counts_by(column), strict=True)
        }


@dataclass(frozen=True, eq=False)
class Comparison:
    """`results` has the best by `metric` first. `notes` say how the figures were made."""

    results: Sequence[Result]
    metric: Metric
    warnings: Sequence[str]
    notes: Sequence[str]

    @property
    def title(self) -> str:
        run = min((each.run for each in self.results), key=lambda run: not run.leaky)
        return f"{run.record.data}, {run.split_name}: {wording.who_was_tested(run)}"

    @property
    def remarks(self) -> list[str]:
        """The warnings and the notes, for plain text."""
        return [*(f"Warning: {each}" for each in [*self.leaks, *self.warnings]), *self.notes]

    @property
    def leaks(self) -> list[str]:
        return wording.named_leaks({each.name: each.run.record.leaks for each in self.results})

    @property
    def main_metric(self) -> Metric:
        """The task's default, by which scores are broken down."""
        return self.results[0].scored.predictions.metric(None)

    def table(self) -> TextTable:
        shown = list(dict.fromkeys([self.metric, *self.results[0].scored.predictions.headline]))
        rows = [
            [
                each.label,
                *map(each.cell, shown),
                wording.size_text(each.run.model_bytes),
                f"{each.run.record.fit_seconds:.1f} s",
                wording.p_text(each.gap.p_holm),
                each.gap.verdict,
            ]
            for each in self.results
        ]
        answer, guessed = self.results[0].scored.guessing
        guessing = [f"always guessing {answer}", *(m.number(guessed[m]) for m in shown), *[""] * 4]
        scores = (f"{metric.name} {metric.unit}".strip() for metric in shown)
        header = ["run", *scores, "size", "fit", "p", "verdict"]
        return TextTable(self.title, header, [*rows, guessing])

    def breakdown_table(self, column: str) -> TextTable:
        metric, scores = self.main_metric, [each.breakdown(column) for each in self.results]
        rows = [
            [value, *(metric.text(each.get(value, {}).get(metric.key)) for each in scores)]
            for value in dict.fromkeys(value for each in scores for value in each)
        ]
        header = [column, *(each.label for each in self.results)]
        return TextTable(f"{metric.title} by {column}", header, rows)


def _require_comparable(first: Run, other: Run) -> None:
    if first.record.task != other.record.task:
        raise HarError(
            f"{first.folder} was scored under task={first.record.task}, and {other.folder} under "
            f"task={other.record.task}. Train both with the same task, which any model can take."
        )
    if first.scored_on != other.scored_on:
        a, b = (f"{each.record.data}, {each.split_name}" for each in (first, other))
        raise HarError(
            f"{first.folder} and {other.folder} were scored on different splits "
            f"({'other recordings or test groups' if a == b else f'{a}; {b}'}). "
            "Train both with the same data and split settings, split.seed included."
        )


def compare_runs(
    runs: Mapping[str, Run], key: str | None, option: str = "--metric {}"
) -> Comparison:
    """Rank runs, given by name, by the metric `key`, and test each against the best.

    `option` is how the reader would ask for another metric, with {} in its place.
    """
    first, *others = runs.values()
    for other in others:
        _require_comparable(first, other)
    metric = metric_of(first, key)
    scored = {name: held_out(run) for name, run in runs.items()}
    ranked = {name: scored[name] for name in wording.order_by(scored, metric)}
    gaps = gaps_to_best(list(ranked.values()), metric, five_by_two=first.is_five_by_two)
    results = []
    for (name, each), gap in zip(ranked.items(), gaps, strict=True):
        ends = dict(zip(each.scores, intervals(each.counts, list(each.scores)), strict=True))
        results.append(Result(name, runs[name], each, ends, gap))
    warnings = list(wording.ranking_warnings(ranked, metric, option))
    notes = [*wording.reordering_note(ranked, metric), *_notes(results, metric)]
    return Comparison(results, metric, warnings, notes)


def _notes(results: Sequence[Result], metric: Metric) -> list[str]:
    best, groups = results[0].run, len(shared_groups([each.scored for each in results]))
    units = counted(groups, best.unit)
    notes = [f"In brackets: 95% intervals from resampling the {units}."] if groups > 1 else []
    if groups < MIN_GROUPS:
        notes.append(
            f"With {units} there are too few to tell runs apart or to trust an interval: "
            f"at least {MIN_GROUPS} are needed. {wording.way_to_more_people(best)}"
        )
    elif len(results) > 1:
        notes.append(wording.p_value_note(metric, units, five_by_two=best.is_five_by_two))
    if len({len(each.scored.predictions.rows) for each in results}) > 1:
        notes.append("The runs cut these recordings into different windows.")
    return notes
