"""UCI HAPT: a phone at the waist of 30 people, 50 Hz.

Recorded and labelled by Reyes-Ortiz, Oneto, Samà, Parra and Anguita, Transition-Aware Human
Activity Recognition Using Smartphones, Neurocomputing 171, 2016. UCI lists it as CC BY 4.0;
its own README forbids commercial use.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from har_dl.core.annotations import IGNORE
from har_dl.core.recording import GRAVITY_MS2, Recording, Span
from har_dl.datasets.base import Entry
from har_dl.datasets.public import PublicDataset

_RATE_HZ = 50
_BASIC_CLASSES = 6
_SPACED = {"sep": r"\s+", "header": None}


class Hapt(PublicDataset):
    name = "hapt"
    url = (
        "https://archive.ics.uci.edu/static/public/341/"
        "smartphone+based+recognition+of+human+activities+and+postural+transitions.zip"
    )
    sha256 = "4ac4ae064227c07045a99551876b54d204837e995e298b6488559e209b3deb09"
    test_subjects = ("2", "4", "9", "10", "12", "13", "18", "20", "24")

    def __init__(self, path: str | Path | None = None, transitions: bool = False) -> None:
        super().__init__(path)
        self._transitions = transitions

    def content_key(self) -> str:
        return f"{super().content_key()} {self._transitions}"

    def entries(self) -> Iterator[Entry]:
        with self.members() as members:
            names = {
                code: name.lower() if self._transitions or code <= _BASIC_CLASSES else IGNORE
                for code, name in members.table("activity_labels.txt", **_SPACED).to_numpy()
            }
            labels = members.table("RawData/labels.txt", dtype=int, **_SPACED)
            for (experiment, person), rows in labels.groupby([0, 1]):
                name = f"exp{experiment:02}_user{person:02}"
                accel, gyro = (
                    members.table(f"RawData/{kind}_{name}.txt", dtype=float, **_SPACED).to_numpy()
                    for kind in ("acc", "gyro")
                )
                # Samples are counted from 1, and the last belongs to the span.
                spans = tuple(
                    Span(names[code], (first - 1) / _RATE_HZ, last / _RATE_HZ, str(person))
                    for _, _, code, first, last in rows.to_numpy().tolist()
                )
                recording = Recording.from_even(
                    name, _RATE_HZ, accel=accel * GRAVITY_MS2, gyro=gyro
                )
                yield Entry(name, recording, spans)
