"""A data set after resampling: every recording whole, with its annotations."""

from __future__ import annotations

import json
import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from har_dl.core.annotations import BACKGROUND, IGNORE, with_background
from har_dl.core.recording import Fingerprint, Floats, Ints, Recording, Span
from har_dl.core.sensors import Sensor, channel_names
from har_dl.core.typed_json import from_json_value
from har_dl.corpus.raw_recordings import RAW_FILE, read_raw
from har_dl.datasets.coverage import Coverage

SIGNAL_FILE = "signal.f32"
INDEX_FILE = "index.json"


class Piece(NamedTuple):
    """Rows `first` <= i < `stop` of the signal, unbroken. Row `first` is at `start_s`."""

    first: int
    stop: int
    start_s: float

    def row_at(self, time_s: float, rate_hz: float) -> int:
        """The first row at or after this time of the recording, from `first` to `stop`."""
        rows = (time_s - self.start_s) * rate_hz - 1e-6
        return self.first + math.ceil(min(max(rows, 0), self.stop - self.first))

    def time_at(self, row: int, rate_hz: float) -> float:
        return self.start_s + (row - self.first) / rate_hz


@dataclass(frozen=True)
class LabelledSegment:
    """Rows `first` <= i < `stop` of the corpus's signal: one label, inside one piece.

    `original` is the first name under which this recording was met, which is `recording`
    itself unless it is a copy. `start_s` is the time of row `first` in the recording. Where a gap
    parts a stretch, each segment has its share of the `count`.
    """

    recording: str
    original: str
    subject: str | None
    label: str
    first: int
    stop: int
    start_s: float
    attributes: dict[str, str]
    count: float | None = None


@dataclass(frozen=True)
class AnnotatedRecording:
    """Where a recording lies in the corpus's signal, and what was done in it.

    `annotations` are in the recording's seconds, in order, and cover it from its first row to
    its last, gaps included. Each has a class, `IGNORE` or `UNLABELLED` as its label. `part` is
    its place in the data set's own split, if there is one. In a whole corpus, `unlabelled` are the
    stretches that count as background only because no label names them.
    """

    id: str
    original: str
    pieces: tuple[Piece, ...]
    annotations: tuple[Span, ...]
    fingerprint: Fingerprint
    raw_offset: int
    part: str | None
    unlabelled: tuple[Span, ...] = ()

    def segments(self, spans: Iterable[Span], rate_hz: float) -> list[LabelledSegment]:
        """The rows of these spans, piece by piece."""
        starts_s = [piece.start_s for piece in self.pieces]
        found = []
        for span in spans:
            low, high = (bisect_right(starts_s, time_s) for time_s in (span.start_s, span.end_s))
            parts = [
                (piece, piece.row_at(span.start_s, rate_hz), piece.row_at(span.end_s, rate_hz))
                for piece in self.pieces[max(low - 1, 0) : high]
            ]
            rows = sum(stop - first for _, first, stop in parts)
            for piece, first, stop in parts:
                if first < stop:
                    segment = LabelledSegment(
                        recording=self.id,
                        original=self.original,
                        subject=span.subject,
                        label=span.label,
                        first=first,
                        stop=stop,
                        start_s=piece.time_at(first, rate_hz),
                        attributes=dict(span.attributes),
                        count=span.count and span.count * (stop - first) / rows,
                    )
                    found.append((piece.first, segment))
        return [segment for _, segment in sorted(found, key=lambda pair: pair[0])]


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """Evenly sampled signals with their labels, mapped from the cache or held in memory.

    Attributes:
        content: Tells this data from any other, in the signatures of splits.
        signal: (rows, channels) float32.
        pieces: The rows at which each unbroken piece starts.
        segments: The labelled stretches.
        recorded_sensors: Those that every recording has, whether they were asked for or not.
        recordings: By their ids. A corpus of bare windows has none.
        coverage: How much of them the labels cover.
        unlabelled: What `whole` makes of the rest.
        is_whole: Whether this is what `whole` gave.
        faults: Those of the `notes` that tell of faulty sensors and gaps.
        folder: Its place in the cache, or None.
        tables: The feature tables of a corpus without a folder.
    """

    name: str
    content: str
    signal: Floats
    rate_hz: float
    has_gravity: bool
    sensor_details: tuple[Sensor, ...]
    recorded_sensors: tuple[str, ...]
    pieces: Ints
    segments: Sequence[LabelledSegment]
    recordings: Mapping[str, AnnotatedRecording] = field(default_factory=dict)
    coverage: Coverage = field(default_factory=Coverage)
    unlabelled: str = BACKGROUND
    is_whole: bool = False
    trimmed: bool = False
    test_subjects: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    folder: Path | None = None
    tables: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.sensor_details)

    @cached_property
    def classes(self) -> tuple[str, ...]:
        return tuple(sorted({each.label for each in self.segments}))

    @cached_property
    def fingerprints(self) -> dict[str, Fingerprint]:
        return {name: each.fingerprint for name, each in self.recordings.items()}

    def whole(self) -> Corpus:
        """The same signal, with segments for all time that is not to be ignored.

        Unlabelled time has become `BACKGROUND`, in the annotations too. That is one of the
        `classes` if there is any of it.
        """
        if self.is_whole or not self.recordings:
            return self
        recordings = {
            name: replace(
                each,
                annotations=with_background(each.annotations, self.unlabelled),
                unlabelled=tuple(
                    s for s in each.annotations if not s.label and self.unlabelled != IGNORE
                ),
            )
            for name, each in self.recordings.items()
        }
        segments = [
            segment
            for each in recordings.values()
            for segment in each.segments(each.annotations, self.rate_hz)
            if segment.label != IGNORE
        ]
        return replace(self, recordings=recordings, segments=tuple(segments), is_whole=True)

    def recording(self, name: str) -> Recording:
        """One of `recordings` as it was read, before resampling, with the corpus's sensors."""
        assert self.folder is not None
        return read_raw(self.folder / RAW_FILE, self.recordings[name].raw_offset)

    # Worker processes map the same file instead of receiving a copy of it.
    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"signal": self.signal.shape[1]} if self.folder else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        mapped = state["folder"] and {"signal": _mapped_signal(state["folder"], state["signal"])}
        vars(self).update(state | (mapped or {}))


