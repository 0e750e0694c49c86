"""Which mirrors and half turns of a device leave the classes apart, judged from training windows.

Flipping axes teaches a model the other pocket, but it also makes a left turn of a right one.
Each statistic here either keeps its value under a flip or changes its sign, and of the second
kind a model that trains on flips can use only the size. Two classes are opposites if that leaves
them close, and far closer than they were. A flip is safe if it changes the sign of no statistic
that tells opposites apart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.ndimage import uniform_filter1d

from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.core.sensors import (
    VECTOR_KINDS,
    Kind,
    Sensor,
    channel_names,
    channel_slices,
    devices_of,
    listed,
    of_kind,
    on_device,
)
from har_dl.core.terminal import first_few
from har_dl.corpus.windows import Windows

Flip = tuple[int, ...]
"""The sign that each of a device's three axes gets."""

ALL_FLIPS: tuple[Flip, ...] = tuple(product((-1, 1), repeat=3))
NO_FLIP: Flip = (1, 1, 1)

_WINDOWS_PER_CLASS = 64
_SMOOTHING_S = (0.04, 0.12, 0.36)
# Motion under this, in the units of `_in_common_units`, is noise, and its shape says nothing.
_NOISE = 0.01
# A statistic differs by about this much between two takes, which a single take cannot show.
_LEAST_SPREAD = 0.2
# Separations are differences of two classes' means, in standard deviations. For a pair that is as
# far apart as in the first row, the second has the least that flips may leave of it. Stairs up and
# down, which wind opposite ways, keep 0.7 to 1.2 of about 2, and are better learnt with flips.
_SEPARATIONS = (0.8, 1.45, 2.5, 7.5)
_LEAST_KEPT = (0.36, 0.65, 0.65, 3.0)
# The statistics that tell opposites apart have this share of their best one's separation.
_TELLING_SHARE = 0.7


@dataclass(frozen=True)
class SafeFlips:
    """`flips` may be used, and include NO_FLIP. Others would merge one of the `opposites`."""

    flips: tuple[Flip, ...] = ALL_FLIPS
    opposites: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        if not self.opposites:
            return "No classes differ mainly in direction, so training also flips the axes."
        pairs = first_few([f"'{first}' and '{second}'" for first, second in self.opposites])
        names = [_name_of(flip) for flip in reversed(self.flips) if flip != NO_FLIP]
        used = f"flips axes only by {listed(names, 'or')}" if names else "flips no axes"
        return f"Some classes differ mainly in direction ({pairs}), so training {used}."


def _name_of(flip: Flip) -> str:
    reversed_axes = [axis for axis, sign in zip("xyz", flip, strict=True) if sign < 0]
    if len(reversed_axes) == 2:
        return f"a half turn about {'xyz'[flip.index(1)]}"
    return f"mirroring {reversed_axes[0] if len(reversed_axes) == 1 else 'all three'}"


def channel_signs(flips: Sequence[Flip], sensors: Sequence[str], device: str) -> Floats:
    """(flips, channels): what each channel is multiplied by when this device is flipped.

    A mirror reverses rotation about the two axes that lie in it. The magnetic field is flipped as
    gravity is: it dips at the same angle for either side.
    """
    axes = np.array(flips, np.float32)
    signs = np.ones((len(axes), len(channel_names(sensors))), np.float32)
    for name in on_device(of_kind(sensors, *VECTOR_KINDS), device):
        is_rotation = Sensor.named(name).kind is Kind.ROTATION
        handedness = axes.prod(axis=1, keepdims=True) if is_rotation else 1
        signs[:, channel_slices(sensors)[name]] = axes * handedness
    return signs


def safe_flips(train: Windows) -> SafeFlips:
    """The flips that keep every two classes apart, whichever device they are applied to."""
    sensors, rate_hz = train.corpus.sensors, train.corpus.rate_hz
    devices = devices_of(of_kind(sensors, *VECTOR_KINDS))
    present = np.unique(train.labels)
    if not devices or len(present) < 2:
        return SafeFlips()
    by_class = []
    for label in present:
        rows = np.flatnonzero(train.labels == label)
        sample = train.take(rows[:: math.ceil(len(rows) / _WINDOWS_PER_CLASS)])
        by_class.append(_statistics(sample.signal(), sensors, rate_hz))
    as_recorded = _separations(by_class)
    by_size = np.minimum(_separations([np.abs(each) for each in by_class]), as_recorded)
    changes_sign = _sign_changes(sensors, devices, rate_hz)
    best = as_recorded.max(axis=1)
    kept = np.where(changes_sign.any(axis=0), by_size, as_recorded).max(axis=1)
    merged = np.flatnonzero(kept < np.interp(best, _SEPARATIONS, _LEAST_KEPT, left=0))
    telling = (as_recorded[merged] > _TELLING_SHARE * best[merged, None]).any(axis=0)
    pairs = list(combinations([train.classes[label] for label in present], 2))
    return SafeFlips(
        tuple(f for f, row in zip(ALL_FLIPS, changes_sign, strict=True) if not row[telling].any()),
        tuple(pairs[each] for each in merged[np.argsort(-best[merged])]),
    )


