"""Strided convolutions, dilated residual blocks, a wide layer, the mean over time, a linear one."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from har_dl.models.checks import require_count, require_share
from har_dl.models.networks.base import Network, Recipe, arguments_in
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.layers import convolution_block


class ResNetNetwork(Network):
    """A deeper relative of the CNN, each of whose outputs sees about 125 samples.

    Args:
        classes: The names of the classes.
        sensors: The names of the sensors, in the order of their channels.
        widths: The channels of each strided block. Each halves the number of samples.
        kernel_size: Of the strided blocks.
        dilations: One for each residual block, whose kernel has three taps.
        embedding: The channels that are averaged over time.
        dropout: The share of those that is dropped in training.
        fine_motion: Whether to add the channels that show slight sway.
        upright: Whether to add the channels along and across gravity.
        channel_dropout: The share of the input channels, those added included, that is dropped
            from each training window.
    """

    recipe = Recipe(lr=0.005, weight_decay=0.05, label_smoothing=0.1, rotate_deg=35.0, gain=0.3)
    suits_bfloat16 = True

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        widths: Sequence[int] = (48, 64, 96),
        kernel_size: int = 5,
        dilations: Sequence[int] = (2, 4),
        embedding: int = 192,
        dropout: float = 0.3,
        fine_motion: bool = True,
        upright: bool = True,
        channel_dropout: float = 0.0,
    ) -> None:
        super().__init__(**arguments_in(locals()))
        require_count(widths=min(widths, default=0), dilations=min(dilations, default=1))
        require_count(kernel_size=kernel_size, embedding=embedding)
        require_share(dropout=dropout, channel_dropout=channel_dropout)
        self.front = FrontEnd(sensors, fine_motion, upright)
        self.channel_dropout = nn.Dropout1d(channel_dropout)
        sizes, width = pairwise([self.front.channels, *widths]), widths[-1]
        self.strided = nn.Sequential(*(convolution_block(*each, kernel_size, 2) for each in sizes))
        self.residual = nn.ModuleList(convolution_block(width, width, 3, 1, d) for d in dilations)
        self.wide = convolution_block(width, embedding, 1)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(embedding, len(classes)))

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        values = self.strided(self.channel_dropout(self.front(signal)))
        for block in self.residual:
            values = values + block(values)
        return self.head(self.wide(values).mean(dim=2))


NETWORK = ResNetNetwork
