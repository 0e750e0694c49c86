"""Bringing what earlier formats stored in a run or a sweep up to the current one."""

from __future__ import annotations

from typing import Any

WINDOW_LEAK = (
    "The split is by window, which is leaky: overlapping windows of one recording are on both "
    "sides, so the score is higher than new recordings will give."
)


def migrate_metrics(stored: dict[str, Any]) -> dict[str, Any]:
    """A metrics.json of any format, with the keys of the current one."""
    notes, split = stored.get("notes"), stored.get("split")
    if stored["format"] > 1 or not isinstance(notes, list) or not isinstance(split, dict):
        return stored
    # Format 1 names no task, does not count its folds, and tells of a leak only in its notes.
    leaks = [note for note in notes if str(note).startswith("The score is leaky")]
    leaks += [WINDOW_LEAK] if stored.get("split_by") == "window" else []
    folds = stored.get("folds")
    split = {"asked_by": stored.get("split_by"), **split, "leaky": bool(leaks)}
    split["folds"] = len(folds) if isinstance(folds, list) else 0
    return stored | {"task": "classify", "split": split, "leaks": leaks, "val_leaks": leaks}
