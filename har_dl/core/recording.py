"""The one type that crosses every boundary. Units and axes are stated here, once.

Time is in seconds from the first sample of the main sensor. Acceleration is in m/s^2 on Android's
axes (a phone flat on a table reads +9.81 on z), rotation in rad/s, pressure in hPa. A magnetic
field or any other channel keeps the unit that it was recorded in.
Readers convert; nothing later does.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from har_dl.core.errors import HarError
from har_dl.core.sensors import (
    MOTION_GAP_S,
    VECTOR_KINDS,
    Kind,
    Sensor,
    main_accelerometer,
    of_kind,
    ordered_sensors,
)

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]

GRAVITY_MS2 = 9.80665
MIN_RATE_HZ = 4.5
LOW_RATE_HZ = 20.0
_SKETCH_POINTS = 24
SKETCH_TOLERANCE_MS2 = 2e-3


def clock_time(start: datetime, jumps_s: Iterable[tuple[float, float]], time_s: float) -> datetime:
    """What a clock on the wall shows `time_s` into a recording; see `Recording.start`."""
    passed = timedelta(seconds=time_s + sum(jump_s for at_s, jump_s in jumps_s if at_s <= time_s))
    # Python adds to the hands of the clock, which would miss a change to summer time.
    return (
        (start.astimezone(UTC) + passed).astimezone(start.tzinfo)
        if start.tzinfo
        else start + passed
    )


def iso_time(moment: datetime | None) -> str | None:
    """ISO 8601 to the nearest millisecond, with the offset where it is known."""
    return clock_time(moment, (), 0.0005).isoformat(timespec="milliseconds") if moment else None


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor on its own clock.

    Attributes:
        time_s: (samples,) float64, rising.
        values: (samples, channels), finite, in m/s^2, rad/s, hPa or the channel's own unit.
    """

    time_s: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice) -> Series:
        return Series(self.time_s[rows], self.values[rows])

    @staticmethod
    def join(*parts: Series) -> Series:
        """One after another.

        Args:
            *parts: Series of one sensor, each later than the one before.
        """
        time_s = np.concatenate([part.time_s for part in parts])
        return Series(time_s, np.concatenate([part.values for part in parts]))

    @cached_property
    def interval_s(self) -> float:
        """The median time between samples; 0 if there is only one."""
        return float(np.median(np.diff(self.time_s), overwrite_input=True)) if len(self) > 1 else 0

    @cached_property
    def rate_hz(self) -> float:
        """The samples over the time that they cover, less gaps; 0 if there is only one."""
        if not self.interval_s:
            return 0.0
        steps_s = np.diff(self.time_s)
        gaps_s = steps_s[steps_s > max(MOTION_GAP_S, 3 * self.interval_s)]
        covered_s = self.time_s[-1] - self.time_s[0] - gaps_s.sum()
        return float(f"{(len(steps_s) - len(gaps_s)) / covered_s:.9g}")


@dataclass(frozen=True)
class Span:
    """A labelled stretch, `start_s` <= t < `end_s`.

    Attributes:
        label: The activity, or "" if only the person is known.
        start_s: Its start, on the recording's clock.
        end_s: Its end, which may lie beyond the recording's.
        subject: The person, if known.
        attributes: Free columns of a manifest, or fields of a pattern.
        count: The repetitions in it, if they were counted.
    """

    label: str
    start_s: float = 0.0
    end_s: float = float("inf")
    subject: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    count: float | None = None


