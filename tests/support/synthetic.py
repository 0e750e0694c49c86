"""Small generated recordings that any working model can tell apart."""

import numpy as np

from har_dl.data.loading import load_corpus
from har_dl.data.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry
from har_dl.recording import GRAVITY_MS2, Recording, Span

HOSTILE_LABEL = '=1+1 <b>"Treppe, aufwärts"'
# label: steps a second, m/s^2, hPa a second
GAITS = {"still": (0.3, 0.02, 0.0), "walk": (1.8, 2.0, 0.0), HOSTILE_LABEL: (2.8, 5.0, -0.02)}


def motion(label, time_s, seed=0):
    """Each sensor's values at `time_s`, for one of GAITS."""
    rng = np.random.default_rng(seed)
    step_hz, size, climb = GAITS[label]
    phase = 2 * np.pi * step_hz * rng.uniform(0.93, 1.07) * time_s + rng.uniform(0, 6)
    wave = np.stack([0.4 * np.sin(phase / 2), 0.5 * np.cos(phase), np.sin(phase)], axis=1)
    wave *= size * rng.uniform(0.85, 1.15)
    return {
        "accel": wave + np.array([0, 0, GRAVITY_MS2]) + rng.normal(0, 0.03, wave.shape),
        "gyro": 0.2 * wave[:, ::-1] + rng.normal(0, 0.01, wave.shape),
        "pressure": (1000 + climb * time_s + rng.normal(0, 0.003, len(time_s)))[:, None],
    }


def recording(label, seconds=20.0, seed=0, name="generated"):
    return Recording.from_even(name, 50, **motion(label, np.arange(round(seconds * 50)) / 50, seed))


class Gaits(Dataset):
    """A recording of each gait by each of `people` people, p0, p1 and so on."""

    name = "gaits"
    default_sensors = ("accel", "gyro", "pressure")

    def __init__(self, people=6, seconds=20.0, labels=tuple(GAITS)):
        self.people, self.seconds, self.labels = people, seconds, labels

    def content_key(self):
        return repr((self.people, self.seconds, self.labels))

    def entries(self):
        for person in range(self.people):
            for number, label in enumerate(self.labels):
                name = f"p{person}/{number}"
                made = recording(label, self.seconds, 10 * person + number, name)
                yield Entry(name, made, (Span(label, subject=f"p{person}"),))


def gait_windows(sensors=None, **options):
    return cut_windows(load_corpus(Gaits(**options), sensors))


def write_csv(path, label, seconds=20.0, seed=0, rate_hz=100.0):
    """A recording as phyphox would save it, on an uneven clock."""
    intervals = np.random.default_rng(seed).uniform(0.8, 1.2, round(seconds * rate_hz)) / rate_hz
    time_s = np.cumsum(intervals) - intervals[0]
    header = ["Time (s)"]
    header += [f"Acceleration {axis} (m/s^2)" for axis in "xyz"]
    header += [f"Gyroscope {axis} (rad/s)" for axis in "xyz"] + ["Pressure (hPa)"]
    path.parent.mkdir(parents=True, exist_ok=True)
    table = np.column_stack([time_s, *motion(label, time_s, seed).values()])
    np.savetxt(path, table, "%.5f", ",", header=",".join(header), comments="")
    return path


def write_folder(root, people=6, seconds=20.0, first_person=0):
    """`<person>/<label>/run.csv` for each gait."""
    for person in range(first_person, first_person + people):
        for number, label in enumerate(GAITS):
            write_csv(root / f"p{person}" / label / "run.csv", label, seconds, 10 * person + number)
    return root
