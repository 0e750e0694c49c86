"""What the page shows: the model at work on one source, and a bounded past."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from har_dl.apps.live.timeline import SPAN_S, timeline_for
from har_dl.core.recording import Series
from har_dl.core.sensors import channel_names
from har_dl.inference.recognizer import Recognizer
from har_dl.inference.samples import SampleStream
from har_dl.signal.health.faults import Fault, FaultKind, Topic

SIGNAL_SPAN_S = 10
_SIGNAL_RATE_HZ = 40
_MAX_NOTES = 6


def _warm_up(recognizer: Recognizer) -> None:
    """Label one made-up window, so that the first real one does not wait for late imports."""
    card, stream = recognizer.card, recognizer.stream()
    time_s = np.arange(card.window + 1) / card.rate_hz
    ones = {name: np.ones((len(time_s), len(channel_names([name])))) for name in stream.sensors}
    stream.push({name: Series(time_s, values) for name, values in ones.items()})
    stream.finish()


def _topic_of(fault: Fault) -> str:
    """Its key in `Stream.warnings_by_topic`."""
    is_turned = fault.kind is FaultKind.ORIENTATION
    return str(fault.kind if is_turned else Topic(fault.sensor, fault.kind))


class Monitor:
    """A source calls `reset`, `start` and then `push` for each recording, and says how it fares.

    `report` gets each new status, note and problem as a line of text.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        *,
        threshold: float = 0.0,
        motion_gate: bool = True,
        health_gate: bool = True,
        smooth: str | None = None,
        report: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.card = recognizer.card
        self.on_change: Callable[[], None] = lambda: None
        self._recognizer, self._report = recognizer, report
        self._threshold, self._motion_gate = threshold, motion_gate
        self._health_gate, self._smooth = health_gate, smooth
        self._phase, self._status = "waiting", "Waiting for a phone"
        self.reset()
        _warm_up(recognizer)

    def reset(self) -> None:
        """Forget the last recording, so that nothing of it is mixed into the next."""
        self.problem: str | None = None
        self._stream: SampleStream[Any]
        self.timeline = timeline_for(self.card)
        self._steps = 0
        self._now_s = 0.0
        self._warnings: dict[str, str] = {}
        self._reported: set[str] = set()
        self._notes: dict[str, str] = {}
        self._warning_notes: set[str] = set()
        self._doubts: set[str] = set()
        self._signal: deque[list[float]] = deque(maxlen=SIGNAL_SPAN_S * _SIGNAL_RATE_HZ + 2)

    def start(
        self,
        has_gravity: bool | Mapping[str, bool],
        max_gap_s: Mapping[str, float] | None = None,
        sleeping: Collection[str] = (),
    ) -> None:
        self._stream = self._recognizer.stream(
            has_gravity=has_gravity,
            threshold=self._threshold,
            motion_gate=self._motion_gate,
            max_gap_s=max_gap_s,
            health_gate=self._health_gate,
            smooth=self._smooth,
            sleeping=sleeping,
        )

    def push(self, samples: Mapping[str, Series]) -> None:
        results = self._stream.push(samples)
        arrived = {name: series for name, series in samples.items() if len(series)}
        if (accel := self._stream.step_sensor) and accel in arrived:
            self._trace(arrived[accel])
        elif not self._signal:  # without acceleration there is no trace to keep the time
            self._now_s = max([self._now_s, *(float(s.time_s[-1]) for s in arrived.values())])
        self._take(results)

    def end_piece(self) -> None:
        self._take(self._stream.finish())

    def set_status(self, phase: str, text: str) -> None:
        """`phase` is "running" while samples arrive; in any other, the label is out of date."""
        if (phase, text) != (self._phase, self._status):
            self._phase, self._status = phase, text
            self._tell(text)

    def set_problem(self, text: str | None) -> None:
        """Why there can be no labels, until it is set to None."""
        if text != self.problem:
            self.problem = text
            self._tell(text or "Labelling again")

    def note(self, text: str, topic: str | None = None, *, warns: bool = False) -> None:
        """A later note on the same `topic` replaces this one, and is not reported again.

        One that `warns` is a reason to doubt the labels, which the page shows above them.
        """
        topic = topic or text
        (self._warning_notes.add if warns else self._warning_notes.discard)(topic)
        if topic not in self._notes:
            self._tell(text)
        self._notes[topic] = text
        if len(self._notes) > _MAX_NOTES:
            # The first says how the source is read, which stays true.
            del self._notes[list(self._notes)[1]]

    def snapshot(self) -> dict[str, Any]:
        """The whole state as plain values, with times in seconds of the recording."""
        latest, now_s = self.timeline.latest, self._now_s
        # A label from before a gap says nothing of the present.
        if self.problem or (latest and now_s - latest.end_s > self._longest_wait_s()):
            latest = None
        return self.timeline.state(now_s) | {
            "model": self.card.name,
            "classes": self.card.classes,
            "phase": self._phase,
            "status": self._status,
            "problem": self.problem,
            "notes": [*self._warnings.values(), *self._notes.values()],
            "warnings": [
                *(text for topic, text in self._warnings.items() if topic in self._doubts),
                *(text for topic, text in self._notes.items() if topic in self._warning_notes),
            ],
            "label": latest.label if latest else None,
            "probabilities": latest.probabilities if latest else [],
            "calibrated": self.card.temperature is not None,
            "steps": self._steps,
            "now_s": now_s,
            "signal": [row for row in self._signal if row[0] >= now_s - SIGNAL_SPAN_S],
            "signal_span_s": SIGNAL_SPAN_S,
            "timeline_span_s": SPAN_S,
        }

    def _longest_wait_s(self) -> float:
        card = self.card
        gap_s = max(card.sensor(name).max_gap_s for name in card.sensors)
        return card.hop_s + self._stream.delay_s + 2 * gap_s

    def _tell(self, text: str) -> None:
        self._report(text)
        self.on_change()

    def _trace(self, accel: Series) -> None:
        """Keep one sample of each short slot of time: enough to draw."""
        self._now_s = float(accel.time_s[-1])
        recent = accel[int(np.searchsorted(accel.time_s, self._now_s - SIGNAL_SPAN_S)) :]
        slots = np.floor(recent.time_s * _SIGNAL_RATE_HZ)
        last_slot = math.floor(self._signal[-1][0] * _SIGNAL_RATE_HZ) if self._signal else -np.inf
        rows = np.column_stack([recent.time_s, recent.values])
        self._signal.extend(rows[np.diff(slots, prepend=last_slot) > 0].round(3).tolist())

    def _take(self, results: list[Any]) -> None:
        self.timeline.take(self._stream, results)
        self._steps = self._stream.steps
        self._warnings = self._stream.warnings_by_topic
        if latest := self.timeline.latest:
            # A fault that is over stays among the notes, but casts no doubt on the present label.
            ended = {
                _topic_of(fault): fault.end_s < latest.start_s for fault in self._stream.faults
            }
            self._doubts = {topic for topic in self._warnings if not ended.get(topic)}
        for topic, text in self._warnings.items():
            if topic not in self._reported:
                self._reported.add(topic)
                self._report(text)
        self.on_change()
