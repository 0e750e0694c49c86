"""What an app finds in its tables: each sensor's rows, in the file's own units and order."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np

from har_dl.core.recording import Floats, Ints, Mask
from har_dl.readers.column_roles import VECTORS
from har_dl.readers.limits import ContentError

HOME_MADE = "home-made"
NO_ACCELERATION = "there are no acceleration values. Record again with the accelerometer on."
# As a `sign`: only iPhones write g in this format, so the unit tells the platform.
SIGN_BY_UNIT = "by unit"


@dataclass(frozen=True, eq=False)
class TextColumn:
    """A column of text: row i holds `texts[codes[i]]`."""

    codes: Ints
    texts: tuple[str, ...]


@dataclass(frozen=True)
class Dating:
    """A clock read zero `zero_s` after 1970 began, if that is known: in UTC or, if `is_local`, by
    the clock on the wall. `zone` is the one that the file states."""

    zero_s: float | None = None
    is_local: bool = False
    zone: tzinfo | None = None


@dataclass(frozen=True, eq=False)
class RawSeries:
    """`time` (n,) and `values` (n, axes), NaN where a cell is empty. None: a unit is not stated.

    `time_is_certain` where the times were written out as text, so that no option can apply.
    `layout` is the same for the files that have the same columns.
    """

    time: Floats
    values: Floats
    unit: str | None = None
    time_unit: str | None = None
    tags: Mapping[str, TextColumn] = field(default_factory=dict)
    time_is_certain: bool = False
    dating: Dating = field(default_factory=Dating)
    layout: Hashable = None

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Mask | Ints | slice) -> RawSeries:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        tags = {role: TextColumn(tags.codes[rows], tags.texts) for role, tags in self.tags.items()}
        values = self.values[rows] if isinstance(rows, slice) else self.values.take(rows, axis=0)
        return dataclasses.replace(self, time=self.time[rows], values=values, tags=tags)

    def times(self, factor: float) -> RawSeries:
        return self if factor == 1 else dataclasses.replace(self, values=self.values * factor)

    def within(self, limit: float, notes: list[str]) -> RawSeries:
        if -limit < self.values.min() and self.values.max() < limit:
            return self
        sound = np.abs(self.values).max(axis=1) < limit
        if np.count_nonzero(~sound) > max(3, 0.02 * len(self)) or not sound.any():
            raise ContentError(
                "many of its values are beyond the range of any phone's sensors. Check the columns "
                "and units, and that no spreadsheet has dropped decimal points."
            )
        notes.append("Rows with values beyond the range of any phone's sensors were dropped.")
        return self.take(sound)

    def complete(self) -> Mask:
        """The rows that have a time and all values."""
        rows = np.isfinite(self.time)
        for axis in self.values.T:
            rows &= np.isfinite(axis)
        return rows

    def nonzero(self) -> Mask:
        """The rows that are not all zeros, which is what apps write before a sensor reports."""
        return np.logical_or.reduce([axis != 0 for axis in self.values.T])

    def has_values(self) -> bool:
        return bool((self.complete() & self.nonzero()).any())


@dataclass(frozen=True, eq=False)
class RawDevice:
    """What an app found of one device. `gravity` and `sign` are None unless the format states them.

    `series` may hold "accel", "gyro", "mag", "pressure", "gravity" to be added to "accel", and
    other channels by their names. Their tags may be "label" and "subject". `pauses_s` are
    the times at which their clock stood still, each with how long. `name` is "" for the default
    device.
    """

    app: str
    series: dict[str, RawSeries]
    gravity: bool | None = None
    sign: str | None = None
    pauses_s: tuple[tuple[float, float], ...] = ()
    notes: tuple[str, ...] = ()
    name: str = ""
    options_win: bool = False
    """Whether the user's options overrule what the file states, as they do for plain tables."""
    optional: bool = False
    """Whether a fault leaves the device out, with a warning, rather than refusing the recording."""
    own_file: bool = False
    """Whether it was recorded apart from the other devices, on a clock of its own."""
    sleeps: bool = False
    """Whether its accelerometer stops at rest, and the file then repeats the last value."""

    @property
    def main_sensor(self) -> str:
        """As `Recording.main_sensor`."""
        vectors = (sensor for sensor in VECTORS if sensor in self.series)
        return next(vectors, None) or max(self.series, key=lambda name: len(self.series[name]))

    def of_app(self, app: str, **facts: Any) -> RawDevice:
        """The device as an app's export, whose format fixes these facts."""
        return dataclasses.replace(self, app=app, options_win=False, **facts)
