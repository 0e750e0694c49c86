"""Putting all sensors on one clock that starts near zero and never goes back."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from har_dl.readers import limits
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.raw import RawSeries, TextColumn
from har_dl.readers.repair.clock import infer_time_unit, split_at_restarts, thinned, typical_step
from har_dl.recording import Floats


def on_one_clock(
    tracks: dict[str, RawSeries], pauses_s: Sequence[float], notes: list[str]
) -> list[float]:
    """Replace `tracks` with tracks in rising seconds; returns the times of the breaks.

    Where the clock starts again, the sections are laid end to end in the order of the file.
    """
    accel = tracks["accel"]
    if len(accel) > 1 and not typical_step(accel.time):
        raise ContentError(
            "its time never advances. Name another column as in "
            f"{how_to_set('columns', 'time:2')}, or give {how_to_set('rate_hz', '50')}."
        )
    unit = accel.time_unit or infer_time_unit(accel.time)
    if accel.time_unit is None and unit != "s":
        notes.append(f"The unit of time is not stated; the intervals show it to be {unit}.")
    # Counted from within the recording, so that no precision is lost to the date.
    origin = float(np.quantile(thinned(accel.time), 0.5, method="lower"))
    origin_s = origin * UNITS["time"][unit]

    def in_sections(track: RawSeries) -> list[RawSeries]:
        unit_s = UNITS["time"][track.time_unit or unit]
        time_s = track.time - (origin if unit_s == UNITS["time"][unit] else origin_s / unit_s)
        time_s *= unit_s
        track = dataclasses.replace(track, time=time_s)
        return split_at_restarts(_person_by_person(track), notes)

    del accel
    own = in_sections(tracks.pop("accel"))
    step_s = typical_step(max(own, key=len).time) or 1.0
    lengths_s = np.array([section.time[-1] - section.time[0] + step_s for section in own])
    if not lengths_s.sum() < limits.MAX_SPAN_DAYS * UNITS["time"]["days"]:
        raise ContentError(
            f"its times span over {limits.MAX_SPAN_DAYS:,} days, the limit. Check the time "
            f"column, or give its unit as in {how_to_set('time_unit', 'ms')}."
        )
    starts_s = np.cumsum(lengths_s) - lengths_s
    shifts_s = starts_s - [section.time[0] for section in own]
    breaks_s = starts_s[1:] - step_s / 2
    if any(_person(a) == _person(b) for a, b in pairwise(own)):
        notes.append("The clock starts again in mid-file; the pieces are kept in the file's order.")
    for sensor in list(tracks):
        track = tracks.pop(sensor)
        track = dataclasses.replace(track, tags=_only_subject(track))
        parts = in_sections(track)
        joined = _joined(parts, shifts_s, breaks_s) if len(parts) == len(own) else None
        if joined and joined.time[0] < lengths_s.sum() and joined.time[-1] >= 0:
            tracks[sensor] = joined
        else:
            notes.append(f"The {sensor} times do not match the acceleration's; it was left out.")
    tracks["accel"] = _joined(own, shifts_s, breaks_s)
    return sorted([*breaks_s, *(time_s - origin_s + shifts_s[0] for time_s in pauses_s)])


def _person(track: RawSeries) -> int | None:
    return int(track.tags["subject"].codes[0]) if "subject" in track.tags else None


def _only_subject(track: RawSeries) -> dict[str, TextColumn]:
    return {role: tags for role, tags in track.tags.items() if role == "subject"}


def _person_by_person(track: RawSeries) -> RawSeries:
    """Rows of several people that were sorted into each other by time, taken apart again."""
    if "subject" not in track.tags:
        return track
    codes = track.tags["subject"].codes
    mixed = np.count_nonzero(np.diff(codes)) > len(track) / 10
    return track.take(np.argsort(codes, kind="stable")) if mixed else track


def _joined(parts: list[RawSeries], shifts_s: Floats, breaks_s: Floats) -> RawSeries:
    """The sections end to end, each cut to the time that the same section of acceleration has."""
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
