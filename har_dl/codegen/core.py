"""The sizes and constants of the C stream, from the model's card and from Python's own stream.

The C code in `templates/core` is the same for every model, and holds no tuned number itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.core.sensors import VECTOR_KINDS, Kind, channel_slices, main_accelerometer, sensor_name
from har_dl.inference.familiarity import Familiarity
from har_dl.inference.stream import STEP_RATE_HZ, feels_gravity
from har_dl.model_file.card import ModelCard
from har_dl.signal import interpolate, steps, strides
from har_dl.signal.filters import GRAVITY_CUTOFF_HZ
from har_dl.signal.health import blocks, rules
from har_dl.tasks.classify import decoder as smoothing

MAX_RATE_HZ = 2000
MAX_SPAN_S = 300.0
"""The longest window or gap, so that the times which a stream compares fit its 32-bit clock."""
# How far sensors with three axes may always be apart. At 100 Hz there is room for about 0.5 s.
_LEAD_S = 0.2
_STRIDE_EVERY = round(STEP_RATE_HZ / strides.RATE_HZ)
_STRIDE_RATE_HZ = STEP_RATE_HZ / _STRIDE_EVERY
_COMPARED = round(strides.COMPARED_S * _STRIDE_RATE_HZ)
_LAGS = round(strides.MAX_LAG_S * _STRIDE_RATE_HZ)


@dataclass(frozen=True)
class Grid:
    """The fields of `grid_info` in core/common.c."""

    step: int
    dense_rate: float
    cells: int
    cell_rate: float
    sums: Floats
    tracks: range


@dataclass(frozen=True)
class Core:
    """What the templates need. `sizes` go into the header, and `constants` into the source."""

    counts_steps: bool
    lag: int
    max_rate_hz: int
    max_lead_s: float
    sizes: dict[str, int]
    constants: dict[str, float]
    sensors: list[tuple[int, int, int, str, int]]
    grids: list[Grid]
    limits: list[rules.Limits]
    bell: Floats


def overlap_values(card: ModelCard) -> int:
    """How many of a window's values the next window needs again."""
    return len(card.channels) * (card.window - card.hop)


