"""UCI Daily and Sports Activities: five devices on each of 8 people, 19 classes, 25 Hz.

Recorded and labelled by Altun, Barshan and Tunçel, Comparative study on classifying human
activities with miniature inertial and magnetic sensors, Pattern Recognition 43(10), 2010
(CC BY 4.0).
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Recording, Series, Span
from har_dl.core.sensors import channel_slices
from har_dl.datasets.base import Entry
from har_dl.datasets.public import Members, PublicDataset

DEVICES = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
# In the order of the files' columns.
_SENSORS = tuple(f"{device}.{base}" for device in DEVICES for base in ("accel", "gyro", "mag"))
_CLASSES = (
    "sitting",
    "standing",
    "lying_on_back",
    "lying_on_side",
    "upstairs",
    "downstairs",
    "standing_in_lift",
    "moving_in_lift",
    "walking",
    "treadmill_flat",
    "treadmill_inclined",
    "running",
    "stepper",
    "cross_trainer",
    "cycling_horizontal",
    "cycling_vertical",
    "rowing",
    "jumping",
    "basketball",
)
_FILE = re.compile(r"(?:^|/)a(0[1-9]|1\d)/p(\d+)/s(\d+)\.txt$")
_RATE_HZ = 25
_ROWS, _COLUMNS = 125, 45


class Dsads(PublicDataset):
    """A recording for each person and activity, in the published pieces of 5 s."""

    name = "dsads"
    url = "https://archive.ics.uci.edu/static/public/256/daily+and+sports+activities.zip"
    default_sensors = _SENSORS

    def entries(self) -> Iterator[Entry]:
        with self.members() as members:
            files: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
            for match in filter(None, map(_FILE.search, members.names)):
                activity, person, piece = match.groups()
                files[activity, person][int(piece)] = match.string
            if not files:
                raise HarError(
                    f"{members.source}: has no files like a01/p1/s01.txt. "
                    "Is it Daily and Sports Activities?"
                )
            for (activity, person), pieces in files.items():
                name = f"a{activity}/p{person}"
                span = Span(_CLASSES[int(activity) - 1], subject=person)
                yield Entry(name, _join_pieces(name, members, pieces), (span,))


def _join_pieces(name: str, members: Members, pieces: Mapping[int, str]) -> Recording:
    """The signal jumps at some joins, so a break at each keeps windows inside one piece."""
    numbers = np.array(sorted(pieces))
    time_s = ((numbers - numbers[0])[:, None] * _ROWS + np.arange(_ROWS)) / _RATE_HZ
    values = np.vstack([_piece(members, pieces[number]) for number in numbers])
    series = {
        sensor: Series(time_s.ravel(), values[:, columns])
        for sensor, columns in channel_slices(_SENSORS).items()
    }
    return Recording(name, series, breaks_s=tuple(time_s[1:, 0].tolist()))


def _piece(members: Members, name: str) -> Floats:
    values: Floats = members.parsed(name, partial(np.loadtxt, dtype="f4", delimiter=",", ndmin=2))
    if values.shape != (_ROWS, _COLUMNS):
        raise HarError(
            f"{members.source}: {name} has {len(values)} rows of {values.shape[1]} values, "
            f"not {_ROWS} of {_COLUMNS}. Get it again."
        )
    return values