def _separations(by_class: Sequence[Floats]) -> Floats:
    """(pairs of classes, statistics), from a table (windows, statistics) for each class."""
    means = np.array([each.mean(axis=0) for each in by_class])
    variances = np.array([each.var(axis=0) for each in by_class]) + _LEAST_SPREAD**2
    first, second = np.triu_indices(len(by_class), 1)
    return np.abs(means[first] - means[second]) / np.sqrt(
        (variances[first] + variances[second]) / 2
    )


def _sign_changes(sensors: Sequence[str], devices: Sequence[str], rate_hz: float) -> np.ndarray:
    """(flips, statistics): whether the flip, of any one device, changes the statistic's sign."""
    signs = np.concatenate([channel_signs(ALL_FLIPS, sensors, device) for device in devices])
    probe = np.random.default_rng(0).normal(size=(signs.shape[1], 32)).astype(np.float32)
    values = _statistics(signs[:, :, None] * probe, sensors, rate_hz)
    unflipped = values[ALL_FLIPS.index(NO_FLIP)]
    return (values * unflipped < 0).reshape(len(devices), len(ALL_FLIPS), -1).any(axis=0)


def _statistics(signal: Floats, sensors: Sequence[str], rate_hz: float) -> Floats:
    """(windows, statistics), each of which a flip leaves as it is, or negates.

    They are each channel's mean, and at each smoothing the strength, skewness and correlations of
    the channels and their slopes. Skewness tells a push from a pull, and the correlation of one
    axis with another's slope tells which way a circle goes.
    """
    channels = _in_common_units(signal, sensors)
    mean = channels.mean(axis=2, keepdims=True)
    columns = [mean[:, :, 0]]
    upper = np.triu_indices(2 * channels.shape[1], 1)
    for seconds in _SMOOTHING_S:
        width = max(1, round(seconds * rate_hz))
        level = uniform_filter1d(channels - mean, width, axis=2)
        both = np.concatenate([level, np.gradient(level, axis=2) * width], axis=1)
        strength = np.sqrt((both * both).mean(axis=2, keepdims=True)) + _NOISE
        both /= strength
        correlations = both @ both.transpose(0, 2, 1) / both.shape[2]
        skewness = (both * both * both).mean(axis=2)
        columns += [np.log(strength[:, :, 0]) / 2, np.tanh(skewness), correlations[:, *upper]]
    return np.concatenate(columns, axis=1)


def _in_common_units(signal: Floats, sensors: Sequence[str]) -> Floats:
    """The vector channels in g, rad/s and field strengths, then two kinds that need no axes.

    Those are each vector's part along gravity, and how acceleration swirls about gravity. They
    show a direction however the device is held.
    """
    slices, channels, up = channel_slices(sensors), [], {}
    for name in of_kind(sensors, *VECTOR_KINDS):
        sensor, vector = Sensor.named(name), signal[:, slices[name]]
        mean = vector.mean(axis=2, keepdims=True)
        length = np.linalg.norm(mean, axis=1, keepdims=True) + np.finfo(np.float32).tiny
        if sensor.kind is Kind.ACCELERATION:
            up[sensor.device] = mean / length
            motion = (vector - mean) / GRAVITY_MS2
            swirl = np.cross(motion, motion.cumsum(axis=2), axis=1)
            swirl = (swirl * up[sensor.device]).sum(axis=1, keepdims=True)
            channels.append(swirl / (np.abs(swirl).mean(axis=2, keepdims=True) + _NOISE))
        unit = {Kind.ACCELERATION: GRAVITY_MS2, Kind.ROTATION: 0.5}.get(sensor.kind, length)
        channels.append(vector / unit)
        if sensor.device in up:
            channels.append((channels[-1] * up[sensor.device]).sum(axis=1, keepdims=True))
    return np.concatenate(channels, axis=1)
