"""A multilayer perceptron on features."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import torch
from torch import nn

from har_dl.corpus.windows import Windows
from har_dl.features import parse_features
from har_dl.models.checks import require_count, require_share
from har_dl.models.networks.base import Network, Recipe
from har_dl.models.projection import fit_projection


class MLPNetwork(Network):
    """A fixed projection and ReLU layers: (batch, columns) of features to logits.

    Args:
        classes: The names of the classes.
        columns: The number of features.
        components: The number of values that they are projected to. With None, each column is
            only shifted and scaled.
        hidden: The units of each hidden layer.
        dropout: The share of each hidden layer's outputs that is dropped in training.
    """

    offset: torch.Tensor
    matrix: torch.Tensor

    recipe = Recipe(min_epoch_windows=3400, lr=0.01)
    not_settings = ("rotate_deg", "stretch", "flip", "gain")

    def __init__(
        self,
        classes: Sequence[str],
        columns: int,
        components: int | None,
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
        matrix = torch.ones(columns) if components is None else torch.eye(columns, components)
        self.register_buffer("matrix", matrix)
        self.register_load_state_dict_pre_hook(_keep_diagonal)
        widths = [components or columns, *sizes]
        self.layers = nn.Sequential()
        for before, after in pairwise(widths):
            self.layers.extend([nn.Linear(before, after), nn.ReLU(), nn.Dropout(dropout)])
        self.layers.append(nn.Linear(widths[-1], len(classes)))

    @classmethod
    def for_windows(
        cls,
        train: Windows,
        *,
        features: str | Sequence[str] = "general",
        scale_by: str = "deviation",
        select: str | None = None,
        select_k: int = 18,
        pca: int | None = None,
        whiten: bool = False,
        **options: Any,
    ) -> Self:
        """A fresh network for these classes, whose projection is fitted on the windows.

        Args:
            train: The training windows.
            features: The feature sets that it reads, as in "gait6+body24".
            scale_by: Whether a column is divided by its "deviation" or by half its "range".
            select: With "clusters", only the columns that separate the classes best are kept.
            select_k: How many of those.
            pca: The number of principal components to keep, or None for no PCA.
            whiten: Whether each component is scaled to unit variance.
            **options: The constructor's other arguments.
        """
        projection = fit_projection(
            train,
            parse_features(features),
            scale_by=scale_by,
            select=select,
            select_k=select_k,
            pca=pca,
            whiten=whiten,
        )
        matrix = projection.matrix if projection.scales is None else projection.scales
        components = matrix.shape[1] if matrix.ndim == 2 else None
        network = cls(list(train.classes), len(matrix), components, **options)
        network.offset.copy_(torch.from_numpy(projection.offset))
        network.matrix.copy_(torch.from_numpy(matrix))
        return network

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        centred = features - self.offset
        return self.layers(
            centred @ self.matrix if self.matrix.ndim == 2 else centred * self.matrix
        )


def _keep_diagonal(network: MLPNetwork, state: dict[str, Any], prefix: str, *_: Any) -> None:
    """A checkpoint of format 1 holds the columns' scales as a whole matrix."""
    stored = state.get(f"{prefix}matrix")
    if stored is not None and stored.ndim > network.matrix.ndim:
        state[f"{prefix}matrix"] = stored.diagonal()


NETWORK = MLPNetwork
