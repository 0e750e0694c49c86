"""A reading of the 561 features that UCI describes for its smartphone data sets, in their order."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from har_dl.core.recording import Floats
from har_dl.features import FeatureSet
from har_dl.features._statistics import (
    FLAT,
    correlations,
    interquartile_range,
    magnitude,
    ratio,
    skewness,
    spectrum,
    standard_scores,
    table,
)
from har_dl.signal.filters import CausalFilter

SIGNALS = ("BodyAcc", "GravityAcc", "BodyAccJerk", "BodyGyro", "BodyGyroJerk")
NOISE_CUTOFF_HZ = 20.0
GRAVITY_CUTOFF_HZ = 0.3
_AR_ORDER = 4
_RESOLUTION = 0.01  # about what a phone resolves, in m/s^2 and in rad/s
# In eighths of the spectrum: at 128 samples, bins 1-8 to 57-64, 1-16 to 49-64, 1-24 and 25-48.
_BANDS = np.array([(low, low + wide) for wide in (1, 2, 3) for low in range(0, 9 - wide, wide)])
_MOVING = ("BodyAcc", "BodyAccJerk", "BodyGyro", "BodyGyroJerk")

_Group = tuple[str, Floats]
"""A name, and its columns (batch, n). They are numbered from 1 after the name."""


class UciSignals:
    """Acceleration and rotation (n, 6) to the axes of SIGNALS (n, 15), causally."""

    def __init__(self, rate_hz: float) -> None:
        from scipy.signal import butter  # slow to import

        self._rate_hz = rate_hz
        self._denoise = CausalFilter(*butter(3, min(NOISE_CUTOFF_HZ, 0.4 * rate_hz), fs=rate_hz))
        # UCI leaves the order open. A steeper causal filter rings for seconds after a turn.
        self._gravity = CausalFilter(*butter(1, GRAVITY_CUTOFF_HZ, fs=rate_hz))
        self._difference = CausalFilter(np.array([1.0, -1.0]), np.array([1.0, 0.0]))
        self._last_two: Floats | None = None

    def __call__(self, values: Floats) -> Floats:
        if not len(values):
            return np.empty((0, 3 * len(SIGNALS)))
        clean = self._denoise(self._median_of_three(values.astype(np.float64)))
        accel, gyro = clean[:, :3], clean[:, 3:]
        gravity = self._gravity(accel)
        body = accel - gravity
        jerk = self._difference(np.hstack([body, gyro])) * self._rate_hz
        return np.hstack([body, gravity, jerk[:, :3], gyro, jerk[:, 3:]])

    def _median_of_three(self, values: Floats) -> Floats:
        before = values[[0, 0]] if self._last_two is None else self._last_two
        padded = np.concatenate([before, values])
        self._last_two = padded[-2:].copy()
        return np.sort(sliding_window_view(padded, 3, axis=0), axis=-1)[..., 1]


def _entropy(values: Floats) -> Floats:
    """The bits that a value needs at _RESOLUTION, by Vasicek's spacings; 0 for a flat series.

    A histogram would jump when rounding moves a value over a bin's edge.
    """
    count = values.shape[-1]
    reach = round(count**0.5)
    ranked = np.pad(np.sort(values), [(0, 0), (0, 0), (reach, reach)], "edge")
    widths = (ranked[..., 2 * reach :] - ranked[..., : -2 * reach]) * count / (2 * reach)
    return np.log2(1 + widths / _RESOLUTION).mean(axis=-1)


def _burg(values: Floats) -> Floats:
    """a[1..4] of x[n] = sum(a[k] x[n-k]) + noise by Burg's method, as (..., 4)."""
    forward = backward = standard_scores(values)
    coefficients = np.zeros((*values.shape[:-1], 0))
    for _ in range(_AR_ORDER):
        forward, backward = forward[..., 1:], backward[..., :-1]
        power = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        reflection = ratio(2 * np.vecdot(forward, backward), power, FLAT**2)[..., None]
        forward, backward = forward - reflection * backward, backward - reflection * forward
        earlier = coefficients - reflection * coefficients[..., ::-1]
        coefficients = np.concatenate([earlier, reflection], axis=-1)
    return coefficients


