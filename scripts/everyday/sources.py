"""The public sets that the ready-made model learns from, in its own classes."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.corpus.corpus import Corpus, LabelledSegment
from har_dl.corpus.loading import load_corpus
from har_dl.datasets import dataset_named
from har_dl.datasets.dsads import DEVICES
from har_dl.inference.familiarity import motion_and_mean
from har_dl.signal.windows import cut
from scripts.benchmarks.common import data_folder
from scripts.everyday.swings import generated_swings

RATE_HZ, WINDOW = 50.0, 200
SETS = ("motionsense", "dsads", "wisdm19", "carried", "tug")
CLASSES = ("cycling", "other", "running", "stairs", "still", "walking")

_CLASS_OF = {
    activity: name
    for name, activities in {
        "still": "sitting standing lying_on_back lying_on_side standing_in_lift",
        "walking": "walking treadmill_flat",
        "stairs": "upstairs downstairs stairs",
        "running": "running jogging",
        "cycling": "cycling_horizontal cycling_vertical",
    }.items()
    for activity in activities.split()
}
# These are part one class and part another, so they teach only their own set's head.
_UNCLEAR = ("moving_in_lift", "stepper", "cross_trainer", "kicking", "treadmill_inclined")
# Typing is still for a phone in a pocket, and a "sitting" person may wave an arm. So for what is
# done on the spot, a window's motion decides: still under the first, other over the second.
_STILL_MS2, _MOVING_MS2 = 1.0, 2.0
NO_CLASS = -1
GENERATED = "generated"
_SWINGS, _SWING_ROWS = 4000, 2 * WINDOW
_TUG_WALK = ("walking", "turning")


@dataclass(frozen=True)
class Sources:
    """`signal` is (rows, 3) in m/s^2. `windows` has a row for each half-overlapping window.

    Its columns: set, person, place, activity, label (an index into CLASSES, or NO_CLASS), start
    (a row of `signal`), and first and stop (the rows of the unbroken stretch around it).
    """

    signal: Floats
    windows: pd.DataFrame


@cache
def corpora(name: str) -> list[tuple[Corpus, list[str]]]:
    """A set's accelerometers, and where on the body each of them was."""
    options: list[tuple[dict[str, str], dict[str, str]]] = [({}, {"accel": "wrist"})]
    if name == "motionsense":
        options = [({}, {"accel": "pocket"})]
    elif name == "dsads":
        options = [({}, {f"{device}.accel": device.split("_")[-1] for device in DEVICES})]
    elif name == "wisdm19":
        options = [
            ({"device": d}, {"accel": p}) for d, p in (("watch", "wrist"), ("phone", "pocket"))
        ]
    source = ("folder", data_folder() / f"{name}.zip") if name in ("carried", "tug") else (name,)
    loaded = []
    for settings, places in options:
        corpus = load_corpus(dataset_named(*source, **settings), list(places), RATE_HZ)
        loaded.append((corpus, [places[each] for each in corpus.sensors]))
    return loaded


def load_sources(sets: Sequence[str] = (*SETS, GENERATED)) -> Sources:
    signals, rows, offset = [], [], 0
    for name in sets:
        for signal, stretches in _stretches(name):
            rows += [
                (name, person, place, activity, offset + start, offset + first, offset + stop)
                for person, place, activity, first, stop in stretches
                for start in range(first, stop - WINDOW + 1, WINDOW // 2)
            ]
            signals.append(signal)
            offset += len(signal)
    signal = np.concatenate(signals)
    columns = ["set", "person", "place", "activity", "start", "first", "stop"]
    windows = pd.DataFrame(rows, columns=columns)
    accel = cut(signal, windows.start.to_numpy(), WINDOW)
    motion_ms2, _ = motion_and_mean(accel)
    return Sources(signal, windows.assign(label=_labels(windows, motion_ms2)))


def _stretches(name: str) -> Iterator[tuple[Floats, list[tuple[str, str, str, int, int]]]]:
    """Each accelerometer's signal, and its stretches' person, place, activity, first and stop."""
    if name == GENERATED:
        swings = generated_swings(_SWINGS, _SWING_ROWS, RATE_HZ, np.random.default_rng(0))
        firsts = range(0, _SWINGS * _SWING_ROWS, _SWING_ROWS)
        yield swings.reshape(-1, 3), [("", "swing", "swing", at, at + _SWING_ROWS) for at in firsts]
        return
    placements = _placements() if name == "carried" else {}
    for corpus, places in corpora(name):
        segments = _walks_with_turns(corpus.segments) if name == "tug" else corpus.segments
        for place, signal in zip(places, np.hsplit(corpus.signal, len(places)), strict=True):
            yield (
                signal,
                [
                    (s.subject, placements.get(s.recording, place), s.label, s.first, s.stop)
                    for s in segments
                ],
            )


def _placements() -> dict[str, str]:
    with zipfile.ZipFile(data_folder() / "carried.zip") as archive:
        manifest = pd.read_csv(archive.open("manifest.csv"))
    return dict(zip(manifest.path, manifest.placement, strict=True))


def _walks_with_turns(phases: Sequence[LabelledSegment]) -> Iterator[LabelledSegment]:
    """No phase of tug fills a window. Its walk out, turn and walk back together do."""
    for (_, is_walk), run in groupby(phases, lambda s: (s.recording, s.label in _TUG_WALK)):
        if is_walk:
            walk = list(run)
            yield replace(walk[0], stop=walk[-1].stop, label="walking")


def _labels(windows: pd.DataFrame, motion_ms2: Floats) -> pd.Series:
    names = windows.activity.map(_CLASS_OF).fillna("other")
    on_the_spot = names.isin(["still", "other"])
    unclear = (
        windows.activity.isin(_UNCLEAR)
        # A pause in a walk, or the trunk and arms of someone on an exercise bike.
        | (~on_the_spot & (motion_ms2 < _STILL_MS2))
        | ((names == "cycling") & (windows.place != "leg"))
        | ((names == "still") & (motion_ms2 > _MOVING_MS2))
        | ((names == "other") & (motion_ms2 > _STILL_MS2) & (motion_ms2 < _MOVING_MS2))
    )
    names = names.mask(on_the_spot & (motion_ms2 < _STILL_MS2), "still")
    return names.map(CLASSES.index).mask(unclear, NO_CLASS)
