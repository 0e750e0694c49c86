"""What makes a block faulty. A verdict needs only that block, the few before it and some flags."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import GRAVITY_MS2, Floats, Ints, Mask
from har_dl.core.sensors import Kind, Sensor
from har_dl.signal.health.blocks import MIN_STEP, Blocks, block_type
from har_dl.signal.health.faults import FaultKind, Finding

RECENT_BLOCKS = 6
"""Clipping and dropouts are judged over this many blocks."""
HELD_BLOCKS = 2
HELD_SAMPLES = 5
"""An axis is held when it has not changed for HELD_BLOCKS blocks with this many samples."""
FLICKER_STEPS = 2.5
"""A rounded signal comes to rest by changes no larger than this many times its resolution."""
LIVELY_STEPS = 20.0
"""A range of this many times the resolution is motion, and not rounding."""
CLIPPED_BLOCKS = 2
CLIPPED_SHARE = 0.1
CLIPPED_SHARE_OF_USUAL_RANGE = 0.4
ROUNDED_PEAK = 1.3
"""Rounding flattens a peak too: a sine spends 0.64 * sqrt(resolution / range) at its top value."""
DROPOUTS_S = 0.5
"""Holes count as dropouts once the recent ones have lost as much as a gap."""
HOLE_INTERVALS = 3.0
"""They must also be this many times the other waits: a slow sensor has no dropouts."""
SINGLE_HELD_S = 5.0
SINGLE_CHANGING_SHARE = 0.5
SINGLE_SURPRISE = 15.0
"""One channel is frozen when chance would repeat its value so often once in e to this power."""
ROUND_PRESSURE_HPA = 0.01
ROUND_TOLERANCE = 0.01


@dataclass(frozen=True)
class Limits:
    """Sizes for one kind of sensor, in its own unit.

    `motion` is a range within a block that shows real movement. A sensor whose resolution is
    `coarse` or worse may hold one value at rest, but only within `rest` of what rest reads.
    `round_steps` are the roundings by which such a sensor is told before its first change.
    A flat peak under `lowest_range` is no clipping, and from `usual_range` on it is common.
    No motion keeps the magnitude over `largest`.
    """

    motion: float
    coarse: float
    rest: float
    round_steps: tuple[float, ...]
    lowest_range: float
    usual_range: float
    largest: float


LIMITS = {
    Kind.ACCELERATION: Limits(
        motion=1.0,
        coarse=0.035,
        rest=1.0,
        round_steps=(0.1, GRAVITY_MS2 / 100, GRAVITY_MS2 / 64),
        lowest_range=2.0,
        usual_range=1.8 * GRAVITY_MS2,
        largest=7 * GRAVITY_MS2,
    ),
    Kind.ROTATION: Limits(
        motion=0.2,
        coarse=0.005,
        rest=0.2,
        round_steps=(0.01,),
        lowest_range=0.2,
        usual_range=4.0,
        largest=25.0,
    ),
    # A magnetometer comes in any unit.
    Kind.MAGNETIC_FIELD: Limits(0.0, math.inf, math.inf, (0.1,), 0.0, 0.0, math.inf),
}
SMALLEST_WITH_GRAVITY_MS2 = 0.3 * GRAVITY_MS2
"""Only a free fall reads less, and none lasts for HELD_BLOCKS."""


def is_moving(accel: Blocks) -> Mask:
    """Whether an accelerometer's blocks show that its device moves."""
    return np.asarray((accel["high"] - accel["low"]).max(axis=1) > LIMITS[Kind.ACCELERATION].motion)


