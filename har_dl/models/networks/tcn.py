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

from har_dl.core.sensors import VECTOR_KINDS, Kind, Sensor, channel_slices
from har_dl.models.checks import require_count, require_positive, require_share
from har_dl.models.networks.base import Network

FRAMES_PER_S = 6.25
FINE_SCALE = {Kind.ACCELERATION: 0.1, Kind.ROTATION: 0.02}
_MEAN_S = 1.0
_PRESSURE_LAG_S = 2.0
_LEAST_DEVIATION = 1e-5


class StreamingFrontEnd(nn.Module):
    """(batch, channels, samples) in physical units to (batch, `channels`, samples), standardised.

    It reads the last `samples_before` samples, and none ahead. The first sample stands in for
    those before it. Each sensor gives, in this order:

    - its own channels; for pressure, whose level is the weather's, the change over two seconds;
    - for acceleration and rotation, sign(d) log(1 + |d|), where d is the difference from the last
      second's mean in units of `FINE_SCALE`: the slight sway that tells standing from sitting;
    - for a vector, its length.
    """

    mean: torch.Tensor
    deviation: torch.Tensor

    def __init__(self, sensors: Sequence[str], rate_hz: float) -> None:
        super().__init__()
        self._sensors = [(Sensor.named(n).kind, at) for n, at in channel_slices(sensors).items()]
        self.mean_samples = max(2, round(_MEAN_S * rate_hz))
        self.pressure_lag = max(1, round(_PRESSURE_LAG_S * rate_hz))
        kinds = [kind for kind, _ in self._sensors]
        self.samples_before = self.pressure_lag if Kind.PRESSURE in kinds else self.mean_samples - 1
        widths = [7 if kind in FINE_SCALE else 4 if kind in VECTOR_KINDS else 1 for kind in kinds]
        self.channels = sum(widths)
        self._any_unit = torch.tensor(
            [kind in (Kind.MAGNETIC_FIELD, Kind.OTHER) for kind in kinds]
        ).repeat_interleave(torch.tensor(widths))
        self.register_buffer("mean", torch.zeros(self.channels, 1))
        self.register_buffer("deviation", torch.ones(self.channels, 1))

    def _features(self, signal: torch.Tensor) -> torch.Tensor:
        parts = []
        for kind, columns in self._sensors:
            values = signal[:, columns]
            if kind is Kind.PRESSURE:
                earlier = functional.pad(values, (self.pressure_lag, 0), "replicate")
                values = values - earlier[:, :, : -self.pressure_lag]
            parts.append(values)
            if kind in FINE_SCALE:
                padded = functional.pad(values, (self.mean_samples - 1, 0), "replicate")
                box = values.new_full((3, 1, self.mean_samples), 1 / self.mean_samples)
                sway = (values - functional.conv1d(padded, box, groups=3)) / FINE_SCALE[kind]
                parts.append(torch.sign(sway) * torch.log(sway.abs() + 1))
            if kind in VECTOR_KINDS:
                parts.append((values * values).sum(dim=1, keepdim=True).sqrt())
        return torch.cat(parts, dim=1)

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        # Under mixed precision, 16 bits would round the sway away.
        with torch.autocast(signal.device.type, enabled=False):
            return (self._features(signal) - self.mean) / self.deviation

    def fit(self, crops: torch.Tensor) -> None:
        """Take each channel's mean and deviation from (crops, channels, samples) of training."""
        deviation, mean = torch.std_mean(self._features(crops).double(), dim=(0, 2))
        # A channel in a unit of its own, such as volts or teslas, may be tiny and yet vary.
        least = _LEAST_DEVIATION * torch.where(self._any_unit, mean.abs(), 1.0)
        self.mean.copy_(mean[:, None])
        self.deviation.copy_(torch.where(deviation > least, deviation, 1.0)[:, None])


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
        blocks: The residual blocks. Each doubles the time that a frame sees: six see 20 s.
        delay_s: The most that a frame looks ahead of its end. None looks as far ahead as back.
        dropout: The share of each block's channels that is dropped in training.
    """

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        rate_hz: float,
        width: int = 48,
        blocks: int = 6,
        delay_s: float | None = None,
        dropout: float = 0.1,
    ) -> None:
        super().__init__(
            classes=classes,
            sensors=sensors,
            rate_hz=rate_hz,
            width=width,
            blocks=blocks,
            delay_s=delay_s,
            dropout=dropout,
        )
        require_count(width=width, blocks=blocks)
        require_share(dropout=dropout)
        if delay_s is not None:
            require_positive(delay_s=delay_s, or_else=[0])
        self.front = StreamingFrontEnd(sensors, rate_hz)
        self.frame_samples, self.samples_after = 1, 0
        self.samples_before = self.front.samples_before
        most_after = math.inf if delay_s is None else delay_s * rate_hz

        def look_ahead(wanted: int) -> int:
            """The steps, of those wanted, that the layers so far have left of the delay."""
            return int(min(wanted, (most_after - self.samples_after) / self.frame_samples))

        def add_context(layer: TimeConvolution) -> None:
            self.samples_before += layer.before * self.frame_samples
            self.samples_after += layer.after * self.frame_samples

        self.stem, self.blocks = nn.Sequential(), nn.Sequential()
        widths = (self.front.channels, (width + 1) // 2, width, width)
        for inputs, outputs, stride in zip(widths, widths[1:], _strides(rate_hz), strict=False):
            layer = TimeConvolution(inputs, outputs, 3 * stride, stride, 1, look_ahead(stride))
            self.stem.append(layer)
            add_context(layer)
            self.frame_samples *= stride
        for dilation in (2**number for number in range(blocks)):
            # One tap stays on the frame itself, so a block looks a whole dilation ahead or none.
            after = dilation if look_ahead(dilation) == dilation else 0
            block = ResidualBlock(width, dilation, after, dropout)
            self.blocks.append(block)
            add_context(block.along_time)
        self.head = nn.Conv2d(width, len(classes) + 1, 1)

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        steps = self.front(signal).unsqueeze(2)
        if self.training:
            steps = steps.contiguous(memory_format=torch.channels_last)
        # Unlike `squeeze`, an index puts no branch into the ONNX graph, for which C has no code.
        return self.head(self.blocks(self.stem(steps)))[:, :, 0]


def _strides(rate_hz: float) -> tuple[int, int, int]:
    """Those of the stem's three layers, which lead to about `FRAMES_PER_S`."""
    samples = rate_hz / FRAMES_PER_S
    return max(1, round(samples / 4)), 2 if samples >= 3 else 1, 2 if samples >= 1.5 else 1


NETWORK = TCNNetwork