def core_of(card: ModelCard, scratch_size: int) -> Core:
    """`scratch_size` counts the floats that the model works in."""
    sensors = card.sensor_details
    accel = main_accelerometer(card.sensors)
    step_sensor = card.sensors.index(accel) if accel else 0
    rates_hz = [card.rate_hz, *([STEP_RATE_HZ] if accel and card.rate_hz != STEP_RATE_HZ else [])]
    tracks = [range(len(sensors)), range(len(sensors), len(sensors) + 1)]
    gap_s = min(MAX_SPAN_S, max(sensor.max_gap_s for sensor in sensors))
    # A sensor's grid points wait while another sensor is silent.
    slow_s = [sensor.max_gap_s for sensor in sensors if sensor.kind not in VECTOR_KINDS]
    lead_s = min(MAX_SPAN_S, max([_LEAD_S, *slow_s])) if len(sensors) > 1 else 0.0
    ahead_s = lead_s + 2 * interpolate.REACH_S
    lag = smoothing.causal_lag(card.hop / card.window)
    bell = steps.smoothing_bell(STEP_RATE_HZ)
    stride_work = 3 * (_COMPARED + _LAGS) + _LAGS + 1 if accel else 0
    sizes = {
        "GRIDS": len(rates_hz),
        "TRACKS": len(sensors) + len(rates_hz) - 1,
        # Samples that are too sparse for the low-pass filter must all be at hand.
        "RING": math.ceil(interpolate.DENSE_RATIO * max(rates_hz) * 2 * interpolate.REACH_S) + 4,
        "POINTS": math.ceil(ahead_s * max(rates_hz)) + 2,
        "RECENT_BLOCKS": rules.RECENT_BLOCKS,
        "ALARMS": math.ceil((card.window_s + ahead_s + gap_s) / blocks.BLOCK_S) + 2,
        "QUEUE": lag + 1 + math.ceil((ahead_s + gap_s) / card.hop_s),
        "BELL": len(bell),
        "LEVEL_SAMPLES": round(steps.LEVEL_S * STEP_RATE_HZ),
        "POWER_SAMPLES": round(steps.RECENT_S * STEP_RATE_HZ),
        "AXIS_PARTS": round(steps.RECENT_S / steps.AXIS_EVERY_S),
        "STRIDE_SPAN": _COMPARED + _LAGS,
        "WORK": max(
            overlap_values(card) + scratch_size, len(card.channels) * card.window + stride_work
        ),
    }
    least_ms2, most_ms2 = Familiarity(card).motion_range_ms2
    constants = {
        "HAS_VECTORS": int(any(sensor.kind in VECTOR_KINDS for sensor in sensors)),
        "HAS_SINGLE_CHANNELS": int(any(sensor.kind not in VECTOR_KINDS for sensor in sensors)),
        "STEP_SENSOR": step_sensor,
        "STEP_TRACK": len(sensors) if len(rates_hz) > 1 else step_sensor,
        "KEPT": overlap_values(card),
        "LEAST_MOTION": least_ms2,
        "MOST_MOTION": most_ms2,
        "FEELS_GRAVITY": int(feels_gravity(card)),
        "GRAVITY_GAIN": 1 - math.exp(-2 * math.pi * GRAVITY_CUTOFF_HZ / card.rate_hz),
        "MAX_VALUE": 1e12,
        "MAX_LEAD_US": _us(ahead_s + gap_s),
        "MAX_SETBACK_US": _us(0.1),
        "REACH_US": _us(interpolate.REACH_S),
        "SETTLE_US": 10,
        "FRESH_SHARE": card.hop / card.window,
        "MIN_PROBABILITY": smoothing.MIN_PROBABILITY,
        "SWITCH_COST": smoothing.SWITCH_COST,
    }
    return Core(
        counts_steps=accel is not None,
        lag=lag,
        max_rate_hz=MAX_RATE_HZ,
        max_lead_s=lead_s,
        sizes=sizes,
        constants=constants | _health_constants() | _step_constants(),
        sensors=[_sensor_row(card, name) for name in card.sensors],
        grids=[_grid(*each) for each in zip(rates_hz, tracks, strict=False)],
        limits=[rules.LIMITS[kind] for kind in VECTOR_KINDS],
        bell=(bell / bell.sum()).astype(np.float32),
    )


def stream_bytes(card: ModelCard, core: Core) -> int:
    """The size of `har_stream` in core/state.h, but for up to 4 bytes of padding."""
    n, classes = core.sizes, len(card.classes)
    track = 4 * n["RING"] + 3 * n["POINTS"] + 3
    health = 14 * n["RECENT_BLOCKS"] + 13
    halves = n["LEVEL_SAMPLES"] + n["POWER_SAMPLES"] + 3 * n["STRIDE_SPAN"] + 6
    counter = 4 * n["BELL"] + 2 + math.ceil(halves / 2)
    words = 10 + 4 * n["GRIDS"] + n["ALARMS"] + classes + n["QUEUE"] * (5 + 2 * classes)
    if not card.has_gravity:
        counter += 6 + 12 * n["AXIS_PARTS"]
        words += len(card.channels)
    words += len(card.sensors) * health + core.counts_steps * counter + n["TRACKS"] * track
    return 4 * (words + n["WORK"])


def _us(seconds: float) -> int:
    return round(seconds * 1e6)


def _sensor_row(card: ModelCard, name: str) -> tuple[int, int, int, str, int]:
    """The fields of `sensor_info` in core/common.c."""
    sensor = card.sensor(name)
    accel = sensor_name(sensor.device, "accel")
    follows = sensor.kind is not Kind.ACCELERATION and accel in card.sensors
    return (
        _us(min(MAX_SPAN_S, sensor.max_gap_s)),
        channel_slices(card.sensors)[name].start,
        card.sensors.index(accel) if follows else -1,
        sensor.kind.name,
        len(sensor.channels),
    )


