"""From what an app found to a `Recording`: one clock, one set of units, and the warnings."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from har_dl.readers import limits
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, ReadOptions, how_to_set
from har_dl.readers.raw import HOME_MADE, NO_ACCELERATION, RawDevice, RawSeries
from har_dl.readers.repair import units
from har_dl.readers.repair.alignment import on_one_clock
from har_dl.readers.repair.clock import changes, typical_step
from har_dl.readers.repair.repeated_rows import without_frozen, without_held, without_held_pressure
from har_dl.recording import LOW_RATE_HZ, MIN_RATE_HZ, Recording, Series, Span

_DAY_S = 86_400
_Fact = TypeVar("_Fact", str, bool)


def assemble(name: str, capture: RawDevice, options: ReadOptions) -> Recording:
    """Uses up `capture.tracks`, so that a day-long recording is not held twice."""
    notes, tracks = list(capture.notes), capture.tracks

    def settled(field: str, stated: _Fact | None) -> _Fact | None:
        """Options win over a home-made header, but not over what an app's format fixes: one set
        of options serves a whole folder, in which formats may be mixed."""
        given = getattr(options, field)
        if given is not None and (stated is None or capture.app == HOME_MADE):
            return given
        if given not in (None, stated):
            notes.append(f"The option {field} was not applied: {capture.app} files state it.")
        return stated

    # Absurd numbers overflow on the way to being refused.
    with np.errstate(all="ignore"):
        _drop_empty_rows(tracks, notes)
        units.check_scale(tracks["accel"])
        for sensor in [sensor for sensor, track in tracks.items() if not track.time_is_certain]:
            time_unit = settled("time_unit", tracks[sensor].time_unit)
            tracks[sensor] = dataclasses.replace(tracks[sensor], time_unit=time_unit)
        breaks_s = on_one_clock(tracks, capture.pauses_s, notes)
        # A unit that gravity bears out is right, whatever the header says.
        proven = (
            options.accel_unit and units.unit_from_gravity(tracks["accel"]) == options.accel_unit
        )
        for sensor in tracks:
            field = "accel_unit" if sensor == "gravity" else f"{sensor}_unit"
            stated = None if proven and field == "accel_unit" else tracks[sensor].unit
            tracks[sensor] = dataclasses.replace(tracks[sensor], unit=settled(field, stated))
        gravity, sign = settled("gravity", capture.gravity), settled("sign", capture.sign)
        has_gravity = _finish_accel(tracks, gravity, sign, options, notes)
        if "gyro" in tracks:
            tracks["gyro"] = without_held(units.convert_gyro(tracks["gyro"], notes))
        if "pressure" in tracks:
            tracks["pressure"] = units.convert_pressure(tracks["pressure"], notes)
            if len(tracks["pressure"]):
                tracks["pressure"] = without_held_pressure(tracks["pressure"])
    accel = tracks["accel"]
    if len(accel) < 2:
        raise ContentError("holds only one acceleration sample. Record for longer.")
    start_s, end_s = float(accel.time[0]), float(accel.time[-1])
    recording = Recording(
        name,
        {sensor: _series(track, start_s) for sensor, track in tracks.items() if len(track)},
        has_gravity,
        capture.app,
        tuple(float(np.round(t - start_s, 6)) for t in breaks_s if start_s < t <= end_s),
        _spans(accel),
    )
    notes += _judge_rate(recording)
    return dataclasses.replace(recording, warnings=tuple(dict.fromkeys(notes)))


def _drop_empty_rows(tracks: dict[str, RawSeries], notes: list[str]) -> None:
    for sensor, track in list(tracks.items()):
        complete = track.complete()
        # Rows without any of a sensor's values are usual: they belong to another sensor.
        if sensor == "accel" and np.isfinite(track.values[~complete]).any():
            notes.append("Rows that lack a time or one of the axes were dropped.")
        tracks[sensor] = track = track.take(complete)
        if not track.values.any():
            del tracks[sensor]
            if len(track) and sensor != "accel":
                notes.append(f"The {sensor} values are all zero and were left out.")
    if "accel" not in tracks:
        raise ContentError(NO_ACCELERATION)


def _finish_accel(
    tracks: dict[str, RawSeries],
    gravity: bool | None,
    sign: str | None,
    options: ReadOptions,
    notes: list[str],
) -> bool:
    """Bring the acceleration to m/s^2 on Android's axes; returns whether gravity is in it."""
    accel = tracks.pop("accel")
    if "gravity" in tracks:
        total = _plus_gravity(accel, tracks.pop("gravity"), gravity)
        accel, gravity = (accel, gravity) if total is None else (total, True)
    accel, has_gravity = units.convert_accel(accel, gravity, options, notes)
    if has_gravity and not (reported := accel.nonzero()).all() and reported.any():
        notes.append("Rows of zeros, written while the sensor did not report, were dropped.")
        accel = accel.take(reported)
    if sign == "ios":
        accel = dataclasses.replace(accel, values=-accel.values)
    elif sign is None:
        notes.append(
            "The sign of the axes is not stated; Android's was assumed. For an iPhone's own "
            f"values (z is negative when it lies flat), add {how_to_set('sign', 'ios')}."
        )
    if not changes(accel.values)[1:].any():
        notes.append("The acceleration never changes. Was the sensor running?")
    moving = without_frozen(accel, has_gravity)
    if len(moving) < len(accel):
        notes.append("The acceleration is frozen for a second or more; that time counts as a gap.")
    tracks["accel"] = without_held(moving)
    return has_gravity


