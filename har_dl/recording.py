"""The one type that crosses every boundary. Units and axes are stated here, once.

Time is in seconds from the first acceleration sample. Acceleration is in m/s^2 on Android's
axes (a phone flat on a table reads +9.81 on z), rotation in rad/s, pressure in hPa.
Readers convert; nothing later does.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from har_dl.errors import HarError

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]

GRAVITY_MS2 = 9.80665
MIN_RATE_HZ = 4.5
LOW_RATE_HZ = 20.0
CHANNELS: Mapping[str, tuple[str, ...]] = {
    "accel": ("accel_x", "accel_y", "accel_z"),
    "gyro": ("gyro_x", "gyro_y", "gyro_z"),
    "pressure": ("pressure",),
}
# Barometers report about once a second, and some only when the value changes.
MIN_GAP_S: Mapping[str, float] = {"accel": 0.5, "gyro": 0.5, "pressure": 10.0}
_SKETCH_POINTS = 24
_SKETCH_TOLERANCE_MS2 = 2e-3


def ordered_sensors(sensors: Iterable[str]) -> tuple[str, ...]:
    """The sensors without repeats, in the order that their channels have in every array."""
    wanted = set(sensors)
    if unknown := sorted(wanted - set(CHANNELS)):
        raise HarError(f"Unknown sensor '{unknown[0]}'. Choose from: {', '.join(CHANNELS)}.")
    return tuple(sensor for sensor in CHANNELS if sensor in wanted)


def channel_names(sensors: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for sensor in sensors for name in CHANNELS[sensor])


def channel_indices(wanted: Iterable[str], among: Iterable[str]) -> list[int]:
    """Where the channels of the `wanted` sensors lie in an array that holds those of `among`."""
    names = channel_names(among)
    return [names.index(name) for name in channel_names(wanted)]


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor on its own clock: `time_s` (n,) float64, rising; `values` (n, axes), finite."""

    time_s: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice) -> Series:
        return Series(self.time_s[rows], self.values[rows])

    @cached_property
    def interval_s(self) -> float:
        """The median time between samples; 0 if there is only one."""
        return float(np.median(np.diff(self.time_s), overwrite_input=True)) if len(self) > 1 else 0


@dataclass(frozen=True)
class Span:
    """A labelled stretch, `start_s` <= t < `end_s`. `attributes` are free manifest columns."""

    label: str
    start_s: float = 0.0
    end_s: float = float("inf")
    subject: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Fingerprint:
    """Tells a recording again under another name, or saved in another format or unit."""

    samples: int
    sketch: tuple[float, ...]

    def matches(self, other: Fingerprint) -> bool:
        return self.samples == other.samples and all(
            abs(a - b) <= _SKETCH_TOLERANCE_MS2
            for a, b in zip(self.sketch, other.sketch, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """What a phone recorded.

    `series` maps "accel", and perhaps "gyro" and "pressure", to their samples. `breaks_s` are
    times at which a new piece starts although the clock shows no gap: a pause, or a clock jump
    that the reader closed. `warnings` hold all that was inferred, dropped or looks wrong.
    """

    name: str
    series: Mapping[str, Series]
    has_gravity: bool = True
    app: str = "arrays"
    breaks_s: tuple[float, ...] = ()
    labels: tuple[Span, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if "accel" not in self.series:
            raise HarError(f"{self.name}: there are no acceleration values.")
        for sensor in self.sensors:
            time_s, values = self.series[sensor].time_s, self.series[sensor].values
            shape = (len(time_s), len(CHANNELS[sensor]))
            if values.shape != shape or not len(time_s):
                raise HarError(f"{self.name}: {sensor} has shape {values.shape}, not {shape}.")
            if not (np.isfinite(values).all() and np.isfinite(time_s).all()):
                raise HarError(f"{self.name}: {sensor} holds values that are not finite.")
            if not (time_s[1:] > time_s[:-1]).all():
                raise HarError(f"{self.name}: the times of {sensor} do not rise.")

    @classmethod
    def from_even(
        cls, name: str, rate_hz: float, *, has_gravity: bool = True, **sensors: Floats
    ) -> Recording:
        """From evenly sampled arrays, such as `accel=(n, 3)`, already in this module's units."""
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

    @property
    def accel(self) -> Series:
        return self.series["accel"]

    @property
    def rate_hz(self) -> float:
        """The measured rate of acceleration: 1 / the median interval."""
        return 1 / self.accel.interval_s if self.accel.interval_s else 0.0

    def max_gap_s(self, sensor: str = "accel") -> float:
        """The longest wait for a sample of this sensor that does not end a piece."""
        return max(MIN_GAP_S[sensor], 3 * self.series[sensor].interval_s)

    @cached_property
    def pieces(self) -> tuple[tuple[float, float], ...]:
        """The first and last time of each unbroken stretch of acceleration."""
        time_s = self.accel.time_s
        gaps = np.flatnonzero(np.diff(time_s) > self.max_gap_s()) + 1
        edges = np.unique(np.r_[0, gaps, np.searchsorted(time_s, self.breaks_s), len(time_s)])
        firsts, lasts = time_s[edges[:-1]].tolist(), time_s[edges[1:] - 1].tolist()
        return tuple(zip(firsts, lasts, strict=True))

    @property
    def seconds(self) -> float:
        """Recorded time, less the gaps."""
        return sum(last - first for first, last in self.pieces)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        rows = np.linspace(0, len(self.accel) - 1, _SKETCH_POINTS).astype(int)
        size = np.abs(self.accel.values[rows].astype(float)) @ [0.6, 0.5, 0.4]
        return Fingerprint(len(self.accel), tuple(size.round(4).tolist()))

    def require(self, sensors: Iterable[str]) -> None:
        """Refuse a recording that lacks one of `sensors` or is too slow to use."""
        if missing := [sensor for sensor in sensors if sensor not in self.series]:
            raise HarError(
                f"{self.name}: has no {' or '.join(missing)} (only {', '.join(self.sensors)}). "
                "Record with that sensor on, or train without it (data.sensors)."
            )
        if self.rate_hz < MIN_RATE_HZ:
            raise HarError(
                f"{self.name}: {self.rate_hz:.3g} Hz is too slow to use; at least {MIN_RATE_HZ} Hz "
                "is needed. Set the app to 50 Hz or more and record again."
            )
