"""What a search adds to a sweep's summary: how it went, and which settings mattered."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from har_dl.core.terminal import counted
from har_dl.evaluation.ranking import ranking_score
from har_dl.evaluation.scored import metric_of
from har_dl.reports.figures.charts import Chart, Dots, Drawable, Line
from har_dl.reports.sweep.summary import Summary
from har_dl.reports.wording import LEAKY, with_unit
from har_dl.runs.records import SearchRecord
from har_dl.runs.trials import Sweep

# From fewer trials, the shares are mostly chance.
_FINISHED_FOR_IMPORTANCE = 8


def with_search(summary: Summary, sweep: Sweep, search: SearchRecord) -> Summary:
    charts: dict[str, Drawable] = {"best_so_far": _best_so_far(sweep)}
    lines = [
        f"The search ran {counted(len(sweep.trials), 'trial')}: {len(sweep.finished)} finished, "
        f"{len(sweep.pruned)} pruned, {len(sweep.failed)} failed."
    ]
    notes = ["The best of many trials looks a little better on validation than it is."]
    shares = dict(sorted(search.importances.items(), key=lambda item: -item[1]))
    if shares and len(sweep.finished) >= _FINISHED_FOR_IMPORTANCE:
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


def _best_so_far(sweep: Sweep) -> Chart:
    numbers = np.array([trial.number for trial in sweep.finished], float)
    runs = [trial.run for trial in sweep.finished]
    metric = metric_of(runs[0], sweep.metric)
    scores = metric.scale * np.array([ranking_score(run, metric) for run in runs], float)
    best = metric.sign * np.fmax.accumulate(metric.sign * scores)
    # A step at each finished trial, held until the next.
    x = np.repeat([*numbers, sweep.trials[-1].number], 2)[1:-1]
    lines = [Line("best so far", x, np.repeat(best, 2)), Line("finished", numbers, scores, "o")]
    # Events are scored only after a fit, so a pruned trial has no score of their kind.
    if sweep.pruned and runs[0].record.task == "classify":
        stopped = np.array([(trial.number, metric.scale * trial.score) for trial in sweep.pruned])
        lines.append(Line("pruned", stopped[:, 0], stopped[:, 1], "x"))
    label = f"{metric.name} on validation" + (LEAKY if any(r.ranking_leaks for r in runs) else "")
    return Chart(tuple(lines), "trial", with_unit(label, metric), y_span=5)
