"""Resampling a data set into the cache, one recording at a time."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from har_dl.core.annotations import IGNORE, annotate, class_stretches, is_class
from har_dl.core.errors import HarError, ReadError, Setting
from har_dl.core.files import write_json
from har_dl.core.recording import MIN_RATE_HZ, Fingerprint, Span
from har_dl.core.sensors import channel_slices, main_accelerometer, ordered_sensors
from har_dl.core.terminal import first_few
from har_dl.corpus.cache import cached_folder, digest
from har_dl.corpus.corpus import (
    INDEX_FILE,
    SIGNAL_FILE,
    AnnotatedRecording,
    Corpus,
    LabelledSegment,
    Piece,
    open_corpus,
)
from har_dl.corpus.raw_recordings import RAW_FILE, append_raw
from har_dl.corpus.sensor_choice import SensorTally
from har_dl.datasets.base import Dataset, Entry
from har_dl.datasets.copies import CopyFinder, SharedStretch
from har_dl.datasets.coverage import Coverage
from har_dl.datasets.survey import GravityTally
from har_dl.features import sensors_for
from har_dl.signal.health import FaultTally, check_recording
from har_dl.signal.resample import resample
from har_dl.signal.trim import MotionMeter, active_range

MAX_RATE_HZ = 1000.0


@dataclass(frozen=True)
class _Settings:
    sensors: tuple[str, ...]
    rate_hz: float
    trim: bool
    remove_gravity: bool


def load_corpus(
    dataset: Dataset,
    sensors: Sequence[str] | None = None,
    rate_hz: float = 50.0,
    *,
    trim: bool = False,
    remove_gravity: bool = False,
    feature_sets: Sequence[str] = (),
) -> Corpus:
    """The data set on an even grid, from the cache if its content and settings were met before.

    It holds `sensors` and those that `feature_sets` read. Without `sensors`, the data set's own
    are taken or, if no recording has them, those of `SensorTally.usual`.
    """
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise HarError(f"data.rate_hz={rate_hz} must be from {MIN_RATE_HZ} to {MAX_RATE_HZ:g}.")
    if sensors is not None and not (sensors or feature_sets):
        raise HarError('data.sensors is empty. Name some, as in "data.sensors=[accel,gyro]".')

    def settings_for(names: Sequence[str]) -> _Settings:
        chosen = ordered_sensors([*names, *sensors_for(feature_sets, names)])
        if trim and not main_accelerometer(chosen):
            raise HarError("data.trim needs accel in data.sensors.")
        return _Settings(chosen, float(rate_hz), trim, remove_gravity)

    settings = settings_for(dataset.default_sensors if sensors is None else sensors)
    dataset = dataset.for_sensors(settings.sensors)
    content = digest(*dataset.identity())

    def build(folder: Path) -> None:
        builder = _write_signal(dataset, settings, folder)
        tally = builder.tally
        if sensors is None and tally.recorded and not tally.any_of(dataset.default_sensors):
            builder = _write_signal(dataset, settings_for(tally.usual), folder)
        write_json(folder / INDEX_FILE, {"content": content, **builder.index()})

    made_by = (dataset.name, dataset.code_digest(), dataset.skip_unreadable, dataset.test_subjects)
    key = digest(content, made_by, dataset.unlabelled, astuple(settings), sensors is None)
    return open_corpus(cached_folder(key, build))


def _write_signal(dataset: Dataset, settings: _Settings, folder: Path) -> _Builder:
    with (folder / SIGNAL_FILE).open("wb") as signal, (folder / RAW_FILE).open("wb") as raw:
        builder = _Builder(dataset, settings, signal, raw)
        for entry in dataset.entries():
            builder.add(entry)
        for file in (signal, raw):
            file.flush()
            os.fsync(file.fileno())
    return builder


def _plain(span: Span) -> Span:
    """With Python's own numbers, which a user's data set may give as numpy's."""
    count = None if span.count is None else float(span.count)
    start_s, end_s = float(span.start_s), float(span.end_s)
    return Span(span.label, start_s, end_s, span.subject, dict(span.attributes), count)


def _trim_span(
    span: Span, pieces: Sequence[Piece], meters: Sequence[MotionMeter], rate_hz: float
) -> list[Span]:
    """The span without the handling and stillness at its ends in each piece, which are ignored."""
    active = []
    for piece, meter in zip(pieces, meters, strict=True):
        first, stop = (piece.row_at(t, rate_hz) - piece.first for t in (span.start_s, span.end_s))
        if first < stop:
            rows = active_range(meter, first, stop)
            start_s, end_s = (piece.start_s + row / rate_hz for row in rows)
            active.append(replace(span, start_s=start_s, end_s=end_s))
    if not active or not is_class(span.label):
        return [span]
    edges_s = [
        span.start_s,
        *(t for each in active for t in (each.start_s, each.end_s)),
        span.end_s,
    ]
    ignored = (
        replace(span, label=IGNORE, start_s=start_s, end_s=end_s, count=None)
        for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True)
        if start_s < end_s
    )
    return [replace(span, start_s=active[0].start_s, end_s=active[-1].end_s), *ignored]