def _plus_gravity(accel: RawSeries, gravity: RawSeries, included: bool | None) -> RawSeries | None:
    """The sum, if the acceleration lacks gravity and the gravity sensor covers most of it."""
    gravity = gravity.take(gravity.nonzero())
    if not len(gravity):
        return None
    if accel.unit and gravity.unit:
        factor = UNITS["accel"][gravity.unit] / UNITS["accel"][accel.unit]
        gravity = dataclasses.replace(gravity, values=gravity.values * factor)
    if included is None:
        included = np.median(units.steady_part(accel)) > np.median(units.steady_part(gravity)) / 2
    margin_s = max(0.1, 2 * typical_step(gravity.time))
    covered = (accel.time > gravity.time[0] - margin_s) & (accel.time < gravity.time[-1] + margin_s)
    if included or covered.mean() < 0.5:
        return None
    accel = accel.take(covered)
    parts = [np.interp(accel.time, gravity.time, axis) for axis in gravity.values.T]
    return dataclasses.replace(accel, values=accel.values + np.stack(parts, 1, dtype=np.float32))


def _series(track: RawSeries, start_s: float) -> Series:
    # Whole microseconds: the same times come out equal whichever unit they were written in.
    time_s = track.time - start_s
    time_s.round(6, out=time_s)
    rising = np.r_[True, time_s[1:] > time_s[:-1]]
    values = np.ascontiguousarray(track.values, np.float32)
    return Series(time_s, values) if rising.all() else Series(time_s[rising], values[rising])


def _spans(accel: RawSeries) -> tuple[Span, ...]:
    """A span for each run of rows with one label and subject. The label is "" if only the
    subject is known."""
    columns = {role: accel.tags[role] for role in ("label", "subject") if role in accel.tags}
    if not columns:
        return ()
    starts = np.flatnonzero(changes(np.stack([tags.codes for tags in columns.values()], axis=1)))
    edges_s = np.r_[accel.time[starts], accel.time[-1] + typical_step(accel.time)] - accel.time[0]
    edges: Sequence[float] = edges_s.round(6).tolist()
    spans = []
    for number, row in enumerate(starts):
        texts = {role: tags.texts[tags.codes[row]] for role, tags in columns.items()}
        if texts.get("label", texts.get("subject")):
            label, subject = texts.get("label", ""), texts.get("subject") or None
            spans.append(Span(label, edges[number], edges[number + 1], subject))
    return tuple(spans)


def _judge_rate(recording: Recording) -> list[str]:
    rate_hz, span_s = recording.rate_hz, recording.accel.time_s[-1]
    unit_advice = f"If the unit of time is wrong, give it as in {how_to_set('time_unit', 'ms')}."
    if not 0 < rate_hz <= limits.MAX_RATE_HZ:
        raise ContentError(f"its rate is over the limit of {limits.MAX_RATE_HZ} Hz. {unit_advice}")
    limit_s = limits.MAX_RECORDED_DAYS * _DAY_S
    if span_s > limit_s and recording.seconds > limit_s:
        raise ContentError(
            f"lasts {recording.seconds / _DAY_S:.3g} days, over the limit of "
            f"{limits.MAX_RECORDED_DAYS}. Split it. {unit_advice}"
        )
    if rate_hz < MIN_RATE_HZ:
        return [f"{rate_hz:.2g} Hz is too slow to use; at least {MIN_RATE_HZ} Hz is needed."]
    if round(rate_hz, 1) < LOW_RATE_HZ - 0.1:
        return [f"The rate is under {LOW_RATE_HZ:g} Hz, so quick motion is lost; 50 Hz is better."]
    return []
