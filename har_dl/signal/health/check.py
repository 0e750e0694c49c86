"""The check of signal health that every path shares."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from har_dl.core.recording import Floats, Ints, Mask, Recording, Series
from har_dl.core.sensors import VECTOR_KINDS, Kind, Sensor, of_kind, sensor_name
from har_dl.signal.health.blocks import BLOCK_S, Blocker, Blocks, block_type
from har_dl.signal.health.faults import FaultKind, FaultLog
from har_dl.signal.health.rules import SingleChannelRules, VectorRules, is_moving
from har_dl.signal.resample import batches_of

_TIE_S = 1e-4
# Sensors start and stop one after another. One that misses more than this has a gap.
_LATE_S = 2.0


class HealthCheck:
    """Raw samples in, faults out, in `log`. The size of the chunks never changes a result.

    `with_gravity` names the accelerometers that include gravity. `max_gap_s` is the longest wait
    for a sample, by sensor; for those that it lacks, it is their kind's. Faults of a `harmless`
    kind are logged, and leave a window `trusted`. The `sleeping` hold their last value at rest.
    """

    def __init__(
        self,
        sensors: Sequence[str],
        *,
        with_gravity: Collection[str] = (),
        max_gap_s: Mapping[str, float] | None = None,
        harmless: Collection[FaultKind] = (),
        sleeping: Collection[str] = (),
    ) -> None:
        self.log, self._harmless = FaultLog(), harmless
        # Accelerometers go first: they tell the other sensors whether their device moves.
        self._sensors = tuple(dict.fromkeys([*of_kind(sensors, Kind.ACCELERATION), *sensors]))
        self._with_gravity, self._max_gap_s = with_gravity, max_gap_s or {}
        self._sleeping = sleeping
        self._watches: dict[str, _Watch] = {}
        self._alarms_s: Floats = np.empty(0)

    def push(self, samples: Mapping[str, Series], *, final: bool = False) -> None:
        """Take more samples of any of the sensors, each later than that sensor's last.

        With `final` they are the last before a pause or the end. The check can go on afterwards,
        on any clock.
        """
        if not self._watches:
            self._start()
        alarms_s = [self._alarms_s]
        for name, watch in self._watches.items():
            blocks, gaps_s = watch.blocker.push(samples.get(name), final)
            self.log.add(name, FaultKind.GAP, *gaps_s.T)
            blocks, device_moves = watch.ready(blocks)
            for found in watch.rules.judge(blocks, device_moves) if len(blocks) else ():
                if len(found.rows):
                    faulty = blocks[found.rows]
                    ends_s = faulty["last_s"]
                    self.log.add(found.sensor, found.kind, found.starts_s, ends_s, found.share)
                    if found.kind not in self._harmless:
                        alarms_s.append((faulty["number"] + 1) * BLOCK_S)
        if len(alarms_s) > 1:
            self._alarms_s = np.unique(np.concatenate(alarms_s))
        if final:
            self._watches = {}
            self.log.close()

    def trusted(self, firsts_s: Floats, lasts_s: Floats) -> Mask:
        """Whether no faulty block ends between the first and the last sample of each window.

        Ask in order of time, once every sensor has reached `lasts_s`. Later samples cannot change
        the answer, so no label has to wait for it.
        """
        before = np.searchsorted(self._alarms_s, firsts_s + _TIE_S)
        through = np.searchsorted(self._alarms_s, lasts_s - _TIE_S)
        self._alarms_s = self._alarms_s[before.max(initial=0) :]
        return through <= before

    def _start(self) -> None:
        self._alarms_s = np.empty(0)
        for sensor in map(Sensor.named, self._sensors):
            max_gap_s = self._max_gap_s.get(sensor.name, sensor.max_gap_s)
            watch = _Watch(
                sensor, sensor.name in self._with_gravity, max_gap_s, sensor.name in self._sleeping
            )
            accelerometer = self._watches.get(sensor_name(sensor.device, "accel"))
            if accelerometer and sensor.kind in VECTOR_KINDS:
                watch.follow(accelerometer)
            self._watches[sensor.name] = watch


class _Watch:
    """One sensor. A gyroscope's or magnetometer's blocks wait for those of its accelerometer."""

    def __init__(self, sensor: Sensor, has_gravity: bool, max_gap_s: float, sleeps: bool) -> None:
        self.blocker = Blocker(len(sensor.channels), max_gap_s)
        is_vector = sensor.kind in VECTOR_KINDS
        self.rules = (
            VectorRules(sensor, has_gravity, sleeps) if is_vector else SingleChannelRules(sensor)
        )
        self._accelerometer: Blocker | None = None
        self._followers: list[_Watch] = []
        self._waiting = np.empty(0, block_type(len(sensor.channels)))
        self._moving: Ints = np.empty(0, np.int64)

    def follow(self, accelerometer: _Watch) -> None:
        self._accelerometer = accelerometer.blocker
        accelerometer._followers.append(self)

    def ready(self, blocks: Blocks) -> tuple[Blocks, Mask]:
        """Take closed blocks. Returns those that can be judged, and whether the device moved."""
        for follower in self._followers:
            follower._moving = np.append(follower._moving, blocks["number"][is_moving(blocks)])
        if self._accelerometer is None:
            return blocks, np.zeros(len(blocks), bool)
        blocks = np.concatenate([self._waiting, blocks])
        open_number = min(self._accelerometer.open_number, self.blocker.open_number)
        count = np.searchsorted(blocks["number"], open_number)
        blocks, self._waiting = blocks[:count], blocks[count:]
        moves = np.isin(blocks["number"], self._moving)
        self._moving = self._moving[self._moving >= open_number]
        return blocks, moves


def check_recording(recording: Recording, sensors: Sequence[str] | None = None) -> FaultLog:
    """The faults of a whole recording, in `sensors` or in all that it has."""
    sensors = recording.sensors if sensors is None else sensors
    check = HealthCheck(
        sensors,
        with_gravity=recording.with_gravity(sensors),
        max_gap_s={sensor: recording.max_gap_s(sensor) for sensor in sensors},
        sleeping=recording.sleeping,
    )
    times_s = {name: recording.series[name].time_s for name in of_kind(sensors, *VECTOR_KINDS)}
    start_s = min((time_s[0] for time_s in times_s.values()), default=0)
    end_s = max((time_s[-1] for time_s in times_s.values()), default=0)

    def add_gap(name: str, from_s: float, to_s: float) -> None:
        if to_s - from_s > max(_LATE_S, recording.max_gap_s(name)):
            check.log.add(name, FaultKind.GAP, np.array([from_s]), np.array([to_s]))

    for name, time_s in times_s.items():
        add_gap(name, start_s, time_s[0])
    for batch, ends_piece in batches_of(recording, sensors):
        check.push(batch, final=ends_piece)
    for name, time_s in times_s.items():
        add_gap(name, time_s[-1], end_s)
    return check.log
