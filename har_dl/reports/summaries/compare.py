"""Report every variant: nothing is chosen, so all scores stand side by side."""

from __future__ import annotations

from typing import Any

from har_dl.reports.comparison import Comparison, Result, compare_runs, p_text, with_interval
from har_dl.reports.summaries import Summary
from har_dl.reports.tables import TextTable
from har_dl.run_folder.trials import Sweep, grouped, spelled, varying_keys
from har_dl.terminal import percent

_MAX_CLASSES_SHOWN = 7


def summarise(sweep: Sweep) -> Summary:
    headlines, tables, columns = [], [], {}
    notes: list[str] = []
    splits = grouped(sweep.finished, lambda trial: trial.run.signature)
    for trials in splits:
        keys = varying_keys([trial.settings for trial in trials]) or sweep.varying
        names = [spelled(trial.settings, keys).removeprefix("model=") for trial in trials]
        if len(set(names)) < len(names) or not all(names):
            names = [f"trial {trial.number}" for trial in trials]
        comparison = compare_runs({n: each.run for n, each in zip(names, trials, strict=True)})
        results = {each.name: each for each in comparison.results}
        for name, trial in zip(names, trials, strict=True):
            columns[trial.number] = _columns(results[name])
        best = comparison.results[0]
        headlines.append(
            f"Highest on {best.run.metrics['data']}, {best.run.split_name}: {best.name}, "
            f"with {percent(best.run.metrics['accuracy'])}."
        )
        tables.append(_scores(comparison))
        if len(best.run.classes) <= _MAX_CLASSES_SHOWN:
            tables.append(_recalls(comparison))
        notes += comparison.notes
    if len(splits) > 1:
        notes.append("Trials on different data or splits are not tested against each other.")
    return Summary(headlines, tables, columns, notes)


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
            with_interval(each.run.metrics["accuracy"], each.accuracy_interval),
            f"{100 * (1 - each.run.metrics['accuracy']):.2f}",
            f"{100 * each.run.metrics['macro_f1']:.1f}",
            p_text(each.gap.p_holm),
            each.gap.verdict,
        ]
        for each in comparison.results
    ]
    header = ["variant", "accuracy %", "error %", "macro-F1 %", "p", "verdict"]
    return TextTable(comparison.title, header, rows)


def _recalls(comparison: Comparison) -> TextTable:
    best = comparison.results[0].run
    rows = [
        [each.name, *(percent(_recall(each, name)) for name in best.classes)]
        for each in comparison.results
    ]
    return TextTable(f"Recall by class, {best.split_name}", ["variant", *best.classes], rows)
