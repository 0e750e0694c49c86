"""Layers that several networks share."""

from __future__ import annotations

import torch
from torch import nn


def convolution_block(
    inputs: int, outputs: int, kernel_size: int, stride: int = 1, dilation: int = 1
) -> nn.Sequential:
    """A padded convolution along time, batch norm and ReLU."""
    padding = dilation * (kernel_size // 2)
    return nn.Sequential(
        nn.Conv1d(inputs, outputs, kernel_size, stride, padding, dilation, bias=False),
        nn.BatchNorm1d(outputs),
        nn.ReLU(inplace=True),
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
