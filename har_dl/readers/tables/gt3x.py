"""ActiGraph's .gt3x: a zip of `info.txt` and `log.bin`, which has a record for each second.

The values are those of the maker's own export, in which a sleeping device holds its last sample.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats, Ints
from har_dl.readers import limits
from har_dl.readers.containers.archive import open_zip
from har_dl.readers.limits import ContentError
from har_dl.readers.tables.table import CHUNK_ROWS, Table

_HEAD = struct.Struct("<BBIH")
"""A record starts with the separator, its type, the local time in seconds and the data's size."""
_SEPARATOR = 0x1E
_PACKED, _WIDE = 0x00, 0x1A
"""The types that hold samples: y, x, z in 12 bits each, and x, y, z in 16."""
_READ_BYTES = 1 << 21
_YEAR_1_TO_1970_S = 62_135_596_800
_WAY_OUT = "export it as raw CSV with ActiLife."
# Older files leave their scale to the model, which starts the serial number.
_SCALES = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0}


def gt3x_table(path: Path) -> Table | None:
    """None for any other zip."""
    with open_zip(path) as archive:
        names = set(archive.namelist())
        if "info.txt" not in names or not names & {"log.bin", "activity.bin"}:
            return None
        if "log.bin" not in names:
            raise ContentError(
                f"is an ActiGraph .gt3x file of the older layout, with activity.bin; {_WAY_OUT}"
            )
        with archive.open("info.txt") as file:
            text = file.read(100_000).decode("utf-8-sig", "replace")
        log_bytes = archive.getinfo("log.bin").file_size
    info = {
        key.strip(): value.strip()
        for key, _, value in (line.partition(":") for line in text.splitlines())
    }
    rate_hz = round(_number(info, "Sample Rate"))
    scale = _number(info, "Acceleration Scale") or _SCALES.get(info.get("Serial Number", "")[:3])
    if not (scale and 0 < rate_hz <= limits.MAX_RATE_HZ):
        raise ContentError(f"is an ActiGraph .gt3x file that states no rate or scale; {_WAY_OUT}")
    start_s, end_s = (
        round(_number(info, key) / 1e7) - _YEAR_1_TO_1970_S
        for key in ("Start Date", "Last Sample Time")
    )
    notes: list[str] = []

    def frames() -> Iterator[pd.DataFrame]:
        with open_zip(path) as archive, archive.open("log.bin") as log:
            yield from _Log(rate_hz, scale, notes).frames(log, end_s)

    if (first := next(frames(), None)) is None:
        raise ContentError(
            f"is an ActiGraph .gt3x file in which no samples can be read; {_WAY_OUT}"
        )
    # Sleep takes no room in the log, so the stated end tells more than the log's size.
    seconds = end_s - first.iloc[0, 0] if end_s > start_s > 0 else log_bytes / (6 * rate_hz + 9)
    table = Table.from_frames(path.stem, first, frames, "actigraph")
    return replace(
        table, notes=notes, rows=round(seconds * rate_hz), title_rows=text, is_local=True
    )


def _number(info: Mapping[str, str], key: str) -> float:
    """Windows writes the decimal mark of its own language."""
    try:
        return float(np.nan_to_num(float(info.get(key, "").replace(",", "."))))
    except ValueError:
        return 0.0


