"""From what an app found to a `Recording`: one clock, one set of units, and the warnings."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from har_dl.core.recording import LOW_RATE_HZ, MIN_RATE_HZ, Recording, Series, Span
from har_dl.core.sensors import VECTOR_KINDS, Sensor, listed, sensor_name
from har_dl.readers import limits
from har_dl.readers.column_roles import VECTORS
from har_dl.readers.limits import ContentError, NoSamplesError, within_part
from har_dl.readers.names import spelling_notes
from har_dl.readers.options import UNITS, ReadOptions, how_to_set
from har_dl.readers.raw import HOME_MADE, NO_ACCELERATION, RawDevice, RawSeries
from har_dl.readers.repair.alignment import on_one_clock
from har_dl.readers.repair.clock import REPEATED_ROWS, changes, typical_step
from har_dl.readers.repair.dates import start_of
from har_dl.readers.repair.device import convert_device, drop_empty_rows, settle_time_units
from har_dl.readers.repair.guesses import Guesses

_DAY_S = 86_400
_UNIT_ADVICE = f"If the unit of time is wrong, give it as in {how_to_set('time_unit', 'ms')}."


def assemble(
    name: str, devices: Sequence[RawDevice], options: ReadOptions, guesses: Guesses | None = None
) -> Recording:
    """Uses up the devices' series, so that a day-long recording is not held twice."""
    notes = [note for device in devices for note in device.notes]
    if len(devices) > limits.MAX_DEVICES:
        raise ContentError(f"holds over {limits.MAX_DEVICES} devices, the limit.")
    # Absurd numbers overflow on the way to being refused.
    with np.errstate(all="ignore"):
        for device in devices:
            drop_empty_rows(device, options, notes)
            settle_time_units(device, options, notes)
        devices = _with_values(devices, notes)
        clock = on_one_clock(devices, options, notes)
        breaks_s = sorted(at_s for at_s, _ in clock.jumps_s)
        gravity = _convert(devices, options, guesses or Guesses(), breaks_s, notes)
    if devices[0].app != HOME_MADE and len(devices[0].series) > 1:
        # Apps write a row whenever any of their sensors reports, so nothing was lost.
        notes = [note for note in notes if note != REPEATED_ROWS]
    raw = {
        sensor_name(device.name, sensor): series
        for device in devices
        for sensor, series in device.series.items()
        if len(series)
    }
    if not raw:
        raise NoSamplesError(*notes[-1:])
    mains = [device.series[device.main_sensor] for device in devices if device.series]
    if len(mains[0]) < 2:
        raise NoSamplesError("holds only one sample. Record for longer.")
    start_s, end_s = float(mains[0].time[0]), float(mains[0].time[-1])
    has_gravity = next(iter(gravity.values()), False)
    if not gravity:
        notes.append("There is no acceleration, so steps are not counted.")
    recording = Recording(
        name,
        {sensor: _series(series, start_s) for sensor, series in raw.items()},
        has_gravity,
        ", ".join(dict.fromkeys(device.app for device in devices)),
        tuple(sorted({float(np.round(t - start_s, 6)) for t in breaks_s if start_s < t <= end_s})),
        _spans(max(mains, key=lambda series: "label" in series.tags), start_s),
        units={s: series.unit for s, series in raw.items() if series.unit and _keeps_unit(s)},
        gravity_by_sensor={
            sensor_name(device, "accel"): own
            for device, own in gravity.items()
            if own != has_gravity
        },
        start=start_of(clock.dating, clock.reading_at(start_s)),
        jumps_s=tuple((float(t - start_s), float(jump)) for t, jump in clock.jumps_s if jump),
        clock=(clock.reading_at(start_s), clock.unit_s),
        sleeping=tuple(sensor_name(device.name, "accel") for device in devices if device.sleeps),
    )
    notes += [*_judge_rate(recording), *spelling_notes(recording.labels)]
    return dataclasses.replace(recording, warnings=tuple(dict.fromkeys(notes)))


