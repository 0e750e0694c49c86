"""The distribution and spectrum of every channel, for any sensors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.core.sensors import (
    VECTOR_KINDS,
    Kind,
    Sensor,
    channel_names,
    channel_slices,
    sensor_name,
)
from har_dl.features import FeatureSet
from har_dl.features._statistics import (
    FLAT,
    centred,
    correlations,
    magnitude,
    ratio,
    skewness,
    table,
)

_PERCENTS = (5, 25, 50, 75, 95)
_BAND_EDGES_HZ = (0, 0.5, 1, 1.5, 2.25, 3.25, 4.75, 7, 11, 25)
_FINE_SCALE = {Kind.ACCELERATION: 0.02 * GRAVITY_MS2, Kind.ROTATION: 0.02}
_NOISE = 1e-3  # in m/s^2, rad/s and hPa


def _named_columns(
    sensors: tuple[str, ...], windows: Floats, rate_hz: float
) -> Iterator[tuple[str, Floats]]:
    signals: dict[str, Floats] = {
        name: windows[:, channels].astype(np.float64)
        for name, channels in channel_slices(sensors).items()
    }
    for name, values in signals.items():
        sensor = Sensor.named(name)
        channels = list(sensor.channels)
        noise = _noise(sensor.kind, values)
        if sensor.kind is Kind.PRESSURE:
            values = centred(values)  # its level is the weather's
        statistics = _distribution(values, noise) | _band_powers(values, noise, rate_hz)
        if sensor.kind in _FINE_SCALE:
            mean, scale = values.mean(axis=-1), _FINE_SCALE[sensor.kind]
            for key in (f"p{percent}" for percent in _PERCENTS):
                statistics[f"fine_{key}"] = np.arcsinh((statistics[key] - mean) / scale)
        if sensor.kind not in VECTOR_KINDS:
            times_s = centred(np.arange(values.shape[-1]) / rate_hz)
            statistics["slope"] = (centred(values) * times_s).sum(axis=-1) / (times_s**2).sum()
        yield from _each_column(channels, statistics)
        if sensor.kind not in VECTOR_KINDS:
            continue
        pairs = [f"{name}_{axes}" for axes in ("xy", "xz", "yz")]
        yield from _each_column(pairs, {"correlation": correlations(values * (FLAT / noise))})
        if (accel := signals.get(sensor_name(sensor.device, "accel"))) is not None:
            upright = _along_and_across(values, accel.mean(axis=-1, keepdims=True))
            statistics = _distribution(upright, noise) | _band_powers(upright, noise, rate_hz)
            yield from _each_column([f"{name}_along", f"{name}_across"], statistics)


def _each_column(series: list[str], statistics: dict[str, Floats]) -> Iterator[tuple[str, Floats]]:
    for number, name in enumerate(series):
        yield from ((f"{name}_{key}", values[:, number]) for key, values in statistics.items())


def _noise(kind: Kind, values: Floats) -> Floats:
    """(batch, 1, 1): a spread too small to matter. Where the unit is unknown, it is relative."""
    if kind in (*_FINE_SCALE, Kind.PRESSURE):
        return np.full((len(values), 1, 1), _NOISE)
    return FLAT * np.abs(values).max(axis=(1, 2), keepdims=True) + 1e-30


def _along_and_across(vectors: Floats, gravity: Floats) -> Floats:
    up = ratio(gravity, magnitude(gravity))
    along = (vectors * up).sum(axis=1, keepdims=True)
    return np.concatenate([along, magnitude(vectors - along * up)], axis=1)


def _distribution(values: Floats, noise: Floats) -> dict[str, Floats]:
    levels = np.percentile(values, _PERCENTS, axis=-1)
    return {f"p{percent}": level for percent, level in zip(_PERCENTS, levels, strict=True)} | {
        "log_std": np.log(values.std(axis=-1) + noise[..., 0]),
        "skewness": skewness(values * (FLAT / noise)),
    }


def _band_powers(values: Floats, noise: Floats, rate_hz: float) -> dict[str, Floats]:
    """A band holds the frequencies over its lower edge, up to and with its upper one."""
    samples = values.shape[-1]
    power = 2 * np.abs(np.fft.rfft(centred(values)) / samples) ** 2
    # The small step keeps a frequency that lies on an edge from being rounded over it.
    stops = np.floor(np.array(_BAND_EDGES_HZ) * samples / rate_hz + 1e-9).astype(int) + 1
    return {
        f"log_power_{top:g}hz": np.log(power[..., first:stop].sum(axis=-1) + noise[..., 0] ** 2)
        for top, (first, stop) in zip(_BAND_EDGES_HZ[1:], pairwise(stops), strict=True)
    }


def _compute(sensors: tuple[str, ...], windows: Floats, rate_hz: float) -> Floats:
    return table(*(values for _, values in _named_columns(sensors, windows, rate_hz)))


def _for_sensors(sensors: tuple[str, ...]) -> FeatureSet:
    no_windows = np.zeros((0, len(channel_names(sensors)), 2))
    return FeatureSet(
        name="general",
        version=1,
        sensors=sensors,
        columns=tuple(name for name, _ in _named_columns(sensors, no_windows, 1.0)),
        compute=partial(_compute, sensors),
        for_sensors=_for_sensors,
    )


FEATURES = _for_sensors(("accel", "gyro"))
