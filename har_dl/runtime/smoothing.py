"""The most likely sequence of classes, given that activities last."""

from __future__ import annotations

import numpy as np

from har_dl.recording import Floats, Ints

# No single window may be so sure that its neighbours do not count.
_MIN_PROBABILITY = 0.01
# A stretch must outweigh two changes, which takes at least 1.3 windows of fresh signal.
_SWITCH_COST = 3.0


def smooth_labels(probabilities: Floats, fresh_share: float) -> Ints:
    """A class for each of the (windows, classes) of one piece.

    `fresh_share` is hop / window. Overlapping windows repeat their evidence, so each counts for
    that share, and a change of class needs as much signal behind it at any overlap.
    """
    evidence = np.log(probabilities.clip(min=_MIN_PROBABILITY), dtype=np.float64) * fresh_share
    return viterbi(evidence, _SWITCH_COST)


def viterbi(scores: Floats, switch_cost: float) -> Ints:
    """The path through (steps, states) with the highest sum, less `switch_cost` for each change."""
    totals = scores.copy()
    for step in range(1, len(totals)):
        before = totals[step - 1]
        totals[step] += np.maximum(before, before.max() - switch_cost)
    path = totals.argmax(axis=1)
    stays = totals >= totals.max(axis=1, keepdims=True) - switch_cost
    for step in range(len(path) - 2, -1, -1):
        if stays[step, path[step + 1]]:
            path[step] = path[step + 1]
    return path
