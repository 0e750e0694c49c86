"""Notes on a run that come from the amount of its data, and from the models that it builds on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from har_dl.corpus.splits import MIN_PEOPLE, Plan, Split
from har_dl.corpus.windows import Windows
from har_dl.models.base import Model
from har_dl.training.results import source_leaks

LITTLE_DATA_S = 120.0
"""With less than this of a class, from one or two people, `fewshot` is the model to try first."""


def little_data(windows: Windows, model_name: str, split: Split) -> list[str]:
    """A note that suggests `model=fewshot split=none`, unless both are chosen already."""
    corpus = windows.corpus
    people = {each.subject for each in corpus.segments} - {None}
    samples = np.bincount(
        [corpus.classes.index(each.label) for each in corpus.segments],
        [each.stop - each.first for each in corpus.segments],
    )
    seconds = np.median(samples) / corpus.rate_hz
    is_chosen = model_name == "fewshot" and split.kind == "none"
    if is_chosen or len(people) >= MIN_PEOPLE or seconds >= LITTLE_DATA_S:
        return []
    return [
        f"With about {seconds:.0f} s for each class, there is very little data. "
        "model=fewshot split=none is made for that, and keeps none of it back for a score."
    ]


def source_notes(model: Model, plan: Plan, settings: Mapping[str, Any]) -> list[str]:
    """Whose network is trained on, and whether that has already seen the test data."""
    notes = []
    if source := settings["model"].get("init_from"):
        notes.append(
            f"The network and its sizes are those of {source}; model= only says how to train."
        )
    return notes + source_leaks(model, [fold.test for fold in plan.folds], "test")
