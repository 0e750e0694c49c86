"""From each sensor's uneven samples to even pieces on one grid."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from har_dl.core.recording import Floats, Recording, Series
from har_dl.core.sensors import Sensor, channel_indices
from har_dl.signal.filters import GravityRemover
from har_dl.signal.interpolate import REACH_S, on_grid

CHUNK_SAMPLES = 32_768


@dataclass(frozen=True, eq=False)
class Chunk:
    """Even samples, `values` (n, channels) float32, from sample `offset` of a piece on.

    `offset` 0 starts a new piece; sample i of the piece is at `piece_start_s + i / rate_hz`.
    """

    piece_start_s: float
    offset: int
    values: Floats


class Resampler:
    """A stream of uneven samples in, even chunks out.

    A piece is a stretch that every sensor covers without a gap longer than its `max_gap_s`.
    Output lags the input by 0.19 s or two samples, whichever is longer, until `finish`.
    Gravity is removed from the accelerometers named in `remove_gravity_from`.
    """

    def __init__(
        self,
        sensors: Sequence[str],
        rate_hz: float,
        *,
        max_gap_s: Mapping[str, float] | None = None,
        remove_gravity_from: Sequence[str] = (),
    ) -> None:
        self._rate_hz = rate_hz
        self._max_gap_s = {name: Sensor.named(name).max_gap_s for name in sensors}
        self._max_gap_s |= max_gap_s or {}
        self._gravity_columns = channel_indices(remove_gravity_from, sensors)
        # Each sensor's pending samples, cut at their gaps. Only the last run can still grow.
        self._runs: dict[str, deque[Series]] = {sensor: deque() for sensor in sensors}
        self._start_s: float | None = None
        self._offset = 0
        self._remover = GravityRemover(rate_hz)

    def push(self, samples: Mapping[str, Series]) -> list[Chunk]:
        """Take more samples of any of the sensors, each later than that sensor's last."""
        for sensor, runs in self._runs.items():
            series = samples.get(sensor)
            if series is None or not len(series):
                continue
            if runs:
                series = Series.join(runs.pop(), series)
            gaps = np.flatnonzero(np.diff(series.time_s) > self._max_gap_s[sensor]) + 1
            runs.extend(series[a:b] for a, b in pairwise([0, *gaps, len(series)]))
        return list(self._drain(finished=False))

    def finish(self) -> list[Chunk]:
        """End the current piece, at a pause or at the end. The stream can go on afterwards."""
        chunks = list(self._drain(finished=True))
        for runs in self._runs.values():
            runs.clear()
        return chunks

    def _drain(self, finished: bool) -> Iterator[Chunk]:
        while all(self._runs.values()):
            heads = [runs[0] for runs in self._runs.values()]
            ended = [runs for runs in self._runs.values() if finished or len(runs) > 1]
            growing = [runs[0] for runs in self._runs.values() if not finished and len(runs) == 1]
            end_s = min((runs[0].time_s[-1] for runs in ended), default=math.inf)
            settled_s = min(map(_settled_s, growing), default=math.inf)
            start_s = self._start_s
            if start_s is None:
                start_s = float(max(head.time_s[0] for head in heads))
            if start_s <= min(end_s, settled_s):
                yield from self._emit(heads, start_s, min(end_s, settled_s))
            if (end_s > settled_s and end_s >= start_s) or not ended:
                self._forget(start_s + self._offset / self._rate_hz)
                return
            min(ended, key=lambda runs: runs[0].time_s[-1]).popleft()
            self._start_s, self._offset = None, 0

    def _emit(self, heads: list[Series], start_s: float, until_s: float) -> Iterator[Chunk]:
        if self._start_s is None:
            self._start_s, self._remover = start_s, GravityRemover(self._rate_hz)
        steps = range(self._offset, math.floor((until_s - start_s) * self._rate_hz + 1e-6) + 1)
        if not steps:
            return
        values = np.hstack([on_grid(head, start_s, steps, self._rate_hz) for head in heads])
        if self._gravity_columns:
            values = self._remover.in_columns(values, self._gravity_columns)
        self._offset = steps.stop
        yield Chunk(start_s, steps.start, values)

    def _forget(self, next_s: float) -> None:
        """Drop the samples that no grid point from `next_s` on depends on."""
        for runs in self._runs.values():
            # A later piece may start up to one step before the next point of this one.
            needed = np.searchsorted(runs[0].time_s, next_s - 1 / self._rate_hz - REACH_S)
            runs[0] = runs[0][max(0, int(needed) - 3) :]


def _settled_s(run: Series) -> float:
    """The time up to which later samples cannot change the result."""
    return min(run.time_s[-1] - REACH_S, run.time_s[-2]) - 1e-5 if len(run) > 1 else -math.inf


def batches_of(
    recording: Recording,
    sensors: Sequence[str],
    chunk_samples: int = CHUNK_SAMPLES,
    *,
    is_last: bool = True,
) -> Iterator[tuple[dict[str, Series], bool]]:
    """The recording as a stream: the next samples of each sensor, and whether a piece ends.

    Unless it `is_last`, it is a block of a longer recording, and its last piece goes on.
    """
    breaks_s = {*recording.breaks_s, *[math.inf] * is_last}
    sensors = [name for name in sensors if name in recording.series]
    densest = max(
        (recording.series[name] for name in sensors), key=len, default=recording.main_series
    )
    cuts_s = sorted({*densest.time_s[chunk_samples::chunk_samples].tolist(), *breaks_s, math.inf})
    rows = {name: np.searchsorted(recording.series[name].time_s, cuts_s) for name in sensors}
    for index, cut_s in enumerate(cuts_s):
        batch = {
            name: recording.series[name][ends[index - 1] if index else 0 : ends[index]]
            for name, ends in rows.items()
        }
        yield batch, cut_s in breaks_s


def resample(
    recording: Recording,
    sensors: Sequence[str],
    rate_hz: float,
    *,
    remove_gravity: bool = False,
    chunk_samples: int = CHUNK_SAMPLES,
) -> Iterator[Chunk]:
    """Stream a whole recording through a `Resampler`. Gravity is removed only if it is there."""
    recording.require(sensors)
    resampler = Resampler(
        sensors,
        rate_hz,
        max_gap_s={sensor: recording.max_gap_s(sensor) for sensor in sensors},
        remove_gravity_from=recording.with_gravity(sensors) if remove_gravity else (),
    )
    for batch, ends_piece in batches_of(recording, sensors, chunk_samples):
        yield from resampler.push(batch)
        if ends_piece:
            yield from resampler.finish()
