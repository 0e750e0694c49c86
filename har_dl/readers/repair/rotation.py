"""Converting rotation to rad/s, and telling deg/s from rad/s by how fast gravity turns."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.raw import RawSeries
from har_dl.readers.repair.clock import in_blocks, sample_rows, typical_step
from har_dl.readers.repair.guesses import Guess, Guesses

_MAX_RADS = 200.0
_MAX_USUAL_RADS = 20.0
_STILL_MS2 = 0.15
# Ten times the noise of a cheap gyroscope at rest.
_NOISE_RADS = 0.06
_STEP_S = 0.1
_MAX_SAMPLES = 60_000


def convert_gyro(
    series: RawSeries, accel: RawSeries | None, guesses: Guesses, layout: Hashable, notes: list[str]
) -> RawSeries:
    """The series in rad/s. `accel` is the same device's acceleration, if gravity is in it."""
    settled = guesses.settled(layout)
    unit = settled.unit if settled else series.unit
    if unit is None:
        is_fast = np.percentile(np.abs(sample_rows(series.values)), 99) > _MAX_USUAL_RADS
        shown = _unit_by_turning(series, accel) if accel is not None else None
        unit = shown or ("deg/s" if is_fast else "rad/s")
        reason = "how fast gravity turns" if shown else "the size of the values"
        usual = guesses.usual(layout, Guess(unit), bool(shown or is_fast))
        if usual:
            unit, reason = usual.unit, "the other files with these columns"
        guesses.record(layout, Guess(unit))
        other = "rad/s" if unit == "deg/s" else "deg/s"
        notes.append(
            f"The unit of rotation is not stated; by {reason} it is {unit}. "
            f"If not, add {how_to_set('gyro_unit', other)}."
        )
    return series.times(UNITS["gyro"][unit]).within(_MAX_RADS, notes)


def _unit_by_turning(gyro: RawSeries, accel: RawSeries) -> str | None:
    """None where the device turns too little, or is shaken too much, to tell."""
    if _turns_only_by_gyro(gyro, accel):
        return "deg/s"
    turning = turning_ratio(gyro, accel)
    if turning is None:
        return None
    ratio, agreement = turning
    if ratio > 7:
        return "deg/s"
    return "rad/s" if ratio < (2 if agreement > 0.4 else 0.7) else None


def _turns_only_by_gyro(gyro: RawSeries, accel: RawSeries) -> bool:
    """Whether the device lies still, while values in rad/s would have it tilt to and fro."""
    felt = sample_rows(accel.values)
    if np.linalg.norm(felt.std(axis=0)) > _STILL_MS2:
        return False
    down = felt.mean(axis=0) / np.linalg.norm(felt.mean(axis=0))
    return bool(np.linalg.norm(np.cross(sample_rows(gyro.values), down).std(axis=0)) > _NOISE_RADS)


def turning_ratio(gyro: RawSeries, accel: RawSeries) -> tuple[float, float] | None:
    """How far gravity would turn if the values were rad/s, over how far it does; and how well
    the two agree in direction, from -1 to 1. Motion only adds to the turning that is seen."""
    step_s = typical_step(accel.time)
    size = max(1, round(_STEP_S / (step_s or 1)))
    if not 0 < step_s < 2 * _STEP_S or len(accel) < 10 * size:
        return None
    # Pairs of neighbouring blocks, from all over a long recording.
    most = max(10, _MAX_SAMPLES // (2 * size))
    time_s = in_blocks(accel.time, 2 * size, most)
    values = in_blocks(accel.values, 2 * size, most)
    middles_s = time_s[:, size // 2 : size // 2 + size]
    rates = gyro.values[np.searchsorted(gyro.time, middles_s).clip(max=len(gyro) - 1)].mean(axis=1)
    before, after = (half.mean(axis=1) for half in (values[:, :size], values[:, size:]))
    before, after = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in (before, after))
    usable = (np.ptp(time_s, axis=1) < 3 * size * step_s) & np.isfinite(before + after).all(axis=1)
    usable &= (time_s[:, 0] >= gyro.time[0]) & (time_s[:, -1] <= gyro.time[-1])
    if np.count_nonzero(usable) < 5:
        return None
    # A gyroscope's bias is no turn, and of a steady spin an accelerometer feels other forces.
    expected = np.cross((before + after) / 2, rates - np.median(rates, axis=0))[usable]
    expected, seen = expected * size * step_s, (after - before)[usable]
    far, far_seen = np.linalg.norm(expected), np.linalg.norm(seen) + 1e-9
    if far / np.sqrt(len(seen)) < 0.1 * size * step_s:
        return None
    return float(far / far_seen), float(np.sum(expected * seen) / (far * far_seen))
