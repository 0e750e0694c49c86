"""The most likely sequence of classes, given that activities last."""

from __future__ import annotations

from collections import deque

import numpy as np

from har_dl.core.recording import Floats, Ints

# No single window may be so sure that its neighbours do not count.
MIN_PROBABILITY = 0.01
# A stretch must outweigh two changes, which takes at least 1.3 windows of fresh signal.
SWITCH_COST = 3.0
LAG_SHARE = 0.5
"""Causal smoothing waits for this share of a window's length, and at least for the next window."""


def smooth_labels(probabilities: Floats, fresh_share: float) -> Ints:
    """A class for each of the (windows, classes) of one piece.

    `fresh_share` is hop / window. Overlapping windows repeat their evidence, so each counts for
    that share, and a change of class needs as much signal behind it at any overlap.
    """
    return viterbi(_evidence(probabilities, fresh_share), SWITCH_COST)


def _evidence(probabilities: Floats, fresh_share: float) -> Floats:
    return np.log(probabilities.clip(min=MIN_PROBABILITY), dtype=np.float64) * fresh_share


def causal_lag(fresh_share: float) -> int:
    """The number of later windows for which a label waits."""
    return max(1, round(LAG_SHARE / fresh_share))


class CausalSmoother:
    """Fixed-lag Viterbi: a window gets its class on the best path through `lag` more windows."""

    def __init__(self, fresh_share: float, lag: int) -> None:
        self._fresh_share, self._lag = fresh_share, lag
        # For each window that waits: how far the best path to each class is behind the best of all.
        self._behind: deque[Floats] = deque()
        self._carried: Floats = np.zeros(1)

    def push(self, probabilities: Floats) -> list[int]:
        """Take a window's (classes,). Returns the class of the one `lag` before, if any."""
        totals = self._carried + _evidence(probabilities, self._fresh_share)
        self._behind.append(totals - totals.max())
        self._carried = self._behind[-1].clip(min=-SWITCH_COST)
        if len(self._behind) <= self._lag:
            return []
        oldest = self._path()[:1]
        self._behind.popleft()
        return oldest

    def finish(self) -> list[int]:
        """End the piece. Returns the classes of the windows that still wait."""
        path = self._path()
        self._behind.clear()
        self._carried = np.zeros(1)
        return path

    def _path(self) -> list[int]:
        path: list[int] = []
        for behind in reversed(self._behind):
            stays = path and behind[path[-1]] >= -SWITCH_COST
            path.append(path[-1] if stays else int(behind.argmax()))
        return path[::-1]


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
