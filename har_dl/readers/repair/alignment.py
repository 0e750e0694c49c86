"""Putting all sensors of all devices on one clock that starts near zero and never goes back."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from har_dl.core.recording import Floats
from har_dl.core.sensors import sensor_name
from har_dl.readers import limits
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.raw import RawDevice, RawSeries, TextColumn
from har_dl.readers.repair.clock import (
    DATED_S,
    infer_time_unit,
    split_at_restarts,
    thinned,
    typical_step,
)

_ESSENTIAL = ("accel", "gravity", "gyro", "pressure")


def on_one_clock(
    devices: Sequence[RawDevice], offsets_s: Mapping[str, float], notes: list[str]
) -> list[float]:
    """Replace the devices' series with series in rising seconds; returns the times of the breaks.

    The first device's main sensor sets the clock. Where that starts again, the sections are laid
    end to end in the order of the file. An optional device that does not fit is emptied.
    """
    lead, main = devices[0], devices[0].main_sensor
    for device in devices:
        _settle_time_unit(device, notes)
    dates_s = [_date_of_zero_s(device.series[device.main_sensor]) for device in devices]
    if len(devices) > 1 and None in dates_s and any(device.own_file for device in devices):
        unset = [device.name for device in devices[1:] if device.name not in offsets_s]
        if unset and lead.name not in offsets_s:
            notes.append(
                "The devices' clocks tell no date, so their times were taken as they stand. If "
                f"they did not start together, add {how_to_set('offset_s', f'{unset[0]}=0.5')}."
            )
    clock = _Clock(lead.series[main], notes)
    breaks_s = list(clock.breaks_s)
    for device, date_s in zip(devices, dates_s, strict=True):
        shift_s = offsets_s.get(device.name, 0.0) - offsets_s.get(lead.name, 0.0)
        shift_s += 0.0 if date_s is None or dates_s[0] is None else date_s - dates_s[0]
        _move(device, clock, shift_s, lead, notes)
        breaks_s += [clock.time_of(time_s + shift_s) for time_s in device.pauses_s]
        if device.pauses_s and device.own_file:
            notes.append(f"The clock of {device.name} stood still in a pause, so it lags after it.")
    _check_overlap([d for d in devices if d.series and not d.optional], offsets_s, notes)
    return sorted(breaks_s)


class _Clock:
    """The time of the main sensor, with its sections end to end."""

    def __init__(self, main: RawSeries, notes: list[str]) -> None:
        # Counted from within the recording, so that no precision is lost to the date.
        self._origin = float(np.quantile(thinned(main.time), 0.5, method="lower"))
        self._unit_s = UNITS["time"][str(main.time_unit)]
        own = self._sections(main, 0.0, notes)
        self._people = [_person(section) for section in own]
        step_s = typical_step(max(own, key=len).time) or 1.0
        lengths_s = np.array([section.time[-1] - section.time[0] + step_s for section in own])
        self.length_s = float(lengths_s.sum())
        if not self.length_s < limits.MAX_SPAN_DAYS * UNITS["time"]["days"]:
            raise ContentError(
                f"its times span over {limits.MAX_SPAN_DAYS:,} days, the limit. Check the time "
                f"column, or give its unit as in {how_to_set('time_unit', 'ms')}."
            )
        starts_s = np.cumsum(lengths_s) - lengths_s
        self._shifts_s = starts_s - [section.time[0] for section in own]
        self.breaks_s = starts_s[1:] - step_s / 2
        if any(a == b for a, b in pairwise(self._people)):
            notes.append(
                "The clock starts again in mid-file; the pieces are kept in the file's order."
            )
        self.main = _joined(own, self._shifts_s, self.breaks_s)

    def time_of(self, time_s: float) -> float:
        return float(time_s - self._origin * self._unit_s + self._shifts_s[0])

    def place(self, series: RawSeries, shift_s: float, notes: list[str]) -> RawSeries | None:
        """Another sensor on this clock, or None if its own starts again at other places."""
        parts = self._sections(series, shift_s, notes)
        people = [_person(part) for part in parts]
        if None in (*people, *self._people):
            people = self._people
        # Not everyone need have worn every device.
        own, main = Counter(people), Counter(self._people)
        if len(people) != len(parts) or any(own[p] != main[p] for p in own.keys() & main.keys()):
            return None
        if own.keys() - main.keys():
            notes.append("People whom the main sensor did not record were left out.")
        by_person = defaultdict(list)
        for person, part in zip(people, parts, strict=True):
            by_person[person].append(part)
        none = parts[0].take(slice(0))
        matched = [by_person[p].pop(0) if by_person[p] else none for p in self._people]
        return _joined(matched, self._shifts_s, self.breaks_s) or None

    def _sections(self, series: RawSeries, shift_s: float, notes: list[str]) -> list[RawSeries]:
        unit_s = UNITS["time"][str(series.time_unit)]
        time_s = series.time - self._origin * (self._unit_s / unit_s)
        time_s *= unit_s
        if shift_s:
            time_s += shift_s
        return split_at_restarts(_person_by_person(dataclasses.replace(series, time=time_s)), notes)


def _settle_time_unit(device: RawDevice, notes: list[str]) -> None:
    main = device.series[device.main_sensor]
    if len(main) > 1 and not typical_step(main.time):
        raise ContentError(
            "its time never advances. Name another column as in "
            f"{how_to_set('columns', 'time:N')}, or give {how_to_set('rate_hz', '50')}."
        )
    unit = main.time_unit or infer_time_unit(main.time)
    if main.time_unit is None and unit != "s":
        notes.append(f"The unit of time is not stated; the intervals show it to be {unit}.")
    for sensor, series in device.series.items():
        device.series[sensor] = dataclasses.replace(series, time_unit=series.time_unit or unit)


def _date_of_zero_s(series: RawSeries) -> float | None:
    """When the series' clock read zero, in seconds since 1970, if that is known."""
    middle_s = series.time[len(series) // 2] * UNITS["time"][str(series.time_unit)]
    return 0.0 if series.start_s is None and middle_s > DATED_S else series.start_s


def _move(
    device: RawDevice, clock: _Clock, shift_s: float, lead: RawDevice, notes: list[str]
) -> None:
    """Put one device's series on the clock, one at a time so that none is held twice."""
    main = device.main_sensor
    start_s, date_s = device.series[main].start_s, _date_of_zero_s(device.series[main])
    for sensor in sorted(device.series, key=lambda sensor: sensor != main):
        series = device.series.pop(sensor)
        if sensor == main and device is lead:
            device.series[sensor] = clock.main
            continue
        own_shift_s = shift_s
        if sensor != main:
            people = {role: tags for role, tags in series.tags.items() if role == "subject"}
            series = dataclasses.replace(series, tags=people)
            # One of the two is on the device's own clock, and the other on its host's.
            own_date_s = _date_of_zero_s(series)
            if (series.start_s is None) != (start_s is None) and None not in (own_date_s, date_s):
                own_shift_s += (own_date_s or 0.0) - (date_s or 0.0)
        is_essential = not device.optional and sensor in (main, *_ESSENTIAL)
        try:
            placed = clock.place(series, own_shift_s, notes if is_essential else [])
        except ContentError:
            if is_essential:
                raise
            placed = None
        if sensor == main and not device.optional:
            if placed is None:
                raise ContentError(
                    f"the clocks of {_called(device)} and {_called(lead)} do not start again at "
                    "the same places, so they cannot be aligned. Make a recording of each part."
                )
        elif placed is None or not (placed.time[0] < clock.length_s and placed.time[-1] >= 0):
            name = sensor_name(device.name, sensor)
            notes.append(f"The {name} times do not match the main sensor's; it was left out.")
            if sensor == main:
                device.series.clear()
                return
            continue
        device.series[sensor] = placed


def _check_overlap(
    devices: Sequence[RawDevice], offsets_s: Mapping[str, float], notes: list[str]
) -> None:
    starts_s, ends_s = ([d.series[d.main_sensor].time[i] for d in devices] for i in (0, -1))
    late, early = int(np.argmax(starts_s)), int(np.argmin(ends_s))
    shared_s = ends_s[early] - starts_s[late]
    if shared_s <= 0 and late != early:
        moved, other = (late, early) if devices[late].name else (early, late)
        offset_s = offsets_s.get(devices[moved].name, 0.0) + starts_s[other] - starts_s[moved]
        raise ContentError(
            f"its devices do not overlap in time: {_called(devices[late])} starts "
            f"{-shared_s:,.1f} s after {_called(devices[early])} ends. If they started together, "
            f"add {how_to_set('offset_s', f'{devices[moved].name}={offset_s:.3f}')}."
        )
    if len(devices) > 1 and shared_s < 0.5 * (max(ends_s) - min(starts_s)):
        notes.append("The devices overlap for less than half of the time. Are their clocks right?")


def _called(device: RawDevice) -> str:
    return device.name or "the default device"


def _person(series: RawSeries) -> str | None:
    people = series.tags.get("subject")
    return people.texts[people.codes[0]] if people else None


def _person_by_person(series: RawSeries) -> RawSeries:
    """Rows of several people that were sorted into each other by time, taken apart again."""
    if "subject" not in series.tags:
        return series
    codes = series.tags["subject"].codes
    mixed = np.count_nonzero(np.diff(codes)) > len(series) / 10
    return series.take(np.argsort(codes, kind="stable")) if mixed else series


def _joined(parts: list[RawSeries], shifts_s: Floats, breaks_s: Floats) -> RawSeries:
    """The sections end to end, each cut to the time of the main sensor's same section."""
    bounds_s = np.r_[-np.inf, breaks_s, np.inf]
    kept = []
    for number, part in enumerate(parts):
        part = dataclasses.replace(part, time=part.time + shifts_s[number])
        kept.append(part.take(slice(*np.searchsorted(part.time, bounds_s[number : number + 2]))))
    if len(kept) == 1:
        return kept[0]
    return dataclasses.replace(
        kept[0],
        time=np.concatenate([part.time for part in kept]),
        values=np.concatenate([part.values for part in kept]),
        tags={
            role: TextColumn(np.concatenate([part.tags[role].codes for part in kept]), tags.texts)
            for role, tags in kept[0].tags.items()
        },
    )