@dataclass
class _Log:
    """`held` is the sample that a sleep would repeat from `next_s` on, if the device is running."""

    rate_hz: int
    scale: float
    notes: list[str]
    held: Floats | None = None
    next_s: int = 0

    def frames(self, log: IO[bytes], end_s: int) -> Iterator[pd.DataFrame]:
        rest = b""
        while fresh := log.read(_READ_BYTES):
            records, rest = self._split(rest + fresh)
            yield from self._samples(records)
        yield from self._sleep_until(end_s)

    def _split(self, content: bytes) -> tuple[list[tuple[int, int, bytes]], bytes]:
        """The records of samples, each with its time and type, and the bytes of a cut last one."""
        records, at = [], 0
        while at + _HEAD.size < len(content):
            separator, kind, time_s, size = _HEAD.unpack_from(content, at)
            if separator != _SEPARATOR:  # Padding, or damage.
                found = content.find(_SEPARATOR, at)
                at = len(content) if found < 0 else found
            elif (end := at + _HEAD.size + size + 1) > len(content):
                break
            else:
                if kind in (_PACKED, _WIDE):
                    records.append((time_s, kind, content[at:end]))
                at = end
        return records, content[at:]

    def _samples(self, records: list[tuple[int, int, bytes]]) -> Iterator[pd.DataFrame]:
        for (kind, size), run in groupby(records, lambda record: (record[1], len(record[2]))):
            times_s, _, contents = zip(*run, strict=True)
            whole = np.frombuffer(b"".join(contents), np.uint8).reshape(-1, size)
            payload = whole[:, _HEAD.size : -1]
            if payload.shape[1] == 1:  # The device was plugged in, and stopped recording.
                yield from self._sleep_until(times_s[0])
                self.held = None
                continue
            sound = np.bitwise_xor.reduce(whole, axis=1) == 0xFF
            sound &= payload.shape[1] == math.ceil(self.rate_hz * (6 if kind == _WIDE else 4.5))
            if not sound.all() and not self.notes:
                self.notes.append("Damaged records were left out.")
            if sound.any():
                yield from self._awake(
                    np.array(times_s)[sound],
                    self._in_g(payload[sound], kind),
                    np.flatnonzero(sound),
                )
            if not sound[-1]:
                self.held = None

    def _awake(self, times_s: Ints, values: Floats, numbers: Ints) -> Iterator[pd.DataFrame]:
        """The runs of seconds that follow one another, and the sleeps before them."""
        firsts = np.flatnonzero(np.diff(times_s, prepend=-2) != 1)
        follows_damage = np.diff(numbers, prepend=-1) > 1
        for first, stop in pairwise([*firsts, len(times_s)]):
            if not follows_damage[first]:
                yield from self._sleep_until(times_s[first])
            yield self._frame(times_s[first], values[first:stop].reshape(-1, 3))
            self.held, self.next_s = values[stop - 1, -1], times_s[stop - 1] + 1

    def _sleep_until(self, end_s: int) -> Iterator[pd.DataFrame]:
        # A longer silence is a clock that was set.
        if self.held is not None and end_s - self.next_s < limits.MAX_RECORDED_DAYS * 86_400:
            step_s = CHUNK_ROWS // self.rate_hz
            for start_s in range(self.next_s, end_s, step_s):
                rows = min(step_s, end_s - start_s) * self.rate_hz
                yield self._frame(start_s, np.broadcast_to(self.held, (rows, 3)))

    def _frame(self, start_s: int, values: Floats) -> pd.DataFrame:
        columns = {f"acc_{axis}": values[:, i] for i, axis in enumerate("xyz")}
        return pd.DataFrame(
            {"time (s)": start_s + np.arange(len(values)) / self.rate_hz, **columns}, copy=False
        )

    def _in_g(self, payload: np.ndarray, kind: int) -> Floats:
        """(seconds, samples, 3), rounded away from zero to 1 mg as the maker's export is."""
        if kind == _WIDE:
            counts = np.ascontiguousarray(payload).view("<i2").reshape(len(payload), -1, 3)
        else:
            digits = np.stack([payload >> 4, payload & 15], axis=2).reshape(len(payload), -1)
            nibbles = digits[:, : 9 * self.rate_hz].reshape(len(payload), -1, 3, 3).astype(np.int16)
            unsigned = nibbles[..., 0] << 8 | nibbles[..., 1] << 4 | nibbles[..., 2]
            counts = ((unsigned ^ 2048) - 2048)[:, :, [1, 0, 2]]
        milli_g = counts * (1000 / self.scale)
        return np.asarray(np.trunc(milli_g + np.copysign(0.5, milli_g)) / 1000, np.float32)
