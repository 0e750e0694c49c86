"""Runs on one split, each against the best."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from har_dl.errors import HarError
from har_dl.evaluation.comparison import Gap, gaps_to_best, is_five_by_two, shared_groups
from har_dl.evaluation.metrics import accuracy, macro_f1, tallies_by
from har_dl.evaluation.statistics import ALPHA, MIN_GROUPS, Interval, intervals
from har_dl.reports.scores import LEAKY_WARNING, leaky_mark, who_was_tested
from har_dl.reports.tables import TextTable
from har_dl.run_folder.runs import Run
from har_dl.terminal import counted, percent


@dataclass(frozen=True, eq=False)
class Result:
    """One run's row."""

    name: str
    run: Run
    accuracy_interval: Interval | None
    macro_f1_interval: Interval | None
    gap: Gap

    def record(self) -> dict[str, Any]:
        """The row as plain values, for CSV and JSON."""
        metrics = self.run.metrics
        record = {"run": self.name, "model": metrics["model"], "folder": str(self.run.folder)}
        record |= {"split": self.run.split_name, "leaky": self.run.leaky}
        for key, ends in ("accuracy", self.accuracy_interval), ("macro_f1", self.macro_f1_interval):
            low, high = ends or (None, None)
            record |= {key: metrics[key], f"{key}_low": low, f"{key}_high": high}
        record |= {"model_bytes": self.run.model_bytes, "fit_seconds": metrics["fit_seconds"]}
        return record | asdict(self.gap)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`results` has the best first. `notes` say how the figures were made, and their limits."""

    results: Sequence[Result]
    notes: Sequence[str]

    @property
    def title(self) -> str:
        best = self.results[0].run
        return f"{best.metrics['data']}, {best.split_name}: {who_was_tested(best.metrics)}"

    def table(self) -> TextTable:
        leaky = leaky_mark(self.results[0].run)
        header = ["run", f"accuracy %{leaky}", f"macro-F1 %{leaky}", "size", "fit", "p", "verdict"]
        rows = [
            [
                each.name,
                with_interval(each.run.metrics["accuracy"], each.accuracy_interval),
                with_interval(each.run.metrics["macro_f1"], each.macro_f1_interval),
                _size(each.run.model_bytes),
                f"{each.run.metrics['fit_seconds']:.1f} s",
                p_text(each.gap.p_holm),
                each.gap.verdict,
            ]
            for each in self.results
        ]
        return TextTable(self.title, header, rows)


def with_interval(share: float, interval: Interval | None) -> str:
    ends = f" ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})" if interval else ""
    return f"{100 * share:.1f}{ends}"


def p_text(p: float | None) -> str:
    return "-" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def _size(size: int | None) -> str:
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


def compare_runs(runs: Mapping[str, Run]) -> Comparison:
    """Rank runs, given by name, on accuracy, and test each against the best."""
    _require_one_split(list(runs.values()))
    names = sorted(runs, key=lambda name: -runs[name].metrics["accuracy"])
    ranked = [runs[name] for name in names]
    results = []
    for name, run, gap in zip(names, ranked, gaps_to_best(ranked), strict=True):
        of_accuracy, of_macro_f1 = intervals(tallies_by(run, run.unit)[1])
        results.append(Result(name, run, of_accuracy, of_macro_f1, gap))
    return Comparison(results, _notes(ranked, shared_groups(ranked)))


def _notes(runs: Sequence[Run], groups: int) -> list[str]:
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
        test = "5x2cv paired t-test" if is_five_by_two(best) else f"paired t-test over the {units}"
        notes.append(
            f"p: accuracy against the best run's, by the {test}, with Holm's correction; "
            f"worse means p under {ALPHA}. No clear gap does not show that two runs are equal."
        )
    if len({len(run.predictions) for run in runs}) > 1:
        notes.append("The runs cut these recordings into different windows.")
    return notes


def breakdown(run: Run, column: str) -> dict[str, dict[str, Any]]:
    """The scores for each value of `person`, `recording`, `label` or a manifest column."""
    names, tallies = tallies_by(run, column)
    scores = accuracy(tallies).tolist(), macro_f1(tallies).tolist(), tallies[:, 1].sum(1).tolist()
    return {
        name: dict(zip(("accuracy", "macro_f1", "windows"), values, strict=True))
        for name, *values in zip(names, *scores, strict=True)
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
