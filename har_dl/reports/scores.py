"""A run's scores in words, for the terminal and the pages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from har_dl.core.terminal import counted, percent, print_table, say
from har_dl.runs.runs import Run

LEAKY_WARNING = (
    "The split is by window, which is leaky: overlapping windows of one recording are on both "
    "sides, so the score is higher than new recordings will give."
)


def leaky_mark(*runs: Run) -> str:
    """What follows the name of a score from these runs."""
    return " (leaky)" if any(run.leaky for run in runs) else ""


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
        f"on {who_was_tested(metrics)}{' (leaky)' if metrics.get('leaky') else ''}."
    )
    if metrics.get("split_by") == "window":
        say(LEAKY_WARNING)
