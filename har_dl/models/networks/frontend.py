"""The first layer of every model of the raw signal: from physical units to standard scores."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from har_dl.core.recording import GRAVITY_MS2
from har_dl.core.sensors import (
    VECTOR_KINDS,
    Kind,
    Sensor,
    channel_indices,
    channel_names,
    devices_of,
    of_kind,
    on_device,
)
from har_dl.corpus.windows import Windows
from har_dl.models.compiled.threads import cores_from_torch, side_by_side

FINE_SCALE = {Kind.ACCELERATION: 0.02 * GRAVITY_MS2, Kind.ROTATION: 0.02}
_STATISTICS_WINDOWS = 4096
_LEAST_DEVIATION = 1e-5


class FrontEnd(nn.Module):
    """(batch, channels, samples) in, (batch, `channels`, samples) out.

    Fine-motion channels are asinh((x - window mean) / scale) of acceleration and rotation: they
    show the slight sway that tells standing from sitting. Upright channels are each vector's part
    along its device's gravity and the size of the rest, which stay the same however that device
    is turned. Pressure enters only relative to its window, since its level is the weather's.
    Any other channel is only standardised.

    The channels come out in this order: vectors, fine motion, upright, pressure, others.
    """

    mean: torch.Tensor
    deviation: torch.Tensor
    fine_scale: torch.Tensor

    def __init__(self, sensors: Sequence[str], fine_motion: bool, upright: bool) -> None:
        super().__init__()
        vectors, moving = of_kind(sensors, *VECTOR_KINDS), of_kind(sensors, *FINE_SCALE)
        pressures, others = of_kind(sensors, Kind.PRESSURE), of_kind(sensors, Kind.OTHER)
        scales = [FINE_SCALE[Sensor.named(name).kind] for name in moving for _ in "xyz"]
        self._vectors, self._pressures, self._others = (
            channel_indices(names, sensors) for names in (vectors, pressures, others)
        )
        self._moving = channel_indices(moving, sensors) if fine_motion else []
        # For each device whose gravity is known: its vectors, of which acceleration is the first.
        devices = devices_of(of_kind(sensors, Kind.ACCELERATION)) if upright else ()
        self._upright = [channel_indices(on_device(vectors, each), sensors) for each in devices]
        self._inputs = len(channel_names(sensors))
        self.channels = self._inputs + len(self._moving)
        self.channels += sum(2 * len(columns) // 3 for columns in self._upright)
        self._any_unit = channel_indices(of_kind(vectors, Kind.MAGNETIC_FIELD), vectors)
        self._any_unit += range(self.channels - len(self._others), self.channels)
        self.register_buffer("fine_scale", torch.tensor(scales)[:, None])
        self.register_buffer("mean", torch.zeros(self.channels, 1))
        self.register_buffer("deviation", torch.ones(self.channels, 1))

    def _all_channels(self, signal: torch.Tensor) -> torch.Tensor:
        parts = [self._take(signal, self._vectors)] if self._vectors else []
        if self._moving:
            moving = parts[0] if self._moving == self._vectors else self._take(signal, self._moving)
            parts.append(_asinh(_centred(moving) / self.fine_scale))
        for columns in self._upright:
            vectors = parts[0] if columns == self._vectors else self._take(signal, columns)
            parts += _along_and_across_gravity(vectors.split(3, dim=1))
        if self._pressures:
            # Taking off the first sample is exact; a float32 mean of values near 1000 is not.
            pressure = self._take(signal, self._pressures)
            parts.append(_centred(pressure - pressure[:, :, :1]))
        if self._others:
            parts.append(self._take(signal, self._others))
        return torch.cat(parts, dim=1) if len(parts) > 1 else parts[0]

    def forward(self, signal: torch.Tensor) -> torch.Tensor:
        return (self._all_channels(signal) - self.mean) / self.deviation

    def fit(self, train: Windows) -> None:
        """Take each channel's mean and deviation from training windows spread over the set."""
        sample = train.take(slice(None, None, -(-len(train) // _STATISTICS_WINDOWS)))
        with cores_from_torch():
            sums = side_by_side(self._sums_and_squares, list(sample.batches(128)))
        mean, square = torch.stack(sums).sum(dim=0) / (len(sample) * train.size)
        deviation = (square - mean**2).clamp(min=0).sqrt()
        self.mean.copy_(mean[:, None])
        # A channel in a unit of its own, such as volts or teslas, may be tiny and yet vary.
        least = torch.full_like(mean, _LEAST_DEVIATION)
        least[self._any_unit] *= mean[self._any_unit].abs()
        self.deviation.copy_(torch.where(deviation > least, deviation, 1.0)[:, None])

    def _sums_and_squares(self, windows: Windows) -> torch.Tensor:
        values = self._all_channels(torch.from_numpy(windows.signal())).double()
        return torch.stack([values.sum((0, 2)), values.square().sum((0, 2))])

    def _take(self, signal: torch.Tensor, columns: Sequence[int]) -> torch.Tensor:
        """These rising channels, as slices, which every export of the graph can express."""
        if len(columns) == self._inputs:
            return signal
        runs = np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1)
        parts = [signal[:, int(run[0]) : int(run[-1]) + 1] for run in runs]
        return torch.cat(parts, dim=1) if len(parts) > 1 else parts[0]


def _centred(values: torch.Tensor) -> torch.Tensor:
    return values - values.mean(dim=2, keepdim=True)


def _along_and_across_gravity(vectors: Sequence[torch.Tensor]) -> list[torch.Tensor]:
    gravity = vectors[0].mean(dim=2, keepdim=True)
    up = gravity / safe_norm(gravity)
    parts = []
    for vector in vectors:
        along = (vector * up).sum(dim=1, keepdim=True)
        parts += [along, safe_norm(vector - along * up)]
    return parts


def safe_norm(vectors: torch.Tensor) -> torch.Tensor:
    """Never quite 0, so that it can divide."""
    return torch.sqrt((vectors * vectors).sum(dim=1, keepdim=True) + 1e-4)


def _asinh(values: torch.Tensor) -> torch.Tensor:
    """Spelt out, since that exports to ONNX and runs several times faster than torch.asinh."""
    return torch.sign(values) * torch.log(values.abs() + torch.sqrt(values * values + 1))
