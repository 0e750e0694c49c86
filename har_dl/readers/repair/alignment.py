"""Putting all sensors of all devices on one clock that starts near zero and never goes back."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from har_dl.core.recording import Floats
from har_dl.core.sensors import listed, sensor_name
from har_dl.readers import limits
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, Offset, ReadOptions, how_to_set
from har_dl.readers.raw import RawDevice, RawSeries, TextColumn
from har_dl.readers.repair.clock import (
    infer_time_unit,
    sample_rows,
    split_at_restarts,
    typical_step,
)
from har_dl.readers.repair.dates import settle_dates

_DAY_S = 86_400
_ESSENTIAL = ("accel", "gravity", "gyro", "pressure")


def on_one_clock(devices: Sequence[RawDevice], options: ReadOptions, notes: list[str]) -> Clock:
    """Replace the devices' series with series in rising seconds, on the clock that is returned.

    The first device's main sensor sets the clock. Where that starts again, the sections are laid
    end to end in the order of the file. An optional device that does not fit is emptied.
    """
    lead, offsets = devices[0], _offsets(devices, options, notes)
    for device in devices:
        _settle_time_unit(device, notes)
    settle_dates(devices, options, notes)
    dates_s = [device.series[device.main_sensor].dating.zero_s for device in devices]
    if len(devices) > 1 and None in dates_s and any(device.own_file for device in devices):
        unset = [device.name for device in devices[1:] if device.name not in offsets]
        if unset and lead.name not in offsets:
            notes.append(
                "The devices' clocks tell no date, so their times were taken as they stand. If "
                f"they did not start together, add {how_to_set('offset_s', f'{unset[0]}=0.5')}."
            )
    clock, lead_offset = (
        Clock(lead.series[lead.main_sensor], notes),
        offsets.get(lead.name, Offset()),
    )
    for device, date_s in zip(devices, dates_s, strict=True):
        own = offsets.get(device.name, Offset())
        shift_s = own.at_start_s - lead_offset.at_start_s
        shift_s += 0.0 if date_s is None or dates_s[0] is None else date_s - dates_s[0]
        _move(device, clock, Offset(shift_s, own.drift - lead_offset.drift), lead, notes)
        for time_s, lasting_s in device.pauses_s:
            clock.jumps_s.append((clock.time_of(time_s + shift_s), lasting_s * (device is lead)))
        if device.pauses_s and device.own_file:
            notes.append(f"The clock of {device.name} stood still in a pause, so it lags after it.")
    _check_overlap([d for d in devices if d.series and not d.optional], offsets, notes)
    return clock


def _offsets(
    devices: Sequence[RawDevice], options: ReadOptions, notes: list[str]
) -> dict[str, Offset]:
    offsets, names = options.offsets_s(), [device.name for device in devices if device.name]
    if unknown := [name for name in offsets if name not in names]:
        if len(devices) > 1:
            raise ContentError(
                f"has no device {unknown[0]}, which the option offset_s names; only "
                f"{listed(names)}."
            )
        notes.append("The option offset_s was not applied: there is only one device.")
    return offsets


class Clock:
    """The time of the main sensor, with its sections end to end.

    `jumps_s` are the times of its breaks, each with the seconds that were skipped there.
    """

    def __init__(self, main: RawSeries, notes: list[str]) -> None:
        # Counted from within the recording, so that no precision is lost to the date.
        self._origin = float(np.quantile(sample_rows(main.time), 0.5, method="lower"))
        self.dating, self.unit_s = main.dating, UNITS["time"][str(main.time_unit)]
        own = self._sections(main, Offset(), notes)
        self._people = [_person(section) for section in own]
        step_s = typical_step(max(own, key=len).time) or 1.0
        lengths_s = np.array([section.time[-1] - section.time[0] + step_s for section in own])
        self.length_s = float(lengths_s.sum())
        if not self.length_s < limits.MAX_SPAN_DAYS * _DAY_S:
            raise ContentError(
                f"its times span over {limits.MAX_SPAN_DAYS:,} days, the limit. Check the time "
                f"column, or give its unit as in {how_to_set('time_unit', 'ms')}."
            )
        starts_s = np.cumsum(lengths_s) - lengths_s
        self._shifts_s = starts_s - [section.time[0] for section in own]
        self._breaks_s = starts_s[1:] - step_s / 2
        self.jumps_s = list(zip(self._breaks_s, -np.diff(self._shifts_s), strict=True))
        if any(a == b for a, b in pairwise(self._people)):
            notes.append(
                "The clock starts again in mid-file; the pieces are kept in the file's order."
            )
        self.main = _join_sections(own, self._shifts_s, self._breaks_s)

    def time_of(self, time_s: float) -> float:
        return float(time_s - self._origin * self.unit_s + self._shifts_s[0])

    def reading_at(self, time_s: float) -> float:
        """What the file's clock read at a time before the first break, in seconds."""
        return self._origin * self.unit_s + float(time_s - self._shifts_s[0])

    def place(self, series: RawSeries, offset: Offset, notes: list[str]) -> RawSeries | None:
        """Another sensor on this clock, or None if its own starts again at other places."""
        parts = self._sections(series, offset, notes)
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
        return _join_sections(matched, self._shifts_s, self._breaks_s) or None

    def _sections(self, series: RawSeries, offset: Offset, notes: list[str]) -> list[RawSeries]:
        unit_s = UNITS["time"][str(series.time_unit)]
        time_s = series.time - self._origin * (self.unit_s / unit_s)
        time_s *= unit_s
        if offset.at_start_s:
            time_s += offset.at_start_s
        if offset.drift:
            time_s = (time_s + offset.drift * self._shifts_s[0]) / (1 - offset.drift)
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


