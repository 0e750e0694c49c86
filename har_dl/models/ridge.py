"""Ridge regression on fixed features of windows, from equations summed batch by batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import onnx
import torch
from scipy.linalg import blas, get_blas_funcs, get_lapack_funcs
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats
from har_dl.corpus.augment import AUTO, Augmentation
from har_dl.corpus.batches import OrderedBatches
from har_dl.corpus.windows import Windows
from har_dl.models.base import Model
from har_dl.models.checks import Count, Positive, check_fields
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced

BATCH_WINDOWS = 1024
_MIN_DEVIATION = 1e-3
# From this penalty on, the system is so well conditioned that float32 solves it, in half the time.
_SINGLE_PRECISION_ALPHA = 0.01
# After each product, BLAS's threads spin for a while and slow the making of the next batch.
# So batches wait until they hold this many values, and are then multiplied in a row.
_WAITING_VALUES = 2**23


@dataclass(kw_only=True, eq=False)
class RidgeModel(Model):
    """What `rocket` and `fewshot` share. Both have kernels with `dilations` and `thresholds`.

    `alpha` is the ridge penalty for each training window, and `sharpness` scales the scores.
    """

    dilations: Count = 7
    thresholds: Count
    alpha: Positive
    sharpness: Positive
    rotate_deg: float
    stretch: float = 0.15
    flip: float | str = AUTO
    gain: float = 0.3

    hard_thresholds = fits_quickly = True

    def __post_init__(self) -> None:
        check_fields(self)
        self._augmentation = Augmentation(self.rotate_deg, self.stretch, self.flip, self.gain)

    def decisions(self, train: Windows) -> list[str]:
        return self._augmentation.decisions(train)

    def _keep(self, features: nn.Module, head: nn.Linear, train: Windows) -> None:
        self._network = nn.Sequential(features, head, nn.Softmax(dim=1))
        self._shape, self._classes = (train.corpus.signal.shape[1], train.size), head.out_features

    @torch.no_grad()
    def predict(self, windows: Windows) -> Floats:
        batches = OrderedBatches(windows, size=BATCH_WINDOWS)
        return torch.cat([self._network(signal) for signal, _ in batches]).numpy()

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        return graph.finish(graph.embed(traced(self._network, self._shape))[0], self._classes)


class NormalEquations:
    """Weighted sums of products of the columns [features, 1, targets], in fixed memory.

    The sums are symmetric, so only their lower triangle is computed.
    """

    def __init__(self) -> None:
        self._sums: Floats | None = None
        self._waiting: list[Floats] = []

    def add(self, features: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> None:
        """`features` (batch, n) and `targets` (batch, k), with a weight for each row."""
        count = features.shape[1]
        rows = np.empty((len(features), count + 1 + targets.shape[1]), np.float32)
        if self._sums is None:
            # Products of nearly centred values keep their digits in float32.
            self._origin = features.numpy().mean(axis=0)
            self._sums = np.zeros((rows.shape[1], rows.shape[1]), np.float32, order="F")
        np.subtract(features.numpy(), self._origin, out=rows[:, :count])
        rows[:, count], rows[:, count + 1 :] = 1, targets.numpy()
        rows *= np.sqrt(weights.numpy(), dtype=np.float32)[:, None]
        self._waiting.append(rows)
        if sum(each.size for each in self._waiting) >= _WAITING_VALUES:
            self._add_waiting()

    def _add_waiting(self) -> None:
        for rows in self._waiting:
            self._sums = blas.ssyrk(1.0, rows.T, 1.0, self._sums, lower=True, overwrite_c=True)
        self._waiting.clear()

    def solve(self, alpha: float, min_deviation: float = _MIN_DEVIATION) -> nn.Linear:
        """The layer with the least mean squared error + alpha |w|^2, on standardised features.

        A feature that varies less than `min_deviation` is divided by that instead.
        """
        self._add_waiting()
        if self._sums is None:
            raise ValueError("there are no rows to solve for")
        sums, count = self._sums, len(self._origin)
        dtype = np.float32 if alpha >= _SINGLE_PRECISION_ALPHA else np.float64
        total = float(sums[count, count])
        means, target_means = sums[count, :count] / total, sums[count + 1 :, count] / total
        system = np.array(sums[:count, :count], dtype, order="F")
        system = get_blas_funcs("syr", dtype=dtype)(
            -total, means, a=system, lower=True, overwrite_a=True
        )
        # A penalty in proportion to each feature's variance is the same as standardising it.
        diagonal = np.einsum("ii->i", system)
        diagonal += alpha * diagonal.clip(min=total * min_deviation**2)
        right = sums[count + 1 :, :count].T - total * np.outer(means, target_means)
        _, slopes, failed = get_lapack_funcs("posv", dtype=dtype)(
            system, right, lower=True, overwrite_a=True
        )
        if failed:
            raise HarError(f"model.alpha={alpha:g} is too small for these windows. Raise it.")
        layer = nn.Linear(count, slopes.shape[1]).requires_grad_(False)
        layer.weight.copy_(torch.from_numpy(slopes.T))
        layer.bias.copy_(torch.from_numpy(target_means - (means + self._origin) @ slopes))
        return layer
