"""Acceleration summed up for every five seconds, which is all that wear and calibration need."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Floats, Ints, Series

EPOCH_S = 5.0
MG_MS2 = GRAVITY_MS2 / 1000
STILL_SD_MG = 13.0
"""The standard deviation under which an axis shows only noise (van Hees and others, 2013)."""


@dataclass(frozen=True, eq=False)
class Epochs:
    """The epochs that hold a sample, in order. Sums and extremes are (epochs, 3), in m/s^2."""

    start_s: Floats
    samples: Ints
    sums: Floats
    squares: Floats
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def means(self) -> Floats:
        return self.sums / self.samples[:, None]

    @property
    def sd_mg(self) -> Floats:
        variances = self.squares / self.samples[:, None] - self.means**2
        return np.sqrt(variances.clip(min=0)) / MG_MS2

    def joined(self, count: int) -> Epochs:
        """One long epoch for each run of `count` in a row."""

        def over_runs(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
            if combine is np.add:
                totals = np.cumsum(np.concatenate([0 * values[:1], values]), axis=0)
                return totals[count:] - totals[:-count]
            covered = 1
            while covered < count:  # Two overlapping runs make one of twice the length.
                step = min(covered, count - covered)
                values, covered = combine(values[:-step], values[step:]), covered + step
            return values

        return Epochs(*(over_runs(how, getattr(self, name)) for name, how in _COMBINED.items()))


_COMBINED: dict[str, np.ufunc] = {
    "start_s": np.minimum,
    "samples": np.add,
    "sums": np.add,
    "squares": np.add,
    "low": np.minimum,
    "high": np.maximum,
}


class EpochSums:
    """Takes an accelerometer's samples in batches of any size. An epoch starts at `origin_s`."""

    def __init__(self, origin_s: float = 0.0) -> None:
        self._origin_s = origin_s
        self._parts: list[Epochs] = []

    def push(self, accel: Series) -> None:
        if not len(accel):
            return
        numbers = np.floor((accel.time_s - self._origin_s) / EPOCH_S)
        firsts = _firsts_of_runs(numbers)
        axes = accel.values.T.astype(float, order="C")  # numpy reduces rows far faster
        self._parts.append(
            Epochs(
                self._origin_s + EPOCH_S * numbers[firsts],
                np.diff(firsts, append=len(accel)),
                np.add.reduceat(axes, firsts, axis=1).T,
                np.add.reduceat(axes**2, firsts, axis=1).T,
                np.minimum.reduceat(axes, firsts, axis=1).T.astype(np.float32),
                np.maximum.reduceat(axes, firsts, axis=1).T.astype(np.float32),
            )
        )

    def finish(self) -> Epochs:
        """All epochs, of which those that two batches share are whole again."""
        parts, self._parts = self._parts, []
        firsts = _firsts_of_runs(np.concatenate([part.start_s for part in parts]))
        return Epochs(
            *(
                how.reduceat(np.concatenate([getattr(part, name) for part in parts]), firsts)
                for name, how in _COMBINED.items()
            )
        )


def _firsts_of_runs(values: Floats) -> Ints:
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
