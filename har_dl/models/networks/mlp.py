"""A multilayer perceptron on features."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import torch
from torch import nn

from har_dl.data.windows import Windows
from har_dl.features import parse_features
from har_dl.models.checks import require_count, require_share
from har_dl.models.networks.base import Network
from har_dl.models.projection import fit_projection


class MLPNetwork(Network):
    """A fixed projection of `columns` features to `components`, then the `hidden` layers."""

    offset: torch.Tensor
    matrix: torch.Tensor

    def __init__(
        self,
        classes: Sequence[str],
        columns: int,
        components: int,
        hidden: Sequence[int] | int = (64, 64),
        dropout: float = 0.1,
    ) -> None:
        sizes = list(hidden) if isinstance(hidden, Sequence) else [hidden]
        super().__init__(
            classes=classes, columns=columns, components=components, hidden=sizes, dropout=dropout
        )
        require_count(hidden=min(sizes, default=1))
        require_share(dropout=dropout)
        self.register_buffer("offset", torch.zeros(columns))
        self.register_buffer("matrix", torch.eye(columns, components))
        self.layers = nn.Sequential()
        for before, after in pairwise([components, *sizes]):
            self.layers.extend([nn.Linear(before, after), nn.ReLU(), nn.Dropout(dropout)])
        self.layers.append(nn.Linear([components, *sizes][-1], len(classes)))

    @classmethod
    def for_windows(
        cls,
        train: Windows,
        *,
        features: str | Sequence[str] = "body24",
        scale_by: str = "deviation",
        select: str | None = None,
        select_k: int = 18,
        pca: int | None = None,
        whiten: bool = False,
        **options: Any,
    ) -> Self:
        projection = fit_projection(
            train,
            parse_features(features),
            scale_by=scale_by,
            select=select,
            select_k=select_k,
            pca=pca,
            whiten=whiten,
        )
        network = cls(list(train.classes), *projection.matrix.shape, **options)
        network.offset.copy_(torch.from_numpy(projection.offset))
        network.matrix.copy_(torch.from_numpy(projection.matrix))
        return network

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.layers((features - self.offset) @ self.matrix)


NETWORK = MLPNetwork
