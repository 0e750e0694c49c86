"""What a recording holds, what a collection holds, and what in it would spoil training."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from har_dl.datasets.base import Entry
from har_dl.datasets.labels.from_paths import listing
from har_dl.errors import HarError, ReadError
from har_dl.recording import CHANNELS, Fingerprint, Recording, Span, ordered_sensors

_UNEQUAL_CLASSES = 5


@dataclass(frozen=True)
class Facts:
    """Of one recording or many. `has_gravity` is None where they differ."""

    app: str
    seconds: float
    rate_hz: float
    sensors: tuple[str, ...]
    has_gravity: bool | None
    mean_accel_ms2: tuple[float, ...]
    pieces: int
    seconds_by_label: dict[str, float]
    people: tuple[str, ...]
    warnings: tuple[str, ...]


def facts_of(recording: Recording, spans: Iterable[Span]) -> Facts:
    seconds: dict[str, float] = defaultdict(float)
    people = set()
    for span, lengths_s in _stretches(recording, spans):
        if span.label:
            seconds[span.label] += sum(lengths_s)
        people.add(span.subject)
    return Facts(
        app=recording.app,
        seconds=recording.seconds,
        rate_hz=recording.rate_hz,
        sensors=recording.sensors,
        has_gravity=recording.has_gravity,
        mean_accel_ms2=tuple(recording.accel.values.mean(axis=0, dtype=np.float64).tolist()),
        pieces=len(recording.pieces),
        seconds_by_label=dict(sorted(seconds.items())),
        people=tuple(sorted(filter(None, people))),
        warnings=recording.warnings,
    )


def _stretches(recording: Recording, spans: Iterable[Span]) -> Iterator[tuple[Span, list[float]]]:
    """Each span, and the lengths of its unbroken stretches."""
    firsts, lasts = np.array(recording.pieces).T
    for span in spans:
        inside = slice(np.searchsorted(lasts, span.start_s), np.searchsorted(firsts, span.end_s))
        lengths_s = lasts[inside].clip(max=span.end_s) - firsts[inside].clip(min=span.start_s)
        yield span, lengths_s.tolist()


class Survey:
    """Takes what a data set's `entries` gives, one at a time, and keeps no signal.

    `seconds` is by person and label; the person is "" where unknown.
    """

    def __init__(self, window_s: float) -> None:
        self.recordings: dict[str, Facts] = {}
        self.seconds: dict[tuple[str, str], float] = defaultdict(float)
        self.notes: list[str] = []
        self.unreadable: list[str] = []
        self._window_s = window_s
        self._problems: list[str] = []
        self._short: list[str] = []
        self._originals: dict[int, list[tuple[str, Fingerprint]]] = defaultdict(list)

    def add(self, entry: Entry | ReadError | str) -> None:
        if isinstance(entry, str):
            self.notes.append(entry)
        elif isinstance(entry, ReadError):
            self.unreadable.append(str(entry))
        else:
            self.recordings[entry.id] = facts_of(entry.recording, entry.spans)
            self._measure(entry)
            self._find_original(entry)

    def _measure(self, entry: Entry) -> None:
        longest_s = 0.0
        for span, lengths_s in _stretches(entry.recording, entry.spans):
            longest_s = max([longest_s, *lengths_s])
            if span.label:
                self.seconds[span.subject or "", span.label] += sum(lengths_s)
        if longest_s < self._window_s:
            self._short.append(entry.id)
        try:
            replace(entry.recording, name=entry.id).require(())
        except HarError as error:
            self._problems.append(str(error))

    def _find_original(self, entry: Entry) -> None:
        mark = entry.recording.fingerprint
        for name, other in self._originals[mark.samples]:
            if mark.matches(other):
                labels = [set(self.recordings[each].seconds_by_label) for each in (name, entry.id)]
                how = "" if labels[0] == labels[1] else ", under another label"
                self._problems.append(f"{entry.id} is a duplicate of {name}{how}. Remove one.")
                return
        self._originals[mark.samples].append((entry.id, mark))

    def total(self) -> Facts:
        """All recordings together: their median rate, and the sensors that all have."""
        every = list(self.recordings.values())
        gravity = {each.has_gravity for each in every}
        by_label: dict[str, float] = defaultdict(float)
        for (_, label), seconds in self.seconds.items():
            by_label[label] += seconds
        weights = [each.seconds + 1e-9 for each in every]
        mean = np.average([each.mean_accel_ms2 for each in every], axis=0, weights=weights)
        return Facts(
            app=", ".join(app for app, _ in Counter(each.app for each in every).most_common()),
            seconds=sum(each.seconds for each in every),
            rate_hz=float(np.median([each.rate_hz for each in every])),
            sensors=ordered_sensors(set(CHANNELS).intersection(*(each.sensors for each in every))),
            has_gravity=gravity.pop() if len(gravity) == 1 else None,
            mean_accel_ms2=tuple(mean.tolist()),
            pieces=sum(each.pieces for each in every),
            seconds_by_label=dict(sorted(by_label.items())),
            people=tuple(sorted({person for each in every for person in each.people})),
            warnings=tuple(self._remarks()),
        )

    def _remarks(self) -> Iterator[str]:
        yield from self.notes
        warned = sorted((w, name) for name, each in self.recordings.items() for w in each.warnings)
        for warning, pairs in groupby(warned, key=lambda pair: pair[0]):
            yield f"{listing((name for _, name in pairs), 1)}: {warning}"
        for sensor in CHANNELS:
            without = [name for name, each in self.recordings.items() if sensor not in each.sensors]
            if 0 < len(without) < len(self.recordings):
                yield f"{listing(without, 1)}: no {sensor}, which others have."

    def problems(self) -> list[str]:
        """What would stop a training run, or make its score mislead."""
        found = [*self.unreadable, *self._problems]
        if self._short:
            found.append(
                f"{listing(self._short)}: shorter than a window of {self._window_s:g} s, so "
                "nothing is learnt from them. Record for longer, or lower data.window_s."
            )
        without = [name for name, each in self.recordings.items() if not each.has_gravity]
        if 0 < len(without) < len(self.recordings):
            found.append(
                f"Mixed gravity: it is missing from {listing(without, 3)}, but included in the "
                f"other {len(self.recordings) - len(without)}. Train with data.remove_gravity=true."
            )
        return found + list(self._class_problems())

    def _class_problems(self) -> Iterator[str]:
        total = self.total()
        seconds = total.seconds_by_label
        if len(seconds) == 1:
            yield f"The only class is {listing(seconds)}. Training needs two or more."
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
