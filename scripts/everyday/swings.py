"""Generated repetitions of an exercise: steady like a gait, but no way of getting about."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from har_dl.core.recording import GRAVITY_MS2, Floats

_UP = np.array([0.0, 0.0, 1.0])
_JUMPING_SHARE = 0.2


def generated_swings(count: int, rows: int, rate_hz: float, rng: np.random.Generator) -> Floats:
    """(count, rows, 3) in m/s^2, from a device on a limb that turns while the body shifts.

    Most take 1.3 to 5 s a cycle, which is slower than a stride. The others are quick and wide,
    with two jumps a cycle. The turn, the shift and a twist each follow a wave of their own shape.
    """

    def each(low: float | Floats, high: float | Floats) -> Floats:
        return rng.uniform(low, high, (count, 1))

    def drift(seconds: float, axes: int = 1) -> Floats:
        noise = gaussian_filter1d(rng.normal(size=(count, rows, axes)), seconds * rate_hz, axis=1)
        return noise / noise.std()

    def wave(phase: Floats) -> Floats:
        """From -1 to 1, with rests at the ends, and one way quicker than the other."""
        rest = each(0.2, 2.2) * np.where(jumps, 0.4, 1)
        shape = np.tanh(rest * np.sin(phase + each(-0.4, 0.4) * np.sin(phase))) / np.tanh(rest)
        return (shape * (1 + 0.05 * drift(1.0)[:, :, 0]))[:, :, None]

    def direction(upward: float | Floats = 0.0) -> Floats:
        vectors = rng.normal(size=(count, 3)) + upward * _UP
        return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True))[:, None]

    jumps = each(0, 1) < _JUMPING_SHARE
    period_s = np.exp(np.where(jumps, each(np.log(0.8), np.log(1.5)), each(np.log(1.3), np.log(5))))
    pace = (1 + each(0, 0.12) * drift(0.7)[:, :, 0]) / period_s / rate_hz
    phase = 2 * np.pi * (each(0, 1) + pace.cumsum(axis=1))

    half_turn = np.radians(np.where(jumps, each(45, 90), 85 * each(0, 1) ** 1.5))[:, None]
    turn = half_turn * wave(phase) * direction()
    twist = half_turn * each(0, 0.6)[:, None] * wave(phase + each(-1, 1)) * direction()
    turn, twist = (Rotation.from_rotvec(angles.reshape(-1, 3)) for angles in (turn, twist))
    limb_m = np.repeat(each(0.05, 0.65) * direction(-1.0)[:, 0], rows, axis=0)
    shift_m = np.where(jumps, each(0.01, 0.06), 0.4 * each(0, 1))[:, None] * direction(
        2.0 + 4 * jumps
    )
    shift_m = shift_m * wave(np.where(jumps, 2, 1) * phase + each(-0.6, 0.6))
    position_m = turn.apply(limb_m).reshape(count, rows, 3) + shift_m
    force = np.gradient(np.gradient(position_m, axis=1), axis=1) * rate_hz**2 + GRAVITY_MS2 * _UP

    # A foot lands, or a weight is put down, once or twice a cycle. The limb rings for a moment.
    beats = np.where(jumps | (each(0, 1) < 0.4), 2, 1) * phase / (2 * np.pi) + each(0, 1)
    knocks = np.diff(np.floor(beats), prepend=np.floor(beats[:, :1])) * rng.uniform(
        0.5, 1, (count, rows)
    )
    knocks *= (jumps | (each(0, 1) < 0.3)) * np.exp(each(0, 2.3)) / np.where(jumps, 1, 2)
    force += lfilter([1], [1, -1.0, 0.55], knocks)[:, :, None] * direction(1.5)
    accel = (turn * twist).inv().apply(force.reshape(-1, 3)).reshape(count, rows, 3)
    for seconds, most_ms2 in ((0.012, 1.0), (0.03, 0.8), (0.08, 0.8), (0.3, 0.6)):
        accel += most_ms2 * each(0.1, 1)[:, None] ** 2 * drift(seconds, 3)
    return accel.astype(np.float32)
