"""The WISDM raw text file, person by person."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from har_dl.readers import apps
from har_dl.readers.apps.wisdm import APP
from har_dl.readers.containers.opening import opened
from har_dl.readers.limits import ContentError, naming
from har_dl.readers.options import ReadOptions
from har_dl.readers.repair.assemble import assemble
from har_dl.recording import Recording


def read_people(path: str | os.PathLike[str]) -> Iterator[Recording]:
    """A recording for each person, named `user <id>`, whose labels carry that id as subject."""
    with naming(path), opened(Path(path)) as tables:
        if [table.app for table in tables] != [APP]:
            raise ContentError(
                "is not WISDM's raw text, whose lines read user,activity,time,x,y,z;"
            )
        capture = apps.capture(tables, ReadOptions())
    everyone = capture.tracks["accel"]
    people = everyone.tags["subject"]
    for code in pd.unique(people.codes):
        person, track = people.texts[code], everyone.take(people.codes == code)
        # A damaged line can make up a person.
        if person and track.complete().sum() > 2:
            with naming(f"{path}, user {person}"):
                own = dataclasses.replace(capture, tracks={"accel": track})
                recording = assemble(f"user {person}", own, ReadOptions())
            yield recording
