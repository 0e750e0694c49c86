"""Scores of predicted against true classes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from har_dl.core.errors import HarError, Setting
from har_dl.core.recording import Floats, Ints
from har_dl.runs.runs import Run


def tally(true: Ints, predicted: Ints, classes: int, groups: Ints | None = None) -> Ints:
    """(groups, 3, classes): the windows of each class that are hit, true, and predicted.

    Tallies add up, so the score of any set of groups needs no second pass over the windows.
    """
    group = np.zeros(len(true), np.int64) if groups is None else groups.astype(np.int64)
    size = (int(group.max(initial=0)) + 1) * classes
    truths, calls = group * classes + true, group * classes + predicted
    counts = [
        np.bincount(each, minlength=size) for each in (truths[truths == calls], truths, calls)
    ]
    return np.stack([each.reshape(-1, classes) for each in counts], axis=1)


def tallies_by(run: Run, column: str) -> tuple[list[str], Ints]:
    """The values of one of a run's columns, and a `tally` of the windows of each."""
    names, groups = run.groups(column)
    return names, tally(run.true, run.predicted, len(run.classes), groups)


def accuracy(tallies: Floats | Ints) -> Floats:
    """Of each tally in (..., 3, classes)."""
    return _share(tallies[..., 0, :].sum(axis=-1), tallies[..., 1, :].sum(axis=-1))


def macro_f1(tallies: Floats | Ints) -> Floats:
    """Of each tally in (..., 3, classes), over the classes that are true or predicted."""
    mentions = tallies[..., 1, :] + tallies[..., 2, :]
    f1 = _share(2 * tallies[..., 0, :], mentions)
    return _share(f1.sum(axis=-1), (mentions > 0).sum(axis=-1))


def balanced_accuracy(tallies: Floats | Ints) -> Floats:
    """Of each tally in (..., 3, classes): the mean recall of the classes that occur."""
    support = tallies[..., 1, :]
    return _share(_share(tallies[..., 0, :], support).sum(axis=-1), (support > 0).sum(axis=-1))


@dataclass(frozen=True)
class Metric:
    """A score to rank by. `key` names it in settings and files, and `name` in sentences."""

    key: str
    name: str
    of: Callable[[Floats | Ints], Floats]

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:]


ACCURACY = Metric("accuracy", "accuracy", accuracy)
MACRO_F1 = Metric("macro_f1", "macro-F1", macro_f1)
BALANCED_ACCURACY = Metric("balanced_accuracy", "balanced accuracy", balanced_accuracy)
METRICS = (ACCURACY, MACRO_F1, BALANCED_ACCURACY)


def metric_named(key: str) -> Metric:
    """The metric that `metric=` or `--metric` names."""
    for metric in METRICS:
        if metric.key == key:
            return metric
    choices = ", ".join(metric.key for metric in METRICS)
    raise HarError(Setting("metric", key), f" is unknown. Choose from: {choices}.")


def check_metric(key: str) -> None:
    """Refuse a `metric=` that is the score of no task."""
    metric_named(key)


def _share(part: Any, whole: Any) -> Floats:
    """Counts over counts, and 0 where there is nothing to count."""
    return part / np.maximum(whole, 1)


def score(true: Ints, predicted: Ints, classes: Sequence[str]) -> dict[str, Any]:
    """The score keys of metrics.json, as plain values. The arrays hold indices into `classes`."""
    true, predicted, count = (
        np.asarray(true, np.int64),
        np.asarray(predicted, np.int64),
        len(classes),
    )
    confusion = np.bincount(true * count + predicted, minlength=count**2).reshape(count, count)
    total = tally(true, predicted, count)[0]
    hits, support, called = total
    columns = {
        "precision": _share(hits, called),
        "recall": _share(hits, support),
        "f1": _share(2 * hits, support + called),
        "fpr": _share(called - hits, support.sum() - support),
        "fnr": _share(support - hits, support),
        "support": support,
    }
    return {
        **{metric.key: float(metric.of(total)) for metric in METRICS},
        "classes": list(classes),
        "confusion": confusion.tolist(),
        "per_class": {
            name: {key: values[number].item() for key, values in columns.items()}
            for number, name in enumerate(classes)
        },
    }
