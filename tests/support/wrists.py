"""Days on a wrist, generated at a low rate, of which wear, gain, offset and ENMO are known."""

import numpy as np
import pandas as pd

from har_dl.core.recording import GRAVITY_MS2, Recording
from har_dl.signal.epochs import EpochSums

RATE_HZ = 10
STEP_HZ = 1.8
GAIN, OFFSET_MG = np.array([1.03, 0.96, 1.02]), np.array([40.0, -25.0, 60.0])
_POSTURE_S = {"sit": 60, "walk": 60, "sleep": 45 * 60, "table": np.inf}


def wrist_in_g(plan, rate_hz=RATE_HZ, seed=0, noise_mg=4.0):
    """The true acceleration for (what, minutes) in turn: sit, walk, sleep or table."""
    random = np.random.default_rng(seed)
    parts = []
    for what, minutes in plan:
        time_s = np.arange(round(60 * minutes * rate_hz)) / rate_hz
        posture = (time_s // _POSTURE_S[what]).astype(int)
        up = random.normal(size=(posture[-1] + 1, 3))
        if what == "walk":  # The arm hangs, much as it did a minute ago.
            up = up[:1] + 0.05 * up
        up = (up / np.linalg.norm(up, axis=1, keepdims=True))[posture]
        if what == "walk":
            swing = np.sin(2 * np.pi * STEP_HZ * time_s)[:, None]
            sway = np.sin(np.pi * STEP_HZ * time_s)[:, None]
            up = up * (1 + 0.4 * swing) + 0.2 * np.cross(up, [0.6, 0, 0.8]) * sway
        parts.append(up + random.normal(0, noise_mg / 1000, up.shape))
    return np.concatenate(parts)


def miscalibrated(true_g):
    """What a sensor reads that GAIN and OFFSET_MG put right."""
    return (true_g - OFFSET_MG / 1000) / GAIN


def enmo_mg(values_g):
    return 1000 * np.maximum(np.linalg.norm(values_g, axis=1) - 1, 0)


def as_recording(values_g, rate_hz=RATE_HZ):
    return Recording.from_even("wrist", rate_hz, accel=GRAVITY_MS2 * values_g)


def epochs_of(values_g):
    sums = EpochSums()
    sums.push(as_recording(values_g).accel)
    return sums.finish()


def write_wrist(path, values_g, start="2024-03-04 08:00", rate_hz=RATE_HZ, kept=slice(None)):
    """With dates by a local clock that states no zone. Only the rows `kept` are written."""
    times = np.datetime64(start, "ms") + np.round(np.arange(len(values_g)) * 1000 / rate_hz).astype(
        int
    )
    table = pd.DataFrame(values_g.round(4), columns=[f"accel_{axis} (g)" for axis in "xyz"])
    table.insert(0, "time", np.datetime_as_string(times))
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        table.assign(time=times)[kept].to_parquet(path, index=False)
    else:
        table[kept].to_csv(path, index=False)
    return path
