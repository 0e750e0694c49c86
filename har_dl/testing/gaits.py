"""Small generated recordings that any working model can tell apart. They are for tests only."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.core.recording import GRAVITY_MS2, Floats, Recording, Span
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry

_RATE_HZ = 50


@dataclass(frozen=True)
class Gait:
    step_hz: float
    size_ms2: float
    climb_hpa_s: float


GAITS = {"still": Gait(0.3, 0.02, 0.0), "walk": Gait(1.8, 2.0, 0.0), "climb": Gait(2.8, 5.0, -0.02)}


def motion(gait: Gait, time_s: Floats, seed: int = 0) -> dict[str, Floats]:
    """The values of accel, gyro and pressure at these times."""
    rng = np.random.default_rng(seed)
    step_hz, size, climb = astuple(gait)
    phase = 2 * np.pi * step_hz * rng.uniform(0.93, 1.07) * time_s + rng.uniform(0, 6)
    wave = np.stack([0.4 * np.sin(phase / 2), 0.5 * np.cos(phase), np.sin(phase)], axis=1)
    wave *= size * rng.uniform(0.85, 1.15)
    return {
        "accel": wave + np.array([0, 0, GRAVITY_MS2]) + rng.normal(0, 0.03, wave.shape),
        "gyro": 0.2 * wave[:, ::-1] + rng.normal(0, 0.01, wave.shape),
        "pressure": (1000 + climb * time_s + rng.normal(0, 0.003, len(time_s)))[:, None],
    }


def csv_text(gait: Gait, seconds: float, seed: int, rate_hz: float = 100.0) -> str:
    """A recording as phyphox would save it, on an uneven clock."""
    intervals = np.random.default_rng(seed).uniform(0.8, 1.2, round(seconds * rate_hz)) / rate_hz
    time_s = np.cumsum(intervals) - intervals[0]
    header = ["Time (s)"]
    header += [f"Acceleration {axis} (m/s^2)" for axis in "xyz"]
    header += [f"Gyroscope {axis} (rad/s)" for axis in "xyz"] + ["Pressure (hPa)"]
    table, text = np.column_stack([time_s, *motion(gait, time_s, seed).values()]), io.StringIO()
    np.savetxt(text, table, "%.5f", ",", header=",".join(header), comments="")
    return text.getvalue()


class GeneratedGaits(Dataset):
    """A recording of "still", "walk" and "climb" by each person, with accel, gyro and pressure.

    Args:
        people: How many. They are called p0, p1 and so on.
        seconds: The length of each recording.
    """

    name = "gaits"
    default_sensors = ("accel", "gyro", "pressure")
    gaits: Mapping[str, Gait] = GAITS

    def __init__(self, people: int = 6, seconds: float = 20.0) -> None:
        self.people, self.seconds = people, seconds

    def content_key(self) -> str:
        return repr((self.people, self.seconds, self.gaits))

    def entries(self) -> Iterator[Entry]:
        time_s = np.arange(round(self.seconds * _RATE_HZ)) / _RATE_HZ
        for person in range(self.people):
            for number, (label, gait) in enumerate(self.gaits.items()):
                name = f"p{person}/{number}"
                values: dict[str, Any] = motion(gait, time_s, 10 * person + number)
                recording = Recording.from_even(name, _RATE_HZ, **values)
                yield Entry(name, recording, (Span(label, subject=f"p{person}"),))


def generated_arrays(
    sensors: Sequence[str] = ("accel",), people: int = 6, seconds: float = 20.0
) -> tuple[Floats, NDArray[np.str_], NDArray[np.str_]]:
    """The windows of `GeneratedGaits`, of 3.4 s at 50 Hz.

    Args:
        sensors: From accel, gyro and pressure, in that order.
        people: How many.
        seconds: The length of each recording.

    Returns:
        X (windows, channels, 170) in m/s^2, rad/s and hPa, and each window's class and person.
    """
    windows = cut_windows(load_corpus(GeneratedGaits(people, seconds), sensors))
    table = windows.table()
    return windows.signal(), table["label"].to_numpy(str), table["person"].to_numpy(str)


def write_recordings(
    folder: str | os.PathLike[str], people: int = 6, seconds: float = 20.0
) -> Path:
    """Write `<person>/<activity>/run.csv` for each gait, as `data=folder` reads them.

    Args:
        folder: A new or empty folder.
        people: How many.
        seconds: The length of each recording.
    """
    root = empty_folder(folder)
    for person in range(people):
        for number, (label, gait) in enumerate(GAITS.items()):
            text = csv_text(gait, seconds, 10 * person + number)
            write_text(root / f"p{person}" / label / "run.csv", text)
    return root


def empty_folder(folder: str | os.PathLike[str]) -> Path:
    root = Path(folder)
    if root.exists() and any(root.iterdir()):
        raise HarError(f"{root}: is not empty. Generated recordings are never put among others.")
    return root
