"""How much of the recorded time the labels cover, and which task that calls for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from har_dl.core.annotations import BACKGROUND, IGNORE, MIN_UNLABELLED_S, UNLABELLED, annotate
from har_dl.core.recording import Recording, Span
from har_dl.core.terminal import first_few

MOST_LEFT_OUT = 0.2


class DefaultTask(NamedTuple):
    """`reason` is a clause, as in "task=segment, since REASON"."""

    name: str
    reason: str


def recorded_parts(
    recording: Recording, spans: Iterable[Span]
) -> Iterator[tuple[Span, list[float]]]:
    """Each span, and the lengths of the parts into which gaps cut it."""
    firsts, lasts = np.array(recording.pieces).T
    for span in spans:
        inside = slice(np.searchsorted(lasts, span.start_s), np.searchsorted(firsts, span.end_s))
        lengths_s = lasts[inside].clip(max=span.end_s) - firsts[inside].clip(min=span.start_s)
        yield span, lengths_s.tolist()


@dataclass
class Coverage:
    """The recorded seconds of a data set, by what its labels say of them.

    `lengths_s` has, for each class but background, the longest unbroken part of each stretch.
    `has_rests` is whether any recording holds both an activity and time without one.
    """

    activity_s: float = 0.0
    background_s: float = 0.0
    unlabelled_s: float = 0.0
    ignored_s: float = 0.0
    has_rests: bool = False
    lengths_s: dict[str, list[float]] = field(default_factory=dict)

    def add(self, recording: Recording, spans: Sequence[Span]) -> None:
        activity_s = rest_s = 0.0
        annotations = annotate(spans, recording.pieces[0][0], recording.pieces[-1][1])
        for span, lengths_s in recorded_parts(recording, annotations):
            seconds = sum(lengths_s)
            if span.label == IGNORE:
                self.ignored_s += seconds
            elif span.label == BACKGROUND:
                self.background_s += seconds
                rest_s += seconds
            elif span.label == UNLABELLED:
                self.unlabelled_s += seconds
                rest_s += seconds * (seconds >= MIN_UNLABELLED_S)
            elif lengths_s:
                activity_s += seconds
                # The last sample of a recording lasts for one interval too.
                last_s = recording.main_series.interval_s * (span is annotations[-1])
                self.lengths_s.setdefault(span.label, []).append(round(max(lengths_s) + last_s, 3))
        self.activity_s += activity_s
        self.has_rests |= bool(activity_s and rest_s)

    def shorter_than(self, window_s: float) -> dict[str, int]:
        """For each class, the number of its stretches that hold no whole window."""
        by_class = sorted(self.lengths_s.items())
        return {label: sum(s < window_s for s in lengths_s) for label, lengths_s in by_class}

    def default_task(self, window_s: float) -> DefaultTask:
        """`segment` where windows inside the labelled stretches would miss much.

        Rests that are listed as background count as left out, as they would without their rows.
        Among recordings of one label each, background is just another class.
        """
        left_out_s = self.unlabelled_s + self.background_s * self.has_rests
        share = left_out_s / (self.activity_s + self.background_s + self.unlabelled_s or 1)
        short = [
            f"{count:,} of {len(self.lengths_s[label]):,} stretches of {label}"
            for label, count in self.shorter_than(window_s).items()
            if count / len(self.lengths_s[label]) >= MOST_LEFT_OUT
        ]
        reasons = []
        if round(share, 3) >= MOST_LEFT_OUT:
            reasons.append(f"{share:.0%} of the recorded time lies outside the labelled activities")
        if short:
            reasons.append(f"a window of {window_s:g} s is longer than {first_few(short, 2)}")
        if reasons:
            return DefaultTask("segment", ", and ".join(reasons))
        covered = f"the labels cover {1 - share:.0%} of the recorded time"
        return DefaultTask("classify", f"{covered}, mostly in stretches of {window_s:g} s or more")
