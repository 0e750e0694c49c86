"""Report every variant: nothing is chosen, so all scores stand side by side."""

from __future__ import annotations

from typing import Any

from har_dl.core.terminal import percent
from har_dl.evaluation.metrics import ACCURACY, Metric
from har_dl.reports.charts import Drawable
from har_dl.reports.comparison import Comparison, Result, compare_runs, p_text
from har_dl.reports.summaries import METRIC_OPTION, Summary, numbered, score_dots
from har_dl.reports.tables import TextTable
from har_dl.runs.trials import Sweep, grouped, spelled, varying_keys

_MAX_CLASSES_SHOWN = 7


def summarise(sweep: Sweep, metric: Metric) -> Summary:
    headlines, tables, columns = [], [], {}
    notes: list[str] = []
    warnings: list[str] = []
    charts: list[Drawable] = []
    splits = grouped(sweep.finished, lambda trial: trial.run.signature)
    for trials in splits:
        keys = varying_keys([trial.settings for trial in trials]) or sweep.varying
        names = [spelled(trial.settings, keys).removeprefix("model=") for trial in trials]
        if len(set(names)) < len(names) or not all(names):
            names = [f"trial {trial.number}" for trial in trials]
        runs = {name: trial.run for name, trial in zip(names, trials, strict=True)}
        comparison = compare_runs(runs, metric, METRIC_OPTION)
        results = {each.name: each for each in comparison.results}
        for name, trial in zip(names, trials, strict=True):
            columns[trial.number] = _columns(results[name])
        best = comparison.results[0]
        headlines.append(
            f"Highest on {best.run.metrics['data']}, {best.run.split_name}: {best.name}, "
            f"with {percent(best.scored.scores[metric])} {metric.name}."
        )
        tables.append(_scores(comparison))
        if len(best.run.classes) <= _MAX_CLASSES_SHOWN:
            tables.append(_recalls(comparison))
        notes += comparison.notes
        warnings += comparison.warnings
        charts.append(
            score_dots(
                list(results),
                [each.scored.scores[metric] for each in comparison.results],
                [each.intervals[metric] for each in comparison.results],
                f"{metric.name}, %, {best.run.split_name}",
            )
        )
    if len(splits) > 1:
        notes.append("Trials on different data or splits are not tested against each other.")
    return Summary(
        headlines,
        tables,
        columns,
        notes,
        warnings=warnings,
        scores={number: row[metric.key] for number, row in columns.items()},
        charts=numbered("ranking", charts),
    )


def _recall(result: Result, name: str) -> float | None:
    scores = result.run.metrics["per_class"].get(name)
    return scores["recall"] if scores and scores["support"] else None


def _columns(result: Result) -> dict[str, Any]:
    shown_anyway = ("run", "model", "folder", "split", "leaky", "fit_seconds")
    row = {key: value for key, value in result.record().items() if key not in shown_anyway}
    row["error"] = 1 - row["accuracy"]
    return row | {f"recall_{name}": _recall(result, name) for name in result.run.classes}


def _scores(comparison: Comparison) -> TextTable:
    rows = [
        [
            each.name,
            *map(each.cell, comparison.metrics_shown),
            f"{100 * (1 - each.scored.scores[ACCURACY]):.2f}",
            p_text(each.gap.p_holm),
            each.gap.verdict,
        ]
        for each in comparison.results
    ]
    scores = [f"{metric.name} %" for metric in comparison.metrics_shown]
    header = ["variant", *scores, "error %", "p", "verdict"]
    return TextTable(comparison.title, header, [*rows, comparison.guessing_row(len(header))])


def _recalls(comparison: Comparison) -> TextTable:
    best = comparison.results[0].run
    rows = [
        [each.name, *(percent(_recall(each, name)) for name in best.classes)]
        for each in comparison.results
    ]
    return TextTable(f"Recall by class, {best.split_name}", ["variant", *best.classes], rows)
