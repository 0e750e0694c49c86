"""The charts of one run, made from its folder."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.evaluation.scored import held_out
from har_dl.reports.figures.charts import Chart, Dots, Line
from har_dl.reports.wording import leaky_mark, with_unit
from har_dl.runs.layout import ACCURACY_BY_K_FILE
from har_dl.runs.runs import Run, read_table
from har_dl.tasks.scores import Predictions

_GROUPS_DRAWN = 60


def training_curves(run: Run) -> dict[str, list[Chart]]:
    """Loss and accuracy of each network, by its name in a fusion. Folds share their charts."""
    measures = [(part, what) for what in ("loss", "accuracy") for part in ("train", "val")]
    columns = ("epoch", *(f"{part}_{what}" for part, what in measures))
    lines: dict[str, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for path in run.histories:
        member = path.parent.name if "members" in path.relative_to(run.folder).parts else ""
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


def scores_by(predictions: Predictions, column: str) -> list[tuple[str, float, int]]:
    """Each value of the column that has anything to get right, the worst first: its name, its
    main score, and the number of its windows or events.
    """
    metric = predictions.metric(None)
    names, counts = predictions.counts_by(column)
    rows = zip(names, metric.of(counts).tolist(), map(int, predictions.cases(counts)), strict=True)
    return sorted((row for row in rows if row[2]), key=lambda row: metric.sign * row[1])


def score_by_group(run: Run) -> Dots:
    """Each person's main score, or each recording's, against that of all."""
    scored = held_out(run)
    metric, column = scored.predictions.metric(None), scored.predictions.group_column
    rows = scores_by(scored.predictions, column)
    shown = rows[:_GROUPS_DRAWN]
    part = f"; the lowest {len(shown)} of {len(rows)}" if len(shown) < len(rows) else ""
    return Dots(
        [name for name, _, _ in shown],
        [metric.scale * score for _, score, _ in shown],
        with_unit(f"{metric.name} by {column}", metric) + leaky_mark(run) + part,
        reference=("all together", metric.scale * scored.scores[metric]),
    )