def _convert(
    devices: Sequence[RawDevice],
    options: ReadOptions,
    guesses: Guesses,
    breaks_s: Sequence[float],
    notes: list[str],
) -> dict[str, bool]:
    """Convert each device's series; returns whether each accelerometer has gravity, by device."""
    gravity = {}
    said_of = defaultdict(list)
    for device in filter(lambda device: device.series, devices):
        own_notes: list[str] = []
        try:
            with within_part(device.name):
                has_gravity = convert_device(device, options, guesses, breaks_s, own_notes)
        except ContentError as error:
            if not device.optional:
                raise
            notes.append(f"{error} It was left out.")
            device.series.clear()
            continue
        if has_gravity is not None:
            gravity[device.name] = has_gravity
        for note in dict.fromkeys(own_notes):
            said_of[note].append(device.name)
    for note, names in said_of.items():
        is_of_all = len(names) == len(devices) or names == [""]
        notes.append(
            note if is_of_all else f"{listed(n or 'the default device' for n in names)}: {note}"
        )
    return gravity


def _keeps_unit(sensor: str) -> bool:
    return Sensor.named(sensor).base_name not in UNITS


def _with_values(devices: Sequence[RawDevice], notes: list[str]) -> list[RawDevice]:
    """The devices that hold something, with that of the recording's main sensor first."""
    filled = [device for device in devices if device.series]
    if not filled:
        raise NoSamplesError(NO_ACCELERATION)
    notes += [
        f"{d.name} has no values and was left out." for d in devices if d.name and not d.series
    ]

    def place(device: RawDevice) -> tuple[int, int, str]:
        sensor = device.main_sensor
        if sensor in VECTORS:
            return VECTORS.index(sensor), 0, device.name
        return len(VECTORS), -len(device.series[sensor]), device.name

    lead, *others = sorted(filled, key=place)
    return [dataclasses.replace(lead, optional=False), *others]


def _series(raw: RawSeries, start_s: float) -> Series:
    # Whole microseconds: the same times come out equal whichever unit they were written in.
    time_s = raw.time - start_s
    time_s.round(6, out=time_s)
    rising = np.r_[True, time_s[1:] > time_s[:-1]]
    values = np.ascontiguousarray(raw.values, np.float32)
    return Series(time_s, values) if rising.all() else Series(time_s[rising], values[rising])


def _spans(series: RawSeries, start_s: float) -> tuple[Span, ...]:
    """A span for each run of rows with one label and subject. The label is "" if only the
    subject is known."""
    columns = {role: series.tags[role] for role in ("label", "subject") if role in series.tags}
    if not columns:
        return ()
    starts = np.flatnonzero(changes(np.stack([tags.codes for tags in columns.values()], axis=1)))
    edges_s = np.r_[series.time[starts], series.time[-1] + typical_step(series.time)] - start_s
    edges: Sequence[float] = edges_s.round(6).tolist()
    # Among several people, rows without a label still say whose the unlabelled time is.
    is_shared = "subject" in columns and len(np.unique(columns["subject"].codes[starts])) > 1
    spans = []
    for number, row in enumerate(starts):
        texts = {role: tags.texts[tags.codes[row]] for role, tags in columns.items()}
        label, subject = texts.get("label", ""), texts.get("subject") or None
        if label or (subject and (is_shared or "label" not in columns)):
            spans.append(Span(label, edges[number], edges[number + 1], subject))
    # A label column that is blank throughout says that nothing happened.
    return tuple(spans) or (Span(""),) * ("label" in columns)


def check_days(recorded_s: float) -> None:
    # The length may be reckoned from a file's size, and so be a little off.
    if recorded_s > 1.02 * limits.MAX_RECORDED_DAYS * _DAY_S:
        raise ContentError(
            f"lasts about {recorded_s / _DAY_S:.3g} days, over the limit of "
            f"{limits.MAX_RECORDED_DAYS}. Split it. {_UNIT_ADVICE}"
        )


def _judge_rate(recording: Recording) -> list[str]:
    main = recording.main_series
    if not 0 < main.rate_hz <= limits.MAX_RATE_HZ:
        raise ContentError(f"its rate is over the limit of {limits.MAX_RATE_HZ} Hz. {_UNIT_ADVICE}")
    if main.time_s[-1] > _DAY_S:
        check_days(recording.seconds)
    if Sensor.named(recording.main_sensor).kind not in VECTOR_KINDS:
        return []
    if main.rate_hz < MIN_RATE_HZ:
        return [f"{main.rate_hz:.2g} Hz is too slow to use; at least {MIN_RATE_HZ} Hz is needed."]
    if round(max(main.rate_hz, 1 / main.interval_s), 1) < LOW_RATE_HZ - 0.1:
        return [f"The rate is under {LOW_RATE_HZ:g} Hz, so quick motion is lost; 50 Hz is better."]
    return []
