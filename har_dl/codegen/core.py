"""The sizes and constants of the C stream, from the model's card and from Python's own stream.

The C code in `templates/core` is the same for every model, and holds no tuned number itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.codegen.streaming import FrameProgram
from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.core.sensors import VECTOR_KINDS, Kind, channel_slices, main_accelerometer, sensor_name
from har_dl.inference import events
from har_dl.inference.familiarity import Familiarity
from har_dl.inference.samples import STEP_RATE_HZ, feels_gravity
from har_dl.model_file.card import ModelCard
from har_dl.signal import interpolate, steps, strides
from har_dl.signal.filters import GRAVITY_CUTOFF_HZ
from har_dl.signal.health import blocks, rules
from har_dl.tasks.classify import decoder as smoothing
from har_dl.tasks.segment import decoder as decoding
from har_dl.tasks.segment.output import FrameOutput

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
    samples: int
    lag: int
    delay_s: float
    max_rate_hz: int
    max_lead_s: float
    stream_bytes: int
    sizes: dict[str, int]
    constants: dict[str, float]
    tables: dict[str, NDArray[Any]]
    sensors: list[tuple[int, int, int, str, int]]
    grids: list[Grid]
    limits: list[rules.Limits]
    bell: Floats


@dataclass(frozen=True)
class _Labelling:
    """The part of the stream that the task decides: from even samples to settled labels.

    The model takes `samples` at once. A label is due `wait_s` after the end of its window or frame,
    and the health of the last `judged_s` bears on it. It is settled `lag` labels later. At most
    `burst_s` of them come at once, beside those of the samples that the resampler held back.
    """

    samples: int
    advance: int
    wait_s: float
    judged_s: float
    burst_s: float
    lag: int
    state_bytes: int
    entry_bytes: int
    sizes: dict[str, int]
    constants: dict[str, float]
    tables: dict[str, NDArray[Any]]


def _windows(card: ModelCard, gap_s: float) -> _Labelling:
    classes = len(card.classes)
    return _Labelling(
        samples=card.window,
        advance=card.hop,
        wait_s=0.0,
        judged_s=card.window_s,
        burst_s=gap_s,
        lag=smoothing.causal_lag(card.hop / card.window),
        state_bytes=4 * classes,
        entry_bytes=20 + 8 * classes,
        sizes={"RECENT_BLOCKS": rules.RECENT_BLOCKS},
        constants={
            "FRESH_SHARE": card.hop / card.window,
            "MIN_PROBABILITY": smoothing.MIN_PROBABILITY,
            "SWITCH_COST": smoothing.SWITCH_COST,
        },
        tables={},
    )


def _frames(
    card: ModelCard, output: FrameOutput, streamed: FrameProgram | None, gap_s: float
) -> _Labelling:
    decoder, states, block = output.decoder, len(card.classes) + 1, output.block or card.hop
    waited = streamed.frames.clock.first + 1 if streamed else block + output.after
    wait_s = (waited - card.hop) / card.rate_hz
    is_gated = decoder.background is None and Familiarity(card).motion_range_ms2[0] > 0
    # Only clipping and dropouts, which do not count here, need more blocks of health.
    sizes = {
        "RECENT_BLOCKS": rules.HELD_BLOCKS,
        "STILL_FRAMES": is_gated * (waited // card.hop + 2),
    }
    constants = {
        "FRAME_S": card.hop_s,
        "GIVES_RATES": int(output.gives_rates),
        "SAMPLES_BEFORE": output.before,
        "HEALTH_AHEAD_US": _us(min(output.after / card.rate_hz, blocks.BLOCK_S)),
        "HEALTH_SPAN_US": _us(blocks.BLOCK_S + events.OVERLAP_S),
        "STILL_AFTER": max(1, card.window // card.hop),
        "UNITS_PER_NAT": decoding.UNITS_PER_NAT,
        "LEAST_PROBABILITY": decoding.LEAST_PROBABILITY,
        "FIRST_LEADER": (int(np.argmin([*decoder.entry_costs, 0])) + 1) % states,
        "MIN_CONFIDENCE": float(decoder.min_confidence),
    }
    state_bytes = 48 + 6 * states + is_gated * (28 + sizes["STILL_FRAMES"])
    if streamed:
        sizes |= {"RINGS": max(1, streamed.rings), "RING_VALUES": max(1, streamed.ring_values)}
        constants["FIRST_FRAME_TICK"] = streamed.frames.clock.first
        constants["LAST_OVERRUN"] = streamed.frames.last_overrun
        state_bytes += 2 * sizes["RINGS"] + 4 * sizes["RING_VALUES"]
    return _Labelling(
        samples=output.input_samples(card.window) or 1,
        advance=output.block or 1,
        wait_s=wait_s,
        judged_s=wait_s + card.hop_s + blocks.BLOCK_S,
        burst_s=max(wait_s, gap_s + (block - card.hop) / card.rate_hz),
        lag=decoder.delay_frames,
        state_bytes=-(-state_bytes // 8) * 8,
        entry_bytes=24 + 4 * states,
        sizes=sizes,
        constants=constants,
        tables={
            "entry_costs": np.array([0, *decoder.entry_costs], np.int32),
            "shortest_s": np.array(decoder.shortest_s, np.float32),
            "is_counted": np.array(decoder.counted, np.int32),
        },
    )


def core_of(card: ModelCard, scratch_size: int, streamed: FrameProgram | None = None) -> Core:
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
    if isinstance(card.output, FrameOutput):
        labelling = _frames(card, card.output, streamed, gap_s)
    else:
        labelling = _windows(card, gap_s)
    window_values = len(card.channels) * labelling.samples
    # What the model may not work in: the overlap with the next window, or else the sample.
    kept_values = window_values - (0 if streamed else len(card.channels) * labelling.advance)
    bell = steps.smoothing_bell(STEP_RATE_HZ)
    stride_work = 3 * (_COMPARED + _LAGS) + _LAGS + 1 if accel else 0
    sizes = labelling.sizes | {
        "GRIDS": len(rates_hz),
        "TRACKS": len(sensors) + len(rates_hz) - 1,
        # Samples that are too sparse for the low-pass filter must all be at hand.
        "RING": math.ceil(interpolate.DENSE_RATIO * max(rates_hz) * 2 * interpolate.REACH_S) + 4,
        "POINTS": math.ceil(ahead_s * max(rates_hz)) + 2,
        "ALARMS": math.ceil((labelling.judged_s + ahead_s + gap_s) / blocks.BLOCK_S) + 2,
        "QUEUE": labelling.lag + 1 + math.ceil((ahead_s + labelling.burst_s) / card.hop_s),
        "BELL": len(bell),
        "LEVEL_SAMPLES": round(steps.LEVEL_S * STEP_RATE_HZ),
        "POWER_SAMPLES": round(steps.RECENT_S * STEP_RATE_HZ),
        "AXIS_PARTS": round(steps.RECENT_S / steps.AXIS_EVERY_S),
        "STRIDE_SPAN": _COMPARED + _LAGS,
        "WORK": max(kept_values + scratch_size, window_values + stride_work),
    }
    least_ms2, most_ms2 = Familiarity(card).motion_range_ms2
    constants = {
        "HAS_VECTORS": int(any(sensor.kind in VECTOR_KINDS for sensor in sensors)),
        "HAS_SINGLE_CHANNELS": int(any(sensor.kind not in VECTOR_KINDS for sensor in sensors)),
        "STEP_SENSOR": step_sensor,
        "STEP_TRACK": len(sensors) if len(rates_hz) > 1 else step_sensor,
        "ADVANCE": labelling.advance,
        "KEPT": kept_values,
        "LEAST_MOTION": least_ms2,
        "MOST_MOTION": most_ms2,
        "FEELS_GRAVITY": int(feels_gravity(card)),
        "GRAVITY_GAIN": 1 - math.exp(-2 * math.pi * GRAVITY_CUTOFF_HZ / card.rate_hz),
        "MAX_VALUE": 1e12,
        "MAX_LEAD_US": _us(ahead_s + gap_s),
        "MAX_SETBACK_US": _us(0.1),
        "REACH_US": _us(interpolate.REACH_S),
        "SETTLE_US": 10,
    }
    labelling_bytes = labelling.state_bytes + sizes["QUEUE"] * labelling.entry_bytes
    return Core(
        counts_steps=accel is not None,
        samples=labelling.samples,
        lag=labelling.lag,
        delay_s=interpolate.REACH_S + labelling.wait_s + labelling.lag * card.hop_s,
        max_rate_hz=MAX_RATE_HZ,
        max_lead_s=lead_s,
        stream_bytes=_shared_bytes(card, sizes) + labelling_bytes,
        sizes=sizes,
        constants=constants | labelling.constants | _health_constants() | _step_constants(),
        tables=labelling.tables,
        sensors=[_sensor_row(card, name) for name in card.sensors],
        grids=[_grid(*each) for each in zip(rates_hz, tracks, strict=False)],
        limits=[rules.LIMITS[kind] for kind in VECTOR_KINDS],
        bell=(bell / bell.sum()).astype(np.float32),
    )


def _shared_bytes(card: ModelCard, sizes: dict[str, int]) -> int:
    """Those of `har_stream` in core/state.h that every task needs, but for padding."""
    track = 4 * sizes["RING"] + 3 * sizes["POINTS"] + 3
    health = 14 * sizes["RECENT_BLOCKS"] + 13
    halves = sizes["LEVEL_SAMPLES"] + sizes["POWER_SAMPLES"] + 3 * sizes["STRIDE_SPAN"] + 6
    counter = 4 * sizes["BELL"] + 2 + math.ceil(halves / 2)
    words = 10 + 4 * sizes["GRIDS"] + sizes["ALARMS"] + sizes["TRACKS"] * track + sizes["WORK"]
    if not card.has_gravity:
        counter += 6 + 12 * sizes["AXIS_PARTS"]
        words += len(card.channels)
    words += counter if main_accelerometer(card.sensors) else 0
    return 4 * (words + len(card.sensors) * health)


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
