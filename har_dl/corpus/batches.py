"""Batches of (inputs, labels) for a network, each made whole rather than window by window."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from har_dl.corpus.augment import Augmentation, Cropper
from har_dl.corpus.windows import Windows

Batch = tuple[torch.Tensor, torch.Tensor]


def inputs_of(windows: Windows, feature_sets: Sequence[str] = ()) -> torch.Tensor:
    """The signal (batch, channels, samples), or the named feature sets side by side."""
    if not feature_sets:
        return torch.from_numpy(windows.signal())
    return torch.from_numpy(np.hstack([windows.features(name) for name in feature_sets]))


class WindowBatches:
    """Batches of `windows`: their signal, or the `feature_sets` if there are any."""

    def __init__(self, windows: Windows, feature_sets: Sequence[str]) -> None:
        self.windows, self.feature_sets = windows, feature_sets


class OrderedBatches(WindowBatches):
    """Every window once, as it is."""

    def __init__(self, windows: Windows, feature_sets: Sequence[str] = (), size: int = 256) -> None:
        super().__init__(windows, feature_sets)
        self._size = size

    def __len__(self) -> int:
        return math.ceil(len(self.windows) / self._size)

    def __iter__(self) -> Iterator[Batch]:
        labels = torch.from_numpy(self.windows.labels).split(self._size)
        for batch, wanted in zip(self.windows.batches(self._size), labels, strict=False):
            yield inputs_of(batch, self.feature_sets), wanted


class TrainingBatches(WindowBatches):
    """Shuffled, full batches that depend only on the seed, the epoch and the process's rank.

    So a resumed run sees what an unbroken one would have, and the processes of a distributed
    run see different windows and crops. An epoch has at least `min_windows` windows, passing
    over a small set several times, so that it too gets enough steps. No batch is larger than an
    epoch.
    """

    def __init__(
        self,
        windows: Windows,
        size: int,
        *,
        feature_sets: Sequence[str] = (),
        augmentation: Augmentation | None = None,
        min_windows: int = 0,
        seed: int = 0,
        rank: int = 0,
        world_size: int = 1,
    ) -> None:
        super().__init__(windows, feature_sets)
        self._cropper = (
            Cropper(windows, augmentation) if augmentation and not feature_sets else None
        )
        epoch_windows = math.ceil(max(len(windows), min_windows) / world_size)
        size = min(size, epoch_windows)
        self._shape = (math.ceil(epoch_windows / size), world_size, size)
        self._seed, self._rank, self._epoch = seed, rank, 0
        self.sampler = self  # where Lightning looks for `set_epoch`

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Iterator[Batch]:
        windows, count = self.windows, math.prod(self._shape)
        shared = np.random.default_rng([self._seed, self._epoch])
        passes = [shared.permutation(len(windows)) for _ in range(math.ceil(count / len(windows)))]
        own = np.random.default_rng([self._seed, self._epoch, 1 + self._rank])
        for which in np.concatenate(passes)[:count].reshape(self._shape)[:, self._rank]:
            if self._cropper is None:
                inputs = inputs_of(windows.take(which), self.feature_sets)
            else:
                inputs = self._cropper(which, own)
            yield inputs, torch.from_numpy(windows.labels[which])
