"""A data set after resampling: every signal once, memory-mapped from the cache."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from har_dl.core.recording import Fingerprint, Floats
from har_dl.core.sensors import Sensor, channel_names

SIGNAL_FILE = "signal.f32"
INDEX_FILE = "index.json"


@dataclass(frozen=True)
class LabelledSegment:
    """Rows `first` <= i < `stop` of the corpus's signal: one label, inside one piece.

    `original` is the first name under which this recording was met, which is `recording`
    itself unless it is a copy. `start_s` is the time of row `first` in the recording.
    """

    recording: str
    original: str
    subject: str | None
    label: str
    first: int
    stop: int
    start_s: float
    attributes: dict[str, str]


class Corpus:
    """`signal` is (rows, channels) float32; `pieces` are the rows at which each piece starts."""

    def __init__(self, folder: Path) -> None:
        index = json.loads((folder / INDEX_FILE).read_text(encoding="utf-8"))
        self.folder = folder
        self.name: str = index["name"]
        self.content: str = index["content"]
        self.sensor_details: tuple[Sensor, ...] = tuple(
            replace(Sensor.named(each["name"], each["unit"]), max_gap_s=each["max_gap_s"])
            for each in index["sensors"]
        )
        self.sensors: tuple[str, ...] = tuple(each.name for each in self.sensor_details)
        # Those that every recording has, whether they were asked for or not.
        self.recorded_sensors: tuple[str, ...] = tuple(index["recorded_sensors"])
        self.rate_hz: float = index["rate_hz"]
        self.has_gravity: bool = index["has_gravity"]
        self.trimmed: bool = index["trimmed"]
        self.test_subjects: tuple[str, ...] = tuple(index["test_subjects"])
        self.notes: tuple[str, ...] = tuple(index["notes"])
        # The notes that tell of faulty sensors and gaps.
        self.faults: tuple[str, ...] = tuple(index["faults"])
        self.pieces = np.array(index["pieces"], np.int64)
        self.segments = tuple(LabelledSegment(**segment) for segment in index["segments"])
        self.classes: tuple[str, ...] = tuple(sorted({each.label for each in self.segments}))
        self.fingerprints: dict[str, Fingerprint] = {
            name: Fingerprint(samples, tuple(sketch))
            for name, (samples, sketch) in index["fingerprints"].items()
        }
        rows = np.memmap(folder / SIGNAL_FILE, np.float32, mode="r")
        self.signal: Floats = np.asarray(rows).reshape(-1, len(channel_names(self.sensors)))

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes map the same file instead of receiving a copy of it.
        return Corpus, (self.folder,)
