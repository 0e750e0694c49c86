"""WISDM v1.1: a phone in the front trouser pocket of 36 people, nominally 20 Hz.

Recorded and labelled by Kwapisz, Weiss and Moore, Activity Recognition using Cell Phone
Accelerometers, SensorKDD 2010.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.recording import Recording
from har_dl.datasets.base import Dataset, Entry, hash_files
from har_dl.readers import apps
from har_dl.readers.apps.wisdm_text import APP
from har_dl.readers.containers.opening import opened
from har_dl.readers.limits import ContentError, naming
from har_dl.readers.options import ReadOptions
from har_dl.readers.repair.assemble import assemble

_RAW_FILE = "WISDM_ar_v1.1_raw.txt"


class Wisdm(Dataset):
    """`path` is the raw text file, or a folder that holds it at any depth."""

    name = "wisdm"
    # Users cannot mend a published set, so a person whose clock is unusable gets only a note.
    skip_unreadable = True

    def __init__(self, path: str | Path | None) -> None:
        if path is None or path == "":
            raise HarError(
                f"data=wisdm needs data.path. Get {_RAW_FILE} from "
                "https://www.cis.fordham.edu/wisdm/dataset.php and name it or its folder."
            )
        self._path = Path(str(path)).expanduser()

    def content_key(self) -> str:
        file = self._file()
        return hash_files(file, [file])

    def entries(self) -> Iterator[Entry]:
        for recording in read_people(self._file()):
            yield Entry(recording.name, recording, recording.labels)

    def _file(self) -> Path:
        if not self._path.exists():
            raise HarError(f"data.path={self._path}: no such file or folder.")
        if self._path.is_dir():
            if (found := min(self._path.rglob(_RAW_FILE), default=None)) is None:
                raise HarError(f"{self._path}: has no {_RAW_FILE}. Name the raw file itself.")
            return found
        if self._path.suffix.lower() in (".zip", ".gz", ".tgz", ".tar"):
            raise HarError(f"{self._path}: unpack it, and name the folder or its {_RAW_FILE}.")
        return self._path


def read_people(path: str | os.PathLike[str]) -> Iterator[Recording]:
    """A recording for each person, named `user <id>`, whose labels carry that id as subject."""
    with naming(path), opened(Path(path), ReadOptions()) as by_device:
        tables = by_device.get("", [])
        if [table.app for table in tables] != [APP]:
            raise ContentError(
                "is not WISDM's raw text, whose lines read user,activity,time,x,y,z;"
            )
        (device,) = apps.capture(tables, ReadOptions())
    everyone = device.series["accel"]
    people = everyone.tags["subject"]
    for code in pd.unique(people.codes):
        person, series = people.texts[code], everyone.take(people.codes == code)
        # A damaged line can make up a person.
        if person and series.complete().sum() > 2:
            with naming(f"{path}, user {person}"):
                own = dataclasses.replace(device, series={"accel": series})
                recording = assemble(f"user {person}", [own], ReadOptions())
            yield recording
