"""Run and sweep folders with scores that a test chooses, without any training."""

from dataclasses import replace

import numpy as np
import pandas as pd

from har_dl.core.files import write_csv, write_json
from har_dl.core.recording import Span
from har_dl.core.terminal import command_line
from har_dl.runs.runs import load_run
from har_dl.tasks.classify.scores import score
from har_dl.tasks.segment.predictions import LabelledRecording, Row, TimelinePredictions
from tests.support.synthetic import HOSTILE_LABEL

CLASSES = [HOSTILE_LABEL, "sit", "walk"]
EVENT_CLASSES = [HOSTILE_LABEL, "background", "squat"]


def windows_table(people=8, each=60, kind="holdout"):
    """Under 5x2, each repeat deals the people into two other halves."""
    rng = np.random.default_rng(0)
    rows = []
    for repeat in range(5 if kind == "5x2" else 1):
        folds = rng.permutation(people) % (1 if kind == "holdout" else 2)
        rows += [
            {
                "recording": f"{person + 1}/{number % 3}.csv",
                "person": str(person + 1),
                "start_s": 1.5 * number,
                "label": CLASSES[number % 3],
                "meta_position": ("hand", "pocket")[person % 2],
                "repeat": repeat,
                "fold": folds[person],
            }
            for person in range(people)
            for number in range(each)
        ]
    return pd.DataFrame(rows)


def rare_class_table(people=8):
    """Of each person's 200 windows, 12 are "sit" and the others "walk"."""
    table = windows_table(people, each=200)
    return table.assign(label=np.where(table.index % 200 < 12, "sit", "walk"))


def _predicted(table, skill, rng, sure=None):
    true = pd.Index(CLASSES).get_indexer(table["label"])
    right = rng.random(len(table)) < (skill(table) if callable(skill) else skill)
    predicted = np.where(right, true, (true + 1) % 3)
    top = rng.uniform(0.5, 1, len(table)) if sure is None else np.full(len(table), sure)
    probabilities = np.where(np.eye(3)[predicted], top[:, None], (1 - top[:, None]) / 2)
    table = table.assign(predicted=np.array(CLASSES)[predicted])
    table[[f"p_{name}" for name in CLASSES]] = probabilities
    return table, true, predicted


def write_run(folder, skill=0.9, seed=0, people=8, kind="holdout", sure=None, table=None, **keys):
    """A run of format 1, so that all tests that use it also pass through the migration.

    `skill` is the chance that a window is right: one number, or a function of the table.
    A wrong window is taken for the next class. `validation` is a table and a skill for
    validation.csv. Other keywords replace keys of metrics.json.
    """
    rng = np.random.default_rng(seed)
    table = windows_table(people, kind=kind) if table is None else table
    table, true, predicted = _predicted(table, skill, rng, sure)
    write_csv(folder / "predictions.csv", table)
    if "validation" in keys:
        seen, *classes = _predicted(*keys.pop("validation"), rng)
        write_csv(folder / "validation.csv", seen)
        keys["val_accuracy"] = np.equal(*classes).mean()
    split = {
        "kind": kind,
        "within": keys.pop("within", "all"),
        "repeats": table["repeat"].nunique(),
    }
    split["asked_by"] = keys.pop("asked_by", keys.get("split_by", "subject"))
    split |= {"signature": keys.pop("signature", kind), "leaky": keys.get("split_by") == "window"}
    metrics = {"format": 1, **score(true, predicted, CLASSES), "split": split}
    metrics |= {"split_by": "subject", "model": folder.name, "data": "made", "features": []}
    metrics |= {"groups": {"train": ["t"], "val": ["v"], "test": sorted(set(table["person"]))}}
    metrics |= {"windows": {"train": 100, "val": 10, "test": len(table)}, "fit_seconds": 1.25}
    metrics |= {"val_accuracy": 0.5, "val_loss": 1.0, "temperature": None, "notes": []}
    metrics |= {"command": "har-dl train", "overrides": [], "seed": seed}
    if kind != "holdout":
        metrics["folds"] = table[["repeat", "fold"]].drop_duplicates().to_dict("records")
    write_json(folder / "metrics.json", metrics | keys)
    return folder


def _timelines(person, missed, invented):
    """Ten events of 10 s in six minutes. Those that are found start 1 s late and count one more."""
    true, predicted, candidates = [], [], []
    for number in range(10):
        start, label = 36 * number, EVENT_CLASSES[number % 2 * 2]
        true += [
            Span("background", start, start + 10, person),
            Span(label, start + 10, start + 20, person, count=10),
            Span("background", start + 20, start + 36, person),
        ]
        is_missed = number < missed
        event = Row(start + 11, start + 20, label, 0.3 if is_missed else 0.9, 11)
        candidates += [event] + [Row(start + 30, start + 36, "squat", 0.6, None)] * (
            number < invented
        )
        predicted += [
            Row(start, start + 11, "background", 1, None),
            replace(event, label="background") if is_missed else event,
            Row(start + 20, start + 30, "background", 1, None),
            Row(start + 30, start + 36, "squat" if number < invented else "background", 0.6, None),
        ]
    return LabelledRecording(f"{person}.csv", true, predicted, candidates)


def write_segment_run(folder, missed, invented, **keys):
    """`missed` and `invented` have a number of events for each person."""
    people = enumerate(zip(missed, invented, strict=True), 1)
    tested = TimelinePredictions.of(
        (_timelines(str(n), *each) for n, each in people), EVENT_CLASSES
    )
    record = load_run(write_run(folder, people=len(invented), **keys)).record
    write_csv(folder / "predictions.csv", tested.table)
    replace(record, task="segment", classes=EVENT_CLASSES, scores=tested.scores()).write(folder)
    return folder


def write_sweep(folder, trials, command="har-dl train -m"):
    """`trials` maps a line of overrides to `write_run`'s keywords, or to the cause of a failure."""
    record = {"format": 1, "command": command, "summary": "rank", "overrides": command.split()[3:]}
    write_json(folder / "sweep.json", record)
    for number, (line, outcome) in enumerate(trials.items()):
        home = folder / str(number)
        write_json(home / "trial.json", {"format": 1, "overrides": line.split()})
        if isinstance(outcome, str):
            (home / "error.txt").write_text(outcome)
        else:
            own = command_line("train", line.split())
            write_run(home, **{"seed": number, "command": own, **outcome})
    return folder
