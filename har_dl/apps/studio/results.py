"""The studio's runs, and a finished one in words for someone who has never seen a score."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from har_dl.apps.studio.folder import Take
from har_dl.apps.studio.layout import Kind
from har_dl.core.terminal import percent
from har_dl.evaluation.metrics import metric_named
from har_dl.evaluation.scored import always_guessing, held_out
from har_dl.reports.cautions import too_few_tested
from har_dl.reports.scores import who_was_tested
from har_dl.runs.layout import MODEL_FILE, is_finished
from har_dl.runs.runs import load_run, unscored_metrics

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
    if metrics := unscored_metrics(folder):
        meaning = [
            "Every take was needed for learning, so none was left to test it on. Try it yourself.",
            "For a score, record each activity a second time, or have another person record them.",
        ]
        headline = "Trained, with no score"
        return {"headline": headline, "meaning": meaning, "classes": list(metrics["classes"])}
    run = load_run(folder)
    common, guessed = always_guessing(held_out(run))
    meaning = [
        f"It was tested on {who_was_tested(run.metrics)}. A window is a few seconds of a take.",
        f"Always answering “{common}” would get {percent(guessed[metric_named('accuracy')])}.",
    ]
    if run.metrics["split_by"] != "subject":
        meaning.append("It had learnt from other takes of the same people: expect less for others.")
    elif too_few_tested(run):
        meaning.append("These are too few people to tell how it will do for the next. Record more.")
    else:
        meaning.append("Expect about as much for a new person who carries the phone as they did.")
    headline = f"{percent(run.metrics['accuracy'])} right"
    return {"headline": headline, "meaning": meaning, "classes": list(run.metrics["classes"])}
