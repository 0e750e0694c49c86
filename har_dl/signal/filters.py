"""Causal filters that carry their state. One instance serves one piece."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from har_dl.core.recording import Floats

Filter = Callable[[Floats], Floats]
"""Takes the next (n, channels) samples of a piece and returns n filtered rows."""

GRAVITY_CUTOFF_HZ = 0.25


class CausalFilter:
    """A linear filter along the first axis that starts as if its first value had always held."""

    def __init__(self, numerator: Floats, denominator: Floats) -> None:
        self._coefficients = (numerator, denominator)
        self._state: Floats | None = None

    def __call__(self, values: Floats) -> Floats:
        from scipy.signal import lfilter, lfilter_zi  # slow to import, and often not needed

        if not len(values):
            return values.astype(np.float64)
        if self._state is None:
            self._state = np.multiply.outer(lfilter_zi(*self._coefficients), values[0])
        filtered, self._state = lfilter(*self._coefficients, values, axis=0, zi=self._state)
        return filtered


class GravityRemover:
    """Body motion x - g, where g[n] = (1 - b) x[n] + b g[n-1] and b = exp(-2 pi 0.25 / rate)."""

    def __init__(self, rate_hz: float) -> None:
        b = math.exp(-2 * math.pi * GRAVITY_CUTOFF_HZ / rate_hz)
        self._gravity = CausalFilter(np.array([1 - b]), np.array([1, -b]))

    def __call__(self, accel: Floats) -> Floats:
        return accel - self._gravity(accel)

    def in_columns(self, values: Floats, columns: Sequence[int]) -> Floats:
        """A copy of `values` (n, channels), without gravity in these columns."""
        result = values.copy()
        result[:, columns] = self(values[:, columns])
        return result