class _Builder:
    """Appends recordings to the signal file, and keeps the books."""

    def __init__(
        self, dataset: Dataset, settings: _Settings, signal: BinaryIO, raw: BinaryIO
    ) -> None:
        self._dataset, self._settings, self._signal, self._raw = dataset, settings, signal, raw
        self._rows = 0
        self._recordings: dict[str, AnnotatedRecording] = {}
        self._segments: list[LabelledSegment] = []
        self._notes: list[str] = []
        self._unusable: list[str] = []
        self._copies = CopyFinder()
        self._people: dict[str, set[str | None]] = {}
        # For each recording that shares signal with an earlier one of the same person: that one.
        self._earlier: dict[str, str] = {}
        self._coverage = Coverage()
        self._gravity = GravityTally()
        self._warned: dict[str, list[str]] = defaultdict(list)
        self._faults = FaultTally()
        self.tally = SensorTally(settings.sensors)

    def add(self, entry: Entry | ReadError | str) -> None:
        if isinstance(entry, ReadError):
            self._unusable.append(str(entry))
            return
        if isinstance(entry, str):
            self._notes.append(entry)
            return
        self.tally.count(entry.recording)
        try:
            entry.recording.require(self._settings.sensors)
        except HarError as error:
            self._unusable.append(str(error))
            return
        shared, fingerprint = self._copies.add(entry.id, entry.recording)
        if (kept := self._without_copies(entry, shared)) is None:
            return
        entry = kept
        self._gravity.add(entry.id, entry.recording, self._settings.sensors)
        self._coverage.add(entry.recording, entry.spans)
        self.tally.use(entry.id, entry.recording)
        for warning in entry.recording.warnings:
            self._warned[warning].append(entry.id)
        self._faults.add(entry.id, check_recording(entry.recording, self._settings.sensors))
        self._add_signal(entry, fingerprint)

    def _without_copies(self, entry: Entry, shared: Sequence[SharedStretch]) -> Entry | None:
        """Signal that is already there under another person is ignored; None if that is all."""
        people = self._people[entry.id] = {span.subject for span in entry.spans}
        for stretch in shared:
            if self._people[stretch.original] == people:
                first, later = self._original_of(stretch.original), self._original_of(entry.id)
                self._earlier |= {later: first} if later != first else {}
                outcome = "they stay on one side of every split"
            elif stretch.is_whole:
                self._notes.append(f"{entry.id} {stretch}; it is left out.")
                # Further copies of it are left out too.
                self._people[entry.id] = set()
                return None
            else:
                ignored = Span(IGNORE, stretch.start_s, stretch.end_s, min(people, key=str))
                entry = replace(entry, spans=(*entry.spans, ignored))
                outcome = "that part is left out"
            self._notes.append(f"{entry.id} {stretch}; {outcome}.")
        return entry

    def _original_of(self, name: str) -> str:
        while name in self._earlier:
            name = self._earlier[name]
        return name

    def _add_signal(self, entry: Entry, fingerprint: Fingerprint) -> None:
        settings = self._settings
        pieces: list[Piece] = []
        meters: list[MotionMeter] = []
        accel = main_accelerometer(settings.sensors)
        for chunk in resample(
            entry.recording,
            settings.sensors,
            settings.rate_hz,
            remove_gravity=settings.remove_gravity,
        ):
            if chunk.offset == 0:
                pieces.append(Piece(self._rows, self._rows, chunk.piece_start_s))
                meters.append(MotionMeter(settings.rate_hz))
            if settings.trim and accel:
                meters[-1].push(chunk.values[:, channel_slices(settings.sensors)[accel]])
            self._signal.write(np.ascontiguousarray(chunk.values).data)
            self._rows += len(chunk.values)
            pieces[-1] = pieces[-1]._replace(stop=self._rows)
        spans = [_plain(span) for span in entry.spans]
        if settings.trim:
            spans = [
                part
                for span in spans
                for part in _trim_span(span, pieces, meters, settings.rate_hz)
            ]
        start_s = pieces[0].start_s if pieces else 0.0
        end_s = pieces[-1].time_at(self._rows, settings.rate_hz) if pieces else 0.0
        recording = AnnotatedRecording(
            entry.id,
            entry.id,
            tuple(pieces),
            annotate(spans, start_s, end_s),
            fingerprint,
            append_raw(self._raw, entry.id, entry.recording, settings.sensors),
            entry.part,
        )
        self._recordings[entry.id] = recording
        self._segments += recording.segments(class_stretches(spans), settings.rate_hz)

    def index(self) -> dict[str, object]:
        self._check()
        settings = self._settings
        notes = self._notes + [f"Skipped {problem}" for problem in self._unusable]
        notes += [f"{first_few(names, 1)}: {warning}" for warning, names in self._warned.items()]
        originals = {name: {"original": self._original_of(name)} for name in self._recordings}
        faults = [*self._faults.faults, *self._faults.gaps]
        return {
            "name": self._dataset.name,
            "sensor_details": [asdict(sensor) for sensor in self.tally.details()],
            "recorded_sensors": self.tally.shared,
            "rate_hz": settings.rate_hz,
            "has_gravity": self._gravity.has_any and not settings.remove_gravity,
            "trimmed": settings.trim,
            "test_subjects": self._dataset.test_subjects,
            "notes": notes + faults,
            "faults": faults,
            "recordings": [asdict(each) | originals[each.id] for each in self._recordings.values()],
            "segments": [asdict(each) | originals[each.recording] for each in self._segments],
            "coverage": asdict(self._coverage),
            "unlabelled": self._dataset.unlabelled,
        }

    def _check(self) -> None:
        self.tally.check_names(self._dataset.name)
        if self._unusable and not self._segments:
            raise HarError(f"No recording can be used. The first: {self._unusable[0]}")
        if self._unusable and not self._dataset.skip_unreadable:
            raise HarError(
                f"{len(self._unusable)} recording(s) cannot be used; mend them",
                Setting("data.skip_unreadable", "true", ", or leave them out with {}"),
                ":\n  " + "\n  ".join(self._unusable),
            )
        if not self._segments:
            raise HarError(f"{self._dataset.name}: no label covers any recorded time.")
        if not self._settings.remove_gravity and (mixed := self._gravity.mismatch()):
            raise mixed
