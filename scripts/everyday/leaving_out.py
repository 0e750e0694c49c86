"""How the ready-made model is tuned and calibrated: on sets and people that a fit never met."""

from __future__ import annotations

import numpy as np
import pandas as pd
import torch
from joblib import Parallel, delayed
from scipy.special import softmax
from torch.nn import functional

from har_dl.datasets.watch import Watch
from har_dl.models.calibration import fit_temperature
from har_dl.signal.windows import cut
from scripts.everyday.fitting import Recipe, fit_network
from scripts.everyday.sources import CLASSES, NO_CLASS, WINDOW, Sources, load_sources

# Each fit goes without one whole set, and without one of the walkers of carried.
FOLDS = (("motionsense", "opt1"), ("dsads", "opt2"), ("wisdm19", "opt3"))
# These two of carried may be the same people as two of those three.
_NAMESAKES = ("val1", "val2")
_CALIBRATED_WINDOWS = 300


def left_out_logits(sources: Sources, recipe: Recipe, seed: int) -> pd.DataFrame:
    """The windows that each fold left out, with a column of logits for each of CLASSES.

    Every fit also labels the shoulder exercises of watch's training people, which none learns.
    """
    watch = load_sources(["watch"])
    exercises = Sources(
        watch.signal, watch.windows[~watch.windows.person.isin(Watch.test_subjects)]
    )
    fits = (delayed(_fold)(sources, exercises, *fold, recipe, seed) for fold in FOLDS)
    return pd.concat(Parallel(-1, mmap_mode="c")(fits), ignore_index=True)


def _fold(
    sources: Sources, exercises: Sources, name: str, walker: str, recipe: Recipe, seed: int
) -> pd.DataFrame:
    windows = sources.windows
    left_out = (windows.set == name) | (windows.person == walker)
    train = windows[~left_out & ~windows.person.isin(_NAMESAKES)]
    network = fit_network(sources.signal, train, recipe, seed)
    scored = []
    for signal, test in (
        (sources.signal, windows[left_out]),
        (exercises.signal, exercises.windows),
    ):
        # Only one set has cycling, which a fit without it cannot know.
        test = test[test.label.isin(set(train.label) - {NO_CLASS})]
        accel = torch.from_numpy(cut(signal, test.start.to_numpy(), WINDOW))
        walks = test.label.to_numpy() == CLASSES.index("walking")
        for rows, inputs in (
            (test.assign(slowed=False), accel),
            (test[walks].assign(slowed=True), _slowed(accel[walks])),
        ):
            logits = torch.cat([network(each) for each in inputs.split(512)]).numpy()
            scored.append(rows.assign(**dict(zip(CLASSES, logits.T, strict=True))))
    return pd.concat(scored)


def _slowed(signal: torch.Tensor) -> torch.Tensor:
    """At three quarters of the pace, and 60% of the strength."""
    slow = functional.interpolate(signal[:, :, : WINDOW * 3 // 4], WINDOW, mode="linear")
    return torch.lerp(slow.mean(dim=2, keepdim=True), slow, 0.6)


def recall_by_place(scored: pd.DataFrame) -> pd.DataFrame:
    """Recall in % of each class, for each set that was left out and each place on the body."""
    names = pd.Series(np.array(CLASSES)[scored.label], scored.index)
    names = names.mask(scored.activity == "upstairs", "upstairs").mask(
        scored.slowed, "slow walking"
    )
    right = scored[list(CLASSES)].to_numpy().argmax(axis=1) == scored.label
    table = 100 * scored.assign(name=names, right=right).pivot_table(
        "right", ["set", "place"], "name"
    )
    table.loc[("mean", ""), :] = table.mean()
    return table


def temperature_of(scored: pd.DataFrame) -> float:
    """Fitted on the whole sets that were left out. Each class in each place counts alike."""
    unseen = scored[(scored.set != "carried") & ~scored.slowed]
    even = unseen.groupby(["set", "place", "label"]).sample(
        _CALIBRATED_WINDOWS, replace=True, random_state=0
    )
    return fit_temperature(softmax(even[list(CLASSES)].to_numpy(), axis=1), even.label.to_numpy())
