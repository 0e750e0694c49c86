"""The end of a sweep: its tables on the terminal, summary.csv and report.html."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path

import pandas as pd

from har_dl.errors import HarError
from har_dl.files import write_csv
from har_dl.reports import summaries
from har_dl.reports.page import write_page
from har_dl.reports.scores import LEAKY_WARNING
from har_dl.reports.summaries import Summary
from har_dl.run_folder.layout import REPORT_FILE, SUMMARY_FILE
from har_dl.run_folder.trials import Failed, Finished, Sweep, load_sweep, spelled
from har_dl.terminal import counted, say


def check_kind(kind: str) -> None:
    """Refuse a `summary=` that names no module of `summaries`."""
    kinds = [module.name for module in pkgutil.iter_modules(summaries.__path__)]
    if kind not in kinds:
        raise HarError(f"Unknown summary '{kind}'. Choose from: {', '.join(kinds)}.")


def summarise_sweep(sweep_folder: Path, kind: str = "rank") -> None:
    check_kind(kind)
    sweep = load_sweep(sweep_folder)
    if not sweep.finished:
        _publish(sweep, Summary(["No trial finished."]))
        return
    try:
        summary = importlib.import_module(f"{summaries.__name__}.{kind}").summarise(sweep)
    except HarError as error:
        # The trials took their time, and stay on record although this summary does not fit them.
        _publish(sweep, Summary([f"{counted(len(sweep.finished), 'trial')} finished."]), str(error))
        raise
    _publish(sweep, summary)


def _trial_table(sweep: Sweep, summary: Summary) -> pd.DataFrame:
    rows = []
    for trial in sweep.trials:
        row = {"trial": trial.number, "status": "failed" if isinstance(trial, Failed) else "ok"}
        row |= {key: trial.settings.get(key, "") for key in sweep.varying}
        if isinstance(trial, Finished):
            row |= summary.columns.get(trial.number, {})
            row |= {"split_name": trial.run.split_name, "leaky": trial.run.leaky}
            row["fit_seconds"] = trial.run.metrics["fit_seconds"]
        rows.append(row)
    # So that whole numbers stay whole beside the empty cells of failed trials.
    table = pd.DataFrame(rows).convert_dtypes()
    table["cause"] = [trial.cause if isinstance(trial, Failed) else "" for trial in sweep.trials]
    return table


def _publish(sweep: Sweep, summary: Summary, problem: str | None = None) -> None:
    failures = [
        f"Trial {trial.number}"
        + (f" ({name})" if (name := spelled(trial.settings, sweep.varying)) else "")
        + f" failed: {trial.cause}"
        for trial in sweep.failed
    ]
    leaky = any(trial.run.leaky for trial in sweep.finished)
    warning = LEAKY_WARNING if leaky else None
    notes = [note for note in dict.fromkeys(summary.notes) if note != LEAKY_WARNING]
    report, table = sweep.folder / REPORT_FILE, sweep.folder / SUMMARY_FILE
    write_csv(table, _trial_table(sweep, summary))
    write_page(
        report,
        "sweep.html",
        title=f"Sweep of {counted(len(sweep.trials), 'trial')}",
        sweep=sweep,
        summary=summary,
        notes=notes,
        warnings=[each for each in (problem, warning) if each],
        failures=failures,
        files=[path.relative_to(sweep.folder).as_posix() for path in summary.files],
        links={trial.number: spelled(trial.settings, sweep.varying) for trial in sweep.finished},
    )
    for each in summary.tables:
        each.print()
    say()
    for line in [*summary.headlines, *filter(None, [warning]), *notes, *failures]:
        say(line)
    for purpose, command in summary.commands:
        say(f"\n{purpose}:\n  {command}")
    say("\nOpen next:")
    for path in [report, table, *summary.files]:
        say(f"  {path}")
