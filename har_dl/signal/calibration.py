"""A gain and an offset for each axis, so that rest reads 1 g (van Hees and others, 2014)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.signal.epochs import STILL_SD_MG, Epochs

MIN_REACH_G = 0.3
MAX_ERROR_MG = 10.0
_POSTURE_G = 0.05
"""Still epochs within a cube of this size are one posture."""
_MOST_EPOCHS = 12
"""A posture weighs no more than this many epochs, or a night on a table would outweigh the rest."""
_OUTLIER_G = 0.005
_MAX_AMPLIFICATION = 4.0
"""How much larger an error may be in a gain or an offset than in the postures."""
_ITERATIONS = 30


@dataclass(frozen=True)
class Calibration:
    """Calibrated acceleration is `gain` times the recorded one, plus `offset_mg`.

    An error is the mean distance of the still epochs from the sphere of 1 g. If there is a
    `why_not`, the acceleration stays as it is.
    """

    why_not: str = ""
    error_before_mg: float | None = None
    error_after_mg: float | None = None
    gain: tuple[float, ...] = (1.0, 1.0, 1.0)
    offset_mg: tuple[float, ...] = (0.0, 0.0, 0.0)

    def enmo_mg(self, accel: Floats) -> Floats:
        """For each of (samples, 3) in m/s^2: its calibrated magnitude less 1 g, or else 0."""
        power = sum(
            (axis * (1000 * gain / GRAVITY_MS2) + offset_mg) ** 2
            for axis, gain, offset_mg in zip(accel.T, self.gain, self.offset_mg, strict=True)
        )
        return np.asarray(np.sqrt(power) - 1000).clip(min=0)


def calibrate(epochs: Epochs, holds_at_rest: bool = False) -> Calibration:
    """`holds_at_rest` is for a device that repeats one noisy sample while it sleeps."""
    means_g = epochs.means / GRAVITY_MS2
    is_still = (epochs.sd_mg < STILL_SD_MG).all(axis=1)
    # A scrap of an epoch beside a gap is too short to show motion.
    is_still &= epochs.samples > np.median(epochs.samples) / 2
    is_still &= np.abs(np.linalg.norm(means_g, axis=1) - 1) < 0.5
    if holds_at_rest:
        is_still &= (epochs.high > epochs.low).any(axis=1)
    if not len(still_g := means_g[is_still]):
        return Calibration("it never rests at about 1 g")
    before_mg = _error_mg(still_g)
    is_one_sided = np.minimum(still_g.max(axis=0), -still_g.min(axis=0)) < MIN_REACH_G
    if axes := [axis for axis, lacks in zip("xyz", is_one_sided, strict=True) if lacks]:
        reach = f"its still periods do not reach {MIN_REACH_G} g on both sides of {', '.join(axes)}"
        return Calibration(reach, before_mg)
    postures_g, weights = _postures(still_g)
    slopes = _slopes(postures_g, postures_g)
    if np.linalg.eigvalsh(slopes.T @ slopes)[0] < _MAX_AMPLIFICATION**-2:
        return Calibration("it rests in too few postures to tell gains from offsets", before_mg)
    gain, offset_g = _fit_sphere(postures_g, weights)
    after_mg = _error_mg(gain * still_g + offset_g)
    if not after_mg < MAX_ERROR_MG:
        left = f"an error of {after_mg:.1f} mg would be left, and the limit is {MAX_ERROR_MG:g} mg"
        return Calibration(left, before_mg)
    offset_mg = tuple((1000 * offset_g).tolist())
    return Calibration("", before_mg, after_mg, tuple(gain.tolist()), offset_mg)


def _error_mg(still_g: Floats) -> float:
    return 1000 * float(np.abs(np.linalg.norm(still_g, axis=1) - 1).mean())


def _postures(still_g: Floats) -> tuple[Floats, Floats]:
    """The mean of each posture, and its weight."""
    cubes = np.round(still_g / _POSTURE_G) @ [1, 1e3, 1e6]
    _, posture, counts = np.unique(cubes, return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(posture, axis) for axis in still_g.T])
    return sums / counts[:, None], np.minimum(counts, _MOST_EPOCHS).astype(float)


def _slopes(recorded_g: Floats, calibrated_g: Floats) -> Floats:
    """(postures, 6): how each magnitude changes with the three gains and the three offsets."""
    directions = calibrated_g / np.linalg.norm(calibrated_g, axis=1, keepdims=True)
    return np.hstack([directions * recorded_g, directions])


def _fit_sphere(postures_g: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Gauss-Newton with Huber's weights, since a lift or a long bend also passes for rest."""
    gain, offset_g = np.ones(3), np.zeros(3)
    for _ in range(_ITERATIONS):
        calibrated_g = gain * postures_g + offset_g
        errors_g = np.linalg.norm(calibrated_g, axis=1) - 1
        scale = np.sqrt(weights / np.abs(errors_g).clip(min=_OUTLIER_G))
        slopes = _slopes(postures_g, calibrated_g)
        step = np.linalg.lstsq(slopes * scale[:, None], errors_g * scale)[0]
        gain, offset_g = gain - step[:3], offset_g - step[3:]
    return gain, offset_g
