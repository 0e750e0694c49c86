"""Recordings as they were read, kept in the cache so that scoring need not parse them again."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from har_dl.core.recording import Recording, Series

RAW_FILE = "recordings.bin"
# What a model's answer depends on, beside the samples.
_FACTS = ("has_gravity", "breaks_s", "units", "gravity_by_sensor", "sleeping")


def append_raw(file: BinaryIO, name: str, recording: Recording, sensors: Sequence[str]) -> int:
    """Write these sensors and the main one, and give the offset at which they start."""
    offset = file.tell()
    kept = sorted({*sensors, recording.main_sensor})
    facts = {"name": name} | {key: getattr(recording, key) for key in _FACTS}
    file.write(json.dumps([kept, facts], default=np.generic.item).encode() + b"\n")
    for sensor in kept:
        np.save(file, recording.series[sensor].time_s)
        np.save(file, recording.series[sensor].values)
    return offset


def read_raw(path: Path, offset: int) -> Recording:
    with path.open("rb") as file:
        file.seek(offset)
        sensors, facts = json.loads(file.readline())
        series = {sensor: Series(np.load(file), np.load(file)) for sensor in sensors}
    facts |= {key: tuple(value) for key, value in facts.items() if isinstance(value, list)}
    return Recording(series=series, **facts)
