"""A recording played to the monitor at the pace at which it was made, or faster."""

from __future__ import annotations

import asyncio
import time

from har_dl.apps.live.monitor import Monitor
from har_dl.core.errors import HarError
from har_dl.core.recording import Recording
from har_dl.signal.resample import batches_of

_BATCH_S = 0.1
_MAX_BATCH_SAMPLES = 4096


class Replay:
    """Refuses at once a recording that the model cannot take. Gaps are shown, not waited out."""

    def __init__(self, monitor: Monitor, recording: Recording, speed: float = 1.0) -> None:
        self._monitor, self._recording, self._speed = monitor, recording, speed
        card = monitor.card
        recording.require(card.sensors)
        longest_s = max(last - first for first, last in recording.pieces)
        if longest_s < (card.window - 1) / card.rate_hz:
            raise HarError(
                f"{recording.name}: is shorter than a window: the model needs {card.window_s:g} s "
                f"without a gap, and the longest stretch has {longest_s:.2f} s. Record for longer."
            )
        self._asked = asyncio.Event()
        self._prepare()
        monitor.set_status("ready", f"Open the page to replay {recording.name}")

    def ask(self) -> None:
        """Play it from the start, unless it is playing."""
        self._asked.set()

    async def watch(self) -> None:
        """Play it each time that it is asked for."""
        while True:
            await self._asked.wait()
            self._prepare()
            await self.play()
            self._asked.clear()

    def _prepare(self) -> None:
        monitor, recording = self._monitor, self._recording
        monitor.reset()
        try:
            gaps_s = {sensor: recording.max_gap_s(sensor) for sensor in recording.sensors}
            with_gravity = recording.with_gravity(recording.sensors)
            has_gravity = {name: name in with_gravity for name in recording.sensors}
            monitor.start(has_gravity, gaps_s, recording.sleeping)
        except HarError as error:
            raise HarError(f"{recording.name}: {error}") from error

    async def play(self) -> None:
        monitor, recording = self._monitor, self._recording
        monitor.set_status("running", f"Replaying {recording.name} at {self._speed:g}x")
        for warning in recording.warnings:
            monitor.note(warning)
        size = max(1, round(min(_BATCH_S * self._speed * recording.rate_hz, _MAX_BATCH_SAMPLES)))
        longest_wait_s = recording.max_gap_s()
        due_s, played_s = time.monotonic(), float(recording.main_series.time_s[0])
        for batch, ends_piece in batches_of(recording, recording.sensors, size):
            for time_s in batch[recording.main_sensor].time_s.tolist():
                due_s += min(time_s - played_s, longest_wait_s) / self._speed
                played_s = time_s
            await asyncio.sleep(due_s - time.monotonic())
            monitor.push(batch)
            if ends_piece:
                monitor.end_piece()
        monitor.set_status("finished", f"Finished replaying {recording.name}")
