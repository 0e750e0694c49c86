"""What a recording holds, what a collection holds, and what in it would spoil training."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from har_dl.core.annotations import BACKGROUND, class_stretches
from har_dl.core.errors import HarError, ReadError, Setting
from har_dl.core.recording import Recording, Span, iso_time
from har_dl.core.sensors import (
    Kind,
    Sensor,
    main_accelerometer,
    of_kind,
    ordered_sensors,
    units_differ,
)
from har_dl.datasets.base import Entry
from har_dl.datasets.copies import CopyFinder
from har_dl.datasets.coverage import Coverage, recorded_parts
from har_dl.datasets.labels.from_paths import listing
from har_dl.signal.health import FaultLog, FaultTally, check_recording

_UNEQUAL_CLASSES = 5


@dataclass(frozen=True)
class SensorFacts(Sensor):
    """A sensor as it was recorded. `seconds` is the time that it covers, less its gaps.

    `has_gravity` is None where recordings differ, and for all but accelerometers.
    """

    rate_hz: float
    seconds: float
    has_gravity: bool | None


@dataclass(frozen=True)
class Facts:
    """Of one recording or many. `sensor_details` follow `sensors`.

    `has_gravity` is None where accelerometers differ, or there is none. `mean_accel_ms2` is of
    the first accelerometer, and None without one. Only a single recording has a `start_time`.
    """

    app: str
    seconds: float
    rate_hz: float
    sensors: tuple[str, ...]
    has_gravity: bool | None
    mean_accel_ms2: tuple[float, ...] | None
    pieces: int
    seconds_by_label: dict[str, float]
    people: tuple[str, ...]
    warnings: tuple[str, ...]
    sensor_details: tuple[SensorFacts, ...]
    start_time: str | None = None

    @property
    def gravity_flags(self) -> set[bool | None]:
        """The `has_gravity` of its accelerometers."""
        return _gravity_flags(self.sensor_details)


def _gravity_flags(sensors: Iterable[SensorFacts]) -> set[bool | None]:
    return {each.has_gravity for each in sensors if each.kind is Kind.ACCELERATION}


def _common_flag(flags: set[bool | None]) -> bool | None:
    return next(iter(flags)) if len(flags) == 1 else None


def _sensor_facts(recording: Recording, name: str) -> SensorFacts:
    sensor = recording.sensor(name)
    is_accel = sensor.kind is Kind.ACCELERATION
    return SensorFacts(
        **vars(sensor),
        rate_hz=recording.series[name].rate_hz,
        seconds=recording.seconds_of(name),
        has_gravity=bool(recording.with_gravity([name])) if is_accel else None,
    )


def _pool_facts(recorded: Sequence[SensorFacts]) -> SensorFacts:
    """One sensor over many recordings."""
    return replace(
        recorded[0],
        unit=" or ".join(dict.fromkeys(each.unit for each in recorded if each.unit)),
        max_gap_s=max(each.max_gap_s for each in recorded),
        rate_hz=float(np.median([each.rate_hz for each in recorded])),
        seconds=sum(each.seconds for each in recorded),
        has_gravity=_common_flag({each.has_gravity for each in recorded}),
    )


def facts_of(recording: Recording, spans: Sequence[Span], faults: FaultLog | None = None) -> Facts:
    """`faults` are those of `check_recording`, for a caller that has them already."""
    faults = faults or check_recording(recording)
    seconds: dict[str, float] = defaultdict(float)
    for span, lengths_s in recorded_parts(recording, class_stretches(spans)):
        seconds[span.label] += sum(lengths_s)
    details = tuple(_sensor_facts(recording, name) for name in recording.sensors)
    mean_ms2 = None
    if main_accelerometer(recording.sensors):
        mean_ms2 = tuple(recording.accel.values.mean(axis=0, dtype=np.float64).tolist())
    return Facts(
        app=recording.app,
        seconds=recording.seconds,
        rate_hz=recording.rate_hz,
        sensors=recording.sensors,
        has_gravity=_common_flag(_gravity_flags(details)),
        mean_accel_ms2=mean_ms2,
        pieces=len(recording.pieces),
        seconds_by_label=dict(sorted(seconds.items())),
        people=tuple(sorted({span.subject for span in spans if span.subject})),
        warnings=(*recording.warnings, *faults.warnings.values()),
        sensor_details=details,
        start_time=iso_time(recording.start),
    )


class GravityTally:
    """Which recordings include gravity. A model would learn any difference between them."""

    def __init__(self) -> None:
        self._names: dict[bool, list[str]] = {True: [], False: []}
        self.has_any = False

    def add(self, name: str, recording: Recording, sensors: Sequence[str]) -> None:
        accelerometers = of_kind(sensors, Kind.ACCELERATION)
        with_gravity = recording.with_gravity(accelerometers)
        self.has_any |= bool(with_gravity) if accelerometers else recording.has_gravity
        if 0 < len(with_gravity) < len(accelerometers):
            for sensor in accelerometers:
                self._names[sensor in with_gravity].append(f"{sensor} of {name}")
        elif accelerometers:
            self._names[bool(with_gravity)].append(name)

    def mismatch(self) -> HarError | None:
        if not all(self._names.values()):
            return None
        return HarError(
            f"Mixed gravity: it is missing from {listing(self._names[False], 3)}, but included in "
            f"{listing(self._names[True], 1)}. A model would learn that difference. "
            "Record them all with gravity",
            Setting("data.remove_gravity", "true", ", or add {}"),
            ".",
        )


class Survey:
    """Takes what a data set's `entries` gives, one at a time, and keeps no signal.

    `seconds` is by person and label; the person is "" where unknown.
    """

    def __init__(self, window_s: float) -> None:
        self.recordings: dict[str, Facts] = {}
        self.seconds: dict[tuple[str, str], float] = defaultdict(float)
        self.notes: list[str] = []
        self.unreadable: list[str] = []
        self.coverage = Coverage()
        self.window_s = window_s
        self._problems: list[str] = []
        self._short: list[str] = []
        self._warned: list[tuple[str, str]] = []
        self._faults = FaultTally()
        self._copies = CopyFinder()
        self._gravity = GravityTally()

    def add(self, entry: Entry | ReadError | str) -> None:
        if isinstance(entry, str):
            self.notes.append(entry)
        elif isinstance(entry, ReadError):
            self.unreadable.append(str(entry))
        else:
            faults = check_recording(entry.recording)
            self.recordings[entry.id] = facts_of(entry.recording, entry.spans, faults)
            self._faults.add(entry.id, faults)
            self._warned += [(warning, entry.id) for warning in entry.recording.warnings]
            self._measure(entry)
            self._find_original(entry)

    def _measure(self, entry: Entry) -> None:
        self.coverage.add(entry.recording, entry.spans)
        self._gravity.add(entry.id, entry.recording, entry.recording.sensors)
        for span, lengths_s in recorded_parts(entry.recording, class_stretches(entry.spans)):
            self.seconds[span.subject or "", span.label] += sum(lengths_s)
        if max(last - first for first, last in entry.recording.pieces) < self.window_s:
            self._short.append(entry.id)
        try:
            replace(entry.recording, name=entry.id).require(entry.recording.sensors)
        except HarError as error:
            self._problems.append(str(error))

    def _find_original(self, entry: Entry) -> None:
        for stretch in self._copies.add(entry.id, entry.recording)[0]:
            own, other = (self.recordings[n].seconds_by_label for n in (entry.id, stretch.original))
            how = "" if own.keys() == other.keys() else ", under another label"
            self._problems.append(f"{entry.id} {stretch}{how}. Remove one.")

    def total(self) -> Facts:
        """All recordings together: their median rate, and the sensors that all have."""
        every = list(self.recordings.values())
        shared = {k: v for k, v in self._by_sensor().items() if len(v) == len(every)}
        by_label: dict[str, float] = defaultdict(float)
        for (_, label), seconds in self.seconds.items():
            by_label[label] += seconds
        mean_ms2 = None
        if means := [(f.mean_accel_ms2, f.seconds + 1e-9) for f in every if f.mean_accel_ms2]:
            values, weights = zip(*means, strict=True)
            mean_ms2 = tuple(np.average(values, axis=0, weights=weights).tolist())
        return Facts(
            app=", ".join(app for app, _ in Counter(each.app for each in every).most_common()),
            seconds=sum(each.seconds for each in every),
            rate_hz=float(np.median([each.rate_hz for each in every])),
            sensors=tuple(shared),
            has_gravity=_common_flag({flag for each in every for flag in each.gravity_flags}),
            mean_accel_ms2=mean_ms2,
            pieces=sum(each.pieces for each in every),
            seconds_by_label=dict(sorted(by_label.items())),
            people=tuple(sorted({person for each in every for person in each.people})),
            warnings=tuple(self._remarks()),
            sensor_details=tuple(_pool_facts(list(each.values())) for each in shared.values()),
        )

    def _by_sensor(self) -> dict[str, dict[str, SensorFacts]]:
        """For each sensor that any recording has, in their order: its facts by recording."""
        found: dict[str, dict[str, SensorFacts]] = defaultdict(dict)
        for name, facts in self.recordings.items():
            for sensor in facts.sensor_details:
                found[sensor.name][name] = sensor
        return {sensor: found[sensor] for sensor in ordered_sensors(found)}

    def _remarks(self) -> Iterator[str]:
        yield from self.notes
        if self._short:
            yield (
                f"{listing(self._short, 3)}: shorter than a window of {self.window_s:g} s, so only "
                "task=segment learns from them."
            )
        for warning, pairs in groupby(sorted(self._warned), key=lambda pair: pair[0]):
            yield f"{listing((name for _, name in pairs), 1)}: {warning}"
        yield from self._faults.gaps
        for sensor, recorded in self._by_sensor().items():
            if without := [name for name in self.recordings if name not in recorded]:
                yield f"{listing(without, 1)}: no {sensor}, which others have."
            stated = [each for each in recorded.values() if each.unit]
            if any(units_differ(stated[0], each) for each in stated):
                yield f"{sensor} is in {_pool_facts(stated).unit}. To train on it, use one unit."

    def problems(self) -> list[str]:
        """What would stop a training run, or make its score mislead."""
        found = [*self.unreadable, *self._problems, *self._faults.faults]
        if mixed := self._gravity.mismatch():
            found.append(str(mixed))
        return found + list(self._class_problems())

    def _class_problems(self) -> Iterator[str]:
        total = self.total()
        seconds = total.seconds_by_label
        if len(seconds) == 1 and not self.coverage.has_rests:
            yield f"The only class is {listing(seconds)}. Training needs two or more."
        seconds = {label: each for label, each in seconds.items() if label != BACKGROUND}
        for label in seconds:
            people = [person for person, each in self.seconds if each == label]
            count = sum(label in each.seconds_by_label for each in self.recordings.values())
            if len(people) == 1 and people[0] and len(total.people) > 1:
                yield (
                    f"{label} comes from only one person, {people[0]}, so it cannot be both "
                    "learnt and tested on someone new. Record it with more people."
                )
            elif count == 1 and len(people) == 1:
                yield f"{label} is in only one recording, so it cannot be both learnt and tested."
        if len(total.people) == 1:
            yield (
                f"Every class comes from only one person, {total.people[0]}, so a score says "
                "nothing of new people."
            )
        if total.people and any(not person for person, _ in self.seconds):
            nameless = [name for name, each in self.recordings.items() if not each.people]
            yield f"The person is unknown in {listing(nameless, 3) or 'some labelled stretches'}."
        if seconds and max(seconds.values()) > _UNEQUAL_CLASSES * min(seconds.values()):
            rare, *_, common = sorted(seconds, key=seconds.__getitem__)
            yield (
                f"{rare} has {seconds[rare] / 60:.1f} minutes and {common} "
                f"{seconds[common] / 60:.1f}. Classes are weighted, but more of {rare} would help."
            )
