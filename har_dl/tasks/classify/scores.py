"""Scores of predicted against true classes.

The counts are (..., 3, classes): how much of each class is hit, true, and predicted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from har_dl.core.recording import Floats, Ints
from har_dl.tasks.scores import Counts, Metric, share


def tally(true: Ints, predicted: Ints, classes: int, groups: Ints | None = None) -> Ints:
    """(groups, 3, classes), from each window's classes and group."""
    group = np.zeros(len(true), np.int64) if groups is None else groups.astype(np.int64)
    size = (int(group.max(initial=0)) + 1) * classes
    truths, calls = group * classes + true, group * classes + predicted
    counts = [
        np.bincount(each, minlength=size) for each in (truths[truths == calls], truths, calls)
    ]
    return np.stack([each.reshape(-1, classes) for each in counts], axis=1)


def accuracy(counts: Counts) -> Floats:
    return share(counts[..., 0, :].sum(axis=-1), counts[..., 1, :].sum(axis=-1))


def macro_f1(counts: Counts) -> Floats:
    """Over the classes that are true or predicted."""
    mentions = counts[..., 1, :] + counts[..., 2, :]
    f1 = share(2 * counts[..., 0, :], mentions)
    return share(f1.sum(axis=-1), (mentions > 0).sum(axis=-1))


def balanced_accuracy(counts: Counts) -> Floats:
    """The mean recall of the classes that occur."""
    support = counts[..., 1, :]
    return share(share(counts[..., 0, :], support).sum(axis=-1), (support > 0).sum(axis=-1))


ACCURACY = Metric("accuracy", "accuracy", accuracy, holds_for_one_group=True)
MACRO_F1 = Metric("macro_f1", "macro-F1", macro_f1)
BALANCED_ACCURACY = Metric("balanced_accuracy", "balanced accuracy", balanced_accuracy)
METRICS = (ACCURACY, MACRO_F1, BALANCED_ACCURACY)


def score(true: Ints, predicted: Ints, classes: Sequence[str]) -> dict[str, Any]:
    """The score keys of metrics.json, as plain values. The arrays hold indices into `classes`."""
    count = len(classes)
    cells = np.asarray(true, np.int64) * count + np.asarray(predicted, np.int64)
    confusion = np.bincount(cells, minlength=count**2).reshape(count, count)
    total = np.stack([confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)])
    return {
        **{metric.key: float(metric.of(total)) for metric in METRICS},
        "classes": list(classes),
        "confusion": confusion.tolist(),
        "per_class": class_scores(total, classes),
    }


def class_scores(total: Counts, classes: Sequence[str]) -> dict[str, dict[str, float]]:
    hits, support, called = total
    columns = {
        "precision": share(hits, called),
        "recall": share(hits, support),
        "f1": share(2 * hits, support + called),
        "fpr": share(called - hits, support.sum() - support),
        "fnr": share(support - hits, support),
        "support": support,
    }
    return {
        name: {key: values[number].item() for key, values in columns.items()}
        for number, name in enumerate(classes)
    }
