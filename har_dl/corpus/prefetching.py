"""Making a GPU's next batches while it works on the last."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch

from har_dl.corpus.batches import TrainingBatches, WindowBatches
from har_dl.corpus.frame_batches import TrainingCrops

_BATCHES_AHEAD = 4


class PrefetchedBatches(WindowBatches):
    """The same batches in the same order, made in a thread of their own.

    With `pinned` they lie in page-locked memory, which CUDA copies without making the caller wait.
    """

    def __init__(self, batches: TrainingBatches | TrainingCrops, pinned: bool) -> None:
        super().__init__(batches.windows, batches.feature_sets)
        self._pinned = pinned
        self.sampler = batches  # where Lightning looks for `set_epoch`

    def __len__(self) -> int:
        return len(self.sampler)

    def __iter__(self) -> Iterator[Any]:
        source = iter(self.sampler)

        def next_batch() -> Any:
            batch = next(source, None)
            if batch is None or not self._pinned:
                return batch
            return getattr(batch, "_make", tuple)(map(torch.Tensor.pin_memory, batch))

        with ThreadPoolExecutor(1) as thread:
            coming = deque(thread.submit(next_batch) for _ in range(_BATCHES_AHEAD))
            while (batch := coming.popleft().result()) is not None:
                coming.append(thread.submit(next_batch))
                yield batch
