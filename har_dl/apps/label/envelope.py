"""The least and greatest value for each pixel, so that a day is drawn as quickly as a minute."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats, Series

_BLOCK = 32
# A pixel's edges are rounded to whole blocks, so it needs several of them.
_LEAST_BLOCKS_PER_PIXEL = 4


def _by_block(extreme: np.ufunc, values: Floats) -> Floats:
    """Folding each block in half is much faster than reducing along it."""
    whole, channels = len(values) // _BLOCK * _BLOCK, values.shape[1]
    blocks = values[:whole].reshape(-1, _BLOCK * channels)
    while blocks.shape[1] > channels:
        blocks = extreme(*np.hsplit(blocks, 2))
    return np.concatenate([blocks, extreme.reduce(values[min(whole, len(values) - 1) :])[None]])


class Envelope:
    """One sensor. A longer wait for a sample than `max_gap_s` breaks its line."""

    def __init__(self, series: Series, max_gap_s: float) -> None:
        self._time_s, self._max_gap_s = series.time_s, max_gap_s
        self._levels = [(series.values, series.values)]
        while len(self._levels[-1][0]) > _BLOCK**3:
            lows, highs = self._levels[-1]
            self._levels.append((_by_block(np.minimum, lows), _by_block(np.maximum, highs)))

    def points(self, start_s: float, end_s: float, pixels: int) -> Floats:
        """Rows of a time and each channel's least and greatest value; NaN values in a gap.

        Where there is room for them, they are the samples themselves.
        """
        first, stop = np.searchsorted(self._time_s, [start_s, end_s])
        if stop - first <= 2 * pixels:
            rows = slice(max(first - 1, 0), stop + 1)
            time_s = firsts_s = lasts_s = self._time_s[rows]
            lows = highs = self._levels[0][0][rows]
        else:
            # On a grid that stays put, the picture does not shimmer as it is panned.
            pixel_s = (end_s - start_s) / pixels
            grid_s = (np.floor(start_s / pixel_s) + np.arange(pixels + 2)) * pixel_s
            edges = np.unique(np.searchsorted(self._time_s, grid_s))
            firsts_s, lasts_s = self._time_s[edges[:-1]], self._time_s[edges[1:] - 1]
            time_s, (lows, highs) = (firsts_s + lasts_s) / 2, self._extremes(edges)
        points = np.c_[time_s, np.stack([lows, highs], axis=2).reshape(len(time_s), -1)]
        gaps = np.flatnonzero(firsts_s[1:] - lasts_s[:-1] > self._max_gap_s)
        breaks = np.full((len(gaps), points.shape[1]), np.nan)
        breaks[:, 0] = (lasts_s[gaps] + firsts_s[gaps + 1]) / 2
        return np.insert(points, gaps + 1, breaks, axis=0)

    def _extremes(self, edges: np.ndarray) -> tuple[Floats, Floats]:
        blocks_per_pixel = (edges[-1] - edges[0]) / (len(edges) - 1) / _LEAST_BLOCKS_PER_PIXEL
        level = sum(_BLOCK**level <= blocks_per_pixel for level in range(1, len(self._levels)))
        size = _BLOCK**level
        firsts, stop = edges[:-1] // size, (edges[-1] - 1) // size + 1
        lows, highs = (values[:stop] for values in self._levels[level])
        return np.minimum.reduceat(lows, firsts), np.maximum.reduceat(highs, firsts)
