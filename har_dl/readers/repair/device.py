"""Mending the series of one device, and bringing them to the units of `Recording`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from har_dl.core.sensors import sensor_name
from har_dl.readers.column_roles import VECTORS
from har_dl.readers.options import UNITS, ReadOptions, how_to_set
from har_dl.readers.raw import SIGN_BY_UNIT, RawDevice, RawSeries
from har_dl.readers.repair.acceleration import Evidence, check_scale, convert_accel
from har_dl.readers.repair.clock import (
    REPEATED_ROWS,
    changes,
    sample_rows,
    typical_step,
    without_bursts,
)
from har_dl.readers.repair.guesses import Guesses
from har_dl.readers.repair.repeated_rows import without_frozen, without_held, without_held_pressure
from har_dl.readers.repair.rotation import convert_gyro
from har_dl.readers.sign import SIGN_FACTORS

_AIR_HPA = (250.0, 1200.0)
_Fact = TypeVar("_Fact", str, bool)


def drop_empty_rows(device: RawDevice, options: ReadOptions, notes: list[str]) -> None:
    """Also drops the sensors without values, and all if no more than extras are left."""
    had_motion = "accel" in device.series
    for sensor, series in list(device.series.items()):
        complete = series.complete()
        if sensor in VECTORS and np.count_nonzero(complete) < len(series) / 50:
            series = _with_axes_joined(series, notes)
            complete = series.complete()
        # Rows without any of a sensor's values are usual: they belong to another sensor.
        if sensor == "accel" and np.isfinite(series.values[~complete]).any():
            notes.append("Rows that lack a time or one of the axes were dropped.")
        device.series[sensor] = series = series.take(complete)
        is_measured = sensor in (*VECTORS, "gravity", "pressure")
        if not (series.values.any() if is_measured else len(series)):
            del device.series[sensor]
            if len(series) and sensor != "mag":
                name = sensor_name(device.name, sensor)
                notes.append(f"The {name} values are all zero and were left out.")
    if "accel" not in device.series:
        device.series.pop("gravity", None)
        if had_motion and "gyro" not in device.series:
            device.series.clear()
    elif not options.counts_per_g:
        check_scale(device.series["accel"])


def _with_axes_joined(series: RawSeries, notes: list[str]) -> RawSeries:
    """Some loggers give each axis a row of its own. The first axis takes the next of the others."""
    filled = [np.flatnonzero(np.isfinite(axis)) for axis in series.values.T]
    if not 0.9 * max(map(len, filled)) < min(map(len, filled)):
        return series
    leading = min(filled, key=lambda rows: rows[0])
    rows = np.array([own[np.searchsorted(own, leading).clip(max=len(own) - 1)] for own in filled])
    whole = ((rows >= leading) & (rows < np.r_[leading[1:], len(series)])).all(axis=0)
    if whole.mean() < 0.9:
        return series
    notes.append("Each axis has a row of its own; x, y and z were joined.")
    values = series.values[rows[:, whole].T, np.arange(3)]
    return replace(series.take(leading[whole]), values=values)


def settle_time_units(device: RawDevice, options: ReadOptions, notes: list[str]) -> None:
    for sensor, series in device.series.items():
        if not series.time_is_certain:
            unit = _option_or_stated(device, options, "time_unit", series.time_unit, notes)
            device.series[sensor] = replace(series, time_unit=unit)


def _option_or_stated(
    device: RawDevice, options: ReadOptions, field: str, stated: _Fact | None, notes: list[str]
) -> _Fact | None:
    """Options win over a home-made header, but not over what an app's format fixes: one set of
    options serves a whole folder, in which formats may be mixed."""
    given = getattr(options, field)
    if given is not None and (stated is None or device.options_win):
        return given
    if given not in (None, stated):
        notes.append(f"The option {field} was not applied: {device.app} files state it.")
    return stated


def convert_device(
    device: RawDevice,
    options: ReadOptions,
    guesses: Guesses,
    breaks_s: Sequence[float],
    notes: list[str],
) -> bool | None:
    """Convert the series in place; returns whether gravity is in the acceleration, if any."""
    series = device.series
    _settle_units(device, options, notes)
    has_gravity = _convert_accel(device, options, guesses, notes) if "accel" in series else None
    if "gyro" in series:
        layout = (device.app, device.name, series["gyro"].layout)
        accel = series["accel"] if has_gravity else None
        series["gyro"] = convert_gyro(series["gyro"], accel, guesses, layout, notes)
    for sensor in VECTORS:
        if sensor in series:
            own = series[sensor] if sensor == "accel" else without_held(series[sensor])
            series[sensor] = without_bursts(own, breaks_s, notes)
    if "pressure" in series and len(pressure := convert_pressure(series.pop("pressure"), notes)):
        series["pressure"] = without_held_pressure(pressure)
    return has_gravity


def _settle_units(device: RawDevice, options: ReadOptions, notes: list[str]) -> None:
    """Give each series the unit that the file or the options state; scale raw counts."""
    series = device.series
    # A unit that gravity bears out is right, whatever the header says.
    is_proven = options.accel_unit and "accel" in series
    is_proven = is_proven and Evidence(series["accel"]).unit == options.accel_unit
    were_counts = False
    for sensor in [
        sensor for sensor in ("accel", "gravity", "gyro", "pressure") if sensor in series
    ]:
        field = "accel_unit" if sensor == "gravity" else f"{sensor}_unit"
        own = series[sensor]
        stated = None if is_proven and field == "accel_unit" else own.unit
        own = replace(own, unit=_option_or_stated(device, options, field, stated, notes))
        scale, unit = ("counts_per_dps", "deg/s") if sensor == "gyro" else ("counts_per_g", "g")
        counts = None if sensor == "pressure" else getattr(options, scale)
        if counts and own.unit and (not device.options_win or _fits_its_unit(series)):
            notes.append(f"The option {scale} was not applied: the file states its unit.")
        elif counts:
            zero = (options.counts_offset or 0) if sensor == "accel" else 0
            own = replace(own, values=(own.values - zero) / counts, unit=unit, layout=None)
            were_counts = True
        series[sensor] = own
        if sensor == "gyro" and were_counts and own.unit is None:
            del series[sensor]
            notes.append(
                "The rotation is likely in raw counts too, and was left out. Give its scale, as "
                f"in {how_to_set('counts_per_dps', '16.4')}."
            )


def _fits_its_unit(series: dict[str, RawSeries]) -> bool:
    accel = series.get("accel")
    return accel is not None and accel.layout is not None and Evidence(accel).unit == accel.unit


def _convert_accel(
    device: RawDevice, options: ReadOptions, guesses: Guesses, notes: list[str]
) -> bool:
    """Bring the acceleration to m/s^2 on Android's axes; returns whether gravity is in it."""
    gravity = _option_or_stated(device, options, "gravity", device.gravity, notes)
    stated_sign = None if device.sign == SIGN_BY_UNIT else device.sign
    sign = _option_or_stated(device, options, "sign", stated_sign, notes)
    accel = device.series.pop("accel")
    if "gravity" in device.series:
        total = _plus_gravity(accel, device.series.pop("gravity"), gravity)
        accel, gravity = (accel, gravity) if total is None else (total, True)
    layout = (device.app, device.name, accel.layout, accel.unit, gravity)
    accel, guess = convert_accel(accel, gravity, options, guesses, layout, notes)
    has_gravity = bool(guess.gravity)
    if has_gravity and not (reported := accel.nonzero()).all() and reported.any():
        notes.append("Rows of zeros, written while the sensor did not report, were dropped.")
        accel = accel.take(reported)
    if sign is None and device.sign == SIGN_BY_UNIT and guess.unit == "g":
        sign = "ios"
        notes.append("There is no metadata; values in g point to an iPhone, so its sign was used.")
    accel = accel.times(SIGN_FACTORS[sign or "android"])
    if sign is None:
        notes.append(
            "The sign of the axes is not stated; Android's was assumed. For an iPhone's own "
            f"values (z is negative when it lies flat), add {how_to_set('sign', 'ios')}."
        )
    if device.sleeps:
        device.series["accel"] = accel
        return has_gravity
    if not changes(accel.values)[1:].any():
        notes.append("The acceleration never changes. Was the sensor running?")
    moving = without_frozen(accel, has_gravity)
    if len(moving) < len(accel):
        notes.append("The acceleration is frozen for a second or more; that time counts as a gap.")
    device.series["accel"] = fresh = without_held(moving)
    if len(fresh) < len(moving):
        notes.append(REPEATED_ROWS)
    return has_gravity


