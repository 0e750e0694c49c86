"""Learning from seconds: ridge regression on fixed features of many augmented crops.

The features are of four kinds: rocket's kernels, each channel's moments, and the ready-made
network's layers and probabilities. Each kind gets a ridge regression, and their scores are added.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from har_dl.core.locations import READY_MADE_FOLDER
from har_dl.core.sensors import Kind, channel_slices, of_kind
from har_dl.corpus.batches import Batch, OrderedBatches, TrainingBatches
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import open_model
from har_dl.models.base import FitContext
from har_dl.models.checks import Count, Positive, Share
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.invariant import RATE_HZ, InvariantNetwork
from har_dl.models.ridge import NormalEquations, RidgeModel
from har_dl.models.rocket import KernelFeatures
from har_dl.runs.layout import BEST_CHECKPOINT

_BATCH_WINDOWS = 512


class _Regression(NamedTuple):
    """For one kind of feature. `penalty` is a multiple of `alpha`."""

    share: float
    penalty: float = 1.0
    min_deviation: float = 1e-3


# Each pair's shares add up to 1: the kernels and the moments; the layers and the probabilities.
_OF_SIGNAL = (_Regression(share=0.65), _Regression(share=0.35))
_OF_NETWORK = (
    _Regression(share=0.4, penalty=30, min_deviation=0.03),
    _Regression(share=0.6, penalty=0.04, min_deviation=1.0),
)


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
        """(batch, features) of the kernels, the moments, the layers and the probabilities."""
        learnt = self.network(signal) if self.network else []
        return [self.kernels(signal), self.moments(signal), *learnt]

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return torch.cat(self.tables(signal), dim=1)


@dataclass(kw_only=True, eq=False)
class FewShot(RidgeModel):
    """It is fitted on the windows as they are, and on at least `crops` augmented ones.

    `ready_made` is the share of the scores that comes from the ready-made network, which needs
    acceleration with gravity.
    """

    thresholds: Count = 2
    alpha: Positive = 0.3
    sharpness: Positive = 12.0
    rotate_deg: float = 35.0
    crops: Count = 512
    ready_made: Share = 0.45

    def source_cards(self, corpus: Corpus) -> tuple[ModelCard, ...]:
        return (open_model(READY_MADE_FOLDER).card,) if self._uses_network(corpus) else ()

    def _uses_network(self, corpus: Corpus) -> bool:
        has_accel = bool(of_kind(corpus.sensors, Kind.ACCELERATION))
        return self.ready_made > 0 and has_accel and corpus.has_gravity

    @torch.no_grad()
    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        corpus = train.corpus
        front, plain = (
            FrontEnd(corpus.sensors, fine, corpus.has_gravity) for fine in (True, False)
        )
        front.fit(train)
        plain.fit(train)
        kernels = KernelFeatures(front, train.size, self.dilations, self.thresholds, context.seed)
        kernels.fit(train)
        uses_network = self._uses_network(corpus)
        network = ReadyMade(corpus.sensors, corpus.rate_hz, train.size) if uses_network else None
        features = Features(kernels, Moments(plain), network)
        self._keep(features, self._fit_head(features, train, context), train)

    def _fit_head(self, features: Features, train: Windows, context: FitContext) -> nn.Linear:
        ready_made = self.ready_made if features.network else 0.0
        regressions = [(1 - ready_made, each) for each in _OF_SIGNAL]
        regressions += [(ready_made, each) for each in _OF_NETWORK if features.network]
        classes = len(train.classes)
        weights = torch.from_numpy(train.class_weights() if context.balance else np.ones(classes))
        equations = [NormalEquations() for _ in regressions]
        for signal, labels in self._training_batches(train, context):
            for table, sums in zip(features.tables(signal), equations, strict=True):
                sums.add(table, torch.eye(classes)[labels], weights[labels])
        slopes, biases = [], []
        for sums, (pair_share, regression) in zip(equations, regressions, strict=True):
            layer = sums.solve(self.alpha * regression.penalty, regression.min_deviation)
            scale = self.sharpness * pair_share * regression.share
            slopes.append(layer.weight * scale)
            biases.append(layer.bias * scale)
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
