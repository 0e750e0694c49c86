"""A network for microcontrollers: a downsampled window and four narrow convolutions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import nn

from har_dl.core.errors import HarError
from har_dl.corpus.windows import Windows
from har_dl.models.checks import require_count, require_share
from har_dl.models.networks.base import Network, Recipe, arguments_in
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.layers import Downsample, convolution_block, downsampling_factor


class TinyNetwork(Network):
    """The signal is downsampled before the front end, so no layer holds the whole window's worth.

    Args:
        classes: The names of the classes.
        sensors: The names of the sensors, in the order of their channels.
        width: The channels of the first convolution; the others have 1.5, 2 and 3 times as many.
        max_weights: The width is lowered until the network has at most so many parameters.
        downsample: How many samples are averaged into one.
        dropout: The share of the last layer's inputs that is dropped in training.
        fine_motion: Whether to add the channels that show slight sway.
        upright: Whether to add the channels along and across gravity.
    """

    recipe = Recipe(
        epochs=30, lr=0.01, weight_decay=0.05, label_smoothing=0.1, rotate_deg=25.0, gain=0.2
    )
    not_settings = ("downsample",)

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        width: int = 16,
        max_weights: int = 8000,
        downsample: int = 3,
        dropout: float = 0.1,
        fine_motion: bool = True,
        upright: bool = True,
    ) -> None:
        super().__init__(**arguments_in(locals()))
        require_count(width=width, max_weights=max_weights, downsample=downsample)
        require_share(dropout=dropout)
        self.downsample = Downsample(downsample)
        self.front = FrontEnd(sensors, fine_motion, upright)
        for narrow in range(width, 0, -1):
            self.blocks = nn.Sequential(
                convolution_block(self.front.channels, narrow, 5, 2),
                convolution_block(narrow, 3 * narrow // 2, 5, 2),
                convolution_block(3 * narrow // 2, 2 * narrow, 3, 2),
                convolution_block(2 * narrow, 3 * narrow, 1),
            )
            self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(3 * narrow, len(classes)))
            if (weights := sum(each.numel() for each in self.parameters())) <= max_weights:
                return
        raise HarError(
            f"model.max_weights={max_weights} is too few: these sensors and classes need {weights}."
        )

    @classmethod
    def for_windows(cls, train: Windows, *, max_steps: int = 56, **options: Any) -> Self:
        """A fresh network for these classes and sensors, with their training statistics.

        Args:
            train: The training windows.
            max_steps: A window is downsampled to at most so many samples.
            **options: The constructor's other arguments.
        """
        require_count(max_steps=max_steps)
        options.setdefault("downsample", downsampling_factor(train.size, max_steps))
        return super().for_windows(train, **options)

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return self.head(self.blocks(self.front(self.downsample(signal))).mean(dim=2))


NETWORK = TinyNetwork
