"""Telling a stream's steps from other steady swings, by the labels of its windows."""

from __future__ import annotations

import numpy as np

from har_dl.model_file.card import ModelCard

# Longer than the counter can take to confirm the first step of a walk.
_KEPT_S = 120.0


class StepGate:
    """Holds each swing until the window around it has a label, and drops it if that is off foot."""

    def __init__(self, card: ModelCard) -> None:
        self._off_foot = card.off_foot_classes
        self._reach_s = (card.window_s + card.hop_s) / 2
        self._waiting_s = np.empty(0)
        # Each verdict holds from the time of the one before it up to its own.
        self._until_s: list[float] = []
        self._on_foot: list[bool] = []
        self._latest = True

    def add_window(self, start_s: float, label: str) -> None:
        self._latest = label not in self._off_foot
        self._until_s.append(start_s + self._reach_s)
        self._on_foot.append(self._latest)

    def end_piece(self, end_s: float) -> None:
        """Its last window speaks for the rest of it. Without a window, all its swings count."""
        self._until_s.append(max([end_s, *self._until_s[-1:]]))
        self._on_foot.append(self._latest)
        self._latest = True

    def steps_among(self, swings_s: list[float]) -> list[float]:
        """Those of these swings, and of earlier ones, that are now known to be steps."""
        swings = np.r_[self._waiting_s, swings_s]
        verdicts = np.searchsorted(self._until_s, swings)
        self._waiting_s = swings[verdicts == len(self._until_s)]
        steps_s = swings[np.array([*self._on_foot, False])[verdicts]]
        old = np.searchsorted(self._until_s, max(self._until_s, default=0.0) - _KEPT_S)
        del self._until_s[:old], self._on_foot[:old]
        return list(steps_s.tolist())
