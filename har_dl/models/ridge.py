"""Ridge regression from normal equations summed batch by batch, in memory that does not grow."""

from __future__ import annotations

import torch
from torch import nn

_MIN_DEVIATION = 1e-3


class NormalEquations:
    """Weighted sums of products of the columns [features, 1, targets]."""

    def __init__(self) -> None:
        self._sums: torch.Tensor | None = None

    def add(self, features: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> None:
        """`features` (batch, n) and `targets` (batch, k), with a weight for each row."""
        if self._sums is None:
            # Products of nearly centred values keep their digits in float32.
            self._origin = features.mean(dim=0)
            size = features.shape[1] + 1 + targets.shape[1]
            self._sums = torch.zeros(size, size, dtype=torch.float64)
        rows = torch.cat([features - self._origin, torch.ones(len(features), 1), targets], dim=1)
        rows *= weights.sqrt().float()[:, None]
        self._sums += rows.T @ rows

    def solve(self, alpha: float) -> nn.Linear:
        """The layer with the least mean squared error + alpha |w|^2, on standardised features."""
        if self._sums is None:
            raise ValueError("there are no rows to solve for")
        count = len(self._origin)
        moments = self._sums / self._sums[count, count]
        means = moments[count].clone()
        covariance = moments.addr_(means, means, alpha=-1)
        system = covariance[:count, :count]
        # A penalty in proportion to each feature's variance is the same as standardising it.
        system.diagonal().add_(alpha * system.diagonal().clamp(min=_MIN_DEVIATION**2))
        slopes = torch.cholesky_solve(
            covariance[:count, count + 1 :], torch.linalg.cholesky(system)
        )
        layer = nn.Linear(count, slopes.shape[1]).requires_grad_(False)
        layer.weight.copy_(slopes.T)
        layer.bias.copy_(means[count + 1 :] - (means[:count] + self._origin) @ slopes)
        return layer