def open_corpus(folder: Path) -> Corpus:
    """The corpus that `load_corpus` has written to this folder of the cache."""
    index = json.loads((folder / INDEX_FILE).read_text(encoding="utf-8"))
    sensors = tuple(
        replace(Sensor.named(each["name"], each["unit"]), max_gap_s=each["max_gap_s"])
        for each in index["sensor_details"]
    )
    recordings = [_recording_from(**each) for each in index["recordings"]]
    values: dict[str, Any] = {
        key: tuple(each) if isinstance(each, list) else each for key, each in index.items()
    }
    values |= {
        "sensor_details": sensors,
        "coverage": Coverage(**index["coverage"]),
        "recordings": {each.id: each for each in recordings},
        "segments": tuple(LabelledSegment(**each) for each in index["segments"]),
    }
    return Corpus(
        signal=_mapped_signal(folder, len(channel_names(each.name for each in sensors))),
        pieces=np.array([piece.first for each in recordings for piece in each.pieces], np.int64),
        folder=folder,
        **values,
    )


def _recording_from(
    pieces: list[Any],
    annotations: list[Any],
    unlabelled: list[Any],
    fingerprint: dict[str, Any],
    **others: Any,
) -> AnnotatedRecording:
    return AnnotatedRecording(
        pieces=tuple(Piece(*each) for each in pieces),
        annotations=tuple(Span(**each) for each in annotations),
        fingerprint=from_json_value(fingerprint, Fingerprint, "fingerprint"),
        unlabelled=tuple(Span(**each) for each in unlabelled),
        **others,
    )


def _mapped_signal(folder: Path, channels: int) -> Floats:
    return np.asarray(np.memmap(folder / SIGNAL_FILE, np.float32, mode="r")).reshape(-1, channels)