def _plus_gravity(accel: RawSeries, gravity: RawSeries, included: bool | None) -> RawSeries | None:
    """The sum, if the acceleration lacks gravity and the gravity sensor covers most of it."""
    gravity = gravity.take(gravity.nonzero())
    if not len(gravity):
        return None
    if accel.unit and gravity.unit:
        gravity = gravity.times(UNITS["accel"][gravity.unit] / UNITS["accel"][accel.unit])
    if included is None:
        included = Evidence(accel).steady > Evidence(gravity).steady / 2
    margin_s = max(0.1, 2 * typical_step(gravity.time))
    covered = (accel.time > gravity.time[0] - margin_s) & (accel.time < gravity.time[-1] + margin_s)
    if included or covered.mean() < 0.5:
        return None
    accel = accel.take(covered)
    parts = [np.interp(accel.time, gravity.time, axis) for axis in gravity.values.T]
    return replace(accel, values=accel.values + np.stack(parts, 1, dtype=np.float32))


def convert_pressure(series: RawSeries, notes: list[str]) -> RawSeries:
    """The rows that hold air pressure, in hPa. Apps write 0 until the barometer reports."""
    series = series.take(series.values[:, 0] > 0)
    level = float(np.median(sample_rows(series.values))) if len(series) else 0.0
    for unit in [series.unit] if series.unit else UNITS["pressure"]:
        if _AIR_HPA[0] < level * UNITS["pressure"][unit] < _AIR_HPA[1]:
            if series.unit is None:
                notes.append(f"The unit of pressure is not stated; its size shows it to be {unit}.")
            series = series.times(UNITS["pressure"][unit])
            return series.take((series.values > _AIR_HPA[0])[:, 0] & (series.values < 2000)[:, 0])
    notes.append(
        "The pressure is not that of air and was left out. If its unit is wrong, give it as in "
        f"{how_to_set('pressure_unit', 'kPa')}."
    )
    return series.take(slice(0))
