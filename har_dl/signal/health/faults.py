"""What can be wrong with a sensor, when it was, and the words for it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from har_dl.core.recording import Floats, Ints
from har_dl.core.terminal import first_few

JOIN_S = 2.0
"""Stretches of one fault that lie this close are told as one."""
MAX_STRETCHES = 2000
_NAMED_STRETCHES = 3
_DETAILED_RECORDINGS = 3


class FaultKind(StrEnum):
    """An orientation is odd only against a model's training; the rest show in the signal."""

    GAP = "gap"
    DROPOUTS = "dropouts"
    FROZEN = "frozen"
    STUCK = "stuck"
    CLIPPED = "clipped"
    UNIT = "unit"
    ORIENTATION = "orientation"


@dataclass(frozen=True)
class Fault:
    """One stretch in which something is wrong, in seconds of the recording.

    `sensor` is a sensor's name; for a stuck axis it is the channel's, such as `accel_x`.
    """

    sensor: str
    kind: FaultKind
    start_s: float
    end_s: float


class Topic(NamedTuple):
    """What one warning is about."""

    sensor: str
    kind: FaultKind

    def __str__(self) -> str:
        return f"{self.sensor}, {self.kind}"


class Finding(NamedTuple):
    """The blocks `rows` show a fault that began at `starts_s`. `share` is (part, whole)."""

    sensor: str
    kind: FaultKind
    rows: Ints
    starts_s: Floats
    share: tuple[int, int] = (0, 0)


class Stretches:
    """The times of one fault. Memory is bounded: of very many, the first and the latest stay."""

    def __init__(self, join_s: float = JOIN_S) -> None:
        self.times_s: list[tuple[float, float]] = []
        self._join_s = join_s
        self._count, self._earlier_s = 0, 0.0
        self._can_grow = False

    def add(self, starts_s: Floats, ends_s: Floats) -> None:
        """Take stretches whose ends rise."""
        if not len(starts_s):
            return
        firsts = np.flatnonzero(np.r_[True, starts_s[1:] > ends_s[:-1] + self._join_s])
        lasts = np.r_[firsts[1:], len(ends_s)] - 1
        for start_s, end_s in zip(starts_s[firsts].tolist(), ends_s[lasts].tolist(), strict=True):
            if self._can_grow and start_s <= self.times_s[-1][1] + self._join_s:
                self.times_s[-1] = self.times_s[-1][0], end_s
                continue
            self._earlier_s = self.seconds
            self.times_s.append((start_s, end_s))
            self._count, self._can_grow = self._count + 1, True
        surplus = max(0, len(self.times_s) - MAX_STRETCHES)
        del self.times_s[_NAMED_STRETCHES : _NAMED_STRETCHES + surplus]

    def close(self) -> None:
        """What comes next is another stretch, even if the clock starts again."""
        self._can_grow = False

    @property
    def seconds(self) -> float:
        return self._earlier_s + sum(end_s - start_s for start_s, end_s in self.times_s[-1:])

    def __str__(self) -> str:
        """Such as "from 12.0 to 20.0 s"; empty if there is none."""
        if not self.times_s:
            return ""
        named = [*self.times_s[:-1][: _NAMED_STRETCHES - 1], self.times_s[-1]]
        *others, last = (f"from {start_s:.1f} to {end_s:.1f} s" for start_s, end_s in named)
        if self._count > len(named):
            total = f"{self._count:,} times, {self.seconds:,.0f} s in all"
            return f"{total}: first {', then '.join(others)}, and last {last}"
        return f"{', '.join(others)} and {last}" if others else last


_WORDS = {
    FaultKind.GAP: "{sensor} has no values {times}; that time counts as a gap.",
    FaultKind.DROPOUTS: "{sensor} has many short dropouts {times}, which lose {share:.0%} of its "
    "samples there, and steps with them. Keep the app in front, or lower its rate.",
    FaultKind.FROZEN: "{sensor} is frozen at one value {times}. Was the sensor running?",
    FaultKind.STUCK: "{sensor} is stuck at one value {times}, while the other axes move.",
    FaultKind.CLIPPED: "{sensor} is clipped {times}: {share:.0%} of its samples there lie at the "
    "end of its range. Set a wider range.",
    FaultKind.UNIT: "{sensor} has an impossible size {times}, so its unit or scale is another "
    "there.",
}


class FaultLog:
    """All faults so far, by sensor and kind."""

    def __init__(self) -> None:
        self._stretches: dict[Topic, Stretches] = {}
        self._shares: dict[Topic, Ints] = {}

    def add(
        self,
        sensor: str,
        kind: FaultKind,
        starts_s: Floats,
        ends_s: Floats,
        share: tuple[int, int] = (0, 0),
    ) -> None:
        if not len(starts_s):
            return
        if (key := Topic(sensor, kind)) not in self._stretches:
            self._stretches[key] = Stretches(0.0 if kind is FaultKind.GAP else JOIN_S)
            self._shares[key] = np.zeros(2, np.int64)
        self._stretches[key].add(starts_s, ends_s)
        self._shares[key] += share

    def close(self) -> None:
        for stretches in self._stretches.values():
            stretches.close()

    @property
    def faults(self) -> tuple[Fault, ...]:
        """In order of time."""
        found = (
            Fault(sensor, kind, start_s, end_s)
            for (sensor, kind), stretches in self._stretches.items()
            for start_s, end_s in stretches.times_s
        )
        return tuple(sorted(found, key=lambda fault: (fault.start_s, fault.sensor, fault.kind)))

    @property
    def warnings(self) -> dict[Topic, str]:
        """A sentence with the times for each sensor and kind of fault."""
        return {
            topic: _WORDS[topic.kind].format(
                sensor=topic.sensor, times=self._stretches[topic], share=part / max(whole, 1)
            )
            for topic, (part, whole) in sorted(self._shares.items())
        }


class FaultTally:
    """For each sensor and kind of fault: the times in the first recordings, and the others' names.

    Gaps are kept apart, since no window crosses one.
    """

    def __init__(self) -> None:
        self._found: dict[Topic, dict[str, str]] = defaultdict(dict)

    def add(self, name: str, log: FaultLog) -> None:
        for topic, warning in log.warnings.items():
            self._found[topic][name] = warning

    @property
    def gaps(self) -> list[str]:
        return [line for t in self._found if t.kind is FaultKind.GAP for line in self._lines(t)]

    @property
    def faults(self) -> list[str]:
        return [line for t in self._found if t.kind is not FaultKind.GAP for line in self._lines(t)]

    def _lines(self, topic: Topic) -> Iterator[str]:
        names = list(self._found[topic])
        yield from (f"{name}: {self._found[topic][name]}" for name in names[:_DETAILED_RECORDINGS])
        if others := names[_DETAILED_RECORDINGS:]:
            yield (
                f"{first_few(others, 5)}: the same fault ({topic}). "
                "`har-dl describe` on a recording gives its times."
            )
