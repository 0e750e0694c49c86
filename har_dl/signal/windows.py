"""Cutting an even signal into overlapping windows."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints

MIN_WINDOW_SAMPLES = 4


def window_shape(rate_hz: float, window_s: float, overlap: float) -> tuple[int, int]:
    """The samples in a window, and the samples from one window's start to the next."""
    if not 0 <= overlap < 1:
        raise HarError(f"data.overlap={overlap} must be at least 0 and less than 1.")
    size = round(window_s * rate_hz) if np.isfinite(window_s) else 0
    if size < MIN_WINDOW_SAMPLES:
        raise HarError(
            f"data.window_s={window_s} holds fewer than {MIN_WINDOW_SAMPLES} samples "
            f"at {rate_hz:g} Hz. Make it longer."
        )
    return size, max(1, round(size * (1 - overlap)))


def cut(signal: Floats, starts: Ints, size: int) -> Floats:
    """Copy windows out of `signal` (n, channels), as (len(starts), channels, size)."""
    if not len(starts):
        return np.empty((0, signal.shape[1], size), signal.dtype)
    return np.ascontiguousarray(sliding_window_view(signal, size, axis=0)[starts])


class Windower:
    """Cuts the windows of one piece as its samples arrive: one every `hop`, from the first."""

    def __init__(self, size: int, hop: int) -> None:
        self._size, self._hop = size, hop
        self._pending: Floats | None = None
        self._offset = 0

    def push(self, values: Floats) -> tuple[Ints, Floats]:
        """The windows that `values` (n, channels) complete: their first samples, and them."""
        signal = values if self._pending is None else np.concatenate([self._pending, values])
        starts = np.arange(0, len(signal) - self._size + 1, self._hop)
        used = len(starts) * self._hop
        result = starts + self._offset, cut(signal, starts, self._size)
        self._pending, self._offset = signal[used:].copy(), self._offset + used
        return result
