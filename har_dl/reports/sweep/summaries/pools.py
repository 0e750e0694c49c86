"""Every pool of the trials' models under each fusion rule, from their stored probabilities."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, cast

import numpy as np
import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.terminal import counted, percent
from har_dl.evaluation.scored import held_out, metric_of
from har_dl.models.fusion import RULES, combine
from har_dl.reports.sweep.summary import Summary, holdout_command, score_dots
from har_dl.reports.tables import TextTable
from har_dl.reports.wording import leaky_mark, plural, who_was_tested
from har_dl.runs.layout import ATTRIBUTE_PREFIX
from har_dl.runs.runs import Run
from har_dl.runs.trials import Sweep
from har_dl.tasks.classify.predictions import WindowPredictions
from har_dl.tasks.classify.scores import METRICS, accuracy, tally

MAX_MODELS = 10
_POOLS_SHOWN = 10
_MAX_ATTRIBUTE_VALUES = 8
_ALONE = "alone"
_WINDOW = ["recording", "start_s", "label", "repeat", "fold"]


def _windows(run: Run) -> WindowPredictions:
    return cast(WindowPredictions, held_out(run).predictions)


def _members(sweep: Sweep) -> list[Run]:
    runs = [trial.run for trial in sweep.finished]
    if sweep.varying != ["model"] or not 2 <= len(runs) <= MAX_MODELS:
        raise HarError(
            f"summary=pools needs 2 to {MAX_MODELS} finished trials that differ in the model "
            "alone, as in model=svm,forest,mlp."
        )
    if any(run.record.task != "classify" for run in runs):
        raise HarError("summary=pools combines the answers for windows. Add task=classify.")
    if not all(run.within_train for run in runs):
        raise HarError(
            "summary=pools would choose its pool on the test set. "
            "Add split=kfold split.within=train."
        )
    for run in runs[1:]:
        same = _windows(run).table[_WINDOW].equals(_windows(runs[0]).table[_WINDOW])
        if not same or run.record.classes != runs[0].record.classes:
            raise HarError(
                f"{runs[0].folder} and {run.folder} were scored on different windows, so they "
                "cannot be pooled. Give every model the same data.sensors."
            )
    return runs


def _pools(runs: Sequence[Run]) -> Iterator[dict[str, Any]]:
    first, stored = _windows(runs[0]), np.stack([_windows(run).probabilities for run in runs])
    groups = {
        c: pd.factorize(first.table[ATTRIBUTE_PREFIX + c], sort=True) for c in first.attributes
    }
    groups = {c: each for c, each in groups.items() if 1 < len(each[1]) <= _MAX_ATTRIBUTE_VALUES}
    for size in range(1, len(runs) + 1):
        for pool in map(list, combinations(range(len(runs)), size)):
            for rule in RULES if size > 1 else (_ALONE,):
                if size > 1:
                    predicted = combine(stored[pool], rule).argmax(axis=1)
                else:
                    predicted = _windows(runs[pool[0]]).predicted
                total = tally(first.true, predicted, len(first.classes))[0]
                members = ",".join(runs[each].record.model for each in pool)
                row: dict[str, Any] = {"members": members, "size": size, "rule": rule}
                row |= {metric.key: float(metric.of(total)) for metric in METRICS}
                for column, (group, values) in groups.items():
                    scores = accuracy(tally(first.true, predicted, len(first.classes), group))
                    row |= {f"{column}={v}": s for v, s in zip(values, scores, strict=True)}
                yield row


def _test_command(run: Run, best: pd.Series) -> str:
    if best["rule"] == _ALONE:
        return holdout_command(run, f"model={best['members']}")
    members, rule = f"model.members=[{best['members']}]", f"model.rule={best['rule']}"
    return holdout_command(run, "model=fusion", members, rule)


def summarise(sweep: Sweep) -> Summary:
    runs = _members(sweep)
    first, metric = runs[0], metric_of(runs[0], sweep.metric)
    # The sort is stable, so that among equals the smaller pool wins.
    pools = pd.DataFrame(_pools(runs)).sort_values(metric.key, ascending=False, kind="stable")
    scores = list(pools.columns[3:])
    pools.insert(0, "rank", range(1, len(pools) + 1))
    alone = {trial.number: held_out(trial.run) for trial in sweep.finished}
    common, guessed = held_out(first).guessing
    best, single = pools.iloc[0], pools[pools["size"] == 1].iloc[0]
    shown = pools[(pools["rank"] <= _POOLS_SHOWN) | (pools["size"] == 1)]
    rows = [
        [str(row["rank"]), row["members"].replace(",", " + "), row["rule"]]
        + [percent(row[score]) for score in scores]
        for row in shown.to_dict("records")
    ]
    header = ["rank", "pool", "rule", *(each.name for each in METRICS), *scores[len(METRICS) :]]
    who = plural(first.unit)
    title = f"The best pools and each model alone, on training {who} only ({first.split_name})"
    return Summary(
        [
            f"Best of {counted(len(pools), 'pool')}: {rows[0][1]} ({best['rule']}), with "
            f"{percent(best[metric.key])} {metric.name}{leaky_mark(*runs)}.",
            f"The best single model is {single['members']}, with {percent(single[metric.key])}."
            if best["size"] > 1
            else "No pool beats that model alone.",
        ],
        [TextTable(title + leaky_mark(*runs), header, rows, left=3, marked=0)],
        {number: {m.key: each.scores[m] for m in METRICS} for number, each in alone.items()},
        [
            f"Scored on {who_was_tested(first)}. The best of so many looks a little better "
            "than it is: report its score on the test set.",
            f"Always guessing “{common}” scores {percent(guessed[metric])}.",
        ],
        [(f"Score the winner on the test {who}", _test_command(first, best))],
        scores={number: each.scores[metric] for number, each in alone.items()},
        charts={
            "pools": score_dots(
                [f"{row[1]} ({row[2]})" for row in rows],
                shown[metric.key].tolist(),
                [],
                metric,
                f"{metric.name}{leaky_mark(*runs)}, {first.split_name}",
            )
        },
        attachments={
            "pools.csv": pools.assign(split_name=first.split_name, leaky=bool(leaky_mark(*runs)))
        },
    )
