"""WISDM 2019: a watch, and a phone in a trouser pocket, on 51 people; 18 classes, mostly 20 Hz.

Recorded and labelled by Weiss, Yoneda and Hayajneh, Smartphone and Smartwatch-Based Biometrics
Using Activities of Daily Living, IEEE Access 7, 2019 (CC BY 4.0).
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Series, Span
from har_dl.datasets.base import Entry
from har_dl.datasets.public import Members, PublicDataset

_DEVICES = ("watch", "phone")
_COLUMNS = {"person": str, "code": str, "ns": np.int64, "x": "f4", "y": "f4", "z": "f4"}


class Wisdm19(PublicDataset):
    """A recording for each person and activity, of one `device`: their clocks are not aligned."""

    name = "wisdm19"
    url = (
        "https://archive.ics.uci.edu/static/public/507/"
        "wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset.zip"
    )
    sha256 = "6e0147f181d8f5275918db65eeb9dc842a0185d37cb6b2f30cbf74ee6e205469"
    inner_zip = "wisdm-dataset.zip"
    # Users cannot mend a published set, so a recording that lacks a sensor gets only a note.
    skip_unreadable = True

    def __init__(self, path: str | Path | None = None, device: str = "watch") -> None:
        super().__init__(path)
        if device not in _DEVICES:
            raise HarError(f"data.device={device} is unknown. Choose from: {', '.join(_DEVICES)}.")
        self._device = device

    def content_key(self) -> str:
        return f"{super().content_key()} {self._device}"

    def entries(self) -> Iterator[Entry | str]:
        with self.members() as members:
            pattern = re.compile(rf"(?:^|/)data_(\d+)_accel_{self._device}\.txt$")
            matches = filter(None, map(pattern.search, members.names))
            if not (people := sorted({match[1] for match in matches})):
                raise HarError(
                    f"{members.source}: has no files like data_1600_accel_{self._device}.txt. "
                    "Is it WISDM's set of 2019?"
                )
            key = members.table("activity_key.txt", sep="=", header=None, dtype=str)
            labels = {code.strip(): label.strip() for label, code in key.to_numpy()}
            for person in people:
                yield from self._entries_of(person, members, labels)

    def _entries_of(
        self, person: str, members: Members, labels: Mapping[str, str]
    ) -> Iterator[Entry | str]:
        accel, gyro = (
            _by_activity(members, f"data_{person}_{sensor}_{self._device}.txt")
            for sensor in ("accel", "gyro")
        )
        for code, rows in accel.items():
            if code not in labels:
                raise HarError(f"{members.source}: activity_key.txt does not name the code {code}.")
            name, start_ns = f"{person}/{labels[code]}", int(rows["ns"].iloc[0])
            series = {"accel": _series(rows, start_ns)}
            if code in gyro:
                rotation = _series(gyro[code], start_ns)
                if rotation.time_s[-1] > 0 and rotation.time_s[0] < series["accel"].time_s[-1]:
                    series["gyro"] = rotation
                else:
                    yield f"{name}: the gyroscope is left out, since it ran at another time."
            yield Entry(name, Recording(name, series), (Span(labels[code], subject=person),))


def _by_activity(members: Members, name: str) -> dict[str, pd.DataFrame]:
    """The rows of each activity's code, in the order of time and with each stamp once."""
    table = members.table(name, names=list(_COLUMNS), dtype=_COLUMNS, comment=";")
    table = table.drop_duplicates(["code", "ns"]).sort_values("ns")
    return {str(code): rows for code, rows in table.groupby("code")}


def _series(rows: pd.DataFrame, start_ns: int) -> Series:
    return Series((rows["ns"].to_numpy() - start_ns) / 1e9, rows[["x", "y", "z"]].to_numpy())
