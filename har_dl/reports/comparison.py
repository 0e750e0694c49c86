"""Runs on one split, each against the best."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from har_dl.core.errors import HarError
from har_dl.core.terminal import counted, percent
from har_dl.evaluation.comparison import Gap, gaps_to_best, is_five_by_two, shared_groups
from har_dl.evaluation.metrics import (
    ACCURACY,
    BALANCED_ACCURACY,
    MACRO_F1,
    METRICS,
    Metric,
    tallies_by,
)
from har_dl.evaluation.scored import Scored, always_guessing, held_out
from har_dl.evaluation.statistics import MIN_GROUPS, Interval, intervals
from har_dl.reports.cautions import p_value_note, ranking_warnings, reordering_note
from har_dl.reports.scores import LEAKY_WARNING, leaky_mark, who_was_tested
from har_dl.reports.tables import TextTable
from har_dl.runs.runs import Run


@dataclass(frozen=True, eq=False)
class Result:
    """One run's row."""

    name: str
    run: Run
    scored: Scored
    intervals: Mapping[Metric, Interval | None]
    gap: Gap

    def cell(self, metric: Metric) -> str:
        return with_interval(self.scored.scores[metric], self.intervals[metric])

    def _score(self, metric: Metric) -> dict[str, Any]:
        key, (low, high) = metric.key, self.intervals[metric] or (None, None)
        return {key: self.scored.scores[metric], f"{key}_low": low, f"{key}_high": high}

    def record(self) -> dict[str, Any]:
        """The row as plain values, for CSV and JSON. New keys go last: columns keep their place."""
        metrics = self.run.metrics
        record = {"run": self.name, "model": metrics["model"], "folder": str(self.run.folder)}
        record |= {"split": self.run.split_name, "leaky": self.run.leaky}
        record |= self._score(ACCURACY) | self._score(MACRO_F1)
        record |= {"model_bytes": self.run.model_bytes, "fit_seconds": metrics["fit_seconds"]}
        record |= asdict(self.gap) | self._score(BALANCED_ACCURACY)
        _, guessed = always_guessing(self.scored)
        return record | {f"guessing_{metric.key}": score for metric, score in guessed.items()}


@dataclass(frozen=True, eq=False)
class Comparison:
    """`results` has the best by `metric` first. `notes` say how the figures were made."""

    results: Sequence[Result]
    metric: Metric
    warnings: Sequence[str]
    notes: Sequence[str]

    @property
    def title(self) -> str:
        best = self.results[0].run
        return f"{best.metrics['data']}, {best.split_name}: {who_was_tested(best.metrics)}"

    @property
    def remarks(self) -> list[str]:
        """The warnings and the notes, for plain text."""
        return [*(f"Warning: {each}" for each in self.warnings), *self.notes]

    @property
    def metrics_shown(self) -> list[Metric]:
        """The one that ranks comes first."""
        return list(dict.fromkeys([self.metric, ACCURACY, MACRO_F1]))

    def table(self) -> TextTable:
        leaky, shown = leaky_mark(self.results[0].run), self.metrics_shown
        rows = [
            [
                each.name,
                *map(each.cell, shown),
                size_text(each.run.model_bytes),
                f"{each.run.metrics['fit_seconds']:.1f} s",
                p_text(each.gap.p_holm),
                each.gap.verdict,
            ]
            for each in self.results
        ]
        header = ["run", *(f"{m.name} %{leaky}" for m in shown), "size", "fit", "p", "verdict"]
        return TextTable(self.title, header, [*rows, self.guessing_row(len(header))])

    def guessing_row(self, cells: int) -> list[str]:
        """A last row for a table that starts with a name and `metrics_shown`."""
        common, guessed = always_guessing(self.results[0].scored)
        row = [f"always guessing {common}"]
        row += [with_interval(guessed[metric], None) for metric in self.metrics_shown]
        return row + [""] * (cells - len(row))


def with_interval(share: float, interval: Interval | None) -> str:
    ends = f" ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})" if interval else ""
    return f"{100 * share:.1f}{ends}"


def p_text(p: float | None) -> str:
    return "-" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def size_text(size: int | None) -> str:
    if size is None:
        return "-"
    return f"{size / 1e3:.1f} kB" if size < 1e6 else f"{size / 1e6:.1f} MB"


def _require_one_split(runs: Sequence[Run]) -> None:
    for run in runs[1:]:
        if run.signature != runs[0].signature:
            first, other = (f"{each.metrics['data']}, {each.split_name}" for each in (runs[0], run))
            how = "other recordings or test groups" if first == other else f"{first}; {other}"
            raise HarError(
                f"{runs[0].folder} and {run.folder} were scored on different splits ({how}). "
                "Train both with the same data and split settings, split.seed included."
            )


def compare_runs(
    runs: Mapping[str, Run], metric: Metric = ACCURACY, option: str = "--metric {}"
) -> Comparison:
    """Rank runs, given by name, and test each against the best.

    `option` is how the reader would ask for another metric, with {} in its place.
    """
    _require_one_split(list(runs.values()))
    scored = {name: held_out(run) for name, run in runs.items()}
    ranked = dict(sorted(scored.items(), key=lambda item: -item[1].scores[metric]))
    in_order = [runs[name] for name in ranked]
    gaps = gaps_to_best(list(ranked.values()), metric, five_by_two=is_five_by_two(in_order[0]))
    results = []
    for (name, each), gap in zip(ranked.items(), gaps, strict=True):
        ends = dict(zip(METRICS, intervals(each.tallies, METRICS), strict=True))
        results.append(Result(name, runs[name], each, ends, gap))
    notes = _notes(in_order, metric, len(shared_groups(list(ranked.values()))))
    warnings = list(ranking_warnings(ranked, metric, option))
    return Comparison(results, metric, warnings, [*reordering_note(ranked, metric), *notes])


def _notes(runs: Sequence[Run], metric: Metric, groups: int) -> list[str]:
    best = runs[0]
    units = counted(groups, best.unit)
    notes = [LEAKY_WARNING] if best.leaky else []
    if groups > 1:
        notes.append(f"In brackets: 95% intervals from resampling the {units}.")
    if groups < MIN_GROUPS:
        advice = "Record more" if best.metrics.get("folds") else "Try split=kfold, or record more"
        notes.append(
            f"With {units} there are too few to tell runs apart or to trust an interval: "
            f"at least {MIN_GROUPS} are needed. {advice}."
        )
    elif len(runs) > 1:
        notes.append(p_value_note(metric, units, five_by_two=is_five_by_two(best)))
    if len({len(run.predictions) for run in runs}) > 1:
        notes.append("The runs cut these recordings into different windows.")
    return notes


def breakdown(run: Run, column: str) -> dict[str, dict[str, Any]]:
    """The scores for each value of `person`, `recording`, `label` or a manifest column."""
    names, tallies = tallies_by(run, column)
    return {
        name: {metric.key: float(metric.of(each)) for metric in METRICS}
        | {"windows": int(each[1].sum())}
        for name, each in zip(names, tallies, strict=True)
    }


def breakdown_table(results: Sequence[Result], column: str) -> TextTable:
    scores = [breakdown(each.run, column) for each in results]
    values = dict.fromkeys(value for each in scores for value in each)
    rows = [
        [value, *(percent(each.get(value, {}).get("accuracy")) for each in scores)]
        for value in values
    ]
    title = f"Accuracy by {column}{leaky_mark(results[0].run)}"
    return TextTable(title, [column, *(each.name for each in results)], rows)
