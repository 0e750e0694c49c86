"""One sensor's raw samples, summed up in blocks of half a second."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Floats, Series

BLOCK_S = 0.5
"""Block k holds the samples from k * BLOCK_S up to (k + 1) * BLOCK_S of the sensor's clock."""
HOLE_S = 0.12
"""A longer wait for a sample, which is not yet a gap, is a hole."""
MIN_STEP = 1e-5
"""A smaller change comes from floating point, and says nothing of the sensor's resolution."""

Blocks = NDArray[np.void]
"""A structured array with a row for each block that has samples; see `block_type`."""


@cache
def block_type(axes: int) -> np.dtype[np.void]:
    """A wait or a change belongs to the block of the sample that ends it."""
    return np.dtype(
        [
            ("number", np.int64),
            ("first_s", np.float64),
            ("last_s", np.float64),
            ("samples", np.int64),
            ("covered_s", np.float64),  # the waits that are not gaps, added up
            ("holes", np.int64),
            ("holes_s", np.float64),
            ("power", np.float32),  # the mean of the squared magnitude
            ("low", np.float32, (axes,)),
            ("high", np.float32, (axes,)),
            ("at_low", np.int64, (axes,)),  # the samples that equal `low`
            ("at_high", np.int64, (axes,)),
            ("changed", np.bool_, (axes,)),
            ("changes", np.int64),  # the samples that differ from the one before on any axis
            # The next two look back to the first sample, and are infinite until the first change.
            ("resolution", np.float32),  # the smallest change of any axis
            ("jump", np.float32),  # the latest change, on the axis that changed most
        ]
    )


class Blocker:
    """Gives each block once a later sample has closed it. `open_number` is the first still open."""

    def __init__(self, axes: int, max_gap_s: float) -> None:
        self.open_number = -np.inf
        self._type, self._max_gap_s = block_type(axes), max_gap_s
        # The last sample of the closed blocks, and then those of the open one.
        self._time_s: Floats = np.empty(0)
        self._values: Floats = np.empty((axes, 0), np.float32)
        self._resolution = self._jump = np.float32(np.inf)

    def push(self, series: Series | None, final: bool) -> tuple[Blocks, Floats]:
        """The blocks that are now closed (all, if `final`), and the (n, 2) times of their gaps."""
        if series is not None and len(series):
            if not len(self._time_s):
                self._time_s, self._values = series.time_s[:1], series.values[:1].T
            self._time_s = np.concatenate([self._time_s, series.time_s], dtype=np.float64)
            joined = np.empty((len(self._values), len(self._time_s)), np.float32)
            self._values = np.concatenate([self._values, series.values.T], axis=1, out=joined)
        numbers = np.floor(self._time_s[1:] / BLOCK_S)
        if final or len(numbers):
            self.open_number = np.inf if final else numbers[-1]
        closed = int(np.searchsorted(numbers, self.open_number))
        if not closed:
            return np.empty(0, self._type), np.empty((0, 2))
        time_s, values = self._time_s[: closed + 1], self._values[:, : closed + 1]
        self._time_s, self._values = self._time_s[closed:].copy(), self._values[:, closed:].copy()
        firsts = np.flatnonzero(np.r_[True, numbers[1:closed] != numbers[: closed - 1]])
        blocks = np.empty(len(firsts), self._type)
        blocks["number"], blocks["samples"] = numbers[firsts], np.diff(firsts, append=closed)
        with np.errstate(over="ignore"):  # absurd values have infinite power, and are found by it
            self._sum_values(blocks, firsts, values[:, 1:])
            self._sum_changes(blocks, firsts, np.abs(np.diff(values, axis=1)))
        return blocks, self._sum_times(blocks, firsts, time_s)

    def _sum_times(self, blocks: Blocks, firsts: NDArray[np.intp], time_s: Floats) -> Floats:
        waits_s = np.diff(time_s)
        gaps = np.flatnonzero(waits_s > self._max_gap_s)
        waits_s[gaps] = 0
        holes = np.flatnonzero(waits_s > HOLE_S)
        owners = np.searchsorted(firsts, holes, "right") - 1
        blocks["first_s"] = time_s[firsts + 1]
        blocks["last_s"] = time_s[firsts + blocks["samples"]]
        blocks["covered_s"] = np.add.reduceat(waits_s, firsts)
        blocks["holes"] = np.bincount(owners, minlength=len(blocks))
        blocks["holes_s"] = np.bincount(owners, waits_s[holes], len(blocks))
        return np.column_stack([time_s[gaps], time_s[gaps + 1]])

    def _sum_values(self, blocks: Blocks, firsts: NDArray[np.intp], values: Floats) -> None:
        squares = np.add.reduceat(values * values, firsts, axis=1)
        blocks["power"] = squares.sum(axis=0) / blocks["samples"]
        for name, pick in (("low", np.minimum), ("high", np.maximum)):
            extreme = pick.reduceat(values, firsts, axis=1)
            equal = values == np.repeat(extreme, blocks["samples"], axis=1)
            blocks[name] = extreme.T
            blocks[f"at_{name}"] = np.add.reduceat(equal, firsts, axis=1, dtype=np.int32).T

    def _sum_changes(self, blocks: Blocks, firsts: NDArray[np.intp], steps: Floats) -> None:
        largest = steps.max(axis=0)
        changes = np.flatnonzero(largest > 0)
        so_far = np.searchsorted(changes, firsts + blocks["samples"])
        blocks["changed"] = np.logical_or.reduceat(steps > 0, firsts, axis=1).T
        blocks["changes"] = np.diff(so_far, prepend=0)
        blocks["jump"] = np.append(self._jump, largest[changes])[so_far]
        steps[steps < MIN_STEP] = np.inf
        smallest = np.minimum.reduceat(steps.min(axis=0), firsts)
        blocks["resolution"] = np.minimum.accumulate(smallest.clip(max=self._resolution))
        self._resolution, self._jump = blocks["resolution"][-1], blocks["jump"][-1]
