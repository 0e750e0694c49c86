"""Putting the messages of one recording back in the order in which they were made."""

from __future__ import annotations

import math
from typing import NamedTuple

from har_dl.apps.live.push import Message

WAIT_S = 3.0
MAX_HELD_MESSAGES = 500
MAX_HELD_SAMPLES = 500_000


class _Held(NamedTuple):
    message: Message
    since_s: float


class Reorderer:
    """Passes a message on at once if it is the next; else waits a little for those before it.

    A message that comes twice, or after its turn was given up, is dropped. `lost` counts the
    turns given up. `now_s` is any steady clock.
    """

    def __init__(self) -> None:
        self.lost = 0
        self._next: int | None = None
        self._held: dict[int, _Held] = {}
        self._newest_s = -math.inf

    def push(self, message: Message, now_s: float) -> list[Message]:
        if message.number is None:
            return [message]
        newest_s = max((s.time_s[-1] for s in message.series.values()), default=-math.inf)
        released = []
        if self._next is not None and message.number < self._next:
            if newest_s <= self._newest_s:
                return self.due(now_s)
            # An old number on samples that are newer than any so far: the count began anew.
            released = self.due(math.inf)
            self._next = message.number
        self._newest_s = max(self._newest_s, newest_s)
        self._held.setdefault(message.number, _Held(message, now_s))
        return released + self.due(now_s)

    def due(self, now_s: float) -> list[Message]:
        """The messages whose turn has come, or which have waited long enough."""
        released = []
        while self._held:
            number = min(self._held)
            if number != (self._next or 0) and not self._waited_enough(now_s):
                break
            if self._next is not None:
                self.lost += number - self._next
            released.append(self._held.pop(number).message)
            self._next = number + 1
        return released

    def _waited_enough(self, now_s: float) -> bool:
        held = self._held.values()
        samples = sum(len(series) for one in held for series in one.message.series.values())
        return (
            now_s - min(one.since_s for one in held) >= WAIT_S
            or len(held) > MAX_HELD_MESSAGES
            or samples > MAX_HELD_SAMPLES
        )
