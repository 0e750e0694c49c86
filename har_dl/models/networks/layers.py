"""Layers that several networks share."""

from __future__ import annotations

import torch
from torch import nn
from torch.nn import functional


class _Convolution(nn.Conv1d):
    """Trains with the channels of each step side by side, which torch allows only in two axes."""

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        if not self.training:
            return super().forward(signal)
        stride, padding, dilation = self.stride[0], int(self.padding[0]), self.dilation[0]
        steps = signal.unsqueeze(2).contiguous(memory_format=torch.channels_last)
        weight = self.weight.unsqueeze(2)
        found = functional.conv2d(steps, weight, None, (1, stride), (0, padding), (1, dilation))
        return found.squeeze(2)


class _BatchNorm(nn.BatchNorm1d):
    """Keeps that layout in training, by taking each step for a row."""

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        if not self.training:
            return super().forward(signal)
        return super().forward(signal.mT.flatten(0, 1)).unflatten(0, (len(signal), -1)).mT


def convolution_block(
    inputs: int, outputs: int, kernel_size: int, stride: int = 1, dilation: int = 1
) -> nn.Sequential:
    """A padded convolution along time, batch norm and ReLU."""
    padding = dilation * (kernel_size // 2)
    return nn.Sequential(
        _Convolution(inputs, outputs, kernel_size, stride, padding, dilation, bias=False),
        _BatchNorm(outputs),
        nn.ReLU(),
    )


class Downsample(nn.Module):
    """The mean of every `factor` samples. Any that are left over at the end are dropped."""

    def __init__(self, factor: int) -> None:
        super().__init__()
        self.factor = factor

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        if self.factor == 1:
            return signal
        stop = int(signal.shape[2]) // self.factor * self.factor
        # Added in a fixed order, so that every runtime rounds air pressure in the same way.
        first, *others = (signal[:, :, start : stop : self.factor] for start in range(self.factor))
        return sum(others, first) / self.factor


def downsampling_factor(samples: int, most_steps: int) -> int:
    """The least factor that leaves at most `most_steps` of the samples."""
    return samples // (most_steps + 1) + 1
