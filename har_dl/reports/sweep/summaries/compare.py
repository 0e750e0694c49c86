"""Report every variant: nothing is chosen, so all scores stand side by side."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from har_dl.core.terminal import percent
from har_dl.reports.comparison import Comparison, Result, compare_runs
from har_dl.reports.figures.charts import Drawable
from har_dl.reports.sweep.summary import METRIC_OPTION, Summary, numbered, score_dots
from har_dl.reports.tables import TextTable
from har_dl.reports.wording import leaky_mark
from har_dl.runs.trials import Sweep, grouped, settings_text, varying_keys

_MAX_CLASSES_SHOWN = 7


def summarise(sweep: Sweep) -> Summary:
    headlines, tables, columns, scores = [], [], {}, {}
    notes: list[str] = []
    warnings: list[str] = []
    charts: list[Drawable] = []
    splits = grouped(sweep.finished, lambda trial: trial.run.scored_on)
    for trials in splits:
        keys = varying_keys([trial.settings for trial in trials]) or sweep.varying
        names = [settings_text(trial.settings, keys).removeprefix("model=") for trial in trials]
        if len(set(names)) < len(names) or not all(names):
            names = [f"trial {trial.number}" for trial in trials]
        named = dict(zip(names, trials, strict=True))
        comparison = compare_runs({n: t.run for n, t in named.items()}, sweep.metric, METRIC_OPTION)
        metric, results, best = comparison.metric, comparison.results, comparison.results[0]
        for each in results:
            columns[named[each.name].number] = _columns(each)
            scores[named[each.name].number] = each.scored.scores[metric]
        headlines.append(
            f"Highest on {best.run.record.data}, {best.run.split_name}: {best.name}, "
            f"with {metric.text(best.scored.scores[metric])} {metric.name}{leaky_mark(best.run)}."
        )
        tables.append(_scores(comparison))
        if len(best.scored.recalls) <= _MAX_CLASSES_SHOWN:
            tables.append(_recalls(comparison))
        notes += comparison.notes
        warnings += comparison.warnings
        values = [each.scored.scores[metric] for each in results]
        ends = [each.intervals[metric] for each in results]
        label = f"{metric.name}, {best.run.split_name}"
        charts.append(score_dots([each.label for each in results], values, ends, metric, label))
    if len(splits) > 1:
        notes.append("Trials on different data or splits are not tested against each other.")
    drawn = numbered("ranking", charts)
    return Summary(
        headlines, tables, columns, notes, warnings=warnings, scores=scores, charts=drawn
    )


def _columns(result: Result) -> dict[str, Any]:
    row = result.scores()
    recalls = {f"recall_{name}": recall for name, recall in result.scored.recalls.items()}
    return row | {"error": 1 - row["accuracy"]} | recalls


def _scores(comparison: Comparison) -> TextTable:
    """With the error, by which papers on windows compare classifiers."""
    table = comparison.table()
    if comparison.main_metric.key != "accuracy":
        return table
    errors = [f"{100 * _columns(each)['error']:.2f}" for each in comparison.results]
    rows = [
        [*row[:-4], error, *row[-2:]] for row, error in zip(table.rows, [*errors, ""], strict=True)
    ]
    return replace(
        table, header=["variant", *table.header[1:-4], "error %", "p", "verdict"], rows=rows
    )


def _recalls(comparison: Comparison) -> TextTable:
    best = comparison.results[0]
    classes = list(best.scored.recalls)
    rows = [
        [each.label, *(percent(each.scored.recalls.get(name)) for name in classes)]
        for each in comparison.results
    ]
    return TextTable(f"Recall by class, {best.run.split_name}", ["variant", *classes], rows)
