"""report.html of one run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from har_dl.core.sensors import Kind, channel_slices
from har_dl.evaluation.metrics import accuracy, tallies_by
from har_dl.evaluation.scored import always_guessing, held_out
from har_dl.evaluation.statistics import intervals, reliability
from har_dl.reports import run_charts
from har_dl.reports.findings import findings
from har_dl.reports.page import write_page
from har_dl.reports.plots import chart_figure, save_figure, window_figure
from har_dl.reports.scores import LEAKY_WARNING, class_rows, who_was_tested
from har_dl.reports.signal_plot import caption
from har_dl.runs.layout import REPORT_FILE
from har_dl.runs.runs import Run
from har_dl.runs.trials import own_settings

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows

_MISTAKES_SHOWN = 6
_GROUPS_SHOWN = 40
_SENSORS_SHOWN = 6


def write_run_report(run: Run, tested: Windows | None = None) -> None:
    """`tested` has a window for each row of predictions.csv; without it no signal is drawn."""
    metrics = run.metrics
    names, tallies = tallies_by(run, run.unit)
    bins = reliability(run.confidence, run.true == run.predicted)
    if by_k := run_charts.accuracy_by_k(run.folder):
        save_figure(chart_figure(by_k), run.folder / "accuracy_by_k.png")
    title = f"{metrics['model']} on {metrics['data']}"
    if (settings := own_settings(run.folder)) is not None:
        title = f"Trial {run.folder.name}: {title}" + (f", {settings}" if settings else "")
    common, guessed = always_guessing(held_out(run))
    write_page(
        run.folder / REPORT_FILE,
        "run.html",
        title=title,
        sweep_page=None if settings is None else f"../{REPORT_FILE}",
        guessing={"answer": common, **{metric.key: score for metric, score in guessed.items()}},
        run=run,
        metrics=metrics,
        intervals=intervals(tallies),
        tested=who_was_tested(metrics),
        tested_names=names,
        warning=LEAKY_WARNING if run.leaky else None,
        findings=findings(run),
        class_rows=class_rows(metrics, ["precision", "recall", "f1", "fpr", "fnr"]),
        breakdowns=_breakdowns(run),
        curves=run_charts.training_curves(run.folder),
        by_k=by_k,
        calibration={"bins": bins, "chart": run_charts.calibration_chart(bins)},
        mistakes=_mistakes(run, tested),
    )


def _breakdowns(run: Run) -> list[dict[str, Any]]:
    """Accuracy by person (by recording if people are unknown) and by each manifest column."""
    tables = []
    for column in [run_charts.group_column(run), *run.attributes]:
        names, tallies = tallies_by(run, column)
        if column in run.attributes and not 1 < len(names) <= _GROUPS_SHOWN:
            continue
        scores, windows = accuracy(tallies), tallies[:, 1].sum(axis=1)
        worst_first = np.argsort(scores, kind="stable")[:_GROUPS_SHOWN]
        rows = [(names[each], scores[each], windows[each]) for each in worst_first]
        tables.append({"column": column, "rows": rows, "total": len(names)})
    return tables


def _mistakes(run: Run, tested: Windows | None) -> list[dict[str, Any]]:
    """The most confident mistakes; neighbouring windows look alike, so one of a kind each."""
    wrong = run.predictions.assign(confidence=run.confidence)[run.true != run.predicted]
    wrong = wrong.sort_values("confidence", ascending=False, kind="stable")
    wrong = wrong.drop_duplicates(["recording", "label", "predicted"]).head(_MISTAKES_SHOWN)
    return [
        {**row, "signal": None if tested is None else _signal_figure(tested, number)}
        for number, row in wrong.to_dict("index").items()
    ]


def _signal_figure(tested: Windows, row: int) -> Figure:
    """Of many sensors, the accelerometers are drawn first."""
    signal, corpus = tested.take(slice(row, row + 1)).signal()[0], tested.corpus
    channels = channel_slices(corpus.sensors)
    shown = sorted(corpus.sensor_details, key=lambda s: list(Kind).index(s.kind))[:_SENSORS_SHOWN]
    return window_figure({caption(each): signal[channels[each.name]] for each in shown})
