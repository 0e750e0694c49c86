"""Generated recordings of several devices, in which acceleration is not the first channel."""

import numpy as np

from har_dl.core.recording import Recording, Series, Span
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry
from tests.support.synthetic import GAITS, motion

HOSTILE_DEVICE = 'z */ "<b>/..\\ü'
HOSTILE_ACCEL = f"{HOSTILE_DEVICE}.accel"
SENSORS = ("heart_rate", "ankle.accel", "ankle.gyro", "ankle.mag", "ankle.pressure", HOSTILE_ACCEL)


def worn(label, seconds=20.0, seed=0, sensors=SENSORS, name="worn", mag_unit="uT"):
    """The ankle's sensors at 50 Hz, a second device at 40 Hz and upside down, a pulse at 1 Hz."""
    ankle_s, other_s, pulse_s = (np.arange(round(seconds * hz) + 1) / hz for hz in (50, 40, 1))
    ankle, rng = motion(label, ankle_s, seed), np.random.default_rng(seed)
    pulse = 60 + 25 * GAITS[label].step_hz + rng.normal(0, 2, (len(pulse_s), 1))
    found = {f"ankle.{key}": (ankle_s, values) for key, values in ankle.items()}
    found["ankle.mag"] = (ankle_s, [20, 5, -40] + 3 * ankle["gyro"][:, ::-1])
    found[HOSTILE_ACCEL] = (other_s, -motion(label, other_s, seed + 1000)["accel"])
    found["heart_rate"] = (pulse_s, pulse)
    series = {key: Series(found[key][0], found[key][1].astype(np.float32)) for key in sensors}
    return Recording(name, series, units={"ankle.mag": mag_unit, "heart_rate": "bpm"})


class Worn(Dataset):
    """A recording of each gait by each person. `mag_units` has one unit for each person."""

    name = "worn"

    def __init__(self, sensors=SENSORS, mag_units=("uT",) * 4):
        self.sensors, self.mag_units = sensors, mag_units

    def content_key(self):
        return repr((self.sensors, self.mag_units))

    def entries(self):
        for person, unit in enumerate(self.mag_units):
            for number, label in enumerate(GAITS):
                name = f"p{person}/{number}"
                made = worn(label, 20, 10 * person + number, self.sensors, name, unit)
                yield Entry(name, made, (Span(label, subject=f"p{person}"),))


def worn_windows(sensors=SENSORS, **options):
    return cut_windows(load_corpus(Worn(), sensors, **options))
