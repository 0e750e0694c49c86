"""Batches for a network that labels frames, from the stretches that some windows lie in."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import torch

from har_dl.corpus.augment import Augmentation
from har_dl.corpus.batches import WindowBatches
from har_dl.corpus.crops import NO_LABEL, CropBatch, CropBatches, Stretches, training_batches
from har_dl.corpus.windows import Windows

_EPOCHS = 20
_MOST_FRAMES = 4096


def stretches_of(windows: Windows) -> Stretches:
    """The segments of these windows and, as context without a label, the ignored time beside them.

    A segment of other windows, such as another person's in the same recording, is left out.
    """
    corpus, used = windows.corpus, set(windows.segments.tolist())
    edges = np.r_[corpus.pieces, len(corpus.signal)]
    ordered = sorted(enumerate(corpus.segments), key=lambda pair: pair[1].first)
    stops = [0, *(each.stop for _, each in ordered)]
    firsts = [*(each.first for _, each in ordered[1:]), len(corpus.signal)]
    rows: dict[int, tuple[int, int, int, float]] = {}
    for (number, each), before, after in zip(ordered, stops, firsts, strict=False):
        if number in used:
            piece = np.searchsorted(edges, each.first, side="right")
            before, after = max(before, edges[piece - 1]), min(after, edges[piece])
            label = corpus.classes.index(each.label)
            rows[before] = (before, each.first, NO_LABEL, math.nan)
            rows[each.first] = (each.first, each.stop, label, each.count or math.nan)
            if each.stop < after:
                rows[each.stop] = (each.stop, after, NO_LABEL, math.nan)
    first, stop, labels, counts = map(np.array, zip(*rows.values(), strict=True))
    return Stretches(first, stop, labels, counts)


class TrainingCrops(CropBatches, WindowBatches):
    """`CropBatches` of these windows' stretches. An epoch is a share of the whole training."""

    def __init__(
        self,
        windows: Windows,
        frame_samples: int,
        *,
        size: int,
        augmentation: Augmentation | None,
        seed: int,
        rank: int = 0,
        world_size: int = 1,
    ) -> None:
        WindowBatches.__init__(self, windows, ())
        corpus, stretches = windows.corpus, stretches_of(windows)
        super().__init__(
            corpus.signal,
            corpus.pieces,
            stretches,
            corpus.sensors,
            corpus.rate_hz,
            frame_samples,
            math.ceil(training_batches(stretches, corpus.rate_hz) / _EPOCHS / world_size),
            size=size,
            augmentation=augmentation and augmentation.for_windows(windows),
            seed=seed,
            rank=rank,
        )


class OrderedFrames(WindowBatches):
    """Every frame of these windows' stretches once, with one unbroken run of them in each batch."""

    def __init__(self, windows: Windows, frame_samples: int) -> None:
        super().__init__(windows, ())
        self._frame_samples = frame_samples
        self._runs: list[range] = []
        if not len(windows):
            return
        self._stretches = stretches = stretches_of(windows)
        firsts, stops = stretches.first, stretches.stop
        starts_run = np.r_[True, firsts[1:] != stops[:-1]] | np.isin(firsts, windows.corpus.pieces)
        for first, stop in zip(firsts[starts_run], stops[np.roll(starts_run, -1)], strict=True):
            starts = range(first, stop - frame_samples + 1, frame_samples)
            self._runs += [starts[at:][:_MOST_FRAMES] for at in range(0, len(starts), _MOST_FRAMES)]

    def __len__(self) -> int:
        return len(self._runs)

    def __iter__(self) -> Iterator[CropBatch]:
        for starts in self._runs:
            signal = self.windows.corpus.signal[starts[0] : starts[-1] + self._frame_samples]
            middles = np.array(starts) + self._frame_samples // 2
            stretch = np.searchsorted(self._stretches.first, middles, side="right") - 1
            labels = torch.from_numpy(self._stretches.label[stretch])[None]
            yield CropBatch(
                torch.tensor(signal.T)[None], labels, torch.full(labels.shape, math.nan)
            )
