"""What a run or an analysis tells its user before it starts and when it has ended."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from har_dl.core.sensors import devices_of, listed
from har_dl.core.terminal import command_line, say, shell_quoted, warn
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.lookalikes import lookalike_note
from har_dl.corpus.splits import MIN_PEOPLE, Plan, Split
from har_dl.corpus.windows import Windows
from har_dl.features import feature_set, is_users_set
from har_dl.models.base import Model
from har_dl.reports.run.terminal import print_run
from har_dl.reports.wording import condensed
from har_dl.runs.layout import MODEL_FILE, REPORT_FILE
from har_dl.runs.runs import open_run
from har_dl.training.settings import FEATURE_KEYS, Settings

_SHOWN_NOTES = 8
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


def data_notes(corpus: Corpus) -> list[str]:
    """What loading found, and a note if the recordings hold sensors that are not used."""
    notes = list(corpus.notes)
    if unused := [name for name in corpus.recorded_sensors if name not in corpus.sensors]:
        quoted = (
            n if re.fullmatch(r"[\w.-]+", n, re.A) else f'"{n}"' for n in corpus.recorded_sensors
        )
        override = shell_quoted(f"data.sensors=[{','.join(quoted)}]")
        notes.append(f"The recordings also hold {listed(unused)}; add {override} to use all of it.")
    return notes


def device_notes(corpus: Corpus, feature_sets: Sequence[str]) -> list[str]:
    """A note for each feature set that reads one of several devices without naming it."""
    devices = devices_of(corpus.sensors)
    notes = []
    for name in feature_sets:
        features = feature_set(name, corpus.sensors)
        others = [each for each in devices if each and each not in devices_of(features.sensors)]
        if others and "." not in name:
            notes.append(
                f"features={name} reads only {listed(features.sensors)}. "
                f"Add another device as in features={name}+{others[0]}.{name}."
            )
    return notes


def model_notes(settings: Settings, model: Model) -> list[str]:
    """A note for each setting that does not do what it seems to for this model."""
    notes = []
    if source := settings.model.get("init_from"):
        notes.append(
            f"The network and its sizes are those of {source}; model= only says how to train."
        )
    given = " and ".join(key for key in FEATURE_KEYS if getattr(settings, key) is not None)
    if given and not model.feature_sets:
        notes.append(f"model={settings.model_name} reads the raw signal, so {given} is not used.")
    return notes


def label_notes(settings: Settings, plan: Plan) -> list[str]:
    """A warning if a user's whole recordings seem to be labelled only in part."""
    source = settings.data.source
    is_public = "_target_" not in source and source.get("kind") != "folder"
    if not plan.pool.centred or is_public:
        return []
    return list(filter(None, [lookalike_note(plan.folds[0].train)]))


def announce(plan: Plan, split: Split, notes: list[str]) -> None:
    corpus = plan.pool.corpus
    how = "none kept for a test" if split.kind == "none" else f"split by {plan.by}"
    amount = f"{len(plan.pool):,} windows"
    if plan.pool.centred:
        segments = (corpus.segments[number] for number in np.unique(plan.pool.segments))
        minutes = sum(each.stop - each.first for each in segments) / corpus.rate_hz / 60
        amount = f"{minutes / 60:.1f} hours" if minutes >= 120 else f"{minutes:.1f} minutes"
    classes = len(corpus.classes)
    say(f"{corpus.name}: {amount} of {listed(corpus.sensors)}, {classes} classes, {how}.")
    notes = condensed(notes)
    for note in notes[:_SHOWN_NOTES]:
        warn(f"Note: {note}")
    if len(notes) > _SHOWN_NOTES:
        warn(f"There are {len(notes) - _SHOWN_NOTES} more notes in the report.")


def conclude(folder: Path) -> None:
    run = open_run(folder)
    say()
    if run.is_scored:
        print_run(run)
    else:
        say("There is no score, since nothing was kept for a test. To get one, record some more:")
        say(f"         {command_line('evaluate', [str(folder), 'NEW-RECORDINGS'])}")
    say()
    say(f"Report:  {folder / REPORT_FILE}")
    if (plot := folder / "accuracy_by_k.png").exists():
        say(f"Plot:    {plot}")
    if run.histories:
        say(f"Curves:  tensorboard --logdir {shell_quoted(folder)}")
    if (folder / MODEL_FILE).exists():
        allowed = [f"--allow={name}" for name in run.record.features if is_users_set(name)]
        say(f"Use it:  {command_line('predict', [str(folder), 'RECORDING', *allowed])}")
    elif run.record.export_error:
        warn(f"Warning: The run has no {MODEL_FILE}: {run.record.export_error}")
