"""One recording's labels as the page sees them, and a change to them."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from har_dl.core.annotations import BACKGROUND, without
from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Span
from har_dl.core.sensors import MAX_NAME_LENGTH
from har_dl.readers.names import plain_label

DECIMALS = 3
"""Times are kept to the millisecond."""


@dataclass(frozen=True, order=True)
class Interval:
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Stretch:
    """Of a class, or of time to ignore. `cells` are its row's free columns."""

    label: str
    start_s: float
    end_s: float
    count: float | None = None
    person: str = ""
    cells: dict[str, str] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Suggestion:
    label: str
    start_s: float
    end_s: float
    confidence: float
    count: float | None = None


@dataclass(frozen=True)
class Renaming:
    old: str
    new: str


@dataclass(frozen=True)
class Change:
    """Each of `add` takes the place, and the row, of the one of `remove` with its index.

    Attributes:
        id: By this, a change that is sent twice is made once.
        seen: Time that has now been looked through.
        unseen: Time that no longer counts as such.
        person: A new name for one of the recording's people.
    """

    id: str
    remove: tuple[Stretch, ...] = ()
    add: tuple[Stretch, ...] = ()
    seen: tuple[Interval, ...] = ()
    unseen: tuple[Interval, ...] = ()
    person: Renaming | None = None


@dataclass(frozen=True)
class Labels:
    """Time that is in neither `stretches` nor `unseen` is background.

    `source` names where they come from, if that is not a manifest's own rows.
    """

    stretches: tuple[Stretch, ...]
    unseen: tuple[Interval, ...]
    person: str = ""
    source: str = ""

    def find(self, wanted: Stretch, tolerance_s: float) -> Stretch | None:
        """A manifest that counts in samples keeps a time only to the nearest one."""

        def distance_s(other: Stretch) -> float:
            return max(abs(other.start_s - wanted.start_s), abs(other.end_s - wanted.end_s))

        alike = (
            each
            for each in self.stretches
            if distance_s(each) <= tolerance_s
            and replace(each, start_s=wanted.start_s, end_s=wanted.end_s) == wanted
        )
        return min(alike, key=distance_s, default=None)

    @property
    def unseen_s(self) -> float:
        return sum(each.end_s - each.start_s for each in self.unseen)


def end_of(recording: Recording) -> float:
    """The last sample lasts for one interval too."""
    series = recording.main_series
    return round(float(series.time_s[-1]) + max(series.interval_s, 10**-DECIMALS), DECIMALS)


def minus(
    intervals: Iterable[Interval], others: Iterable[Interval | Stretch]
) -> tuple[Interval, ...]:
    """The time in `intervals` and in none of the `others`, in as few intervals as can be."""
    joined: list[Span] = []
    for each in sorted(intervals):
        if joined and each.start_s <= joined[-1].end_s:
            joined[-1] = replace(joined[-1], end_s=max(each.end_s, joined[-1].end_s))
        else:
            joined.append(Span("", each.start_s, each.end_s))
    left = without(joined, (Span("", each.start_s, each.end_s) for each in others))
    return tuple(Interval(each.start_s, each.end_s) for each in left)


def checked_name(text: str) -> str:
    """A class or a person, as a manifest will give it back."""
    name = plain_label(text)
    if len(name) > MAX_NAME_LENGTH or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise HarError(f"A name is one line of at most {MAX_NAME_LENGTH} letters.")
    return name


def checked_label(text: str) -> str:
    if (label := checked_name(text)).lower() in ("", BACKGROUND):
        raise HarError(
            "A class needs a name other than background, which is all the time that has been "
            "looked through and has no label."
        )
    return label


def checked_stretch(stretch: Stretch, end_s: float) -> Stretch:
    start, end = round(stretch.start_s, DECIMALS), round(stretch.end_s, DECIMALS)
    if not 0 <= start < end <= end_s:
        raise HarError(f"A stretch must end after its start, and lie within 0 to {end_s:g} s.")
    if (stretch.count or 0) < 0:
        raise HarError("A count cannot be negative.")
    label, person = checked_label(stretch.label), checked_name(stretch.person)
    return replace(stretch, label=label, start_s=start, end_s=end, person=person)
