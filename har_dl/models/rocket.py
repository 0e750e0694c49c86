"""Fixed convolution kernels, the share of their outputs over thresholds, and ridge regression.

After MiniRocket (Dempster, Schmidt and Webb, KDD 2021), written from its description.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Annotated

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from har_dl.core.recording import Floats
from har_dl.corpus.batches import Batch, OrderedBatches, TrainingBatches
from har_dl.corpus.windows import Windows
from har_dl.models.base import FitContext
from har_dl.models.checks import Count, Positive, require_count
from har_dl.models.compiled.threads import cores_from_torch, side_by_side
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.ridge import BATCH_WINDOWS, NormalEquations, RidgeModel

_TAPS = 9
_HIGH_TAPS = np.array(list(combinations(range(_TAPS), 3)))
_THRESHOLD_WINDOWS = 128
_CACHE_VALUES = 2**17  # of the front end's input at a time, so that its steps stay in the cache


def base_kernels() -> torch.Tensor:
    """(84, 9): every way to place three weights of 2 among six of -1."""
    return (-torch.ones(84, _TAPS)).scatter_(1, torch.from_numpy(_HIGH_TAPS), 2.0)


class KernelFeatures(nn.Module):
    """(batch, channels, samples) in; (batch, dilations * thresholds * 84) shares out.

    It runs as a compiled loop of additions, and is exported as the equivalent convolutions.
    """

    weights: torch.Tensor
    thresholds: torch.Tensor

    def __init__(
        self,
        front: FrontEnd,
        samples: int,
        dilations: int,
        thresholds: int,
        seed: int,
        kernel_channels: int = 6,
    ) -> None:
        super().__init__()
        self.front = front
        widest = max(1, (samples - 1) // (_TAPS - 1))
        self.dilations = np.geomspace(1, widest, dilations).round().astype(int).tolist()
        self._rng = rng = np.random.default_rng(seed)
        # Each kernel sums a random subset of the channels; small subsets are the likelier.
        most = min(front.channels, kernel_channels)
        sizes = np.floor(2 ** rng.uniform(0, np.log2(most + 1), (dilations, 84, 1)))
        ranks = rng.random((dilations, 84, front.channels)).argsort(axis=2)
        self._channels = np.where(np.arange(most) < sizes, ranks.argsort(axis=2)[..., :most], -1)
        self.register_buffer(
            "weights", torch.from_numpy(ranks < sizes)[..., None] * base_kernels()[:, None]
        )
        self.register_buffer("thresholds", torch.zeros(dilations, thresholds, 84, 1))

    def fit(self, train: Windows) -> None:
        """Draw each threshold as a random quantile of the kernel's output on a random window."""
        rng = self._rng
        sample = train.take(rng.integers(len(train), size=_THRESHOLD_WINDOWS))
        # The row of zeros at the end is the channel -1, which fills up the subsets.
        standard = functional.pad(self.front(torch.from_numpy(sample.signal())), (0, 0, 0, 1))
        count = self.thresholds.shape[1]
        for number, dilation in enumerate(self.dilations):
            windows = rng.integers(len(sample), size=(count, 84, 1))
            summed = torch.from_numpy(standard.numpy()[windows, self._channels[number]].sum(axis=2))
            outputs = _convolve(summed, base_kernels()[:, None], dilation).numpy()
            quantiles = (np.arange(count)[:, None] + rng.random((count, 84))) / count
            ranks = (quantiles * outputs.shape[2]).astype(int)[..., None]
            # Just off the drawn value, which its own window would meet or miss by rounding.
            drawn = np.take_along_axis(np.sort(outputs), ranks, axis=2) + 1e-3
            self.thresholds[number] = torch.from_numpy(drawn)

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        if torch.jit.is_tracing():
            return self._by_convolution(self.front(signal))
        from har_dl.models.compiled.rocket_transform import shares_over_thresholds
        from har_dl.models.compiled.simd import LANES

        kernels = np.array(self.dilations), _HIGH_TAPS, self._channels
        thresholds = self.thresholds[..., 0].numpy()
        parts = signal.split(LANES * -(-_CACHE_VALUES // (LANES * signal.shape[1:].numel())))
        with cores_from_torch():
            shares = side_by_side(
                lambda part: shares_over_thresholds(self.front(part).numpy(), *kernels, thresholds),
                parts,
            )
        return torch.from_numpy(np.concatenate(shares)).flatten(1)

    def _by_convolution(self, standard: torch.Tensor) -> torch.Tensor:
        shares = []
        for number, dilation in enumerate(self.dilations):
            outputs = _convolve(standard, self.weights[number], dilation)
            shares += [(outputs > each).float().mean(2) for each in self.thresholds[number]]
        return torch.cat(shares, dim=1)


def _convolve(signal: torch.Tensor, weights: torch.Tensor, dilation: int) -> torch.Tensor:
    groups = int(signal.shape[1] // weights.shape[1])
    return functional.conv1d(signal, weights, None, 1, dilation * (_TAPS // 2), dilation, groups)


@dataclass(kw_only=True, eq=False)
class Rocket(RidgeModel):
    """It is fitted on the windows as they are, and on `passes` times as many augmented crops.

    A kernel sums at most `kernel_channels` channels.
    """

    thresholds: Count = 3
    alpha: Positive = 0.2
    sharpness: Positive = 16.0
    rotate_deg: float = 25.0
    fine_motion: bool = True
    upright: bool = True
    passes: Annotated[int, partial(require_count, least=0)] = 1
    kernel_channels: Count = 4

    @torch.no_grad()
    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        corpus = train.corpus
        front = FrontEnd(corpus.sensors, self.fine_motion, self.upright and corpus.has_gravity)
        front.fit(train)
        kernels = KernelFeatures(
            front, train.size, self.dilations, self.thresholds, context.seed, self.kernel_channels
        )
        kernels.fit(train)
        weights = train.class_weights() if context.balance else np.ones(len(train.classes))
        equations = NormalEquations()
        for signal, labels in self._training_batches(train, context):
            targets = torch.eye(len(train.classes))[labels]
            equations.add(kernels(signal), targets, torch.from_numpy(weights)[labels])
        head = equations.solve(self.alpha)
        for parameter in head.parameters():
            parameter.mul_(self.sharpness)
        self._keep(kernels, head, train)

    @torch.no_grad()
    def embeddings(self, windows: Windows) -> Floats:
        return self._network[0](torch.from_numpy(windows.signal())).numpy()

    def _training_batches(self, train: Windows, context: FitContext) -> Iterator[Batch]:
        yield from OrderedBatches(train, size=BATCH_WINDOWS)
        crops = TrainingBatches(
            train,
            min(len(train), BATCH_WINDOWS),
            augmentation=self._augmentation,
            seed=context.seed,
        )
        for epoch in range(self.passes if context.augment else 0):
            crops.set_epoch(epoch)
            yield from crops
