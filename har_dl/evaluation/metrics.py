"""Scores of predicted against true classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from har_dl.recording import Floats, Ints
from har_dl.run_folder.runs import Run
from har_dl.terminal import print_table, say

LEAKY_WARNING = (
    "The split is by window, which is leaky: overlapping windows of one recording are on both "
    "sides, so the score is higher than new recordings will give."
)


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
        "accuracy": float(accuracy(total)),
        "macro_f1": float(macro_f1(total)),
        "classes": list(classes),
        "confusion": confusion.tolist(),
        "per_class": {
            name: {key: values[number].item() for key, values in columns.items()}
            for number, name in enumerate(classes)
        },
    }


def percent(share: float | None) -> str:
    return "-" if share is None or np.isnan(share) else f"{share:.1%}"


def counted(number: int, noun: str) -> str:
    """Such as "1 person" or "2,167 windows"."""
    plural = {"person": "people", "class": "classes"}.get(noun, f"{noun}s")
    return f"{number:,} {noun if number == 1 else plural}"


def who_was_tested(metrics: Mapping[str, Any]) -> str:
    """Such as "845 windows of 3 people that the model never saw"."""
    windows = counted(int(np.sum(metrics["confusion"])), "window")
    split, by = metrics.get("split") or {}, metrics.get("split_by")
    if (repeats := len({fold["repeat"] for fold in metrics.get("folds") or ()})) > 1:
        windows += f" (over {repeats} repeats)"
    if by == "window":
        return f"{windows}, split by window (leaky)"
    tested = (metrics.get("groups") or {}).get("test")
    if not tested or by is None:
        return windows
    groups = counted(len(tested), "person" if by == "subject" else "recording")
    if split.get("within") == "train":
        return f"{windows} of {groups} held out from the training set (a validation score)"
    if metrics.get("folds"):
        return f"{windows} of {groups}, each held out in turn"
    return f"{windows} of {groups} held out for testing"


def class_rows(metrics: Mapping[str, Any], keys: Sequence[str]) -> list[list[str]]:
    """For each class its name, those scores and its windows; "-" where it was never tested."""
    return [
        [
            name,
            *(percent(scores[key] if scores["support"] else None) for key in keys),
            f"{scores['support']:,}",
        ]
        for name, scores in metrics["per_class"].items()
    ]


def print_scores(metrics: Mapping[str, Any]) -> None:
    """The short table by class, then the headline."""
    rows = class_rows(metrics, ["precision", "recall", "f1"])
    print_table(["class", "precision", "recall", "F1", "windows"], rows)
    say(
        f"\nAccuracy {percent(metrics['accuracy'])}, macro-F1 {percent(metrics['macro_f1'])}, "
        f"on {who_was_tested(metrics)}."
    )
    if metrics.get("split_by") == "window":
        say(LEAKY_WARNING)