@dataclass(frozen=True)
class Fingerprint:
    """Tells a recording again under another name, or saved in another format or unit.

    By its `landmarks`, which are hashes of short stretches, a part of it is told too.
    """

    samples: int
    sketch: tuple[float, ...]
    landmarks: tuple[int, ...] = ()

    def matches(self, other: Fingerprint) -> bool:
        return self.samples == other.samples and all(
            abs(a - b) <= SKETCH_TOLERANCE_MS2
            for a, b in zip(self.sketch, other.sketch, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """What one or more devices recorded, on one clock.

    Attributes:
        name: The file, or what messages are to call the recording.
        series: Each sensor's samples, by a name such as "accel", "wrist.gyro" or "heart_rate".
        has_gravity: Whether it is in every accelerometer that `gravity_by_sensor` does not name.
        app: The app or wearable that wrote the file.
        breaks_s: Times at which a new piece starts although the clock shows no gap: a pause, or
            a clock jump that the reader closed.
        labels: What the file's own label and subject columns say.
        warnings: All that was inferred, was dropped or looks wrong.
        units: The stated units of magnetometers and other channels, by sensor.
        gravity_by_sensor: The accelerometers that differ from `has_gravity`.
        start: The date and time of second 0, if the file tells them. Its zone is the one given
            as `timezone`, or else the file's offset. It is UTC where the file counts from 1970
            and so tells no local time, and naive for a local clock that states no zone.
        jumps_s: (time, seconds) for each break at which the date moved on by more, or less,
            than the recording's time did.
        clock: What the file's time column reads at second 0, in seconds, and the seconds in a
            unit of that column. Without one, the rows count from 0 at the stated rate.
        sleeping: The accelerometers that stop at rest, so that a held value is rest and no fault.
    """

    name: str
    series: Mapping[str, Series]
    has_gravity: bool = True
    app: str = "arrays"
    breaks_s: tuple[float, ...] = ()
    labels: tuple[Span, ...] = ()
    warnings: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    gravity_by_sensor: Mapping[str, bool] = field(default_factory=dict)
    start: datetime | None = None
    jumps_s: tuple[tuple[float, float], ...] = ()
    clock: tuple[float, float] | None = None
    sleeping: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.series:
            raise HarError(f"{self.name}: there are no sensor values.")
        for sensor in self.sensors:
            time_s, values = self.series[sensor].time_s, self.series[sensor].values
            shape = (len(time_s), len(Sensor.named(sensor).channels))
            if values.shape != shape or not len(time_s):
                raise HarError(
                    f"{self.name}: {sensor} has shape {values.shape}, not {shape}. "
                    "accel, gyro and mag have three channels, and every other sensor has one."
                )
            if not (np.isfinite(values).all() and np.isfinite(time_s).all()):
                raise HarError(f"{self.name}: {sensor} holds values that are not finite.")
            if not (time_s[1:] > time_s[:-1]).all():
                raise HarError(f"{self.name}: the times of {sensor} do not rise.")

    @classmethod
    def from_even(
        cls, name: str, rate_hz: float, *, has_gravity: bool = True, **sensors: Floats
    ) -> Recording:
        """From evenly sampled arrays.

        Args:
            name: What messages are to call it.
            rate_hz: The rate of all the arrays.
            has_gravity: Whether the acceleration includes gravity.
            **sensors: Each sensor's (samples, channels) in m/s^2, rad/s or hPa, as in `accel=`.
                A device's sensor is given as `**{"wrist.accel": values}`.
        """
        series = {
            sensor: Series(
                np.arange(len(values)) / rate_hz,
                np.asarray(values, np.float32).reshape(len(values), -1),
            )
            for sensor, values in sensors.items()
        }
        return cls(name, series, has_gravity)

    @property
    def sensors(self) -> tuple[str, ...]:
        return ordered_sensors(self.series)

    def sensor(self, name: str) -> Sensor:
        """The description of one of `sensors`, with this recording's unit and longest gap.

        Args:
            name: One of `sensors`.
        """
        sensor = Sensor.named(name, self.units.get(name, ""))
        interval_s, gap_s = self.series[name].interval_s, sensor.max_gap_s
        if sensor.kind is Kind.OTHER and interval_s:
            # A fast channel, such as a muscle's signal, must not be filled in over seconds.
            gap_s = min(gap_s, max(MOTION_GAP_S, 10 * interval_s))
        return replace(sensor, max_gap_s=max(gap_s, 3 * interval_s))

    def time_at(self, time_s: float) -> datetime | None:
        """The date and time at a second of the recording, in the zone of `start`.

        Args:
            time_s: On the recording's clock.
        """
        return clock_time(self.start, self.jumps_s, time_s) if self.start else None

    def max_gap_s(self, sensor: str | None = None) -> float:
        """The longest wait for a sample of this sensor, or the main one, that ends no piece.

        Args:
            sensor: One of `sensors`.
        """
        return self.sensor(sensor or self.main_sensor).max_gap_s

    def with_gravity(self, sensors: Iterable[str]) -> tuple[str, ...]:
        """The accelerometers among `sensors` whose values include gravity.

        Args:
            sensors: Names of any kind of sensor.
        """
        accelerometers = of_kind(sensors, Kind.ACCELERATION)
        return tuple(a for a in accelerometers if self.gravity_by_sensor.get(a, self.has_gravity))

    @cached_property
    def main_sensor(self) -> str:
        """The sensor that `rate_hz`, `pieces` and `seconds` speak of.

        It is the first accelerometer; without one, the first gyroscope or magnetometer, or else
        the sensor with the most samples.
        """
        vectors = [name for kind in VECTOR_KINDS for name in of_kind(self.sensors, kind)]
        return vectors[0] if vectors else max(self.sensors, key=lambda n: len(self.series[n]))

    @property
    def main_series(self) -> Series:
        return self.series[self.main_sensor]

    @property
    def accel(self) -> Series:
        """The first accelerometer: the default device's, if it has one."""
        if (name := main_accelerometer(self.series)) is None:
            raise HarError(f"{self.name}: has no acceleration (only {', '.join(self.sensors)}).")
        return self.series[name]

    @property
    def rate_hz(self) -> float:
        """The measured rate of the main sensor: its samples over the time that they cover."""
        return self.main_series.rate_hz

    @cached_property
    def pieces(self) -> tuple[tuple[float, float], ...]:
        """The first and last time of each unbroken stretch of the main sensor."""
        return self._pieces_of(self.main_sensor)

    def _pieces_of(self, sensor: str) -> tuple[tuple[float, float], ...]:
        time_s = self.series[sensor].time_s
        gaps = np.flatnonzero(np.diff(time_s) > self.max_gap_s(sensor)) + 1
        edges = np.unique(np.r_[0, gaps, np.searchsorted(time_s, self.breaks_s), len(time_s)])
        firsts, lasts = time_s[edges[:-1]].tolist(), time_s[edges[1:] - 1].tolist()
        return tuple(zip(firsts, lasts, strict=True))

    @property
    def seconds(self) -> float:
        """Recorded time, less the gaps."""
        return sum(last - first for first, last in self.pieces)

    def seconds_of(self, sensor: str) -> float:
        """The time that one sensor covers, less its gaps.

        Args:
            sensor: One of `sensors`.
        """
        return sum(last - first for first, last in self._pieces_of(sensor))

    @cached_property
    def fingerprint(self) -> Fingerprint:
        values = self.main_series.values
        rows = np.linspace(0, len(values) - 1, _SKETCH_POINTS).astype(int)
        size = np.abs(values[rows].astype(float)) @ [0.6, 0.5, 0.4][: values.shape[1]]
        if not main_accelerometer(self.series) and np.ptp(size):
            # In a small unit, such as volts, all recordings would lie within the tolerance.
            size = GRAVITY_MS2 * (size - size.min()) / np.ptp(size)
        return Fingerprint(len(values), tuple(size.round(4).tolist()))

    def require(self, sensors: Iterable[str]) -> None:
        """Refuse a recording that lacks one of `sensors`, or in which they are too slow to use.

        Args:
            sensors: The names of those that are needed.
        """
        sensors = tuple(sensors)
        if missing := [sensor for sensor in sensors if sensor not in self.series]:
            raise HarError(
                f"{self.name}: has no {' or '.join(missing)} (only {', '.join(self.sensors)}). "
                "Record with that sensor on, or train without it (data.sensors)."
            )
        for sensor in of_kind(sensors, Kind.ACCELERATION) or of_kind(sensors, Kind.ROTATION):
            if (rate_hz := self.series[sensor].rate_hz) < MIN_RATE_HZ:
                whose = "" if sensor == "accel" else f" for {sensor}"
                raise HarError(
                    f"{self.name}: {rate_hz:.3g} Hz{whose} is too slow to use; at least "
                    f"{MIN_RATE_HZ} Hz is needed. Set the app to 50 Hz or more and record again."
                )
