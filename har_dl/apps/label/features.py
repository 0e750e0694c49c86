"""What the quick model knows of each frame: how the motion looks before it, after it and around it.

All are running means over a summary of ten rows a second, so they are quick at any rate.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from har_dl.core.recording import Floats, Recording, Series
from har_dl.core.sensors import Kind, Sensor

BIN_S = 0.1
_BINS_PER_FRAME = 2
FRAME_S = BIN_S * _BINS_PER_FRAME
# Lengths are in bins.
_SIDES = (5, 10, 20, 40, 80)
_PERIODS = np.arange(6, 46)
_REPEAT_SIDES = (10, 25, 50)
_SHAPES = (20, 50)
_BAND_EDGES = (3, 7, 15)
_MARGIN = 160
_FLAT = {Kind.ACCELERATION: 1e-3, Kind.ROTATION: 1e-4, Kind.PRESSURE: 1e-6}


@dataclass(frozen=True, eq=False)
class Summary:
    """A recording in bins of `BIN_S`.

    Attributes:
        bins: By sensor: each channel's mean, and then the variance within the bin.
        is_recorded: For each frame, whether it lies outside the gaps.
    """

    bins: dict[str, Floats]
    is_recorded: NDArray[np.bool_]

    @staticmethod
    def of(recording: Recording) -> Summary:
        frames = int(recording.pieces[-1][1] / FRAME_S) + 1
        firsts_s, lasts_s = np.array(recording.pieces).T
        time_s = frame_times(0, frames)
        piece = (np.searchsorted(firsts_s, time_s, "right") - 1).clip(0)
        count = frames * _BINS_PER_FRAME
        bins = {name: _binned(recording.series[name], count) for name in recording.sensors}
        return Summary(bins, time_s <= lasts_s[piece] + FRAME_S)


def frame_times(first: int, stop: int) -> Floats:
    """The middle of each frame."""
    return (np.arange(first, stop) + 0.5) * FRAME_S


def _binned(series: Series, count: int) -> Floats:
    numbers = (series.time_s / BIN_S + 1e-6).astype(int).clip(0, count - 1)
    samples = np.bincount(numbers, minlength=count)
    filled = np.flatnonzero(samples)

    def mean(values: Floats) -> Floats:
        means = np.bincount(numbers, values)[filled] / samples[filled]
        return np.interp(np.arange(count), filled, means)

    means = [mean(channel) for channel in series.values.T]
    squares = sum((each - m[numbers]) ** 2 for each, m in zip(series.values.T, means, strict=True))
    return np.column_stack([*means, mean(np.asarray(squares))]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Features:
    """Both are (frames, columns). `sides` show where something starts or ends, `shapes` what."""

    sides: Floats
    shapes: Floats

    @property
    def both(self) -> Floats:
        return np.c_[self.sides, self.shapes]

    def __getitem__(self, frames: NDArray[np.integer]) -> Features:
        return Features(self.sides[frames], self.shapes[frames])


def features_of(summary: Summary, sensors: Sequence[str], first: int, stop: int) -> Features:
    """Of the frames `first` <= k < `stop`."""
    wanted = np.arange(first * _BINS_PER_FRAME - _MARGIN, stop * _BINS_PER_FRAME + _MARGIN)
    signals = [
        _Signal(Sensor.named(name).kind, summary.bins[name].take(wanted, axis=0, mode="clip"))
        for name in sensors
    ]
    sides = [column for signal in signals for column in signal.sides()]
    shapes = [column for signal in signals for column in signal.shapes()]
    return Features(np.hstack(sides, dtype=np.float32), np.hstack(shapes, dtype=np.float32))


def _mean(values: Floats, length: int) -> Floats:
    means: Floats = uniform_filter1d(values, length, axis=0, mode="nearest")
    return means


def _at_frames(values: Floats, shift: int = 0) -> Floats:
    """From bins with their margins: a row for each frame, taken so many bins later."""
    return values[_MARGIN + 1 + shift : len(values) - _MARGIN + shift : _BINS_PER_FRAME]


class _Signal:
    def __init__(self, kind: Kind, bins: Floats) -> None:
        self._values = bins[:, :-1].astype(float)
        if kind is Kind.PRESSURE:
            self._values -= _mean(self._values, _MARGIN)  # Its level is the weather's.
        self._axes = self._values.shape[1]
        self._flat = _FLAT.get(kind, 1e-12)  # A variance too small to matter.
        length = [np.linalg.norm(self._values, axis=1)] * (self._axes > 1)
        self._channels = np.column_stack([self._values, *length])
        self._roughness = np.c_[(np.gradient(self._values, axis=0) ** 2).sum(axis=1), bins[:, -1]]
        self._repeats = list(self._repetition())

    def _log(self, variances: Floats) -> Floats:
        return np.log(variances.clip(0) + self._flat)

    def _moments(self, length: int) -> tuple[Floats, Floats]:
        means = _mean(self._channels, length)
        return means, _mean(self._channels**2, length) - means**2

    def _repetition(self) -> Iterator[tuple[int, Floats]]:
        """Over each length, forwards and backwards: how well the motion repeats, and how soon."""
        values, bins = self._values, np.arange(len(self._values))
        ahead = np.column_stack(
            [((values - np.roll(values, -period, axis=0)) ** 2).sum(axis=1) for period in _PERIODS]
        )
        behind = np.column_stack([np.roll(*pair) for pair in zip(ahead.T, _PERIODS, strict=True)])
        for length in _REPEAT_SIDES:
            for distances in (ahead, behind):
                means = _mean(distances, length).clip(0) + self._flat
                # As in the YIN pitch finder: a period counts if it fits better than shorter ones.
                shorter = means.cumsum(axis=1) / np.arange(1, len(_PERIODS) + 1)
                ratios = means / (shorter + 50 * self._flat)
                best = ratios.argmin(axis=1)
                yield length, np.log(np.c_[ratios[bins, best], means[bins, best], _PERIODS[best]])

    def sides(self) -> Iterator[Floats]:
        for length in _SIDES:
            means, variances = self._moments(length)
            levels, spreads = (
                means[:, : self._axes],
                np.c_[variances, _mean(self._roughness, length)],
            )
            level_before, level_after = (_at_frames(levels, s * length // 2) for s in (-1, 1))
            before, after = (self._log(_at_frames(spreads, s * length // 2)) for s in (-1, 1))
            turn = self._log(((level_after - level_before) ** 2).sum(axis=1, keepdims=True))
            yield from (level_before, level_after, before, after, after - before, turn)
        for length, repeats in self._repeats:
            yield from (_at_frames(repeats[:, :2], side * length // 2) for side in (-1, 1))

    def shapes(self) -> Iterator[Floats]:
        channels = self._channels
        columns = [repeats for length, repeats in self._repeats if length == _REPEAT_SIDES[-1]]
        for length in _SHAPES:
            means, variances = self._moments(length)
            spreads = np.sqrt(variances.clip(0) + self._flat)
            for a, b in combinations(range(channels.shape[1]), 2):
                product = _mean(channels[:, a] * channels[:, b], length) - means[:, a] * means[:, b]
                columns.append((product / spreads[:, a] / spreads[:, b])[:, None])
            third = _mean(channels**2 * channels, length) - (3 * variances + means**2) * means
            columns += [means, spreads, np.log(spreads), np.arcsinh(third / spreads**3)]
            columns += [f(channels, length, axis=0) for f in (minimum_filter1d, maximum_filter1d)]
            columns.append(self._log(_mean(self._roughness, length)))
        faster = channels
        for edge in _BAND_EDGES:
            slower = _mean(channels, edge)
            power = self._log(_mean((faster - slower) ** 2, _SHAPES[-1]))
            columns.append(power - 2 * np.log(spreads))
            faster = slower
        return map(_at_frames, columns)
