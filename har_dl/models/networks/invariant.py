"""The network of the ready-made model: it reads acceleration the same way however it is turned."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.sensors import channel_slices, main_accelerometer
from har_dl.models.networks.base import Network, arguments_in
from har_dl.models.networks.frontend import FrontEnd, safe_norm
from har_dl.models.networks.layers import Downsample, convolution_block

RATE_HZ = 25.0
"""The rate that the convolutions of the ready-made model see, after `downsample`."""
_CHANNELS = 9
_NOISE_MS2 = 0.3


class InvariantNetwork(Network):
    """A small residual network on `invariant_channels` of the first accelerometer.

    Args:
        classes: The names of the classes.
        sensors: The names of the sensors, in the order of their channels.
        widths: The channels of each strided block. Each halves the number of samples.
        dilations: One for each residual block.
        embedding: The channels that are averaged over time.
        downsample: How many samples are averaged into one first.
        dropout: The share of the last layer's inputs that is dropped in training.
        axes: Whether it also reads every sensor's own axes, which show how a device is held.
    """

    def __init__(
        self,
        classes: Sequence[str],
        sensors: Sequence[str],
        widths: Sequence[int] = (32, 48, 64),
        dilations: Sequence[int] = (1, 2),
        embedding: int = 96,
        downsample: int = 2,
        dropout: float = 0.1,
        axes: bool = False,
    ) -> None:
        super().__init__(**arguments_in(locals()))
        if not (accel := main_accelerometer(sensors)):
            raise HarError("This network needs an accelerometer in data.sensors.")
        self._accel = channel_slices(sensors)[accel]
        self.downsample = Downsample(downsample)
        self.front = FrontEnd(sensors, fine_motion=True, upright=False) if axes else None
        sizes = pairwise([_CHANNELS + (self.front.channels if self.front else 0), *widths])
        width = widths[-1]
        self.strided = nn.ModuleList(convolution_block(*each, 5, 2) for each in sizes)
        self.residual = nn.ModuleList(convolution_block(width, width, 3, 1, d) for d in dilations)
        self.wide = convolution_block(width, embedding, 1)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(embedding, len(classes)))

    def layers(self, signal: torch.Tensor) -> list[torch.Tensor]:
        """The output of each block, (batch, channels, steps)."""
        signal = self.downsample(signal)
        values = invariant_channels(signal[:, self._accel])
        if self.front:
            values = torch.cat([values, self.front(signal)[:, :, 1:]], dim=1)
        outputs = [values]
        for block in self.strided:
            outputs.append(block(outputs[-1]))
        for block in self.residual:
            outputs.append(outputs[-1] + block(outputs[-1]))
        return [*outputs[1:], self.wide(outputs[-1])]

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return self.head(self.layers(signal)[-1].mean(dim=2))


def invariant_channels(accel: torch.Tensor) -> torch.Tensor:
    """(batch, 3, samples) in m/s^2 to (batch, 9, samples - 1), unchanged by any turn or mirror.

    Up is where the window's mean points. In a gait the body speeds up and slows down in step with
    its rise and fall, so the level directions that go with the vertical motion, and with its
    change, stand in for "forward". Seven channels show the shape of the motion, divided by its
    strength, and two show that strength.
    """
    gravity = accel.mean(dim=2, keepdim=True)
    up = gravity / safe_norm(gravity)
    change = accel[:, :, 1:] - accel[:, :, :-1]
    motion = accel[:, :, 1:] - gravity
    vertical = _dot(motion, up)
    level = motion - vertical * up
    in_phase, ahead = (_direction(level, each) for each in (vertical, _dot(change, up)))
    forward = _dot(level, ahead)
    size, jerk = safe_norm(motion), safe_norm(change)
    shape = [
        vertical,
        forward,
        _dot(level, in_phase),
        safe_norm(level - forward * ahead),
        safe_norm(level),
        safe_norm(accel[:, :, 1:]) - safe_norm(gravity),
        jerk,
    ]
    strength = size.mean(dim=2, keepdim=True) + _NOISE_MS2
    strengths = torch.log(torch.cat([size, jerk], dim=1) + _NOISE_MS2)
    return torch.cat([torch.cat(shape, dim=1) / strength, strengths], dim=1)


def _direction(vectors: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """The unit vector along which `vectors` vary with `values`."""
    covariance = (vectors * values).mean(dim=2, keepdim=True)
    return covariance / safe_norm(covariance)


def _dot(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    return (first * second).sum(dim=1, keepdim=True)


NETWORK = InvariantNetwork
