"""A temporal convolutional network, which labels every frame of a signal of any length.

Each layer reads a fixed number of its inputs before and after a step, and zeros beyond the
signal's ends. So overlapping blocks give the same frames as the whole signal, and a device needs
only a ring of each layer's last inputs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch
from torch import nn
from torch.nn import functional

from har_dl.models.checks import require_count, require_positive, require_share
from har_dl.models.fitting.muon import Muon
from har_dl.models.networks.base import Network, Recipe
from har_dl.models.networks.streaming_frontend import StreamingFrontEnd

FRAMES_PER_S = 6.25


class TimeConvolution(nn.Module):
    """A convolution, batch norm and ReLU on (batch, channels, 1, steps).

    Output k stands for the inputs from k * stride up to (k + 1) * stride. It also reads `before`
    inputs before those, and `after` after them. Two dimensions train faster on a CPU than one.
    """

    def __init__(
        self, inputs: int, outputs: int, taps: int, stride: int, dilation: int, after: int
    ) -> None:
        super().__init__()
        self.before, self.after = (taps - 1) * dilation + 1 - stride - after, after
        self.convolution = nn.Conv2d(
            inputs, outputs, (1, taps), (1, stride), (0, after), (1, dilation), bias=False
        )
        self.norm = nn.BatchNorm2d(outputs)

    def forward(self, steps: torch.Tensor) -> torch.Tensor:
        if self.before > self.after:
            steps = functional.pad(steps, (self.before - self.after, 0))
        return functional.relu(self.norm(self.convolution(steps)), inplace=True)


class ResidualBlock(nn.Module):
    """Three taps, `dilation` frames apart, and a layer across channels, added to the input."""

    def __init__(self, width: int, dilation: int, after: int, dropout: float) -> None:
        super().__init__()
        self.along_time = TimeConvolution(width, width, 3, 1, dilation, after)
        self.dropout = nn.Dropout2d(dropout)
        self.across_channels = nn.Conv2d(width, width, 1)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return frames + self.across_channels(self.dropout(self.along_time(frames)))


class TCNNetwork(Network):
    """(batch, channels, samples) in physical units to (batch, classes + 1, frames).

    The outputs are a logit for each class, and the log of the repetitions a second. Frame k stands
    for the samples from k * `frame_samples` up to (k + 1) * `frame_samples`; samples that fill no
    frame give none. It depends on `samples_before` samples before its own, and `samples_after`
    after them.

    Args:
        classes: The names of the classes, background included.
        sensors: The names of the sensors, in the order of their channels.
        rate_hz: The rate of the signal.
        width: The channels of each block.
        blocks: The residual blocks. Each doubles the time that a frame sees: seven see 40 s.
        delay_s: The most that a frame looks ahead of its end. None looks as far ahead as back.
        dropout: The share of each block's channels that is dropped in training.
        frames: False for one logit for each class and window, (batch, classes): the frames' mean.
    """

    recipe = Recipe(lr=8e-3, weight_decay=0.05, rotate_deg=30.0, stretch=0.3, gain=0.2)
    default_optimizer = Muon
    suits_bfloat16 = True
    not_settings = ("frames",)

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        rate_hz: float,
        width: int = 48,
        blocks: int = 7,
        delay_s: float | None = None,
        dropout: float = 0.1,
        frames: bool = True,
    ) -> None:
        super().__init__(
            classes=classes,
            sensors=sensors,
            rate_hz=rate_hz,
            width=width,
            blocks=blocks,
            delay_s=delay_s,
            dropout=dropout,
            frames=frames,
        )
        require_count(width=width, blocks=blocks)
        require_share(dropout=dropout)
        if delay_s is not None:
            require_positive(delay_s=delay_s, or_else=[0])
        self.front = StreamingFrontEnd(sensors, rate_hz)
        step, self.samples_after = 1, 0
        self.samples_before = self.front.samples_before
        most_after = math.inf if delay_s is None else delay_s * rate_hz

        def look_ahead(wanted: int) -> int:
            """The steps, of those wanted, that the layers so far have left of the delay."""
            return int(min(wanted, (most_after - self.samples_after) / step))

        def add_context(layer: TimeConvolution) -> None:
            self.samples_before += layer.before * step
            self.samples_after += layer.after * step

        self.stem, self.blocks = nn.Sequential(), nn.Sequential()
        widths = (self.front.channels, (width + 1) // 2, width, width)
        for inputs, outputs, stride in zip(widths, widths[1:], _strides(rate_hz), strict=False):
            layer = TimeConvolution(inputs, outputs, 3 * stride, stride, 1, look_ahead(stride))
            self.stem.append(layer)
            add_context(layer)
            step *= stride
        for dilation in (2**number for number in range(blocks)):
            # One tap stays on the frame itself, so a block looks a whole dilation ahead or none.
            after = dilation if look_ahead(dilation) == dilation else 0
            block = ResidualBlock(width, dilation, after, dropout)
            self.blocks.append(block)
            add_context(block.along_time)
        self.head = nn.Conv2d(width, len(classes) + 1, 1)
        self.frame_samples = step if frames else None

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        steps = self.front(signal).unsqueeze(2)
        if self.training:
            steps = steps.contiguous(memory_format=torch.channels_last)
        # An index, as `squeeze` would put a branch into the graph, for which C has no code.
        outputs = self.head(self.blocks(self.stem(steps)))[:, :, 0]
        return outputs if self.frame_samples else outputs[:, :-1].mean(dim=2)


def frame_samples_at(rate_hz: float) -> int:
    """The samples of a frame, for any network."""
    return math.prod(_strides(rate_hz))


def _strides(rate_hz: float) -> tuple[int, int, int]:
    """Those of the stem's three layers, which lead to about `FRAMES_PER_S`."""
    samples = rate_hz / FRAMES_PER_S
    return max(1, round(samples / 4)), 2 if samples >= 3 else 1, 2 if samples >= 1.5 else 1


NETWORK = TCNNetwork
