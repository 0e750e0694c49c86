"""MotionSense: an iPhone in the trouser pocket of 24 people, 50 Hz.

Recorded and labelled by Malekzadeh, Clegg, Cavallaro and Haddadi, Mobile Sensor Data
Anonymization, IoTDI 2019 (MIT).
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import GRAVITY_MS2, Recording, Span
from har_dl.datasets.base import Entry
from har_dl.datasets.public import PublicDataset

_CLASSES = {
    "dws": "downstairs",
    "ups": "upstairs",
    "wlk": "walking",
    "jog": "jogging",
    "sit": "sitting",
    "std": "standing",
}
_FILE = re.compile(rf"(?:^|/)(({'|'.join(_CLASSES)})_(\d+)/sub_(\d+))\.csv$")
_COLUMNS = [
    f"{part}.{a}" for part in ("gravity", "userAcceleration", "rotationRate") for a in "xyz"
]


class MotionSense(PublicDataset):
    name = "motionsense"
    url = (
        "https://raw.githubusercontent.com/mmalekzadeh/motion-sense/"
        "2a0c72755f898ae509e5cb3a1cd58f8c55db5499/data/A_DeviceMotion_data.zip"
    )
    sha256 = "bc632abddbb1e92db31daa7b740710bc8f756f90febe385e6f1dc32ff8d92285"
    test_subjects = ("19", "20", "21", "22", "23", "24")

    def entries(self) -> Iterator[Entry]:
        with self.members() as members:
            matches = [match for name in members.names if (match := _FILE.search(name))]
            if not matches:
                raise HarError(
                    f"{members.source}: has no files like wlk_7/sub_1.csv. "
                    "Is it MotionSense's A_DeviceMotion_data?"
                )
            for match in matches:
                name, activity, trial, person = match.groups()
                table = members.table(match.string, usecols=_COLUMNS, dtype=float)
                gravity, user, gyro = np.hsplit(table[_COLUMNS].to_numpy(), 3)
                # iOS reports acceleration in g, with the sign opposite to Android's.
                accel = -(gravity + user) * GRAVITY_MS2
                span = Span(_CLASSES[activity], subject=person, attributes={"trial": trial})
                yield Entry(name, Recording.from_even(name, 50, accel=accel, gyro=gyro), (span,))
