"""A take as a phone sends it, and the file that it becomes."""

from __future__ import annotations

import re
import tempfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.apps.studio.layout import TIME_FORMAT, Kind
from har_dl.apps.studio.marks import Mark
from har_dl.core.errors import HarError, ReadError
from har_dl.core.recording import Recording
from har_dl.readers import read
from har_dl.signal.health import check_recording

MAX_SECONDS = 600
MAX_ROWS = 100_000
MIN_SECONDS = 4
"""A take must hold one window of training, without a gap."""
_MAX_VALUE = 1e4
# These names state the units and that gravity is included, so a reader has nothing to infer.
COLUMNS = (
    "Time (s)",
    *(f"Acceleration {axis} (m/s^2)" for axis in "xyz"),
    *(f"Gyroscope {axis} (rad/s)" for axis in "xyz"),
)
_MALFORMED = (
    "This is not a take: send an id of 16 hexadecimal digits, and rows of a rising time in "
    "seconds, three accelerations, and three rotation rates or nulls."
)


@dataclass(frozen=True)
class Upload:
    """`id` is the phone's own for this take, by which a repeated upload is known.

    Only a take of a trigger has `marks`. One that `corrects` was kept in another tab before.
    """

    id: str
    csv: str
    recorded: str
    marks: tuple[Mark, ...] | None
    corrects: bool

    @property
    def kind(self) -> Kind:
        return Kind.ACTIVITIES if self.marks is None else Kind.TRIGGERS

    @property
    def name(self) -> str:
        return f"{self.recorded}_{self.id}" + (".csv" if self.marks is None else "")


def parse_upload(body: dict[str, Any]) -> Upload:
    rows = body.get("rows")
    if not isinstance(rows, list) or not re.fullmatch("[0-9a-f]{16}", str(body.get("id"))):
        raise HarError(_MALFORMED)
    if len(rows) > MAX_ROWS:
        raise HarError(f"A take may hold {MAX_ROWS:,} samples. Record a shorter one.")
    if len(rows) < 2:
        raise _too_short(0)
    try:
        table = np.array(rows, float)
    except (TypeError, ValueError, OverflowError):
        raise HarError(_MALFORMED) from None
    if table.shape != (len(rows), len(COLUMNS)) or np.isnan(table[:, :4]).any():
        raise HarError(_MALFORMED)
    if (np.abs(table) > _MAX_VALUE).any() or (np.diff(table[:, 0]) < 0).any():
        raise HarError(_MALFORMED)
    table[:, 0] -= table[0, 0]
    if table[-1, 0] > MAX_SECONDS:
        raise HarError(f"A take may last {MAX_SECONDS // 60} minutes. Record a shorter one.")
    frame = pd.DataFrame(table, columns=COLUMNS).dropna(axis="columns", how="all")
    csv = frame.to_csv(index=False, float_format="%.5f", lineterminator="\n")
    try:
        now = f"{datetime.now():{TIME_FORMAT}}"
        recorded = f"{datetime.strptime(body.get('recorded', now), TIME_FORMAT):{TIME_FORMAT}}"
        marks = _marks(body.get("marks"), float(rows[0][0]))
    except (TypeError, ValueError, KeyError, OverflowError):
        raise HarError("This is not a take: its time or its marks cannot be read.") from None
    return Upload(str(body["id"]), csv, recorded, marks, body.get("corrects") is True)


def _marks(sent: Any, first_s: float) -> tuple[Mark, ...] | None:
    if sent is None:
        return None
    edges_s = np.array([[mark["start_s"], mark["end_s"]] for mark in sent], float).reshape(-1, 2)
    edges_s = (edges_s - first_s).clip(0, MAX_SECONDS).round(3)
    if not ((np.diff(edges_s) > 0).all() and (np.diff(edges_s.ravel()) >= 0).all()):
        raise ValueError("The marks must follow one another.")
    dropped = (mark.get("isDropped") is True for mark in sent)
    return tuple(map(Mark, *edges_s.T.tolist(), dropped))


def as_read(upload: Upload, folder: Path) -> Recording:
    """The take as training will read it. One that would stop the training is refused."""
    with tempfile.TemporaryDirectory(prefix=".check-", dir=folder) as scratch:
        path = Path(scratch) / "take.csv"
        path.write_text(upload.csv, "ascii")
        try:
            recording = read(path)
        except ReadError as error:
            raise HarError(str(error).replace(str(path), "The take cannot be used")) from None
    longest_s = max(last - first for first, last in recording.pieces)
    if longest_s < MIN_SECONDS:
        raise _too_short(longest_s)
    if not recording.has_gravity:
        raise HarError("The take's acceleration has no gravity in it. Try another browser.")
    return recording


def findings(recording: Recording) -> list[str]:
    """What the reader and the health check say of a recording."""
    faults = check_recording(recording).warnings.values()
    return list(dict.fromkeys([*recording.warnings, *faults]))


def _too_short(seconds: float) -> HarError:
    return HarError(
        f"The take has {seconds:.1f} s without a gap, and {MIN_SECONDS} s are needed. "
        "Discard it, and record again."
    )
