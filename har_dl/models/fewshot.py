"""Learning from seconds: ridge regression on fixed features of many augmented crops.

The features are of three kinds: rocket's kernels, each channel's moments, and the layers of the
ready-made network. Each kind gets a ridge regression of its own, and their scores are added.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import onnx
import torch
from torch import nn

from har_dl.data.augment import Augmentation
from har_dl.data.batches import Batch, OrderedBatches, TrainingBatches
from har_dl.data.corpus import Corpus
from har_dl.data.windows import Windows
from har_dl.locations import READY_MADE_FOLDER
from har_dl.models.base import FitContext, Model
from har_dl.models.checks import require_count, require_positive, require_share
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.invariant import RATE_HZ, InvariantNetwork
from har_dl.models.ridge import NormalEquations
from har_dl.models.rocket import KernelFeatures
from har_dl.recording import Floats
from har_dl.run_folder.layout import BEST_CHECKPOINT
from har_dl.runtime.card import ModelCard
from har_dl.runtime.model_file import open_model
from har_dl.sensors import Kind, channel_slices, of_kind

_BATCH_WINDOWS = 512
_SHARES = (0.6, 0.4)  # of the kernels' and the moments' scores


class Moments(nn.Module):
    """Each channel's mean, the logs of its deviation and of its change's, and its skewness."""

    def __init__(self, front: FrontEnd) -> None:
        super().__init__()
        self.front = front

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        values = self.front(signal)
        mean = values.mean(dim=2, keepdim=True)
        centred, change = values - mean, values[:, :, 2:] - values[:, :, :-2]
        deviation, rate = ((each * each).mean(dim=2).sqrt() + 0.02 for each in (centred, change))
        skewness = (centred * centred * centred).mean(dim=2) / (deviation * deviation * deviation)
        return torch.cat([mean[:, :, 0], deviation.log(), rate.log(), skewness.tanh()], dim=1)


class PooledLayers(nn.Module):
    """The mean over time of each layer of the ready-made network, for each accelerometer.

    A rate that is no multiple of the network's own looks to it like another pace.
    """

    def __init__(self, sensors: Sequence[str], rate_hz: float, samples: int) -> None:
        super().__init__()
        checkpoint = torch.load(READY_MADE_FOLDER / BEST_CHECKPOINT, weights_only=True)
        settings = checkpoint["hyper_parameters"]["network"]
        del settings["class"]
        settings["downsample"] = int(np.clip(round(rate_hz / RATE_HZ), 1, samples // 2))
        self.network = InvariantNetwork(**settings)
        self.load_state_dict(checkpoint["state_dict"])
        self._accelerometers = [
            channel_slices(sensors)[name] for name in of_kind(sensors, Kind.ACCELERATION)
        ]
        self.eval()

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        layers = (self.network.layers(signal[:, columns]) for columns in self._accelerometers)
        return torch.cat([each.mean(dim=2) for each in chain.from_iterable(layers)], dim=1)


class SideBySide(nn.ModuleList):
    """The features of each of its modules, in one table."""

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return torch.cat([part(signal) for part in self], dim=1)


@dataclass(kw_only=True, eq=False)
class FewShot(Model):
    """It is fitted on the windows as they are, and on at least `crops` augmented ones.

    `alpha` is the ridge penalty, and `sharpness` scales the scores. `ready_made` is the share of
    the scores that comes from the ready-made network, which needs acceleration with gravity.
    """

    crops: int
    dilations: int
    thresholds: int
    alpha: float
    ready_made: float
    sharpness: float
    rotate_deg: float
    stretch: float
    flip: float
    gain: float

    hard_thresholds = True

    def __post_init__(self) -> None:
        require_count(crops=self.crops, dilations=self.dilations, thresholds=self.thresholds)
        require_positive(alpha=self.alpha, sharpness=self.sharpness)
        require_share(ready_made=self.ready_made)
        self._augmentation = Augmentation(self.rotate_deg, self.stretch, self.flip, self.gain)

    def source_cards(self, corpus: Corpus) -> tuple[ModelCard, ...]:
        return (open_model(READY_MADE_FOLDER).card,) if self._uses_network(corpus) else ()

    def _uses_network(self, corpus: Corpus) -> bool:
        has_accel = bool(of_kind(corpus.sensors, Kind.ACCELERATION))
        return self.ready_made > 0 and has_accel and corpus.has_gravity

    @torch.no_grad()
    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        corpus = train.corpus
        self._shape = (corpus.signal.shape[1], train.size)
        front, plain = (
            FrontEnd(corpus.sensors, fine, corpus.has_gravity) for fine in (True, False)
        )
        front.fit(train)
        plain.fit(train)
        kernels = KernelFeatures(front, train.size, self.dilations, self.thresholds, context.seed)
        kernels.fit(train)
        parts, shares = SideBySide([kernels, Moments(plain)]), np.array(_SHARES)
        if self._uses_network(corpus):
            parts.append(PooledLayers(corpus.sensors, corpus.rate_hz, train.size))
            shares = np.append(shares * (1 - self.ready_made), self.ready_made)

        classes = len(train.classes)
        weights = torch.from_numpy(train.class_weights() if context.balance else np.ones(classes))
        equations = [NormalEquations() for _ in parts]
        for signal, labels in self._training_batches(train, context):
            for part, sums in zip(parts, equations, strict=True):
                sums.add(part(signal), torch.eye(classes)[labels], weights[labels])
        layers = [sums.solve(self.alpha) for sums in equations]
        scaled = list(zip(layers, self.sharpness * shares, strict=True))
        head = nn.Linear(sum(each.in_features for each in layers), classes)
        head.weight.copy_(torch.cat([layer.weight * share for layer, share in scaled], dim=1))
        head.bias.copy_(torch.stack([layer.bias * share for layer, share in scaled]).sum(dim=0))
        self._whole, self._classes = nn.Sequential(parts, head, nn.Softmax(dim=1)), classes

    def _training_batches(self, train: Windows, context: FitContext) -> Iterator[Batch]:
        yield from OrderedBatches(train, size=_BATCH_WINDOWS)
        if context.augment:
            yield from TrainingBatches(
                train,
                _BATCH_WINDOWS,
                augmentation=self._augmentation,
                min_windows=self.crops,
                seed=context.seed,
            )

    @torch.no_grad()
    def predict(self, windows: Windows) -> Floats:
        batches = OrderedBatches(windows, size=_BATCH_WINDOWS)
        return torch.cat([self._whole(signal) for signal, _ in batches]).numpy()

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        return graph.finish(graph.embed(traced(self._whole, self._shape))[0], self._classes)