class VectorRules:
    """For a sensor with three axes."""

    def __init__(self, sensor: Sensor, has_gravity: bool, sleeps: bool = False) -> None:
        self._sensor, self._has_gravity, self._sleeps = sensor, has_gravity, sleeps
        self._limits = LIMITS[sensor.kind]
        self._past = np.zeros(RECENT_BLOCKS - 1, block_type(3))
        self._past["low"], self._past["high"], self._past["changed"] = np.inf, -np.inf, True
        self._moved = np.zeros(HELD_BLOCKS - 1, bool)
        self._stuck, self._frozen = np.zeros(3, bool), np.zeros((), bool)

    def judge(self, blocks: Blocks, device_moves: Mask) -> Iterator[Finding]:
        """`device_moves` says for each block whether another sensor of the device saw motion."""
        joined = np.concatenate([self._past, blocks])
        moves = np.concatenate([self._moved, device_moves])
        self._past, self._moved = joined[len(blocks) :].copy(), moves[len(blocks) :].copy()
        latest = _Recent(joined[RECENT_BLOCKS - HELD_BLOCKS :], HELD_BLOCKS)
        # A healthy signal seldom has what these rules start from, which saves most of the time.
        if blocks["changed"].all():
            self._stuck, self._frozen = np.zeros(3, bool), np.zeros((), bool)
        else:
            keeps_moving = np.asarray(_with_earlier_rows(moves, HELD_BLOCKS).all(axis=0))
            yield from self._held(blocks, latest, keeps_moving)
        at_peak = np.maximum(joined["at_low"], joined["at_high"]).max(axis=1)
        flat = at_peak >= np.maximum(CLIPPED_SHARE * joined["samples"], 2)
        if len(rows := np.flatnonzero(_with_earlier_rows(flat, RECENT_BLOCKS).any(axis=0))):
            found = self._clipped(blocks[rows], _Recent(joined, RECENT_BLOCKS, rows))
            yield found._replace(rows=rows[found.rows])
        if blocks["holes"].any():
            yield self._dropouts(blocks, _Recent(joined, RECENT_BLOCKS))
        yield self._unit(latest)

    def _held(self, blocks: Blocks, latest: _Recent, device_moves: Mask) -> Iterator[Finding]:
        limits, value, resolution = self._limits, blocks["low"], blocks["resolution"]
        held = ~latest["changed"].any(axis=0)
        held &= (latest["samples"].sum(axis=0) >= HELD_SAMPLES)[:, None]
        since_s = latest["first_s"][0]
        # Some gyroscopes write an exact zero for any slow turn.
        snaps = (value == 0) & (self._sensor.kind is Kind.ROTATION)

        lively = (latest["high"] - latest["low"]).max(axis=2).min(axis=0)[:, None]
        needed = np.maximum(LIVELY_STEPS * resolution[:, None], limits.motion * snaps)
        stuck = _latch(held & (lively > needed), blocks["changed"], self._stuck)
        for channel, axis in zip(self._sensor.channels, stuck.T, strict=True):
            yield _finding(channel, FaultKind.STUCK, axis, since_s)

        off_rest = np.abs(np.sqrt(blocks["power"]) - GRAVITY_MS2 * self._has_gravity) > limits.rest
        abrupt = (blocks["jump"] > FLICKER_STEPS * resolution) & (resolution < limits.coarse)
        never_changed = np.isinf(blocks["jump"]) & ~_is_round(value, limits.round_steps)
        odd = device_moves | off_rest | never_changed | (abrupt & ~snaps.all(axis=1))
        frozen = _latch(
            held.all(axis=1) & odd & (not self._sleeps), blocks["changes"] > 0, self._frozen
        )
        yield _finding(self._sensor.name, FaultKind.FROZEN, frozen, since_s)
        self._stuck, self._frozen = stuck[-1], frozen[-1]

    def _clipped(self, blocks: Blocks, recent: _Recent) -> Finding:
        """Swing after swing of an axis ends at the very same value, and stays there."""
        limits = self._limits
        peaks = np.concatenate([recent["high"], -recent["low"]], axis=2)
        counts = np.concatenate([recent["at_high"], recent["at_low"]], axis=2)
        limit = peaks.max(axis=0)
        touches = peaks == limit
        needed = np.maximum(LIVELY_STEPS * blocks["resolution"], limits.motion)[:, None]
        swings = np.tile(recent["high"] - recent["low"] > needed, 2) & (counts > 1)
        at_limit, samples = (counts * touches).sum(axis=0), recent["samples"].sum(axis=0)
        share = np.where(limit < limits.usual_range, CLIPPED_SHARE, CLIPPED_SHARE_OF_USUAL_RANGE)
        ranges = np.tile(limit[:, :3] + limit[:, 3:], 2).clip(min=MIN_STEP)
        share = np.maximum(share, ROUNDED_PEAK * np.sqrt(blocks["resolution"][:, None] / ranges))
        clipped = (
            touches[-1]
            & ((touches & swings).sum(axis=0) >= CLIPPED_BLOCKS)
            & (limit > limits.lowest_range)
            & (at_limit >= share * samples[:, None])
        )
        rows = np.flatnonzero(clipped.any(axis=1))
        first = (touches[:, rows] & clipped[rows]).any(axis=2).argmax(axis=0)
        whole = samples[rows]
        part = np.minimum((at_limit * clipped)[rows].sum(axis=1), whole)
        starts_s = recent["first_s"][first, rows]
        return Finding(
            self._sensor.name, FaultKind.CLIPPED, rows, starts_s, (part.sum(), whole.sum())
        )

    def _dropouts(self, blocks: Blocks, recent: _Recent) -> Finding:
        holes, holes_s, samples, covered_s = (
            recent[name].sum(axis=0) for name in ("holes", "holes_s", "samples", "covered_s")
        )
        interval_s = (covered_s - holes_s) / np.maximum(samples - holes, 1)
        lost_s = holes_s - holes * interval_s
        rows = np.flatnonzero(
            (blocks["holes"] > 0)
            & (samples > 2 * holes)
            & (holes_s > HOLE_INTERVALS * holes * interval_s)
            & (lost_s > DROPOUTS_S)
        )
        first = (recent["holes"][:, rows] > 0).argmax(axis=0)
        starts_s = recent["last_s"][first, rows] - recent["covered_s"][first, rows]
        part_ms, whole_ms = ((1000 * s[rows]).astype(int).sum() for s in (lost_s, covered_s))
        return Finding(self._sensor.name, FaultKind.DROPOUTS, rows, starts_s, (part_ms, whole_ms))

    def _unit(self, latest: _Recent) -> Finding:
        size = np.sqrt(latest["power"])
        smallest = SMALLEST_WITH_GRAVITY_MS2 * self._has_gravity
        # One held value is a frozen sensor, whatever its size.
        impossible = ((size < smallest) | (size > self._limits.largest)) & (latest["changes"] > 0)
        starts_s = latest["first_s"][0]
        return _finding(self._sensor.name, FaultKind.UNIT, impossible.all(axis=0), starts_s)


