"""From labelled windows to stretches of activity."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from har_dl.inference.stream import WindowResult
from har_dl.model_file.card import ModelCard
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
        label: A class, or the card's `unknown_label`.
        confidence: The label's mean probability over its windows; 0 for unknown time.
        steps: The steps that fall in it.
    """

    start_s: float
    end_s: float
    label: str
    confidence: float
    steps: int


@dataclass(frozen=True, eq=False)
class Timeline:
    """What happened when. Made by `Recognizer.predict`.

    Attributes:
        name: The recording's name.
        segments: The stretches of activity, in order of time. None covers a gap.
        warnings: All that was inferred on reading, is faulty, or is unlike the training data.
        windows: The labels as a stream gives them: unsmoothed, unless smoothing is causal.
        counts_steps: False without an accelerometer; every count of steps is then 0.
        faults: The stretches with a faulty sensor, a gap or an unfamiliar orientation.
    """

    name: str
    segments: tuple[Segment, ...]
    warnings: tuple[str, ...]
    windows: tuple[WindowResult, ...] = field(repr=False)
    counts_steps: bool = True
    faults: tuple[Fault, ...] = ()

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
            "segments": [asdict(segment) for segment in self.segments],
            "seconds_by_label": self.seconds_by_label,
            "steps": self.steps,
            "steps_by_label": self.steps_by_label,
            "counts_steps": self.counts_steps,
            "warnings": list(self.warnings),
            "faults": [
                {**asdict(f), "start_s": round(f.start_s, 3), "end_s": round(f.end_s, 3)}
                for f in self.faults
            ],
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each segment."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.segments), columns=[f.name for f in fields(Segment)])


def distrusted(
    card: ModelCard, windows: Sequence[WindowResult], faults: Sequence[Fault]
) -> list[WindowResult]:
    """The windows, of which those whose centre lies in one of `faults` are now unknown.

    A stream labels a window before a fault in it has lasted long enough to be sure of.
    """
    result = list(windows)
    centres_s = np.array([window.start_s for window in windows]) + card.window_s / 2
    for fault in faults:
        for row in range(*np.searchsorted(centres_s, [fault.start_s, fault.end_s])):
            if result[row].known:
                result[row] = replace(result[row], known=False, label=card.unknown_label)
    return result


def segments_of(
    card: ModelCard,
    windows: Sequence[WindowResult],
    pieces_s: Mapping[float, float],
    steps_s: Sequence[float],
    *,
    smooth: bool,
    threshold: float,
) -> tuple[Segment, ...]:
    """Segments that fill each piece (first time: last time) and nothing else."""
    by_piece = defaultdict(list)
    for window in windows:
        by_piece[window.piece_start_s].append(window)
    step_times_s = np.asarray(steps_s)
    segments = []
    for first_s, last_s in pieces_s.items():
        for start_s, end_s, label, confidence in _stretches(
            card, by_piece[first_s], first_s, last_s, smooth, threshold
        ):
            before, through = np.searchsorted(step_times_s, [start_s, end_s]).tolist()
            times_s = round(start_s, 3), round(end_s, 3)
            if times_s[0] < times_s[1]:
                segments.append(Segment(*times_s, label, round(confidence, 4), through - before))
    return tuple(segments)


def _stretches(
    card: ModelCard,
    windows: Sequence[WindowResult],
    first_s: float,
    last_s: float,
    smooth: bool,
    threshold: float,
) -> Iterator[tuple[float, float, str, float]]:
    if not windows:
        yield first_s, last_s, card.unknown_label, 0.0
        return
    known = np.array([window.known for window in windows])
    # What the model says of an unknown window must not sway its neighbours.
    probabilities = np.array([window.probabilities for window in windows]) * known[:, None]
    if smooth:
        labels = smooth_labels(probabilities, card.hop / card.window)
    else:
        labels = np.array([card.classes.index(w.label) if w.known else 0 for w in windows])
    confidence = probabilities[np.arange(len(labels)), labels].astype(float)
    labels[~known] = _UNKNOWN
    if smooth:
        runs = np.r_[0, np.cumsum(np.diff(labels) != 0)]
        confidence = (np.bincount(runs, confidence) / np.bincount(runs))[runs]
    labels[confidence < threshold] = _UNKNOWN
    # A window speaks for the time that is nearer to its centre than to any other's.
    edges_s = [w.start_s + (card.window_s - card.hop_s) / 2 for w in windows[1:]]
    edges_s = [first_s, *edges_s, last_s]
    for a, b in pairwise([0, *np.flatnonzero(np.diff(labels)) + 1, len(labels)]):
        if labels[a] == _UNKNOWN:
            yield edges_s[a], edges_s[b], card.unknown_label, 0.0
        else:
            yield edges_s[a], edges_s[b], card.classes[labels[a]], float(confidence[a:b].mean())
