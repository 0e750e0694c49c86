"""The three public sets that the ready-made model learns from, in its own classes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.loading import load_corpus
from har_dl.datasets import dataset_named
from har_dl.datasets.dsads import DEVICES
from har_dl.inference.familiarity import motion_and_mean
from har_dl.signal.windows import cut

RATE_HZ, WINDOW = 50.0, 200
SETS = ("motionsense", "dsads", "wisdm19")
CLASSES = ("cycling", "other", "running", "stairs", "still", "walking")

_CLASS_OF = {
    activity: name
    for name, activities in {
        "still": "sitting standing lying_on_back lying_on_side standing_in_lift",
        "walking": "walking treadmill_flat treadmill_inclined",
        "stairs": "upstairs downstairs stairs",
        "running": "running jogging",
        "cycling": "cycling_horizontal cycling_vertical",
    }.items()
    for activity in activities.split()
}
# These are part one class and part another, so they teach only their own set's head.
_UNCLEAR = ("moving_in_lift", "stepper", "cross_trainer", "kicking")
# Typing is still for a phone in a pocket, and a "sitting" person may wave an arm. So for what is
# done on the spot, a window's motion decides: still under the first, other over the second.
_STILL_MS2, _MOVING_MS2 = 1.0, 2.0
NO_CLASS = -1


@dataclass(frozen=True)
class Sources:
    """`signal` is (rows, 3) in m/s^2. `windows` has a row for each half-overlapping window.

    Its columns: set, place, activity, label (an index into CLASSES, or NO_CLASS), start (a row of
    `signal`), and first and stop (the rows of the unbroken stretch around it).
    """

    signal: Floats
    windows: pd.DataFrame


@cache
def corpora() -> list[tuple[str, Corpus, list[str]]]:
    """Each set's name, its accelerometers, and where on the body each of them was."""
    limbs = [f"{device}.accel" for device in DEVICES]
    parts = [
        ("motionsense", {}, ["accel"], ["pocket"]),
        ("dsads", {}, limbs, [device.split("_")[-1] for device in DEVICES]),
        ("wisdm19", {"device": "watch"}, ["accel"], ["wrist"]),
        ("wisdm19", {"device": "phone"}, ["accel"], ["pocket"]),
    ]
    loaded = []
    for name, options, sensors, places in parts:
        corpus = load_corpus(dataset_named(name, **options), sensors, RATE_HZ)
        loaded.append((name, corpus, [places[sensors.index(each)] for each in corpus.sensors]))
    return loaded


def load_sources() -> Sources:
    signals, rows, offset = [], [], 0
    for name, corpus, places in corpora():
        for place, signal in zip(places, np.hsplit(corpus.signal, len(places)), strict=True):
            rows += [
                (name, place, each.label, offset + start, offset + each.first, offset + each.stop)
                for each in corpus.segments
                for start in range(each.first, each.stop - WINDOW + 1, WINDOW // 2)
            ]
            signals.append(signal)
            offset += len(signal)
    signal = np.concatenate(signals)
    windows = pd.DataFrame(rows, columns=["set", "place", "activity", "start", "first", "stop"])
    accel = cut(signal, windows.start.to_numpy(), WINDOW)
    motion_ms2, _ = motion_and_mean(accel)
    return Sources(signal, windows.assign(label=_labels(windows, motion_ms2)))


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
