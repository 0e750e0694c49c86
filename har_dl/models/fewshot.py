"""Learning from seconds: ridge regression on fixed features of many augmented crops.

The features are of four kinds: rocket's kernels, each channel's moments, and the ready-made
network's layers and probabilities. Each kind gets a ridge regression, and their scores are added.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import onnx
import torch
from torch import nn

from har_dl.core.locations import READY_MADE_FOLDER
from har_dl.core.recording import Floats
from har_dl.core.sensors import Kind, channel_slices, of_kind
from har_dl.corpus.augment import Augmentation
from har_dl.corpus.batches import Batch, OrderedBatches, TrainingBatches
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import open_model
from har_dl.models.base import FitContext, Model
from har_dl.models.checks import require_count, require_positive, require_share
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.invariant import RATE_HZ, InvariantNetwork
from har_dl.models.ridge import NormalEquations
from har_dl.models.rocket import KernelFeatures
from har_dl.runs.layout import BEST_CHECKPOINT

_BATCH_WINDOWS = 512
# For each kind of feature: its share of its pair's scores, its penalty as a multiple of `alpha`,
# and the least deviation that it is divided by.
_KINDS = ((0.65, 1, 1e-3), (0.35, 1, 1e-3), (0.4, 30, 0.03), (0.6, 0.04, 1.0))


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


class ReadyMade(nn.Module):
    """For each accelerometer: the network's layers, averaged over time, and its probabilities.

    A rate that is no multiple of the network's own looks to it like another pace.
    """

    def __init__(self, sensors: Sequence[str], rate_hz: float, samples: int) -> None:
        super().__init__()
        checkpoint = torch.load(READY_MADE_FOLDER / BEST_CHECKPOINT, weights_only=True)
        stored = checkpoint["hyper_parameters"]["network"]
        settings = {key: value for key, value in stored.items() if key not in ("class", "kind")}
        settings["downsample"] = int(np.clip(round(rate_hz / RATE_HZ), 1, samples // 2))
        self.network = InvariantNetwork(**settings)
        self.load_state_dict(checkpoint["state_dict"])
        self._accelerometers = [
            channel_slices(sensors)[name] for name in of_kind(sensors, Kind.ACCELERATION)
        ]
        self.eval()

    def forward(self, signal: torch.Tensor) -> list[torch.Tensor]:
        means, probabilities = [], []
        for columns in self._accelerometers:
            means += [each.mean(dim=2) for each in self.network.layers(signal[:, columns])]
            probabilities.append(self.network.head(means[-1]).softmax(dim=1))
        return [torch.cat(means, dim=1), torch.cat(probabilities, dim=1)]


class Features(nn.Module):
    """All the kinds of feature, side by side."""

    def __init__(
        self, kernels: KernelFeatures, moments: Moments, network: ReadyMade | None
    ) -> None:
        super().__init__()
        self.kernels, self.moments, self.network = kernels, moments, network

    def tables(self, signal: torch.Tensor) -> list[torch.Tensor]:
        """(batch, features) of each kind, in the order of _KINDS."""
        learnt = self.network(signal) if self.network else []
        return [self.kernels(signal), self.moments(signal), *learnt]

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return torch.cat(self.tables(signal), dim=1)


@dataclass(kw_only=True, eq=False)
class FewShot(Model):
    """It is fitted on the windows as they are, and on at least `crops` augmented ones.

    `alpha` is the ridge penalty, and `sharpness` scales the scores. `ready_made` is the share of
    the scores that comes from the ready-made network, which needs acceleration with gravity.
    """

    crops: int = 512
    dilations: int = 7
    thresholds: int = 2
    alpha: float = 0.3
    ready_made: float = 0.45
    sharpness: float = 12.0
    rotate_deg: float = 35.0
    stretch: float = 0.15
    flip: float = 0.3
    gain: float = 0.3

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
        network, pair_shares = None, [1.0]
        if self._uses_network(corpus):
            network = ReadyMade(corpus.sensors, corpus.rate_hz, train.size)
            pair_shares = [1 - self.ready_made, self.ready_made]
        features = Features(kernels, Moments(plain), network)
        head = self._fitted_head(features, np.repeat(pair_shares, 2), train, context)
        self._whole = nn.Sequential(features, head, nn.Softmax(dim=1))
        self._classes = len(train.classes)

    def _fitted_head(
        self, features: Features, pair_shares: Floats, train: Windows, context: FitContext
    ) -> nn.Linear:
        classes = len(train.classes)
        weights = torch.from_numpy(train.class_weights() if context.balance else np.ones(classes))
        equations = [NormalEquations() for _ in pair_shares]
        for signal, labels in self._training_batches(train, context):
            for table, sums in zip(features.tables(signal), equations, strict=True):
                sums.add(table, torch.eye(classes)[labels], weights[labels])
        slopes, biases = [], []
        for sums, pair_share, kind in zip(equations, pair_shares, _KINDS, strict=False):
            share, penalty, min_deviation = kind
            layer = sums.solve(self.alpha * penalty, min_deviation)
            slopes.append(layer.weight * (self.sharpness * pair_share * share))
            biases.append(layer.bias * (self.sharpness * pair_share * share))
        head = nn.Linear(sum(each.shape[1] for each in slopes), classes)
        head.weight.copy_(torch.cat(slopes, dim=1))
        head.bias.copy_(torch.stack(biases).sum(dim=0))
        return head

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
