"""The end of a sweep: its tables on the terminal, summary.csv and report.html."""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import replace
from pathlib import Path

import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.files import write_csv
from har_dl.core.terminal import counted, percent, say
from har_dl.evaluation.scored import metric_of
from har_dl.reports.figures.plots import figure_of, save_figure
from har_dl.reports.page import write_page
from har_dl.reports.sweep import summaries
from har_dl.reports.sweep.search import with_search
from har_dl.reports.sweep.summary import Summary
from har_dl.reports.tensorboard import log_pruned, log_ranking
from har_dl.reports.wording import named_leaks
from har_dl.runs.layout import REPORT_FILE, SUMMARY_FILE
from har_dl.runs.trials import Failed, Finished, Pruned, Sweep, Trial, load_sweep, settings_text


def check_kind(kind: str) -> None:
    """Refuse a `summary=` that names no module of `summaries`."""
    kinds = [module.name for module in pkgutil.iter_modules(summaries.__path__)]
    if kind not in kinds:
        raise HarError(f"Unknown summary '{kind}'. Choose from: {', '.join(kinds)}.")


def summary_of(sweep: Sweep) -> Summary:
    """What the sweep's trials say. Nothing is written."""
    check_kind(sweep.summary)
    if not sweep.finished:
        return Summary(["No trial finished."])
    summary = importlib.import_module(f"{summaries.__name__}.{sweep.summary}").summarise(sweep)
    return with_search(summary, sweep, sweep.search) if sweep.search else summary


def summarise_sweep(sweep_folder: Path, kind: str = "rank", metric: str | None = None) -> None:
    """Print the summary of this kind, and write it into the sweep's folder."""
    check_kind(kind)
    sweep = replace(load_sweep(sweep_folder), summary=kind, metric=metric)
    try:
        summary = summary_of(sweep)
    except HarError as error:
        # The trials took their time, and stay on record although this summary does not fit them.
        _publish(sweep, Summary([f"{counted(len(sweep.finished), 'trial')} finished."]), str(error))
        raise
    _publish(sweep, summary)


def print_summary(sweep: Sweep, summary: Summary) -> None:
    for table in summary.tables:
        table.print()
    say()
    warnings = [f"Warning: {each}" for each in _warnings(sweep, summary)]
    for line in [*summary.headlines, *warnings, *dict.fromkeys(summary.notes), *_failures(sweep)]:
        say(line)
    for purpose, command in summary.commands:
        say(f"\n{purpose}:\n  {command}")


def _warnings(sweep: Sweep, summary: Summary) -> list[str]:
    leaks = {
        f"Trial {trial.number}": trial.run.record.leaks or trial.run.ranking_leaks
        for trial in sweep.finished
    }
    return list(dict.fromkeys([*named_leaks(leaks), *summary.warnings]))


def _trial_name(sweep: Sweep, trial: Trial) -> str:
    settings = settings_text(trial.settings, sweep.varying)
    return f"Trial {trial.number}" + (f" ({settings})" if settings else "")


def _failures(sweep: Sweep) -> list[str]:
    return [f"{_trial_name(sweep, trial)} failed: {trial.cause}" for trial in sweep.failed]


def _pruning_text(trial: Pruned) -> str:
    return f"after epoch {trial.epoch}, at {percent(trial.score)}"


def _trial_table(sweep: Sweep, summary: Summary) -> pd.DataFrame:
    rows, causes = [], []
    for trial in sweep.trials:
        row = {"trial": trial.number, "status": "ok"}
        row |= {key: trial.settings.get(key, "") for key in sweep.varying}
        cause = ""
        if isinstance(trial, Finished):
            row |= summary.columns.get(trial.number, {})
            row |= {
                "split_name": trial.run.split_name,
                "leaky": bool(trial.run.leaky or trial.run.ranking_leaks),
            }
            row["fit_seconds"] = trial.run.record.fit_seconds
        elif isinstance(trial, Pruned):
            row["status"], cause = "pruned", f"Pruned {_pruning_text(trial)}."
        elif isinstance(trial, Failed):
            row["status"], cause = "failed", trial.cause
        rows.append(row)
        causes.append(cause)
    # So that whole numbers stay whole beside the empty cells of failed trials.
    return pd.DataFrame(rows).convert_dtypes().assign(cause=causes)


def _publish(sweep: Sweep, summary: Summary, problem: str | None = None) -> None:
    report, table = sweep.folder / REPORT_FILE, sweep.folder / SUMMARY_FILE
    for name, content in summary.attachments.items():
        if isinstance(content, pd.DataFrame):
            write_csv(sweep.folder / name, content)
        else:
            save_figure(figure_of(content), sweep.folder / name)
    if summary.scores:
        log_ranking(
            sweep.folder, summary.scores, metric_of(sweep.finished[0].run, sweep.metric).sign
        )
    for trial in sweep.pruned:
        log_pruned(sweep.folder / str(trial.number), trial.score)
    files = [*summary.links, *summary.attachments]
    write_page(
        report,
        "sweep.html",
        title=f"{'Search' if sweep.search else 'Sweep'} of {counted(len(sweep.trials), 'trial')}",
        sweep=sweep,
        summary=summary,
        notes=list(dict.fromkeys(summary.notes)),
        warnings=[*filter(None, [problem]), *_warnings(sweep, summary)],
        failures=_failures(sweep),
        pruned=[f"{_trial_name(sweep, trial)}: {_pruning_text(trial)}." for trial in sweep.pruned],
        files=files,
        links={
            trial.number: settings_text(trial.settings, sweep.varying) for trial in sweep.finished
        },
    )
    write_csv(table, _trial_table(sweep, summary))  # last, since it marks the sweep as finished
    print_summary(sweep, summary)
    say("\nOpen next:")
    for path in [report, table, *(sweep.folder / name for name in files)]:
        say(f"  {path}")
