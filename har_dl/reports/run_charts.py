"""The charts of one run, made from its folder."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.evaluation.metrics import accuracy, tallies_by
from har_dl.evaluation.statistics import Reliability
from har_dl.reports.charts import Chart, Dots, Line
from har_dl.reports.scores import leaky_mark
from har_dl.runs.layout import ACCURACY_BY_K_FILE, HISTORY_FILE
from har_dl.runs.runs import Run, read_table

_GROUPS_DRAWN = 60


def training_curves(folder: Path) -> dict[str, list[Chart]]:
    """Loss and accuracy of each network, by its name in a fusion. Folds share their charts."""
    measures = [(part, what) for what in ("loss", "accuracy") for part in ("train", "val")]
    columns = ("epoch", *(f"{part}_{what}" for part, what in measures))
    lines: dict[str, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    homes = ("", "members/*/", "folds/*/", "folds/*/members/*/")
    for path in (each for home in homes for each in sorted(folder.glob(home + HISTORY_FILE))):
        member = path.parent.name if "members" in path.relative_to(folder).parts else ""
        history = read_table(path, columns)
        for part, what in measures:
            values = history[f"{part}_{what}"].to_numpy(float) * (1 if what == "loss" else 100)
            if np.isfinite(values).any():
                label = "training" if part == "train" else "validation"
                style = "o" if len(values) == 1 else "-" if part == "train" else "--"
                line = Line(label, history["epoch"].to_numpy(float), values, style)
                lines[member]["loss" if what == "loss" else "accuracy, %"].append(line)
    return {
        member: [Chart(tuple(drawn), "epoch", what) for what, drawn in charts.items()]
        for member, charts in lines.items()
    }


def accuracy_by_k(folder: Path) -> Chart | None:
    """The curve of a search over k, as the mean of any folds."""
    paths = [path for home in ("", "folds/*/") for path in folder.glob(home + ACCURACY_BY_K_FILE)]
    if not paths:
        return None
    curves = [read_table(path, ("k", "val_accuracy")).set_index("k") for path in sorted(paths)]
    mean = pd.concat(curves, axis=1, join="inner").mean(axis=1)
    line = Line("validation", mean.index.to_numpy(float), 100 * mean.to_numpy())
    return Chart((line,), "neighbours, k", "accuracy, %")


def calibration_chart(bins: Reliability) -> Chart:
    ends = np.array([0.0, 100.0])
    lines = (
        Line("this model", 100 * bins.confidence, 100 * bins.accuracy, "o-"),
        Line("as sure as it is right", ends, ends, "--"),
    )
    return Chart(lines, "confidence, %", "right, %")


def group_column(run: Run) -> str:
    """`person`, or `recording` where the people are unknown."""
    return "person" if (run.predictions["person"] != "").any() else "recording"


def accuracy_by_group(run: Run) -> Dots:
    """Each person's accuracy, or each recording's, lowest first, against that of all."""
    column = group_column(run)
    names, tallies = tallies_by(run, column)
    scores = 100 * accuracy(tallies)
    order = np.argsort(scores, kind="stable")[:_GROUPS_DRAWN]
    part = f"; the lowest {len(order)} of {len(names)}" if len(order) < len(names) else ""
    return Dots(
        [names[each] for each in order],
        scores[order].tolist(),
        f"accuracy by {column}, %{leaky_mark(run)}{part}",
        reference=("all together", 100 * run.metrics["accuracy"]),
    )
