"""The first layer of a network that labels frames: standard scores that need no later sample."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import nn
from torch.nn import functional

from har_dl.core.sensors import VECTOR_KINDS, Kind, Sensor, channel_slices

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
