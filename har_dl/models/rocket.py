"""Fixed convolution kernels, the share of their outputs over thresholds, and ridge regression.

After MiniRocket (Dempster, Schmidt and Webb, KDD 2021), written from its description.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import onnx
import torch
from torch import nn
from torch.nn import functional

from har_dl.data.augment import Augmentation
from har_dl.data.batches import Batch, OrderedBatches, TrainingBatches
from har_dl.data.windows import Windows
from har_dl.models.base import FitContext, Model
from har_dl.models.checks import require_count, require_positive
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.ridge import NormalEquations
from har_dl.recording import Floats

_TAPS = 9
_MOST_CHANNELS = 6
_THRESHOLD_WINDOWS = 128
_BATCH_WINDOWS = 1024
_CACHE_WINDOWS = 32  # so that one dilation's outputs stay in the processor's cache


def base_kernels() -> torch.Tensor:
    """(84, 9): every way to place three weights of 2 among six of -1."""
    kernels = -torch.ones(84, _TAPS)
    return kernels.scatter_(1, torch.tensor(list(combinations(range(_TAPS), 3))), 2.0)


class KernelFeatures(nn.Module):
    """(batch, channels, samples) in; (batch, dilations * thresholds * 84) shares out."""

    weights: torch.Tensor
    thresholds: torch.Tensor

    def __init__(
        self, front: FrontEnd, samples: int, dilations: int, thresholds: int, seed: int
    ) -> None:
        super().__init__()
        self.front = front
        widest = max(1, (samples - 1) // (_TAPS - 1))
        self.dilations = np.geomspace(1, widest, dilations).round().astype(int).tolist()
        self._rng = rng = np.random.default_rng(seed)
        # Each kernel sums a random subset of the channels; small subsets are the likelier.
        most = min(front.channels, _MOST_CHANNELS)
        sizes = np.floor(2 ** rng.uniform(0, np.log2(most + 1), (dilations, 84, 1)))
        chosen = rng.random((dilations, 84, front.channels)).argsort(axis=2) < sizes
        self.register_buffer(
            "weights", torch.from_numpy(chosen)[..., None] * base_kernels()[:, None]
        )
        self.register_buffer("thresholds", torch.zeros(dilations, thresholds, 84, 1))

    def _convolved(self, standard: torch.Tensor, number: int) -> torch.Tensor:
        dilation = self.dilations[number]
        padding = dilation * (_TAPS // 2)
        return functional.conv1d(standard, self.weights[number], None, 1, padding, dilation)

    def fit(self, train: Windows) -> None:
        """Draw each threshold as a random quantile of the kernel's output on a random window."""
        rng = self._rng
        sample = train.take(rng.integers(len(train), size=_THRESHOLD_WINDOWS))
        standard = self.front(torch.from_numpy(sample.signal()))
        count = self.thresholds.shape[1]
        for number, thresholds in enumerate(self.thresholds):
            windows = rng.integers(len(sample), size=(count, 84))
            outputs = self._convolved(standard, number)[windows, np.arange(84)].sort().values
            quantiles = (np.arange(count)[:, None] + rng.random((count, 84))) / count
            ranks = torch.from_numpy(quantiles * outputs.shape[2]).long()[..., None]
            # Just off the drawn value, which its own window would meet or miss by rounding.
            thresholds.copy_(outputs.gather(2, ranks) + 1e-3)

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        standard = self.front(signal)
        shares = []
        for number in range(len(self.dilations)):
            outputs = self._convolved(standard, number)
            if torch.jit.is_tracing():
                shares += [(outputs > each).float().mean(2) for each in self.thresholds[number]]
            else:
                # Comparing straight into floats saves the slow pass from booleans.
                over = torch.empty_like(outputs)
                shares += [torch.gt(outputs, t, out=over).mean(2) for t in self.thresholds[number]]
        return torch.cat(shares, dim=1)


@dataclass(kw_only=True, eq=False)
class Rocket(Model):
    """`alpha` is the ridge penalty for each training window; `sharpness` scales the scores.

    It is fitted on the windows as they are, and on `passes` times as many augmented crops.
    """

    dilations: int
    thresholds: int
    alpha: float
    sharpness: float
    fine_motion: bool
    upright: bool
    passes: int
    rotate_deg: float
    stretch: float
    flip: float
    gain: float

    hard_thresholds = True

    def __post_init__(self) -> None:
        require_count(dilations=self.dilations, thresholds=self.thresholds)
        require_count(passes=self.passes, least=0)
        require_positive(alpha=self.alpha, sharpness=self.sharpness)
        self._augmentation = Augmentation(self.rotate_deg, self.stretch, self.flip, self.gain)

    @torch.no_grad()
    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        corpus = train.corpus
        front = FrontEnd(corpus.sensors, self.fine_motion, self.upright and corpus.has_gravity)
        front.fit(train)
        self._shape = (corpus.signal.shape[1], train.size)
        self.kernels = KernelFeatures(
            front, train.size, self.dilations, self.thresholds, context.seed
        )
        self.kernels.fit(train)
        weights = train.class_weights() if context.balance else np.ones(len(train.classes))
        equations = NormalEquations()
        for signal, labels in self._training_batches(train, context):
            targets = torch.eye(len(train.classes))[labels]
            equations.add(self._features(signal), targets, torch.from_numpy(weights)[labels])
        self.linear = equations.solve(self.alpha)
        for parameter in self.linear.parameters():
            parameter.mul_(self.sharpness)

    def _training_batches(self, train: Windows, context: FitContext) -> Iterator[Batch]:
        yield from OrderedBatches(train, size=_BATCH_WINDOWS)
        crops = TrainingBatches(
            train,
            min(len(train), _BATCH_WINDOWS),
            augmentation=self._augmentation,
            seed=context.seed,
        )
        for epoch in range(self.passes if context.augment else 0):
            crops.set_epoch(epoch)
            yield from crops

    def _features(self, signal: torch.Tensor) -> torch.Tensor:
        return torch.cat([self.kernels(part) for part in signal.split(_CACHE_WINDOWS)])

    @torch.no_grad()
    def predict(self, windows: Windows) -> Floats:
        scores = [self.linear(self._features(signal)) for signal, _ in OrderedBatches(windows)]
        return torch.cat(scores).softmax(dim=1).numpy()

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        whole = traced(nn.Sequential(self.kernels, self.linear, nn.Softmax(dim=1)), self._shape)
        return graph.finish(graph.embed(whole)[0], self.linear.out_features)
