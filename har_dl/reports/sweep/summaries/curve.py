"""The score against a numeric setting, with a line for each combination of the other settings."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from har_dl.core.errors import HarError
from har_dl.evaluation.scored import held_out, metric_of
from har_dl.reports.figures.charts import Chart, Line
from har_dl.reports.sweep.summary import Summary
from har_dl.reports.tables import TextTable
from har_dl.reports.wording import leaky_mark, who_was_tested, with_unit
from har_dl.runs.trials import Finished, Sweep, grouped, settings_text
from har_dl.tasks.scores import Metric

_LOG_AXIS_FROM_RATIO = 100


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _x_key(sweep: Sweep) -> str:
    """The numeric setting with the most values."""
    values = {key: {each.values([key])[0] for each in sweep.finished} for key in sweep.choices}
    numeric = [key for key in values if all(map(_is_number, values[key]))]
    if not numeric:
        raise HarError(
            "summary=curve needs a numeric setting that varies, such as data.rate_hz=10,20,50. "
            "For other settings use summary=compare."
        )
    return max(numeric, key=lambda key: len(values[key]))


def summarise(sweep: Sweep) -> Summary:
    if len({trial.run.record.task for trial in sweep.finished}) > 1:
        raise HarError("summary=curve needs trials of one task. Use summary=compare.")
    scores = {trial.number: held_out(trial.run).scores for trial in sweep.finished}
    metric = metric_of(sweep.finished[0].run, sweep.metric)
    shown = list(dict.fromkeys([metric, *held_out(sweep.finished[0].run).predictions.headline]))

    def mean(repeats: Sequence[Finished], metric: Metric) -> float:
        return float(np.mean([scores[trial.number][metric] for trial in repeats]))

    key = _x_key(sweep)
    others = [each for each in sweep.choices if each != key]
    leaky = leaky_mark(*(trial.run for trial in sweep.finished))
    headlines, lines, rows = [], [], []
    for trials in grouped(sweep.finished, lambda trial: trial.values(others)):
        first = trials[0].run
        name = settings_text(trials[0].settings, others) or first.record.model
        trials.sort(key=lambda trial: float(trial.settings[key]))
        points = grouped(trials, lambda trial: trial.settings[key])
        x = np.array([float(each[0].settings[key]) for each in points])
        y = np.array([mean(each, metric) for each in points])
        lines.append(Line(f"{name}, {first.split_name}", x, metric.scale * y, "o-"))
        rows += [
            [
                *each[0].values([*others, key]),
                each[0].run.split_name,
                *(score.text(mean(each, score)) for score in shown),
            ]
            for each in points
        ]
        best = (metric.sign * y).argmax()
        near = metric.scale * abs(y - y[best]) <= 1
        mark = leaky_mark(*(trial.run for trial in points[best]))
        headlines.append(
            f"{name}: at best {metric.text(y[best])}{mark}, with {key}={x[best]:g}. "
            f"The lowest value that comes within a point of that is {x[near][0]:g}."
        )
    every_x = np.concatenate([line.x for line in lines])
    log_x = bool(0 < every_x.min() * _LOG_AXIS_FROM_RATIO <= every_x.max())
    chart = Chart(tuple(lines), key, with_unit(metric.name, metric) + leaky, log_x, y_span=10)
    header = [*others, key, "split", *(each.name + leaky for each in shown)]
    return Summary(
        headlines,
        [TextTable(f"{metric.title} against {key}", header, rows, left=len(others) + 2)],
        {number: {m.key: each[m] for m in each} for number, each in scores.items()},
        _notes(sweep),
        scores={number: each[metric] for number, each in scores.items()},
        charts={"curve": chart},
        attachments={"curve.png": chart},
    )


def _notes(sweep: Sweep) -> list[str]:
    runs = [trial.run for trial in sweep.finished]
    notes = [f"Trial {sweep.finished[0].number} was scored on {who_was_tested(runs[0])}."]
    if "seed" in sweep.varying:
        notes.append("Each point is the mean over the seeds.")
    if len({run.scored_on for run in runs}) > 1:
        notes.append("The trials were not all scored on the same split.")
    if not all(run.within_train for run in runs):
        notes.append("These are test scores. To pick a value from them, use split.within=train.")
    return notes