class SingleChannelRules:
    """For pressure, a pulse and the like, which may rightly hold a value for long.

    Such a channel is frozen only if it used to change with most of its samples.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._samples = self._changes = self._samples_to_change = 0
        self._changed_s: float | None = None

    def judge(self, blocks: Blocks, device_moves: Mask) -> Iterator[Finding]:
        samples = self._samples + np.cumsum(blocks["samples"])
        changes = self._changes + np.cumsum(blocks["changes"])
        if self._changed_s is None:
            self._changed_s = blocks["first_s"][0]
        last_change = _last_true(blocks["changes"] > 0) + 1
        changed_s = np.r_[self._changed_s, blocks["last_s"]][last_change]
        before = np.r_[self._samples_to_change, samples][last_change]
        self._samples, self._changes = samples[-1], changes[-1]
        self._changed_s, self._samples_to_change = changed_s[-1], before[-1]

        changing = changes / (before + 1)
        surprise = (before - samples) * np.log1p(-changing)
        odd = (changing >= SINGLE_CHANGING_SHARE) & (surprise > SINGLE_SURPRISE)
        if self._sensor.kind is Kind.PRESSURE:
            is_fine = ~_is_round(blocks["low"], (ROUND_PRESSURE_HPA,))
            odd |= (changes == 0) & (samples >= HELD_SAMPLES) & is_fine
        # Zero is where a light or a force rests.
        odd &= (blocks["last_s"] - changed_s >= SINGLE_HELD_S) & (blocks["low"][:, 0] != 0)
        yield _finding(self._sensor.name, FaultKind.FROZEN, odd, changed_s)


class _Recent:
    """A field of the last `count` blocks up to each block: (count, blocks, ...), oldest first."""

    def __init__(self, blocks: Blocks, count: int, rows: Ints | None = None) -> None:
        rows = np.arange(len(blocks) - count + 1) if rows is None else rows
        self._blocks, self._rows = blocks, np.add.outer(np.arange(count), rows)

    def __getitem__(self, name: str) -> NDArray:
        return self._blocks[name][self._rows]


def _with_earlier_rows(values: NDArray, count: int) -> NDArray:
    return values[np.add.outer(np.arange(count), np.arange(len(values) - count + 1))]


def _last_true(mask: Mask) -> NDArray[np.intp]:
    """For each row, the last row up to it that is true, or -1."""
    return np.maximum.accumulate(np.where(mask.T, np.arange(len(mask)), -1).T)


def _latch(sets: Mask, clears: Mask, before: Mask) -> Mask:
    """True from a row that `sets` until one that `clears`; `before` is the state so far."""
    last_set, last_clear = _last_true(sets), _last_true(clears)
    return np.asarray((last_set > last_clear) | (before & (last_clear < 0)))


def _is_round(values: Floats, steps: tuple[float, ...]) -> Mask:
    """Whether all axes of each row are whole multiples of one of `steps`."""
    multiples = np.divide.outer(values, steps)
    whole = np.abs(multiples - multiples.round()) < ROUND_TOLERANCE
    return np.asarray(whole.all(axis=1).any(axis=1))


def _finding(sensor: str, kind: FaultKind, faulty: Mask, starts_s: Floats) -> Finding:
    return Finding(sensor, kind, np.flatnonzero(faulty), starts_s[faulty])
