"""What a search adds to a sweep's summary: how it went, and which settings mattered."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from har_dl.core.terminal import counted
from har_dl.evaluation.metrics import Metric
from har_dl.evaluation.ranking import ranking_score
from har_dl.reports.charts import Chart, Dots, Drawable, Line
from har_dl.reports.summaries import Summary
from har_dl.runs.records import SearchRecord
from har_dl.runs.trials import Sweep


def with_search(summary: Summary, sweep: Sweep, search: SearchRecord, metric: Metric) -> Summary:
    charts: dict[str, Drawable] = {"best_so_far": _best_so_far(sweep, metric)}
    lines = [
        f"The search ran {counted(len(sweep.trials), 'trial')}: {len(sweep.finished)} finished, "
        f"{len(sweep.pruned)} pruned, {len(sweep.failed)} failed."
    ]
    notes = ["The best of many trials looks a little better on validation than it is."]
    if shares := dict(sorted(search.importances.items(), key=lambda item: -item[1])):
        values = [100 * share for share in shares.values()]
        label = "which settings mattered, %"
        charts["importance"] = Dots(list(shares), values, label, from_zero=True)
        listed = ", ".join(f"{key} {share:.0%}" for key, share in shares.items())
        lines.append(f"Which settings mattered: {listed}.")
        notes.append(
            "A setting mattered if its values in the best trials differ from those in all trials "
            "(PED-ANOVA). From a few dozen trials these shares are rough."
        )
    return replace(
        summary,
        headlines=[*summary.headlines, *lines],
        notes=[*summary.notes, *notes],
        charts={**charts, **summary.charts},
    )


def _best_so_far(sweep: Sweep, metric: Metric) -> Chart:
    numbers = np.array([trial.number for trial in sweep.finished], float)
    scores = 100 * np.array([ranking_score(trial.run, metric) for trial in sweep.finished], float)
    best = np.fmax.accumulate(scores)
    # A step at each finished trial, held until the next.
    x = np.repeat([*numbers, sweep.trials[-1].number], 2)[1:-1]
    lines = [Line("best so far", x, np.repeat(best, 2)), Line("finished", numbers, scores, "o")]
    if sweep.pruned:
        stopped = np.array([(trial.number, 100 * trial.score) for trial in sweep.pruned])
        lines.append(Line("pruned", stopped[:, 0], stopped[:, 1], "x"))
    return Chart(tuple(lines), "trial", f"{metric.name} on validation, %", y_span=5)
