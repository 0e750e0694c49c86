"""A take of a trigger: a folder with its recording, and a manifest of the examples in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from har_dl.core.annotations import BACKGROUND, IGNORE
from har_dl.core.errors import HarError, ReadError
from har_dl.core.files import write_csv
from har_dl.datasets.base import Entry
from har_dl.datasets.collection import MANIFEST_NAME
from har_dl.datasets.folder import Folder

RECORDING_FILE = "take.csv"


class Mark(NamedTuple):
    """One example. The time of a dropped one is neither an example nor background."""

    start_s: float
    end_s: float
    is_dropped: bool = False


def write_marks(take: Path, marks: Sequence[Mark], person: str, label: str) -> None:
    """Time without a row is background, so a take of nothing else needs just one, to list it."""
    rows = [(IGNORE if mark.is_dropped else label, mark.start_s, mark.end_s) for mark in marks]
    table = pd.DataFrame(
        rows or [(BACKGROUND, math.nan, math.nan)], columns=["label", "start_s", "end_s"]
    )
    table.insert(0, "path", RECORDING_FILE)
    write_csv(take / MANIFEST_NAME, table.assign(subject=person), "%.3f")


def read_take(take: Path) -> Entry:
    """The recording and its spans, as training will read them."""
    if not (take / MANIFEST_NAME).is_file():
        raise HarError(f"{take}: has no {MANIFEST_NAME} with its marks, so it is left out.")
    first = next(each for each in Folder(take).entries() if not isinstance(each, str))
    if isinstance(first, ReadError):
        raise first
    return first


def marks_in(entry: Entry) -> list[Mark]:
    spans = (span for span in entry.spans if span.label != BACKGROUND and span.end_s < math.inf)
    return [Mark(span.start_s, span.end_s, span.label == IGNORE) for span in spans]
