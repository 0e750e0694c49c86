"""How the ready-made model's settings are chosen: train on two sets, and score the third."""

from __future__ import annotations

import pandas as pd
import torch
from torch.nn import functional

from har_dl.signal.windows import cut
from scripts.everyday.fitting import Recipe, fit_network
from scripts.everyday.sources import CLASSES, NO_CLASS, SETS, WINDOW, Sources

_SCORED_WINDOWS = 300


def recall_by_place(sources: Sources, recipe: Recipe, seed: int) -> pd.DataFrame:
    """Recall in % of each class, for each set that was left out and each place on the body."""
    windows, scored = sources.windows, []
    for name in SETS:
        network = fit_network(sources.signal, windows[windows.set != name], recipe, seed)
        left_out = windows[(windows.set == name) & (windows.label != NO_CLASS)]
        test = left_out.groupby(["place", "label"]).sample(
            _SCORED_WINDOWS, replace=True, random_state=0
        )
        signal = torch.from_numpy(cut(sources.signal, test.start.to_numpy(), WINDOW))
        found, slow = (network(each).argmax(dim=1).numpy() for each in (signal, _slowed(signal)))
        names = [CLASSES[label] for label in test.label]
        scored.append(test.assign(name=names, right=test.label == found))
        slow_walks = test.assign(name="slow walking", right=test.label == slow)
        scored.append(slow_walks[test.label.to_numpy() == CLASSES.index("walking")])
    table = 100 * pd.concat(scored).pivot_table("right", ["set", "place"], "name")
    table.loc[("mean", ""), :] = table.mean()
    return table[[*CLASSES, "slow walking"]]


def _slowed(signal: torch.Tensor) -> torch.Tensor:
    """At three quarters of the pace, and 60% of the strength."""
    slow = functional.interpolate(signal[:, :, : WINDOW * 3 // 4], WINDOW, mode="linear")
    return torch.lerp(slow.mean(dim=2, keepdim=True), slow, 0.6)
