"""Converting to the units of `Recording`, and inferring those that a file does not state."""

from __future__ import annotations

import dataclasses

import numpy as np

from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, ReadOptions, how_to_set
from har_dl.readers.raw import RawSeries
from har_dl.readers.repair.clock import thinned, typical_step
from har_dl.recording import GRAVITY_MS2, Floats

_BLOCK_S = 2.0
_MAX_BLOCKS = 2000
# Far beyond the range of any phone's sensors.
_MAX_ACCEL_MS2 = 2000.0
_MAX_GYRO_RADS = 200.0
_MAX_USUAL_ACCEL_MS2 = 80.0
_MAX_USUAL_GYRO_RADS = 20.0
_AIR_HPA = (250.0, 1200.0)


def steady_part(track: RawSeries) -> Floats:
    """The size of the mean vector in blocks of two seconds: what is left when motion cancels."""
    size = int(np.clip(_BLOCK_S / (typical_step(track.time) or 1), min(4, len(track)), len(track)))
    blocks = track.values[: len(track) // size * size].reshape(-1, size, 3)
    blocks = blocks[:: len(blocks) // _MAX_BLOCKS + 1]
    return np.linalg.norm(blocks.mean(axis=1, dtype=np.float64), axis=1)


def _usual_size(track: RawSeries) -> float:
    return float(np.median(np.linalg.norm(thinned(track.values).astype(float), axis=1)))


def check_scale(track: RawSeries) -> None:
    if np.mean(np.abs(thinned(track.values)) > 1e5) > 0.2:
        raise ContentError(
            "its acceleration values run into the millions. A spreadsheet has probably dropped "
            "the decimal points, and the scale is lost. Use the file as the app exported it."
        )


def unit_from_gravity(track: RawSeries) -> str | None:
    """The unit in which the steady part of the acceleration is gravity, if there is one."""
    steady, size = steady_part(track), _usual_size(track)
    for unit, unit_ms2 in UNITS["accel"].items():
        in_g = unit_ms2 / GRAVITY_MS2
        # Motion without gravity can reach 1 m/s^2 for a while, but never a steady 9.81.
        share, largest = (0.5, 4.0) if unit == "m/s^2" else (0.75, 2.0)
        near = np.mean((steady * in_g > 0.55) & (steady * in_g < 0.75 * largest))
        if near >= share and 0.75 < size * in_g < largest:
            return unit
    return None


def convert_accel(
    track: RawSeries, gravity: bool | None, options: ReadOptions, notes: list[str]
) -> tuple[RawSeries, bool]:
    """The track in m/s^2, and whether gravity is in it. `gravity` is what is stated of that."""
    unit, seen = track.unit, unit_from_gravity(track)
    if unit is None:
        unit = _unstated_unit(track, seen, gravity, notes)
    elif seen and seen != unit and gravity is not False:
        mismatch = (
            f"acceleration is said to be in {unit}, but its steady part is gravity in {seen}."
        )
        if unit != options.accel_unit:
            raise ContentError(f"its {mismatch} Say which, as in {how_to_set('accel_unit', seen)}.")
        notes.append(f"The {mismatch}")
    track = _scaled(track, UNITS["accel"][unit])
    if _usual_size(track) > _MAX_USUAL_ACCEL_MS2:
        raise ContentError(
            f"its acceleration is too large to be in {unit}. Check the columns, or give the unit "
            f"({', '.join(UNITS['accel'])}) as in {how_to_set('accel_unit', 'mg')}."
        )
    track = _within(track, _MAX_ACCEL_MS2, notes)
    return track, _has_gravity(track, gravity, options, notes)


def _has_gravity(
    track: RawSeries, stated: bool | None, options: ReadOptions, notes: list[str]
) -> bool:
    steady_g = float(np.median(steady_part(track))) / GRAVITY_MS2
    if stated is None:
        answer = "is" if steady_g > 0.5 else "is not"
        notes.append(
            f"The file does not say whether gravity is included; by the values it {answer}."
        )
        return steady_g > 0.5
    if not (steady_g < 0.25 if stated else 0.85 < steady_g < 1.15):
        return stated
    said, shown = ("included", "left out") if stated else ("left out", "included")
    if options.gravity == stated:
        notes.append(f"Gravity was taken to be {said}, as asked, though it seems to be {shown}.")
        return stated
    notes.append(f"By its names the file has gravity {said}, but the values show it is {shown}.")
    return not stated


def _unstated_unit(
    track: RawSeries, seen: str | None, gravity: bool | None, notes: list[str]
) -> str:
    if seen is None and gravity:
        size = np.log(_usual_size(track) / GRAVITY_MS2 + 1e-30)
        seen = min(UNITS["accel"], key=lambda unit: abs(size + np.log(UNITS["accel"][unit])))
    if seen and gravity is not False:
        notes.append(f"The unit of acceleration is not stated; gravity shows it to be {seen}.")
        return seen
    notes.append(
        "The unit of acceleration is not stated and there is no gravity to show it; m/s^2 was "
        f"assumed. If it is g, add {how_to_set('accel_unit', 'g')}."
    )
    return "m/s^2"


def convert_gyro(track: RawSeries, notes: list[str]) -> RawSeries:
    unit = track.unit
    if unit is None:
        fast = np.percentile(np.abs(thinned(track.values)), 99) > _MAX_USUAL_GYRO_RADS
        unit, other = ("deg/s", "rad/s") if fast else ("rad/s", "deg/s")
        notes.append(
            f"The unit of rotation is not stated; by the size of the values it is {unit}. "
            f"If not, add {how_to_set('gyro_unit', other)}."
        )
    return _within(_scaled(track, UNITS["gyro"][unit]), _MAX_GYRO_RADS, notes)


def convert_pressure(track: RawSeries, notes: list[str]) -> RawSeries:
    """The rows that hold air pressure, in hPa. Apps write 0 until the barometer reports."""
    track = track.take(track.values[:, 0] > 0)
    level = float(np.median(thinned(track.values))) if len(track) else 0.0
    for unit in [track.unit] if track.unit else UNITS["pressure"]:
        if _AIR_HPA[0] < level * UNITS["pressure"][unit] < _AIR_HPA[1]:
            if track.unit is None:
                notes.append(f"The unit of pressure is not stated; its size shows it to be {unit}.")
            track = _scaled(track, UNITS["pressure"][unit])
            return track.take((track.values > _AIR_HPA[0])[:, 0] & (track.values < 2000)[:, 0])
    notes.append(
        "The pressure is not that of air and was left out. If its unit is wrong, give it as in "
        f"{how_to_set('pressure_unit', 'kPa')}."
    )
    return track.take(slice(0))


def _scaled(track: RawSeries, factor: float) -> RawSeries:
    return track if factor == 1 else dataclasses.replace(track, values=track.values * factor)


def _within(track: RawSeries, limit: float, notes: list[str]) -> RawSeries:
    if -limit < track.values.min() and track.values.max() < limit:
        return track
    sound = np.abs(track.values).max(axis=1) < limit
    if np.count_nonzero(~sound) > max(3, 0.02 * len(track)) or not sound.any():
        raise ContentError(
            "many of its values are beyond the range of any phone's sensors. Check the columns "
            "and units, and that no spreadsheet has dropped decimal points."
        )
    notes.append("Rows with values beyond the range of any phone's sensors were dropped.")
    return track.take(sound)