def _move(
    device: RawDevice, clock: Clock, offset: Offset, lead: RawDevice, notes: list[str]
) -> None:
    """Put one device's series on the clock, one at a time so that none is held twice."""
    main = device.main_sensor
    date_s = device.series[main].dating.zero_s
    for sensor in sorted(device.series, key=lambda sensor: sensor != main):
        series = device.series.pop(sensor)
        if sensor == main and device is lead:
            device.series[sensor] = clock.main
            continue
        own_offset = offset
        if sensor != main:
            people = {role: tags for role, tags in series.tags.items() if role == "subject"}
            series = dataclasses.replace(series, tags=people)
            # One of the two is on the device's own clock, and the other on its host's.
            own_date_s = series.dating.zero_s
            if date_s is not None and own_date_s is not None and abs(own_date_s - date_s) > _DAY_S:
                own_offset = Offset(offset.at_start_s + own_date_s - date_s, offset.drift)
        is_essential = not device.optional and sensor in (main, *_ESSENTIAL)
        try:
            placed = clock.place(series, own_offset, notes if is_essential else [])
        except ContentError:
            if is_essential:
                raise
            placed = None
        if sensor == main and not device.optional:
            if placed is None:
                raise ContentError(
                    f"the clocks of {_name_of(device)} and {_name_of(lead)} do not start again at "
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
    devices: Sequence[RawDevice], offsets: Mapping[str, Offset], notes: list[str]
) -> None:
    starts_s, ends_s = ([d.series[d.main_sensor].time[i] for d in devices] for i in (0, -1))
    late, early = int(np.argmax(starts_s)), int(np.argmin(ends_s))
    shared_s = ends_s[early] - starts_s[late]
    if shared_s <= 0 and late != early:
        moved, other = (late, early) if devices[late].name else (early, late)
        offset_s = (
            offsets.get(devices[moved].name, Offset()).at_start_s
            + starts_s[other]
            - starts_s[moved]
        )
        raise ContentError(
            f"its devices do not overlap in time: {_name_of(devices[late])} starts "
            f"{-shared_s:,.1f} s after {_name_of(devices[early])} ends. If they started together, "
            f"add {how_to_set('offset_s', f'{devices[moved].name}={offset_s:.3f}')}."
        )
    if len(devices) > 1 and shared_s < 0.5 * (max(ends_s) - min(starts_s)):
        notes.append("The devices overlap for less than half of the time. Are their clocks right?")


def _name_of(device: RawDevice) -> str:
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


def _join_sections(parts: list[RawSeries], shifts_s: Floats, breaks_s: Floats) -> RawSeries:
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
