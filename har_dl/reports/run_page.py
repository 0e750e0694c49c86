"""report.html of one run."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from har_dl.evaluation.metrics import accuracy, tallies_by
from har_dl.evaluation.statistics import intervals, reliability
from har_dl.reports.charts import Chart, Line
from har_dl.reports.findings import findings
from har_dl.reports.page import write_page
from har_dl.reports.plots import chart_figure, save_figure, window_figure
from har_dl.reports.scores import LEAKY_WARNING, class_rows, who_was_tested
from har_dl.reports.signal_plot import caption
from har_dl.run_folder.layout import REPORT_FILE
from har_dl.run_folder.runs import Run, read_table
from har_dl.sensors import Kind, channel_slices

if TYPE_CHECKING:
    from har_dl.data.windows import Windows

_MISTAKES_SHOWN = 6
_GROUPS_SHOWN = 40
_SENSORS_SHOWN = 6


def write_run_report(run: Run, tested: Windows | None = None) -> None:
    """`tested` has a window for each row of predictions.csv; without it no signal is drawn."""
    metrics = run.metrics
    names, tallies = tallies_by(run, run.unit)
    write_page(
        run.folder / REPORT_FILE,
        "run.html",
        title=f"{metrics['model']} on {metrics['data']}",
        run=run,
        metrics=metrics,
        intervals=intervals(tallies),
        tested=who_was_tested(metrics),
        tested_names=names,
        warning=LEAKY_WARNING if run.leaky else None,
        findings=findings(run),
        class_rows=class_rows(metrics, ["precision", "recall", "f1", "fpr", "fnr"]),
        breakdowns=_breakdowns(run),
        curves=_training_curves(run.folder),
        by_k=_accuracy_by_k(run.folder),
        calibration=_calibration(run),
        mistakes=_mistakes(run, tested),
    )


def _breakdowns(run: Run) -> list[dict[str, Any]]:
    """Accuracy by person (by recording if people are unknown) and by each manifest column."""
    known = (run.predictions["person"] != "").any()
    tables = []
    for column in ["person" if known else "recording", *run.attributes]:
        names, tallies = tallies_by(run, column)
        if column in run.attributes and not 1 < len(names) <= _GROUPS_SHOWN:
            continue
        scores, windows = accuracy(tallies), tallies[:, 1].sum(axis=1)
        worst_first = np.argsort(scores, kind="stable")[:_GROUPS_SHOWN]
        rows = [(names[each], scores[each], windows[each]) for each in worst_first]
        tables.append({"column": column, "rows": rows, "total": len(names)})
    return tables


def _training_curves(folder: Path) -> dict[str, list[Chart]]:
    """Loss and accuracy of each network, by its name in a fusion. Folds share their charts."""
    measures = [(part, what) for what in ("loss", "accuracy") for part in ("train", "val")]
    columns = ("epoch", *(f"{part}_{what}" for part, what in measures))
    lines: dict[str, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    homes = ("", "members/*/", "folds/*/", "folds/*/members/*/")
    for path in (each for home in homes for each in sorted(folder.glob(f"{home}history.csv"))):
        member = path.parent.name if "members" in path.relative_to(folder).parts else ""
        history = read_table(path, columns)
        for part, what in measures:
            values = history[f"{part}_{what}"].to_numpy(float) * (1 if what == "loss" else 100)
            if np.isfinite(values).any():
                label = "training" if part == "train" else "validation"
                style = "-" if len(values) > 1 else "o"
                line = Line(label, history["epoch"].to_numpy(float), values, style)
                lines[member]["loss" if what == "loss" else "accuracy, %"].append(line)
    return {
        member: [Chart(tuple(drawn), "epoch", what) for what, drawn in charts.items()]
        for member, charts in lines.items()
    }


def _accuracy_by_k(folder: Path) -> Chart | None:
    """The curve of a search over k, as the mean of any folds. It is also saved as a picture."""
    paths = [path for home in ("", "folds/*/") for path in folder.glob(f"{home}accuracy_by_k.csv")]
    if not paths:
        return None
    curves = [read_table(path, ("k", "val_accuracy")).set_index("k") for path in sorted(paths)]
    mean = pd.concat(curves, axis=1, join="inner").mean(axis=1)
    line = Line("validation", mean.index.to_numpy(float), 100 * mean.to_numpy())
    chart = Chart((line,), "neighbours, k", "accuracy, %")
    save_figure(chart_figure(chart), folder / "accuracy_by_k.png")
    return chart


def _calibration(run: Run) -> dict[str, Any]:
    bins = reliability(run.confidence, run.true == run.predicted)
    ends = np.array([0.0, 100.0])
    lines = (
        Line("this model", 100 * bins.confidence, 100 * bins.accuracy, "o-"),
        Line("as sure as it is right", ends, ends, "--"),
    )
    return {"bins": bins, "chart": Chart(lines, "confidence, %", "right, %")}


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
