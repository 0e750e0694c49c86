"""The binary files of Axivity and GENEActiv, handed to the library actfast a slice at a time."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl.core.recording import Floats
from har_dl.readers.limits import ContentError, shortened
from har_dl.readers.tables.table import Table

_SLICE_BYTES = 1 << 21
_MAX_HEAD_BYTES = 1 << 16
_SENSORS = {"acceleration": "acc", "gyroscope": "gyro"}


@dataclass(frozen=True)
class _Format:
    """The file has a header, and then packets of a few seconds that each start with `mark`."""

    app: str
    name: str
    program: str
    signature: bytes
    mark: bytes
    packet_bytes: int = 0

    def error(self, fault: str) -> ContentError:
        return ContentError(f"is {self.name}{fault} export it as raw CSV with {self.program}.")


_FORMATS = (
    _Format("axivity", "an Axivity .cwa file", "OMGUI", b"MD\xfc\x03", b"AX\xfc\x01", 512),
    _Format(
        "geneactiv",
        "a GENEActiv .bin file",
        "its own software",
        b"Device Identity",
        b"Recorded Data",
    ),
)


def binary_table(path: Path, signature: bytes) -> Table | None:
    """None unless the first bytes are those of one of the two formats."""
    kind = next(
        (each for each in _FORMATS if re.match(each.signature + b"(?![,;\t])", signature)), None
    )
    if kind is None:
        return None
    with path.open("rb") as file:
        head = file.read(_MAX_HEAD_BYTES)
    header = head[: 2 * kind.packet_bytes] or head.partition(kind.mark)[0]
    notes: list[str] = []
    first = next(_frames(path, kind, header, notes), None)
    if first is None:
        raise kind.error(" in which no samples can be read;")
    table = Table.from_frames(
        path.stem, first, lambda: _frames(path, kind, header, notes), kind.app
    )
    rows = len(first) * max(1, path.stat().st_size / _SLICE_BYTES)
    title_rows = "" if kind.packet_bytes else header.decode("latin-1")
    return replace(table, notes=notes, rows=round(rows), title_rows=title_rows, is_local=True)


def _frames(path: Path, kind: _Format, header: bytes, notes: list[str]) -> Iterator[pd.DataFrame]:
    parsed = (_parse(header, part, kind, notes) for part in _slices(path, kind, len(header)))
    for own, following in pairwise(chain(filter(None, parsed), [None])):
        if own:
            motion, packets = own
            next_s = following[0]["datetime"][0] / 1e9 if following else np.nan
            columns = {"time (s)": _spread_over_packets(motion["datetime"] / 1e9, packets, next_s)}
            for key in filter(motion.__contains__, _SENSORS):
                columns |= {f"{_SENSORS[key]}_{a}": motion[key][:, i] for i, a in enumerate("xyz")}
            yield pd.DataFrame(columns, copy=False)


def _slices(path: Path, kind: _Format, first_byte: int) -> Iterator[bytes]:
    """Whole packets."""
    with path.open("rb") as file:
        file.seek(first_byte)
        rest = b""
        while part := rest + (fresh := file.read(_SLICE_BYTES)):
            is_cut = len(fresh) == _SLICE_BYTES and not kind.packet_bytes
            end = part.rfind(kind.mark) if is_cut and kind.mark in fresh else len(part)
            rest = part[end:]
            yield part[:end]


def _parse(
    header: bytes, packets: bytes, kind: _Format, notes: list[str]
) -> tuple[dict[str, np.ndarray], int] | None:
    """The samples by actfast's names, and how many packets held them."""
    try:
        import actfast
    except ImportError:
        raise kind.error(
            ". Install its reader with `pip install actfast` (the extra `wearables`), or"
        ) from None
    if not kind.packet_bytes:
        header = re.sub(rb"(?<=Number of Pages:)\d+", b"%d" % packets.count(kind.mark), header)
    with tempfile.TemporaryDirectory(prefix="har_dl-") as folder:
        (part := Path(folder, "part")).write_bytes(header + packets)
        try:
            found: Any = actfast.read(part, lenient=True)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # A panic in the Rust parser is no `Exception`.
            raise kind.error(f" that cannot be read ({shortened(error)});") from None
    if found["warnings"] and not notes:
        notes.append(f"Damaged parts were left out ({shortened(found['warnings'][0])}).")
    series = found["timeseries"]
    motion = next((each for each in series.values() if len(each.get("acceleration", ()))), None)
    return motion and (motion, len(series.get("low_frequency", {}).get("datetime", ())))


def _spread_over_packets(time_s: Floats, packets: int, next_s: float) -> Floats:
    """Only a packet's first sample is stamped, and the true rate is up to some percent off."""
    if not packets or len(time_s) % packets or len(time_s) == packets:
        return time_s
    grid = time_s.reshape(packets, -1)
    nominal_s = (grid[0, -1] - grid[0, 0]) / (grid.shape[1] - 1)
    steps_s = np.diff(grid[:, 0], append=next_s) / grid.shape[1]
    steps_s = np.where(np.abs(steps_s - nominal_s) < nominal_s / 10, steps_s, nominal_s)
    return (grid[:, :1] + steps_s[:, None] * np.arange(grid.shape[1])).ravel()
