"""The first layer of every model of the raw signal: from physical units to standard scores."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import nn

from har_dl.data.windows import Windows
from har_dl.recording import CHANNELS, GRAVITY_MS2

FINE_SCALE = {"accel": 0.02 * GRAVITY_MS2, "gyro": 0.02}
_STATISTICS_WINDOWS = 4096


class FrontEnd(nn.Module):
    """(batch, channels, samples) in, (batch, `channels`, samples) out.

    Fine-motion channels are asinh((x - window mean) / scale) of each vector sensor: they show
    the slight sway that tells standing from sitting. Upright channels are each vector's part
    along the window's gravity and the size of the rest, which stay the same however the phone
    is turned. Pressure enters only relative to its window, since its level is the weather's.
    """

    mean: torch.Tensor
    deviation: torch.Tensor
    fine_scale: torch.Tensor

    def __init__(self, sensors: Sequence[str], fine_motion: bool, upright: bool) -> None:
        super().__init__()
        scales = [
            FINE_SCALE[name] for name in sensors if name in FINE_SCALE for _ in CHANNELS[name]
        ]
        self._vectors = len(scales)
        self._pressure = "pressure" in sensors
        self._fine_motion = fine_motion and bool(scales)
        self._upright = upright and "accel" in sensors
        self.channels = self._vectors * (1 + self._fine_motion) + self._pressure
        self.channels += 2 * self._upright * (self._vectors // 3)
        self.register_buffer("fine_scale", torch.tensor(scales)[:, None])
        self.register_buffer("mean", torch.zeros(self.channels, 1))
        self.register_buffer("deviation", torch.ones(self.channels, 1))

    def _expanded(self, signal: torch.Tensor) -> torch.Tensor:
        vectors = signal[:, : self._vectors] if self._pressure else signal
        parts = [vectors] if self._vectors else []
        if self._fine_motion:
            parts.append(_asinh(_centred(vectors) / self.fine_scale))
        if self._upright:
            parts += _along_and_across_gravity(vectors.split(3, dim=1))
        if self._pressure:
            # Taking off the first sample is exact; a float32 mean of values near 1000 is not.
            pressure = signal[:, self._vectors :]
            parts.append(_centred(pressure - pressure[:, :, :1]))
        return torch.cat(parts, dim=1) if len(parts) > 1 else parts[0]

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return (self._expanded(signal) - self.mean) / self.deviation

    def fit(self, train: Windows) -> None:
        """Take each channel's mean and deviation from training windows spread over the set."""
        sample = train.take(slice(None, None, -(-len(train) // _STATISTICS_WINDOWS)))
        moments = torch.zeros(2, self.channels, dtype=torch.float64)
        for batch in sample.batches(128):
            values = self._expanded(torch.from_numpy(batch.signal())).double()
            moments += torch.stack([values.sum((0, 2)), values.square().sum((0, 2))])
        mean, square = moments / (len(sample) * train.size)
        deviation = (square - mean**2).clamp(min=0).sqrt()
        self.mean.copy_(mean[:, None])
        self.deviation.copy_(torch.where(deviation > 1e-5, deviation, 1.0)[:, None])


def _centred(values: torch.Tensor) -> torch.Tensor:
    return values - values.mean(dim=2, keepdim=True)


def _along_and_across_gravity(vectors: Sequence[torch.Tensor]) -> list[torch.Tensor]:
    gravity = vectors[0].mean(dim=2, keepdim=True)
    up = gravity / _length(gravity)
    parts = []
    for vector in vectors:
        along = (vector * up).sum(dim=1, keepdim=True)
        parts += [along, _length(vector - along * up)]
    return parts


def _length(vectors: torch.Tensor) -> torch.Tensor:
    """Never quite 0, so that it can divide."""
    return torch.sqrt((vectors * vectors).sum(dim=1, keepdim=True) + 1e-4)


def _asinh(values: torch.Tensor) -> torch.Tensor:
    """Spelt out, since that exports to ONNX and runs several times faster than torch.asinh."""
    return torch.sign(values) * torch.log(values.abs() + torch.sqrt(values * values + 1))
