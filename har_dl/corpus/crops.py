"""Batches of crops from anywhere in the training recordings, with a target for each frame."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints
from har_dl.corpus.augment import Augmentation, Variation

NO_LABEL = -1
CROP_FRAMES = 256
CROPS_PER_BATCH = 12
_SHORTEST_CROP_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Stretches:
    """Rows `first` <= i < `stop` of a signal, each inside one piece. Each array is (stretches,).

    They do not overlap. `label` is a class's index, background being a class, or `NO_LABEL` for
    time that a crop may show but that teaches nothing. `count` is the repetitions, or NaN. No crop
    reads a row outside the stretches, so held-out time is simply left out.
    """

    first: Ints
    stop: Ints
    label: Ints
    count: Floats


def training_batches(stretches: Stretches, rate_hz: float) -> int:
    """How many batches a network needs in all: a thousand times the root of the labelled hours."""
    rows = (stretches.stop - stretches.first)[stretches.label != NO_LABEL].sum()
    return int(np.clip(1000 * np.sqrt(rows / rate_hz / 3600), 300, 2000))


class CropBatch(NamedTuple):
    """`signal` is (crops, channels, samples); the targets are (crops, frames).

    `labels` are `NO_LABEL`, and `rates` (repetitions a second) are NaN, where they are unknown.
    """

    signal: torch.Tensor
    labels: torch.Tensor
    rates: torch.Tensor


class CropBatches:
    """`batches` batches an epoch, each of which depends only on the seed, epoch, number and rank.

    A crop lies around a moment of a class that is drawn by the root of its share of the time.
    Where its recording ends too soon, another is spliced on. A recording of one label is also cut
    short at random, so that folders of such clips teach changes of activity.

    Args:
        signal: (rows, channels) float32, in physical units.
        pieces: The rows at which the signal breaks off and starts anew.
        stretches: What may be trained on.
        sensors: The names of the sensors, in the order of their channels.
        rate_hz: The rate of the signal.
        frame_samples: The samples that a frame of the network stands for.
        batches: The length of an epoch.
        size: The crops of a batch.
        frames: The frames of a crop.
        augmentation: How much crops are stretched and turned.
        seed: Of the whole training.
        rank: This process's, in distributed training.
    """

    def __init__(
        self,
        signal: Floats,
        pieces: Ints,
        stretches: Stretches,
        sensors: Sequence[str],
        rate_hz: float,
        frame_samples: int,
        batches: int,
        *,
        size: int = CROPS_PER_BATCH,
        frames: int = CROP_FRAMES,
        augmentation: Augmentation | None = None,
        seed: int = 0,
        rank: int = 0,
    ) -> None:
        order = np.argsort(stretches.first)
        order = order[(stretches.stop > stretches.first)[order]]
        self._first, self._stop = stretches.first[order], stretches.stop[order]
        self._label = stretches.label[order].astype(np.int64)
        rows = self._stop - self._first
        self._rate = stretches.count[order] * rate_hz / rows
        if not (labelled := self._label != NO_LABEL).any():
            raise HarError("There is no labelled time to train on.")
        class_rows = np.bincount(self._label[labelled], rows[labelled])
        weights = labelled * rows / np.sqrt(class_rows[self._label])
        self._cumulative_share = np.cumsum(weights) / weights.sum()

        # A run is an unbroken series of stretches inside one piece. Each stretch knows its own.
        starts_run = np.r_[True, self._first[1:] > self._stop[:-1]] | np.isin(self._first, pieces)
        leaders, run = np.flatnonzero(starts_run), np.cumsum(starts_run) - 1
        self._run_first = self._first[leaders][run]
        self._run_stop = np.maximum.reduceat(self._stop, leaders)[run]
        self._is_clip = (np.bincount(run, labelled) == 1)[run]

        # Short recordings are labelled with little around them, which every other batch practises.
        run_frames = np.average(self._run_stop - self._run_first, weights=weights) / frame_samples
        short = min(frames, max(_SHORTEST_CROP_FRAMES, 2 ** int(np.log2(max(run_frames, 1)))))
        self._shapes = ((size, frames), (size * frames // short, short))

        self._signal, self._frame_samples, self._batches = signal, frame_samples, batches
        self._stretch = augmentation.stretch if augmentation else 0.0
        self._vary = Variation(sensors, augmentation or Augmentation(rotate_deg=0))
        self._seed, self._rank, self._epoch = seed, rank, 0
        self.sampler = self  # where Lightning looks for `set_epoch`

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return self._batches

    def __iter__(self) -> Iterator[CropBatch]:
        return map(self.batch, range(self._batches))

    def batch(self, number: int) -> CropBatch:
        rng = np.random.default_rng([self._seed, self._epoch, number, self._rank])
        positions, speeds, last_rows = self._positions(*self._shapes[number % 2], rng)
        middles = positions[:, :, self._frame_samples // 2].round()
        stretch = np.searchsorted(self._first, middles, side="right") - 1
        left = positions.astype(np.int64)
        before, after = (
            torch.from_numpy(self._signal.take(rows, axis=0))
            for rows in (left, np.minimum(left + 1, last_rows[:, :, None]))
        )
        weight = torch.from_numpy((positions - left).astype(np.float32))
        crops = torch.lerp(before, after, weight[..., None]).flatten(1, 2).transpose(1, 2)
        return CropBatch(
            self._vary(crops.contiguous(), rng),
            torch.from_numpy(self._label[stretch]),
            torch.from_numpy((self._rate[stretch] * speeds).astype(np.float32)),
        )

    def _positions(
        self, crops: int, frames: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Ints]:
        """The row of each sample (crops, frames, samples); each frame's speed and last row."""
        starts, speeds = np.empty((2, crops, frames))
        last_rows = np.empty((crops, frames), np.int64)
        filled, frame = np.zeros(crops, np.int64), np.arange(frames)
        while (filled < frames).any():
            # One more part for each crop, which is written over all that the crop still lacks.
            stretch = np.searchsorted(self._cumulative_share[:-1], rng.random(crops), side="right")
            first, last = self._run_first[stretch], self._run_stop[stretch] - 1
            speed = np.exp(rng.uniform(-self._stretch, self._stretch, crops))
            frame_rows = speed * self._frame_samples
            wanted = np.where(self._is_clip[stretch], rng.uniform(0.2, 1.5, crops), 1) * frames
            length = np.minimum(wanted, (last + 1 - first) / frame_rows).clip(1).astype(np.int64)
            shown = np.minimum(length, frames - filled) * frame_rows
            moment = rng.uniform(self._first[stretch], self._stop[stretch])
            start = np.maximum(np.minimum(moment - rng.random(crops) * shown, last - shown), first)
            rest = frame >= filled[:, None]
            part = start[:, None] + (frame - filled[:, None]) * frame_rows[:, None]
            np.copyto(starts, part, where=rest)
            np.copyto(speeds, speed[:, None], where=rest)
            np.copyto(last_rows, last[:, None], where=rest)
            filled = np.minimum(filled + length, frames)
        positions = starts[:, :, None] + speeds[:, :, None] * np.arange(self._frame_samples)
        return np.minimum(positions, last_rows[:, :, None]), speeds, last_rows
