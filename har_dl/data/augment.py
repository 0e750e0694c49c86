"""Random crops, stretches and rotations, each a few array operations for a whole batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from har_dl.data.windows import Windows
from har_dl.recording import CHANNELS, Ints


@dataclass(frozen=True)
class Augmentation:
    """The most that a crop is turned, and stretched in time."""

    rotate_deg: float = 20.0
    stretch: float = 0.15
    mirror: str | None = None


class Cropper:
    """Draws a crop of the continuous signal near each of the given windows."""

    def __init__(self, windows: Windows, augmentation: Augmentation) -> None:
        self._windows, self._augmentation = windows, augmentation
        self._starts = windows.starts
        bounds = np.array([(each.first, each.stop) for each in windows.corpus.segments])
        here, in_all = (
            np.bincount(segments, minlength=len(bounds))
            for segments in (windows.segments, windows.all_segments)
        )
        # A crop may roam its segment only if no part of that segment is held out.
        whole = (here == in_all)[windows.segments]
        self._first = np.where(whole, bounds[windows.segments, 0], self._starts)
        self._last = np.where(whole, bounds[windows.segments, 1], self._starts + windows.size) - 1
        self._vectors = sum(len(CHANNELS[sensor]) == 3 for sensor in windows.corpus.sensors)

    def __call__(self, which: Ints, rng: np.random.Generator) -> torch.Tensor:
        """(len(which), channels, samples) float32."""
        crops = self._stretched(which, rng)
        if self._vectors and self._augmentation.rotate_deg:
            count, channels = len(which), 3 * self._vectors
            vectors = crops[:, :channels].reshape(count, self._vectors, 3, -1)
            turned = self._rotations(count, rng)[:, None] @ vectors
            crops[:, :channels] = turned.reshape(count, channels, -1)
        if self._augmentation.mirror:
            self._mirror(crops, self._augmentation.mirror, rng)
        return crops

    def _mirror(self, crops: torch.Tensor, axes: str, rng: np.random.Generator) -> None:
        """Reflect half the crops in each axis. Rotation is an axial vector: its other axes flip."""
        flips = (rng.random((len(crops), 3)) < 0.5) & [axis in axes for axis in "xyz"]
        polar = np.where(flips, -1.0, 1.0)
        signs = {"accel": polar, "gyro": polar * polar.prod(axis=1, keepdims=True)}
        sensors = self._windows.corpus.sensors
        factors = np.hstack([signs.get(sensor, np.ones((len(crops), 1))) for sensor in sensors])
        crops *= torch.from_numpy(factors.astype(np.float32))[:, :, None]

    def _stretched(self, which: Ints, rng: np.random.Generator) -> torch.Tensor:
        size, hop, most = self._windows.size, self._windows.hop, self._augmentation.stretch
        first, last = self._first[which], self._last[which]
        length = np.minimum((size - 1) * rng.uniform(1 - most, 1 + most, len(which)), last - first)
        centre = self._starts[which] + (size - 1) / 2 + rng.uniform(-hop / 2, hop / 2, len(which))
        start = (centre - length / 2).clip(first, last - length)
        positions = start[:, None] + length[:, None] * np.linspace(0, 1, size)
        left = np.minimum(positions.astype(np.int64), last[:, None] - 1)
        signal = self._windows.corpus.signal
        before, after = (torch.from_numpy(signal.take(rows, axis=0)) for rows in (left, left + 1))
        weight = torch.from_numpy((positions - left).astype(np.float32))
        return torch.lerp(before, after, weight[:, :, None]).transpose(1, 2).contiguous()

    def _rotations(self, count: int, rng: np.random.Generator) -> torch.Tensor:
        axes = rng.normal(size=(count, 3))
        angles = rng.uniform(0, np.radians(self._augmentation.rotate_deg), (count, 1))
        turns = Rotation.from_rotvec(axes / np.linalg.norm(axes, axis=1, keepdims=True) * angles)
        return torch.from_numpy(turns.as_matrix().astype(np.float32))
