"""Following one phone at a time, through its drop-outs and from one recording to the next."""

from __future__ import annotations

import asyncio
import time
from collections import deque
from dataclasses import dataclass

from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.phone import PhoneRecording, require_phone_sensors
from har_dl.apps.live.push import Message
from har_dl.apps.live.reorder import Reorderer

SILENT_S = 5.0
HANDOVER_S = 60.0
_TICK_S = 0.1
# The first messages of a recording may leave before its sensors have started.
_EMPTY_MESSAGES = 3
_NO_MOTION = (
    "The phone sends no usable motion samples. "
    "Switch on Accelerometer and Gravity in Sensor Logger, and start a new recording."
)
_REPLACED = "This phone has started another recording, in another tab. Tap Stop here."


@dataclass
class _Followed:
    device: str
    session: str
    began_s: float
    heard_s: float
    order: Reorderer
    recording: PhoneRecording
    batch_s: float = 0.0

    def is_silent(self, now_s: float, for_s: float = SILENT_S) -> bool:
        return now_s - self.heard_s > for_s + self.batch_s


def _first_s(message: Message) -> float:
    return min(float(series.time_s[0]) for series in message.series.values())


class Receiver:
    """`sign` is "android", "ios", or None to infer it. `now_s` is `time.monotonic()`."""

    def __init__(self, monitor: Monitor, sign: str | None = None) -> None:
        require_phone_sensors(monitor.card)
        self._monitor, self._sign = monitor, sign
        self._followed: _Followed | None = None
        self._ended: deque[tuple[str, str]] = deque(maxlen=32)

    @property
    def session(self) -> str | None:
        """That of the recording which is being followed."""
        return self._followed.session if self._followed else None

    def take(self, message: Message, now_s: float) -> str | None:
        """Use a message. Returns what the phone's user must be told, if anything."""
        followed, sender = self._followed, (message.device, message.session)
        if sender in self._ended:
            return _REPLACED if message.from_browser else None
        if followed is None or sender != (followed.device, followed.session):
            if not message.series:
                return None if message.ends else self._without_samples(message, now_s)
            if followed and followed.device == message.device:
                # A straggler of an earlier recording, which this server never followed.
                earlier = message.number and _first_s(message) < followed.began_s
                if earlier and not followed.is_silent(now_s):
                    return None
            elif followed and not followed.is_silent(now_s, HANDOVER_S):
                self._monitor.note("A second phone sent samples too, which were ignored.")
                return (
                    "har-dl live is following another phone. This one takes over when that "
                    f"has been silent for {HANDOVER_S:.0f} s."
                )
            followed = self._follow(message, now_s)
        followed.heard_s = now_s
        spans_s = [float(s.time_s[-1] - s.time_s[0]) for s in message.series.values()]
        followed.batch_s = min(max(spans_s, default=0), HANDOVER_S)
        self._deliver(followed, followed.order.push(message, now_s))
        return self._monitor.problem

    def tick(self, now_s: float) -> None:
        """Give up on messages that are overdue, and notice silence."""
        if followed := self._followed:
            self._deliver(followed, followed.order.due(now_s))
            if self._followed and followed.is_silent(now_s):
                self._monitor.set_status("silent", "The phone is silent")

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self.tick(time.monotonic())

    def _without_samples(self, message: Message, now_s: float) -> str | None:
        """A test push, or a recording that has no motion sensor on. Neither is followed."""
        if (message.number or 0) < _EMPTY_MESSAGES and not message.unusable:
            if self._followed is None:
                self._monitor.set_status("waiting", "A phone got through; waiting for its samples")
            return None
        if self._followed is None or self._followed.is_silent(now_s):
            self._monitor.set_problem(_NO_MOTION)
        return _NO_MOTION

    def _follow(self, message: Message, now_s: float) -> _Followed:
        before = self._followed
        self._monitor.reset()
        if before is not None:
            same_phone = before.device == message.device
            if same_phone:
                self._ended.append((before.device, before.session))
            self._monitor.set_status("running", "New recording" if same_phone else "Another phone")
        recording = PhoneRecording(self._monitor, self._sign, message.from_browser)
        self._followed = _Followed(
            message.device, message.session, _first_s(message), now_s, Reorderer(), recording
        )
        return self._followed

    def _deliver(self, followed: _Followed, messages: list[Message]) -> None:
        for message in messages:
            self._monitor.set_status("running", "Receiving from the phone")
            followed.recording.take(message)
            if message.ends:
                followed.recording.end_piece()
                self._ended.append((followed.device, followed.session))
                self._followed = None
                self._monitor.problem = None
                self._monitor.set_status("finished", "Stopped on the phone")
                break
        if messages and followed.order.lost:
            text = f"{followed.order.lost} message(s) came too late or never, which left a gap."
            self._monitor.note(text, "lost")
