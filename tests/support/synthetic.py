"""Small generated recordings that any working model can tell apart."""

import numpy as np

from har_dl.core.recording import Recording
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.testing import gaits

HOSTILE_LABEL = '=1+1 <b>"Treppe, aufwärts"'
GAITS = dict(zip(("still", "walk", HOSTILE_LABEL), gaits.GAITS.values(), strict=True))


def motion(label, time_s, seed=0):
    """Each sensor's values at `time_s`, for one of GAITS."""
    return gaits.motion(GAITS[label], time_s, seed)


def recording(label, seconds=20.0, seed=0, name="generated"):
    return Recording.from_even(name, 50, **motion(label, np.arange(round(seconds * 50)) / 50, seed))


class Gaits(gaits.GeneratedGaits):
    def __init__(self, people=6, seconds=20.0, labels=tuple(GAITS)):
        super().__init__(people, seconds)
        self.gaits = {label: GAITS[label] for label in labels}


def gait_windows(sensors=None, **options):
    return cut_windows(load_corpus(Gaits(**options), sensors))


def write_csv(path, label, seconds=20.0, seed=0, rate_hz=100.0):
    """A recording as phyphox would save it, on an uneven clock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(gaits.csv_text(GAITS[label], seconds, seed, rate_hz))
    return path


def write_folder(root, people=6, seconds=20.0, first_person=0):
    """`<person>/<label>/run.csv` for each gait."""
    for person in range(first_person, first_person + people):
        for number, label in enumerate(GAITS):
            write_csv(root / f"p{person}" / label / "run.csv", label, seconds, 10 * person + number)
    return root
