"""The studio's runs, and a finished one in words for someone who has never seen a score."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from har_dl.apps.studio.folder import Take
from har_dl.apps.studio.layout import Kind
from har_dl.core.annotations import BACKGROUND
from har_dl.evaluation.scored import held_out
from har_dl.reports.wording import too_few_tested, who_was_tested
from har_dl.runs.layout import MODEL_FILE, is_finished
from har_dl.runs.runs import open_run

RUN_PREFIXES = {Kind.ACTIVITIES: "studio_", Kind.TRIGGERS: "triggers_"}


def mark_of(takes: Sequence[Take]) -> str:
    """It ends a run's name, and so tells whether the takes have changed since."""
    keys = sorted(take.key + "+" * take.examples for take in takes if not take.removed)
    return hashlib.sha256(repr(keys).encode()).hexdigest()[:8]


def latest_run(runs: Path, kind: Kind = Kind.ACTIVITIES) -> Path | None:
    found = (run for run in runs.glob(f"{RUN_PREFIXES[kind]}*") if (run / MODEL_FILE).is_file())
    return max(filter(is_finished, found), default=None)


def summary_of(folder: Path) -> dict[str, Any]:
    """Its `headline`, the sentences that give its `meaning`, and its `classes`."""
    run = open_run(folder)
    finds_events = run.record.task == "segment"
    classes = [name for name in run.record.classes if not (finds_events and name == BACKGROUND)]
    if not run.is_scored:
        again = "" if finds_events else "record each activity a second time, or "
        meaning = [
            "Every take was needed for learning, so none was left to test it on. Try it yourself.",
            f"For a score, {again}have another person record the same.",
        ]
        return {"headline": "Trained, with no score", "meaning": meaning, "classes": classes}
    scored = held_out(run)
    meaning = [f"It was tested on {who_was_tested(run)}.", *run.record.leaks]
    if finds_events:
        found, false, _ = (each.text(scored.scores[each]) for each in scored.predictions.headline)
        headline = f"{found} found"
        meaning.append(f"At the rate of these takes, it would fire falsely {false} times an hour.")
    else:
        accuracy, (answer, guessed) = scored.predictions.metric(None), scored.guessing
        headline = f"{accuracy.text(scored.scores[accuracy])} right"
        meaning[0] += " A window is a few seconds of a take."
        meaning.append(f"Always answering “{answer}” would get {accuracy.text(guessed[accuracy])}.")
    if run.record.split_by != "subject":
        meaning.append("It had learnt from other takes of the same people: expect less for others.")
    elif too_few_tested(run):
        meaning.append("These are too few people to tell how it will do for the next. Record more.")
    else:
        meaning.append("Expect about as much for a new person who carries the phone as they did.")
    return {"headline": headline, "meaning": meaning, "classes": classes}
