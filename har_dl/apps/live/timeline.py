"""What a model has said of one recording: for the page to show, and for its user to save."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import islice, takewhile
from typing import Any, NamedTuple

import pandas as pd

from har_dl.core.annotations import BACKGROUND
from har_dl.inference.events import Event, EventStream
from har_dl.inference.stream import Stream, WindowResult
from har_dl.model_file.card import ModelCard
from har_dl.tasks.segment.output import FrameOutput

SPAN_S = 300
_MAX_STRETCHES = 50_000
_SHOWN_EVENTS = 20


class Reading(NamedTuple):
    """The latest label, and the time of the signal that it rests on."""

    start_s: float
    end_s: float
    label: str
    probabilities: Sequence[float] = ()


@dataclass
class _Segment:
    start_s: float
    end_s: float
    label: str
    windows: int = 0
    confidence_sum: float = 0.0
    steps: int = 0


def _recent(stretches: deque[Any], now_s: float) -> list[dict[str, Any]]:
    latest_first = takewhile(lambda each: each.end_s > now_s - SPAN_S, reversed(stretches))
    return [{"start_s": s.start_s, "end_s": s.end_s, "label": s.label} for s in latest_first][::-1]


class LiveTimeline(ABC):
    latest: Reading | None = None

    @abstractmethod
    def take(self, stream: Any, results: Iterable[Any]) -> None:
        """What a call of the stream's `push` or `finish` gave."""

    @abstractmethod
    def state(self, now_s: float) -> dict[str, Any]:
        """Its part of the page's state."""

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """All of it, to be saved."""


class WindowTimeline(LiveTimeline):
    """That of a model which classifies windows."""

    def __init__(self, card: ModelCard) -> None:
        self._is_calibrated = card.temperature is not None
        self._segments: deque[_Segment] = deque(maxlen=_MAX_STRETCHES)
        self._piece_start_s: float | None = None
        self._windows = self._placed_steps = 0

    def take(self, stream: Stream, windows: Iterable[WindowResult]) -> None:
        for window in windows:
            # Each window speaks for the time that it adds to those before it.
            before = self.latest if self._piece_start_s == window.piece_start_s else None
            if not (before and before.label == window.label):
                start_s = before.end_s if before else window.start_s
                self._segments.append(_Segment(start_s, window.end_s, window.label))
            segment = self._segments[-1]
            segment.end_s = window.end_s
            segment.windows += 1
            segment.confidence_sum += window.confidence
            shares = window.probabilities.astype(float).round(5).tolist()
            self.latest = Reading(window.start_s, window.end_s, window.label, shares)
            self._piece_start_s = window.piece_start_s
            self._windows += 1
        if self._segments:
            self._segments[-1].steps += stream.steps - self._placed_steps
            self._placed_steps = stream.steps

    def state(self, now_s: float) -> dict[str, Any]:
        return {"timeline": _recent(self._segments, now_s), "windows": self._windows}

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(map(vars, self._segments), columns=[f.name for f in fields(_Segment)])
        table["confidence"] = table.confidence_sum / table.windows if self._is_calibrated else None
        return table[["start_s", "end_s", "label", "confidence", "steps"]]


class EventTimeline(LiveTimeline):
    """That of a model which segments."""

    def __init__(self, card: ModelCard) -> None:
        self._card = card
        self._counts = isinstance(card.output, FrameOutput) and card.output.decoder.counts
        self._current: Event | None = None
        self._stretches: deque[Event] = deque(maxlen=_MAX_STRETCHES)
        self._events: deque[Event] = deque(maxlen=_MAX_STRETCHES)
        self._numbers: Counter[str] = Counter()
        self._repetitions: Counter[str] = Counter()

    def take(self, stream: EventStream, events: Iterable[Event]) -> None:
        for event in events:
            self._events.append(event)
            self._numbers[event.label] += 1
            self._repetitions[event.label] += event.count or 0
        self._stretches.extend(stream.new_stretches)
        self._current = now = stream.current
        self.latest = (
            Reading(now.end_s - self._card.window_s, now.end_s, now.label) if now else None
        )

    def state(self, now_s: float) -> dict[str, Any]:
        current = deque([self._current] if self._current else [])
        tally = [
            {"label": name, "events": self._numbers[name], "repetitions": self._repetitions[name]}
            for name in self._card.classes
            if name != BACKGROUND
        ]
        events = {
            "counts": self._counts,
            "count_now": self._current and self._current.count,
            "tally": tally,
            "latest": list(map(asdict, islice(reversed(self._events), _SHOWN_EVENTS)))[::-1],
        }
        timeline = _recent(self._stretches, now_s) + _recent(current, now_s)
        return {"timeline": timeline, "events": events}

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(map(asdict, self._events), columns=[f.name for f in fields(Event)])


def timeline_for(card: ModelCard) -> LiveTimeline:
    return EventTimeline(card) if isinstance(card.output, FrameOutput) else WindowTimeline(card)
