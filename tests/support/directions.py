"""Generated classes that differ only in direction: walks that turn either way, and swipes."""

import numpy as np
from scipy.spatial.transform import Rotation

from har_dl.core.recording import GRAVITY_MS2, Recording, Span
from har_dl.datasets.base import Dataset, Entry

RATE_HZ = 50
SIDES = {"left": 1, "right": -1}


def turning_walk(label, time_s, rng):
    """Acceleration and rotation, with x to the right, y ahead and z up."""
    pace, vigour, wander = np.sin(
        rng.uniform(0.3, 0.8, (3, 1)) * time_s + rng.uniform(0, 7, (3, 1))
    )
    stride = 2 * np.pi * np.cumsum(rng.normal(0.9, 0.02) + 0.08 * pace) / RATE_HZ
    strength = rng.normal(1, 0.1) + 0.2 * vigour[:, None]
    rate = SIDES.get(label, 0) * rng.uniform(0.3, 0.6) + 0.15 * wander
    bounce = 2.2 * np.sin(2 * stride) + 0.8 * np.sin(4 * stride + 1)
    accel = strength * np.c_[0.9 * np.sin(stride), 1.4 * np.cos(2 * stride), bounce]
    gyro = strength * np.c_[0.3 * np.sin(2 * stride), 0.2 * np.cos(stride), 0.5 * np.sin(stride)]
    accel[:, 0] -= 1.2 * rate
    gyro[:, 2] += rate
    return accel, gyro


def swipes(label, time_s, rng):
    """A quick move and a slow return, about every 1.5 s: sideways, or ahead for any other label."""
    starts = np.cumsum(rng.uniform(1.3, 1.7, len(time_s) // RATE_HZ)) - 1.5
    phases = (time_s[:, None] - starts) / rng.uniform(0.3, 0.45)
    move, back = (np.sin(2 * np.pi * p.clip(0, 1)) for p in (phases, (phases - 1) / 2))
    push = rng.uniform(4, 8) * (move - back / 4) @ rng.uniform(0.8, 1.2, len(starts))
    accel = np.outer(push, [-SIDES[label], 0, 0] if label in SIDES else [0, 1, 0])
    accel[:, 2] += 0.15 * np.abs(push)
    return accel, np.zeros_like(accel)


class Directions(Dataset):
    """Each person holds the device a little differently or, with `any_way`, in any way at all."""

    def __init__(self, motion, people=6, seconds=20.0, any_way=False):
        self.name = motion.__name__
        self.default_sensors = ("accel", "gyro") if motion is turning_walk else ("accel",)
        self._settings = motion, people, seconds, any_way

    def content_key(self):
        return repr((self.name, *self._settings[1:]))

    def entries(self):
        motion, people, seconds, any_way = self._settings
        time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        for person in range(people):
            rng = np.random.default_rng(person)
            held = Rotation.from_rotvec(rng.normal(0, 3 if any_way else 0.15, 3))
            for label in ("ahead", *SIDES):
                accel, gyro = motion(label, time_s, rng)
                turn = held * Rotation.from_rotvec(rng.normal(0, 0.06, 3))
                accel = turn.apply(accel + np.array([0, 0, GRAVITY_MS2]))
                recording = Recording.from_even(
                    f"p{person}/{label}",
                    RATE_HZ,
                    accel=accel + rng.normal(0, 0.3, accel.shape),
                    gyro=turn.apply(gyro) + rng.normal(0, 0.05, gyro.shape),
                )
                yield Entry(f"p{person}/{label}", recording, (Span(label, subject=f"p{person}"),))
