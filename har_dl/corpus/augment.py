"""Random crops, stretches, turns, flips and gains, each a few array operations for a batch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from har_dl.core.errors import HarError
from har_dl.core.recording import Ints
from har_dl.core.sensors import VECTOR_KINDS, Kind, channel_slices, devices_of, of_kind, on_device
from har_dl.corpus.flips import ALL_FLIPS, Flip, channel_signs, safe_flips
from har_dl.corpus.windows import Windows

AUTO = "auto"
_AUTO_SHARE = 0.3


@dataclass(frozen=True)
class Augmentation:
    """The most that a crop is turned, and stretched in time.

    `flip` is the share of crops whose axes get one of `flips`, as on the other side of the body or
    with the phone the other way up. Under 1, the way that it was recorded stays the likeliest.
    With "auto", `for_windows` takes the flips that leave the classes apart.
    `gain` scales the motion about a crop's mean by up to e^gain either way, as a livelier or a
    gentler person would. Each device is turned and flipped on its own.
    """

    rotate_deg: float = 20.0
    stretch: float = 0.15
    flip: float | str = 0.0
    gain: float = 0.0
    flips: tuple[Flip, ...] = ALL_FLIPS

    def __post_init__(self) -> None:
        for key, most in (("rotate_deg", 180), ("stretch", 0.9), ("gain", 1)):
            if not 0 <= (value := getattr(self, key)) <= most:
                raise HarError(f"model.{key}={value} must be from 0 to {most}.")
        if self.flip != AUTO and (isinstance(self.flip, str) or not 0 <= self.flip <= 1):
            raise HarError(f"data.flip={self.flip} must be {AUTO}, or a share from 0 to 1.")

    def for_windows(self, train: Windows) -> Augmentation:
        """The same, with `flip="auto"` decided on these training windows."""
        if self.flip != AUTO:
            return self
        return replace(self, flip=_AUTO_SHARE, flips=safe_flips(train).flips)

    def decisions(self, train: Windows) -> list[str]:
        """What `for_windows` decides, in words."""
        has_axes = of_kind(train.corpus.sensors, *VECTOR_KINDS)
        return [str(safe_flips(train))] if self.flip == AUTO and has_axes else []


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
        whole = (here == in_all)[windows.segments] | windows.centred
        self._first = np.where(whole, bounds[windows.segments, 0], self._starts)
        self._last = np.where(whole, bounds[windows.segments, 1], self._starts + windows.size) - 1
        # A centred window keeps only its centre in the segment, and reads any of its piece.
        self._piece = windows.piece_bounds - [[0], [1]] if windows.centred else None
        self._vary = Variation(windows.corpus.sensors, augmentation.for_windows(windows))

    def __call__(self, which: Ints, rng: np.random.Generator) -> torch.Tensor:
        """(len(which), channels, samples) float32."""
        return self._vary(self._stretch_crops(which, rng), rng)

    def _stretch_crops(self, which: Ints, rng: np.random.Generator) -> torch.Tensor:
        size, hop, most = self._windows.size, self._windows.hop, self._augmentation.stretch
        first, last = self._first[which], self._last[which]
        length = (size - 1) * rng.uniform(1 - most, 1 + most, len(which))
        centre = self._starts[which] + (size - 1) / 2 + rng.uniform(-hop / 2, hop / 2, len(which))
        if self._piece is None:
            length = np.minimum(length, last - first)
            start = (centre - length / 2).clip(first, last - length)
        else:
            # Folded back into a short segment, since clipping would crowd the centres on its ends.
            span = np.maximum(last - first, 1)
            start = last - np.abs((centre - first) % (2 * span) - span) - length / 2
            first, last = self._piece[:, which]
        positions = start[:, None] + length[:, None] * np.linspace(0, 1, size)
        positions = positions.clip(first[:, None], last[:, None])
        left = np.minimum(positions.astype(np.int64), last[:, None] - 1)
        signal = self._windows.corpus.signal
        before, after = (torch.from_numpy(signal.take(rows, axis=0)) for rows in (left, left + 1))
        weight = torch.from_numpy((positions - left).astype(np.float32))
        return torch.lerp(before, after, weight[:, :, None]).transpose(1, 2).contiguous()


class Variation:
    """Turns, flips and scales crops of these sensors, as a decided `augmentation` says."""

    def __init__(self, sensors: Sequence[str], augmentation: Augmentation) -> None:
        self._augmentation = augmentation
        self._slices = channel_slices(sensors)
        vectors = of_kind(sensors, *VECTOR_KINDS)
        self._vectors_by_device = [on_device(vectors, device) for device in devices_of(vectors)]
        self._motion = of_kind(sensors, Kind.ACCELERATION, Kind.ROTATION)
        self._flip_share = float(augmentation.flip)
        self._signs_by_device = [
            channel_signs(augmentation.flips, sensors, device) for device in devices_of(vectors)
        ]

    def __call__(self, crops: torch.Tensor, rng: np.random.Generator) -> torch.Tensor:
        """Changes `crops`, (count, channels, samples) float32, and returns them."""
        count = len(crops)
        for names in self._vectors_by_device if self._augmentation.rotate_deg else ():
            # A device's vector sensors lie side by side.
            channels = crops[:, self._slices[names[0]].start : self._slices[names[-1]].stop]
            turned = self._rotations(count, rng)[:, None] @ channels.unflatten(1, (-1, 3))
            channels.copy_(turned.flatten(1, 2))
        for signs in self._signs_by_device if self._flip_share else ():
            flipped = rng.random((count, 1)) < self._flip_share
            # Three random bits choose evenly among the flips, of which there are 1, 2, 4 or 8.
            chosen = rng.integers(2, size=(count, 3)) @ (4, 2, 1) % len(signs)
            crops *= torch.from_numpy(np.where(flipped, signs[chosen], 1))[:, :, None]
        if most := self._augmentation.gain:
            gains = np.exp(rng.uniform(-most, most, (count, 1, 1))).astype(np.float32)
            for name in self._motion:
                motion = crops[:, self._slices[name]]
                mean = motion.mean(dim=2, keepdim=True)
                motion.sub_(mean).mul_(torch.from_numpy(gains)).add_(mean)
        return crops

    def _rotations(self, count: int, rng: np.random.Generator) -> torch.Tensor:
        axes = rng.normal(size=(count, 3))
        angles = rng.uniform(0, np.radians(self._augmentation.rotate_deg), (count, 1))
        turns = Rotation.from_rotvec(axes / np.linalg.norm(axes, axis=1, keepdims=True) * angles)
        return torch.from_numpy(turns.as_matrix().astype(np.float32))
