"""DeepConvLSTM (Ordóñez and Roggen, Sensors 16(1), 2016), written from its description."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import torch
from torch import nn

from har_dl.corpus.windows import Windows
from har_dl.models.checks import require_count, require_share
from har_dl.models.networks.base import Network, Recipe, arguments_in
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.layers import Downsample, downsampling_factor


class DeepConvLSTMNetwork(Network):
    """Four convolutions along time on each channel alone, two LSTM layers, the last output.

    Args:
        classes: The names of the classes.
        sensors: The names of the sensors, in the order of their channels.
        width: The filters of each convolution.
        kernel_size: Of each convolution. They are padded, so that any window is long enough.
        hidden_size: The units of each LSTM layer.
        downsample: How many samples are averaged into one first.
        dropout: Before each LSTM layer and the last, linear one.
        fine_motion: Whether to add the channels that show slight sway.
        upright: Whether to add the channels along and across gravity.
    """

    recipe = Recipe(epochs=10, label_smoothing=0.1)
    not_settings = ("downsample",)

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        width: int = 64,
        kernel_size: int = 5,
        hidden_size: int = 128,
        downsample: int = 1,
        dropout: float = 0.5,
        fine_motion: bool = False,
        upright: bool = False,
    ) -> None:
        super().__init__(**arguments_in(locals()))
        require_count(width=width, kernel_size=kernel_size)
        require_count(hidden_size=hidden_size, downsample=downsample)
        require_share(dropout=dropout)
        self.downsample = Downsample(downsample)
        self.front = FrontEnd(sensors, fine_motion, upright)
        self.convolutions = nn.Sequential()
        for sizes in pairwise([1, width, width, width, width]):
            layer = nn.Conv1d(*sizes, kernel_size, padding=kernel_size // 2)
            nn.init.orthogonal_(layer.weight, nn.init.calculate_gain("relu"))
            self.convolutions.extend([layer, nn.ReLU()])
        self.dropout = nn.Dropout(dropout)
        self.lstm = nn.LSTM(self.front.channels * width, hidden_size, 2, dropout=dropout)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(hidden_size, len(classes)))

    @classmethod
    def for_windows(cls, train: Windows, *, max_steps: int | None = 56, **options: Any) -> Self:
        """A fresh network for these classes and sensors, with their training statistics.

        Args:
            train: The training windows.
            max_steps: A window is downsampled to at most so many samples. None keeps them all.
            **options: The constructor's other arguments.
        """
        if max_steps is not None:
            require_count(max_steps=max_steps)
            options.setdefault("downsample", downsampling_factor(train.size, max_steps))
        return super().for_windows(train, **options)

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        standard = self.front(self.downsample(signal))
        maps = self.convolutions(standard.reshape(-1, 1, int(standard.shape[2])))
        steps = maps.reshape(-1, self.lstm.input_size, int(maps.shape[2])).permute(2, 0, 1)
        return self.head(self.lstm(self.dropout(steps.contiguous()))[0][-1])


NETWORK = DeepConvLSTMNetwork