def _grid(rate_hz: float, tracks: range) -> Grid:
    cells, taps = interpolate.low_pass_taps(rate_hz)
    return Grid(
        step=round(2**32 * 1e6 / rate_hz),
        dense_rate=interpolate.DENSE_RATIO * rate_hz / 1e6,
        cells=cells,
        cell_rate=cells * rate_hz / 1e6,
        sums=np.r_[0, taps.cumsum()].astype(np.float32),
        tracks=tracks,
    )


def _health_constants() -> dict[str, float]:
    same_in_c = (
        "HELD_BLOCKS HELD_SAMPLES FLICKER_STEPS LIVELY_STEPS CLIPPED_BLOCKS CLIPPED_SHARE "
        "CLIPPED_SHARE_OF_USUAL_RANGE ROUNDED_PEAK HOLE_INTERVALS SINGLE_CHANGING_SHARE "
        "SINGLE_SURPRISE ROUND_TOLERANCE"
    )
    return {name: getattr(rules, name) for name in same_in_c.split()} | {
        "BLOCK_US": _us(blocks.BLOCK_S),
        # A little more than the rate, since a sensor's clock is not even.
        "MAX_BLOCK_SAMPLES": round(1.05 * MAX_RATE_HZ * blocks.BLOCK_S),
        "HOLE_US": _us(blocks.HOLE_S),
        "TIE_US": 100,
        "MIN_STEP": blocks.MIN_STEP,
        "DROPOUTS_US": 1e6 * rules.DROPOUTS_S,
        "SINGLE_HELD_US": 1e6 * rules.SINGLE_HELD_S,
        "ROUND_PRESSURE": rules.ROUND_PRESSURE_HPA,
        "GRAVITY": GRAVITY_MS2,
        "SMALLEST_WITH_GRAVITY": rules.SMALLEST_WITH_GRAVITY_MS2,
    }


def _step_constants() -> dict[str, float]:
    lags_s = np.arange(_LAGS + 1) / _STRIDE_RATE_HZ
    return {
        "MIN_SWING": steps.MIN_SWING_MS2,
        "MIN_SWING_SHARE": steps.MIN_SWING_SHARE,
        "MIN_RUN": steps.MIN_RUN,
        "MAX_FILLED": steps.MAX_FILLED,
        "MIN_INTERVAL_SAMPLES": steps.MIN_INTERVAL_S * STEP_RATE_HZ,
        "MAX_STEP_SAMPLES": strides.MAX_STEP_S * STEP_RATE_HZ,
        "MIN_STRIDE_SAMPLES": round(strides.MIN_RUNNING_STRIDE_S * STEP_RATE_HZ),
        "MAX_FILLED_SAMPLES": round(steps.MAX_FILLED_S * STEP_RATE_HZ),
        "AXIS_EVERY": round(steps.AXIS_EVERY_S * STEP_RATE_HZ),
        "STRIDE_EVERY": _STRIDE_EVERY,
        "COMPARED": _COMPARED,
        # Whole numbers count this many for each m/s^2. The squares of swings must fit 32 bits.
        "UNITS": 64.0,
        "MAX_SWING_UNITS": math.isqrt(2**32 // round(steps.RECENT_S * STEP_RATE_HZ)),
        "MIN_RUNNING_LAG": int((lags_s < strides.MIN_RUNNING_STRIDE_S).sum()),
        "MIN_WALKING_LAG": int((lags_s < strides.MIN_WALKING_STRIDE_S).sum()),
        "MAX_STRIDE_LAG": int((lags_s <= strides.MAX_STRIDE_S).sum()) - 1,
        "MAX_STEP_LAG": int((lags_s <= strides.MAX_STEP_S).sum()) - 1,
        "RUNNING_POWER": strides.RUNNING_MS2**2,
        "MIN_LIKENESS": strides.MIN_LIKENESS,
        "LIKENESS_MARGIN": strides.LIKENESS_MARGIN,
        "MAX_BOUNCE_SHARE": strides.MAX_BOUNCE_SHARE,
        "MIN_EARLIER_POWER": strides.MIN_EARLIER_POWER,
    }
