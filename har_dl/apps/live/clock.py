"""A time axis that only rises, from a phone's wall clock, which may be set at any moment."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from har_dl.apps.live.acceleration import last_seconds
from har_dl.core.recording import Series
from har_dl.core.sensors import MOTION_GAP_S

# Samples are remembered for this long, to tell a repeat from a clock that was set back.
_MAX_BACK_S = 10.0
# A gap longer than a day is not a pause.
_MAX_AHEAD_S = 86_400.0
# No batch period is this long, so a sample this far from its batch has a wrong time.
_MAX_SPREAD_S = 3600.0
_SEAM_S = 2 * MOTION_GAP_S


class Clock:
    def __init__(self) -> None:
        self._origin_s: float | None = None
        self._newest_s = 0.0
        self._latest_s: dict[str, float] = {}
        self._recent: dict[str, Series] = {}

    def place(self, series: Mapping[str, Series]) -> tuple[dict[str, Series], float, bool]:
        """The new samples in seconds of the recording, the time they add, and whether it jumped."""
        if not series:
            return {}, 0.0, False
        all_s = np.sort(np.concatenate([one.time_s for one in series.values()]))
        middle_s = all_s[len(all_s) // 2]
        first_s, last_s = all_s[np.abs(all_s - middle_s) < _MAX_SPREAD_S][[0, -1]].tolist()
        if self._origin_s is None:
            self._origin_s = first_s
        jumped = not -_MAX_BACK_S < last_s - self._origin_s - self._newest_s < _MAX_AHEAD_S
        # A barometer may report late. Alone, it does not show that the clock was set.
        if jumped and set(series) == {"barometer"}:
            return {}, 0.0, False
        if jumped := jumped or any(self._was_set_back(*each) for each in series.items()):
            self._origin_s = first_s - self._newest_s - _SEAM_S
            self._recent = {}
        placed = {}
        for name, one in series.items():
            time_s = one.time_s - self._origin_s
            kept = (one.time_s >= first_s) & (one.time_s <= last_s)
            kept &= np.diff(time_s, prepend=-math.inf) > 0
            kept &= time_s > self._latest_s.get(name, -math.inf)
            if kept.any():
                placed[name] = Series(time_s[kept], one.values[kept])
                self._latest_s[name] = placed[name].time_s[-1]
                self._remember(name, Series(one.time_s[kept], one.values[kept]))
        added_s = max(0.0, last_s - self._origin_s - self._newest_s)
        self._newest_s += added_s
        return placed, min(added_s, last_s - first_s + MOTION_GAP_S), jumped

    def _was_set_back(self, name: str, series: Series) -> bool:
        """Whether the samples reach back by more than a gap, and yet are not those already seen."""
        if (recent := self._recent.get(name)) is None or name == "barometer":
            return False
        back = np.searchsorted(series.time_s, recent.time_s[-1] - MOTION_GAP_S)
        # One old sample among new ones has a wrong time of its own.
        if back < min(2, len(series)):
            return False
        seen = recent.time_s == series.time_s[back - 1]
        return not (recent.values[seen] == series.values[back - 1]).all(axis=1).any()

    def _remember(self, name: str, series: Series) -> None:
        recent = Series.join(self._recent[name], series) if name in self._recent else series
        self._recent[name] = last_seconds(recent, _MAX_BACK_S)
