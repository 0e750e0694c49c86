"""Generated whole recordings: rest, with sets of repetitions and short knocks. For tests only."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.core.files import write_csv
from har_dl.core.recording import GRAVITY_MS2, Recording, Span
from har_dl.datasets.base import Dataset, Entry
from har_dl.testing.gaits import empty_folder

_RATE_HZ = 50
_KNOCK_S = 1.2
# The direction of each exercise's motion, and the seconds that a repetition takes.
_EXERCISES = {"curl": ((3.0, 0.5, 0.0), 1.0), "squat": ((0.0, 0.5, 3.0), 1.6)}


def workout(seed: int, rounds: int = 3, subject: str | None = None) -> Entry:
    """In each round a set of "curl", one of "squat" and a "knock", in any order, amid rest."""
    rng = np.random.default_rng(seed)
    parts, spans = [np.zeros((3 * _RATE_HZ, 3))], []
    for label in rng.permutation([*_EXERCISES, "knock"] * rounds).tolist():
        count = int(rng.integers(4, 9)) if label in _EXERCISES else None
        if count:
            direction, period_s = _EXERCISES[label]
            phase = np.linspace(
                0, count, round(count * period_s * rng.uniform(0.9, 1.1) * _RATE_HZ)
            )
        else:
            direction, phase = (6.0, 6.0, 6.0), np.linspace(0, 6, round(_KNOCK_S * _RATE_HZ))
        start_s = sum(map(len, parts)) / _RATE_HZ
        spans.append(Span(label, start_s, start_s + len(phase) / _RATE_HZ, subject, count=count))
        parts.append(np.outer(np.sin(2 * np.pi * phase), direction) * rng.uniform(0.8, 1.2))
        parts.append(np.zeros((int(rng.uniform(3, 7) * _RATE_HZ), 3)))
    motion = np.concatenate(parts)
    accel = motion + rng.normal([0, 0, GRAVITY_MS2], 0.1, motion.shape)
    name = f"{subject or seed}.csv"
    return Entry(name, Recording.from_even(name, _RATE_HZ, accel=accel), tuple(spans))


class GeneratedWorkouts(Dataset):
    """A recording of about 80 s by each person: sets of "curl" and "squat", and short "knock"s.

    Args:
        people: How many. They are called p0, p1 and so on.
    """

    name = "workouts"

    def __init__(self, people: int = 6) -> None:
        self.people = people

    def content_key(self) -> str:
        return str(self.people)

    def entries(self) -> Iterator[Entry]:
        return (workout(person, subject=f"p{person}") for person in range(self.people))


def write_workouts(folder: str | os.PathLike[str], people: int = 6) -> Path:
    """Write `GeneratedWorkouts` as `<person>.csv` with a manifest, as `data=folder` reads them.

    Args:
        folder: A new or empty folder.
        people: How many.
    """
    root, rows = empty_folder(folder), []
    for entry in GeneratedWorkouts(people).entries():
        accel = entry.recording.accel
        table = pd.DataFrame(accel.values, columns=[f"accel_{axis} (m/s^2)" for axis in "xyz"])
        table.insert(0, "time (s)", accel.time_s)
        write_csv(root / entry.id, table, "%.3f")
        rows += [(entry.id, s.subject, s.label, s.start_s, s.end_s, s.count) for s in entry.spans]
    manifest = pd.DataFrame(rows, columns=["file", "subject", "label", "start_s", "end_s", "count"])
    write_csv(root / "manifest.csv", manifest.astype({"count": "Int64"}), "%.2f")
    return root
