"""Blocks of convolution, batch norm and ReLU; the mean over time; dropout; a linear layer."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import nn

from har_dl.models.checks import require_count, require_share
from har_dl.models.networks.base import Network, Recipe, arguments_in
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.layers import convolution_block


class CNNNetwork(Network):
    """Convolutions along time: (batch, channels, samples) in physical units to logits.

    Args:
        classes: The names of the classes.
        sensors: The names of the sensors, in the order of their channels.
        width: The channels of each block.
        kernel_size: The samples that each convolution reads.
        strides: One for each block.
        dropout: The share of the last layer's inputs that is dropped in training.
        fine_motion: Whether to add the channels that show slight sway.
        upright: Whether to add the channels along and across gravity.
        channel_dropout: The share of the input channels, those added included, that is dropped
            from each training window.
    """

    recipe = Recipe(lr=0.005, rotate_deg=35.0)
    suits_bfloat16 = True

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        width: int = 48,
        kernel_size: int = 5,
        strides: Sequence[int] = (2, 2, 2, 1),
        dropout: float = 0.3,
        fine_motion: bool = True,
        upright: bool = True,
        channel_dropout: float = 0.0,
    ) -> None:
        super().__init__(**arguments_in(locals()))
        require_count(width=width, kernel_size=kernel_size, strides=min(strides, default=0))
        require_share(dropout=dropout, channel_dropout=channel_dropout)
        self.front = FrontEnd(sensors, fine_motion, upright)
        self.channel_dropout = nn.Dropout1d(channel_dropout)
        self.blocks = nn.Sequential()
        for number, stride in enumerate(strides):
            channels = width if number else self.front.channels
            self.blocks.extend(convolution_block(channels, width, kernel_size, stride))
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(width, len(classes)))

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return self.head(self.blocks(self.channel_dropout(self.front(signal))).mean(dim=2))


NETWORK = CNNNetwork