def _shared(values: Floats) -> Iterator[_Group]:
    yield "Mean", values.mean(axis=-1)
    yield "STD", values.std(axis=-1)
    yield "Mad", np.median(np.abs(values - np.median(values, axis=-1, keepdims=True)), axis=-1)
    yield "Max", values.max(axis=-1)
    yield "Min", values.min(axis=-1)
    yield "SMA", np.abs(values).mean(axis=-1).sum(axis=1, keepdims=True)
    yield "Energy", np.square(values).mean(axis=-1)
    yield "IQR", interquartile_range(values)
    yield "Entropy", _entropy(values)


def _in_time(values: Floats) -> Iterator[_Group]:
    yield from _shared(values)
    yield "ARCoeff", np.hstack(tuple(_burg(values).swapaxes(0, 1)))
    if values.shape[1] == 3:
        yield "Correlation", correlations(values)


def _in_frequency(values: Floats, rate_hz: float) -> Iterator[_Group]:
    amplitudes = spectrum(values)[..., 1:]
    bins = np.arange(1, amplitudes.shape[-1] + 1)
    total = amplitudes.sum(axis=-1)
    yield from _shared(amplitudes)
    yield "MaxInds", np.where(total > 0, bins[amplitudes.argmax(axis=-1)], 0)
    yield "MeanFreq", ratio(np.vecdot(amplitudes, bins * rate_hz / values.shape[-1]), total)
    kurtosis = np.square(np.square(standard_scores(amplitudes))).mean(axis=-1) - 3
    for axis, skew in enumerate(skewness(amplitudes).T):
        yield "Skewness", skew[:, None]
        yield "Kurtosis", kurtosis[:, axis, None]
    if values.shape[1] == 3:
        low, high = _BANDS.T[..., None] * len(bins) / 8
        inside = (bins > low) & (bins <= high)
        energies = np.vecdot(np.square(amplitudes)[..., None, :], inside.astype(np.float64))
        yield "BandsEnergyOld", np.hstack(tuple(energies.swapaxes(0, 1)))


def _angle(vector: Floats, gravity: Floats) -> Floats:
    """In radians; a right angle where either has no length."""
    first, second = (
        ratio(each, np.linalg.norm(each, axis=-1, keepdims=True)) for each in (vector, gravity)
    )
    return np.arccos(np.vecdot(first, second).clip(-1, 1))[:, None]


def _groups(windows: Floats, rate_hz: float) -> Iterator[_Group]:
    axes = dict(zip(SIGNALS, np.split(windows.astype(np.float64), 5, axis=1), strict=True))
    signals = axes | {f"{name}Mag": magnitude(values) for name, values in axes.items()}
    for name, values in signals.items():
        yield from ((f"t{name}-{kind}", columns) for kind, columns in _in_time(values))
    for name in (*_MOVING[:3], *(f"{each}Mag" for each in _MOVING)):
        for kind, columns in _in_frequency(signals[name], rate_hz):
            yield f"f{name}-{kind}", columns
    gravity = axes["GravityAcc"].mean(axis=-1)
    for name in _MOVING:
        yield f"t{name}-AngleWRTGravity", _angle(axes[name].mean(axis=-1), gravity)
    for name, direction in zip("XYZ", np.eye(3), strict=True):
        yield f"t{name}AxisAcc-AngleWRTGravity", _angle(direction, gravity)


def _compute(windows: Floats, rate_hz: float) -> Floats:
    return table(*(columns for _, columns in _groups(windows, rate_hz)))


def _column_names() -> tuple[str, ...]:
    """From the code that computes them, so that names and values cannot fall out of step."""
    names: list[str] = []
    counts: dict[str, int] = {}
    for name, columns in _groups(np.zeros((1, 3 * len(SIGNALS), 8)), 50.0):
        before = counts.get(name, 0)
        counts[name] = before + columns.shape[1]
        names += [f"{name}-{number + 1}" for number in range(before, counts[name])]
    return tuple(names)


FEATURES = FeatureSet(
    name="uci561",
    version=1,
    sensors=("accel", "gyro"),
    columns=_column_names(),
    compute=_compute,
    make_filter=UciSignals,
)
