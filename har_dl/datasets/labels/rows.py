"""A label as a manifest or a labelling tool states it, and the spans that such labels come to."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from har_dl.core.annotations import BACKGROUND, IGNORE, MIN_UNLABELLED_S, without
from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Span
from har_dl.core.terminal import first_few
from har_dl.datasets.labels.times import Time, in_seconds
from har_dl.readers.options import how_to_set

POINT_S = 1.0
"""The length of the event that a point in time stands for."""
LOOKED_THROUGH = "looked_through"
"""The column in which "no" marks a row to ignore as time that nobody has looked through yet."""


class LayoutError(HarError):
    """The recordings were found, but not what their labels are."""


@dataclass(frozen=True)
class LabelRow:
    """`span` says what and whose it is; it gets its times once the recording is read.

    Attributes:
        source: The file that states it, as the user knows it.
        place: Where in that file, such as "row 3".
        start: None for the recording's start.
        end: None for the end of `duration_s`, or else the recording's.
        tiers: The names by which `--tier` can choose it.
        recording: The names that the file gives its recording.
        has_times: False for a part of a stretch in ELAN that was never aligned.
    """

    span: Span
    source: str = ""
    place: str = ""
    start: Time | None = None
    end: Time | None = None
    duration_s: float | None = None
    tiers: tuple[str, ...] = ()
    recording: tuple[str, ...] = ()
    has_times: bool = True

    def __str__(self) -> str:
        return f"{self.source}, {self.place}"


def spans_of(rows: Sequence[LabelRow], recording: Recording, notes: list[str]) -> tuple[Span, ...]:
    """One recording's labels in the order of time. A row that comes twice counts once.

    Time to ignore may overlap anything. Background, and time that has not been looked through,
    give way to the other labels.
    """
    distinct: dict[object, tuple[Span, LabelRow]] = {}
    for span, row in timed_spans(rows, recording, notes):
        distinct.setdefault((span.label, span.start_s, span.end_s, span.subject), (span, row))
    ordered = sorted(distinct.values(), key=lambda pair: (pair[0].start_s, pair[0].end_s))
    points = _as_events([span for span, _ in ordered if span.start_s == span.end_s])
    if points:
        notes.append(f"Each point in time was taken as an event of {POINT_S:g} s around it.")
    stretches = [pair for pair in ordered if pair[0].start_s < pair[0].end_s]
    events = _apart([p for p in stretches if p[0].label.lower() not in (IGNORE, BACKGROUND)])
    events = [*without(events, points), *points]
    quiet = without((span for span, _ in stretches if span.label.lower() == BACKGROUND), events)
    ignored = (
        span for span, _ in stretches if span.label.lower() == IGNORE and not is_unseen(span)
    )
    unseen = without((span for span, _ in stretches if is_unseen(span)), events)
    return tuple(sorted([*events, *quiet, *ignored, *unseen], key=lambda span: span.start_s))


def is_unseen(span: Span) -> bool:
    return (span.label.lower(), span.attributes.get(LOOKED_THROUGH, "").lower()) == (IGNORE, "no")


def timed_spans(
    rows: Sequence[LabelRow], recording: Recording, notes: list[str]
) -> Iterator[tuple[Span, LabelRow]]:
    """Each row's own span, whether or not it overlaps others."""
    times = [time for row in rows for time in (row.start, row.end) if time]
    try:
        seconds = iter(in_seconds(times, recording, notes))
    except ValueError as error:
        raise LayoutError(f"{rows[0].source}: for {recording.name}, {error}") from None
    for row in rows:
        if not row.has_times:
            remedy = f"Align it, or choose another tier, as in {how_to_set('tier', 'NAME')}."
            raise LayoutError(f"{row}: has no times of its own. {remedy}")
        start_s = next(seconds) if row.start else 0.0
        length_s = math.inf if row.duration_s is None else row.duration_s
        end_s = next(seconds) if row.end else round(start_s + length_s, 6)
        if end_s < start_s:
            raise LayoutError(f"{row}: ends at {end_s:g} s, before its start at {start_s:g} s.")
        yield replace(row.span, start_s=start_s, end_s=end_s), row


def _as_events(points: Sequence[Span]) -> list[Span]:
    """Each reaches at most halfway to the next."""
    middles_s = [-math.inf, *((a.start_s + b.start_s) / 2 for a, b in pairwise(points)), math.inf]
    return [
        replace(
            point,
            start_s=max(point.start_s - POINT_S / 2, before_s),
            end_s=min(point.start_s + POINT_S / 2, after_s),
        )
        for point, (before_s, after_s) in zip(points, pairwise(middles_s), strict=False)
    ]


def _apart(ordered: Sequence[tuple[Span, LabelRow]]) -> list[Span]:
    """The stretches, less the slight overlaps that dragging their ends leaves."""
    spans, mistakes = [span for span, _ in ordered[:1]], []
    for (earlier, other), (later, row) in pairwise(ordered):
        slight_s = min(MIN_UNLABELLED_S, *((s.end_s - s.start_s) / 2 for s in (earlier, later)))
        if earlier.end_s - later.start_s >= slight_s:
            mistakes.append(_overlap(later, row, earlier, other))
        spans.append(replace(later, start_s=max(later.start_s, earlier.end_s)))
    if mistakes:
        tiers = sorted({tier for _, row in ordered for tier in row.tiers})
        all_tiers = f" The tiers are: {first_few(tiers, 12)}." if tiers[1:] else ""
        more = f" There are {len(mistakes):,} overlaps in all." if mistakes[1:] else ""
        raise LayoutError(mistakes[0] + all_tiers + more)
    return spans


def _overlap(span: Span, row: LabelRow, earlier: Span, other: LabelRow) -> str:
    what = f"'{span.label}' and '{earlier.label}' at {span.start_s:g} s"
    if row.source != other.source:
        return f"{row}: overlaps {other} ({what}). Keep a recording's labels in one file."
    if own := [tier for tier in other.tiers if tier not in row.tiers]:
        remedy = f"Choose the tiers that count, as in {how_to_set('tier', own[0])}."
    else:
        remedy = "A moment can have only one label: give each its own start and end."
    return f"{row}: overlaps {other.place} of the same recording ({what}). {remedy}"
