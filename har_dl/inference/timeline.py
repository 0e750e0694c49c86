"""What happened when: the stretches of a recording, from its windows or its events."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import datetime
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from har_dl.core.annotations import BACKGROUND, NOT_WORN
from har_dl.core.recording import Floats, clock_time, iso_time
from har_dl.inference.events import Event
from har_dl.inference.frames import Frames
from har_dl.inference.stream import WindowResult, WindowResults
from har_dl.model_file.card import ModelCard
from har_dl.signal.epochs import Epochs
from har_dl.signal.health import Fault
from har_dl.tasks.classify.decoder import smooth_labels

if TYPE_CHECKING:
    import pandas as pd

_UNKNOWN = -1


@dataclass(frozen=True)
class Segment:
    """One stretch of one activity.

    Attributes:
        start_s: Its start, in seconds of the recording.
        end_s: Its end.
        label: A class, the card's `unknown_label`, or "not worn".
        confidence: The label's mean probability over its windows, or a segment model's
            `Event.confidence`; 0 for time without a class.
        steps: The steps that fall in it.
        count: The repetitions of an event, if the model counts them.
    """

    start_s: float
    end_s: float
    label: str
    confidence: float
    steps: int
    count: int | None = None


@dataclass(frozen=True, eq=False)
class Timeline:
    """What happened when. Made by `Recognizer.predict`.

    Attributes:
        name: The recording's name.
        segments: The stretches of activity, in order of time. None covers a gap.
        warnings: All that was inferred on reading, is faulty, or is unlike the training data.
        windows: The labels as a stream gives them: unsmoothed, unless smoothing is causal.
            A segment model has none.
        counts_steps: False without an accelerometer; every count of steps is then 0.
        faults: The stretches with a faulty sensor, a gap or an unfamiliar orientation.
        counts_repetitions: Whether events have a `count`.
        frames: What a segment model said of each frame, if `predict` was asked to keep that.
        unknown_label: The label of time that gets no class.
        start: As the recording's: the date and time of second 0, if they are known.
        jumps_s: As the recording's.
        calibrated: False if a window model's confidence was not calibrated, and so is no chance
            of being right. None for a segment model, whose confidence only ranks events.
        steps_s: The time of each step.
        epochs: Sums over every 5 s of the accelerometer that steps are counted on, if any.
    """

    name: str
    segments: tuple[Segment, ...]
    warnings: tuple[str, ...]
    windows: Sequence[WindowResult] = field(repr=False)
    counts_steps: bool = True
    faults: tuple[Fault, ...] = ()
    counts_repetitions: bool = False
    frames: tuple[Frames, ...] = field(default=(), repr=False)
    unknown_label: str = "unknown"
    start: datetime | None = None
    jumps_s: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    calibrated: bool | None = None
    steps_s: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    epochs: Epochs | None = field(default=None, repr=False)

    def time_at(self, time_s: float) -> datetime | None:
        """The date and time at a second of the recording, in the zone of `start`.

        Args:
            time_s: On the recording's clock.
        """
        return clock_time(self.start, self.jumps_s, time_s) if self.start else None

    @property
    def events(self) -> tuple[Segment, ...]:
        """The segments that are neither background, nor unknown, nor time off the body."""
        others = (BACKGROUND, NOT_WORN, self.unknown_label)
        return tuple(segment for segment in self.segments if segment.label not in others)

    @property
    def _columns(self) -> list[str]:
        return [f.name for f in fields(Segment) if f.name != "count" or self.counts_repetitions]

    @property
    def seconds_by_label(self) -> dict[str, float]:
        """The labels that occur, the longest first."""
        seconds: dict[str, float] = defaultdict(float)
        for segment in self.segments:
            seconds[segment.label] += segment.end_s - segment.start_s
        return {
            label: round(seconds[label], 3) for label in sorted(seconds, key=lambda k: -seconds[k])
        }

    @property
    def steps(self) -> int:
        return sum(segment.steps for segment in self.segments)

    @property
    def steps_by_label(self) -> dict[str, int]:
        steps: Counter[str] = Counter()
        for segment in self.segments:
            steps[segment.label] += segment.steps
        return {label: steps[label] for label in self.seconds_by_label}

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `predict --json` prints them."""
        return {
            "recording": self.name,
            "start_time": iso_time(self.start),
            "segments": [{n: getattr(s, n) for n in self._columns} for s in self.segments],
            "seconds_by_label": self.seconds_by_label,
            "steps": self.steps,
            "steps_by_label": self.steps_by_label,
            "counts_steps": self.counts_steps,
            "calibrated": self.calibrated,
            "warnings": list(self.warnings),
            "faults": [
                {**asdict(f), "start_s": round(f.start_s, 3), "end_s": round(f.end_s, 3)}
                for f in self.faults
            ],
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each segment. With a `start`, it has `start_time` and `end_time` as text."""
        import pandas as pd

        table = pd.DataFrame(map(asdict, self.segments), columns=self._columns)
        if self.start:
            table["start_time"] = [iso_time(self.time_at(each.start_s)) for each in self.segments]
            table["end_time"] = [iso_time(self.time_at(each.end_s)) for each in self.segments]
        return table.astype({"count": "Int64"}) if self.counts_repetitions else table


def stretches_of_windows(
    card: ModelCard,
    windows: WindowResults,
    pieces_s: Mapping[float, float],
    *,
    smooth: bool,
    threshold: float,
    faults: Sequence[Fault] = (),
) -> list[Event]:
    """Stretches that fill each piece (first time: last time) and nothing else.

    A stream labels a window before a fault in it has lasted long enough to be sure of. Here those
    whose centre lies in one of `faults` are unknown.
    """
    rows = windows.rows.copy()
    centres_s = rows["start_s"] + card.window_s / 2
    for fault in faults:
        rows["known"][slice(*np.searchsorted(centres_s, [fault.start_s, fault.end_s]))] = False
    edges = np.searchsorted(rows["piece_start_s"], [*pieces_s, np.inf])
    return [
        stretch
        for (first_s, last_s), (first, stop) in zip(pieces_s.items(), pairwise(edges), strict=True)
        for stretch in _stretches(card, rows[first:stop], first_s, last_s, smooth, threshold)
    ]


def stretches_of_events(
    card: ModelCard, stretches: Sequence[Event], pieces_s: Mapping[float, float]
) -> list[Event]:
    """The same from an `EventStream`'s stretches, of which neighbours of one label are joined."""
    filled: list[Event] = []
    edges = np.searchsorted([each.start_s for each in stretches], [*pieces_s, np.inf])
    for (first_s, last_s), (first, stop) in zip(pieces_s.items(), pairwise(edges), strict=True):
        own = stretches[first:stop] or [Event(first_s, last_s, card.unknown_label, 0.0)]
        filled += [_join_events(list(run)) for _, run in groupby(own, lambda each: each.label)]
        filled[-1] = replace(filled[-1], end_s=last_s)
    return filled


def _join_events(run: Sequence[Event]) -> Event:
    start_s, end_s = run[0].start_s, run[-1].end_s
    if len(run) == 1:
        return run[0]
    confidence = sum(each.confidence * (each.end_s - each.start_s) for each in run)
    return Event(start_s, end_s, run[0].label, confidence / (end_s - start_s))


def with_not_worn(stretches: Iterable[Event], not_worn_s: Floats) -> list[Event]:
    """The stretches, with `not worn` in place of their time within these (start, end) pairs."""
    edges_s = not_worn_s.ravel().tolist()
    parts: list[Event] = []
    for each in stretches:
        first, stop = bisect_right(edges_s, each.start_s), bisect_left(edges_s, each.end_s)
        count = each.count
        cuts_s = pairwise([each.start_s, *edges_s[first:stop], each.end_s])
        for edges_passed, (start_s, end_s) in enumerate(cuts_s, first):
            if edges_passed % 2 == 0:
                parts.append(Event(start_s, end_s, each.label, each.confidence, count))
                count = None  # An event that is cut in two has its repetitions only once.
            elif parts and parts[-1].label == NOT_WORN and start_s - parts[-1].end_s < 1e-6:
                parts[-1] = replace(parts[-1], end_s=end_s)
            else:
                parts.append(Event(start_s, end_s, NOT_WORN, 0.0))
    return parts


def with_steps(stretches: Iterable[Event], steps_s: Floats) -> tuple[Segment, ...]:
    segments = []
    for each in stretches:
        before, through = np.searchsorted(steps_s, [each.start_s, each.end_s]).tolist()
        start_s, end_s = round(each.start_s, 3), round(each.end_s, 3)
        confidence, steps = round(each.confidence, 4), through - before
        if start_s < end_s:
            segments.append(Segment(start_s, end_s, each.label, confidence, steps, each.count))
    return tuple(segments)


def _stretches(
    card: ModelCard,
    windows: np.ndarray,
    first_s: float,
    last_s: float,
    smooth: bool,
    threshold: float,
) -> Iterator[Event]:
    """`windows` are the piece's rows of `WindowResults`."""
    if not len(windows):
        yield Event(first_s, last_s, card.unknown_label, 0.0)
        return
    known = windows["known"]
    # What the model says of an unknown window must not sway its neighbours.
    probabilities = windows["probabilities"] * known[:, None]
    if smooth:
        labels = smooth_labels(probabilities, card.hop / card.window)
    else:
        labels = windows["label"].copy()
    confidence = probabilities[np.arange(len(labels)), labels].astype(float)
    labels[~known] = _UNKNOWN
    if smooth:
        runs = np.r_[0, np.cumsum(np.diff(labels) != 0)]
        confidence = (np.bincount(runs, confidence) / np.bincount(runs))[runs]
    labels[confidence < threshold] = _UNKNOWN
    # A window speaks for the time that is nearer to its centre than to any other's.
    edges_s = [
        first_s,
        *(windows["start_s"][1:] + (card.window_s - card.hop_s) / 2).tolist(),
        last_s,
    ]
    for a, b in pairwise([0, *np.flatnonzero(np.diff(labels)) + 1, len(labels)]):
        if labels[a] == _UNKNOWN:
            yield Event(edges_s[a], edges_s[b], card.unknown_label, 0.0)
        else:
            label = card.classes[labels[a]]
            yield Event(edges_s[a], edges_s[b], label, float(confidence[a:b].mean()))
