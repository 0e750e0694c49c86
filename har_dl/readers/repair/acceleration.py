"""Converting acceleration to m/s^2, and inferring its unit and whether gravity is in it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, ReadOptions, how_to_set
from har_dl.readers.raw import RawSeries
from har_dl.readers.repair.clock import in_blocks, sample_rows, typical_step
from har_dl.readers.repair.guesses import Guess, Guesses

# Far beyond the range of any phone's sensors.
_MAX_MS2 = 2000.0
# The widest usual range of a sensor. No motion stays beyond it for half of the time.
_MAX_USUAL_G = 16.0


class Evidence:
    """What the values show of gravity, in their own unit. Rows of zeros show nothing."""

    def __init__(self, series: RawSeries) -> None:
        self._step_s = typical_step(series.time) or 1.0
        self.seconds = len(series) * self._step_s
        self._values = series.values
        sizes = np.linalg.norm(sample_rows(series.values).astype(float), axis=1)
        if 0 < np.count_nonzero(sizes) < 0.98 * len(sizes):
            self._values, sizes = series.values[series.nonzero()], sizes[sizes > 0]
        self._sizes = sizes
        self.size = float(np.median(sizes))
        self._steadies = self._means(2.0)
        self.steady = float(np.median(self._steadies))
        """The usual size of the mean over two seconds: what is left when motion cancels."""
        if self.steady < 0.75 * self.size and self._turns:
            self._steadies, self.steady = sizes, self.size

    def _means(self, block_s: float) -> Floats:
        blocks = in_blocks(self._values, max(4, block_s / self._step_s))
        return np.linalg.norm(blocks.mean(axis=1, dtype=np.float64), axis=1)

    def _stays_within(self, least: float, most: float) -> bool:
        low, high = np.percentile(self._sizes, [10, 90]) / self.size
        return bool(low > least and high < most)

    @property
    def _turns(self) -> bool:
        """Whether a vector of one length turns slowly. Motion alone passes through zero."""
        is_even = self._stays_within(0.7, 1.35) and self._step_s < 0.11
        is_one_g = any(0.88 < self.size * _in_g(unit) < 1.15 for unit in UNITS["accel"])
        return bool(is_even and is_one_g and np.median(self._means(0.4)) > 0.75 * self.size)

    @cached_property
    def unit(self) -> str | None:
        """The unit in which the steady part is gravity, if there is one."""
        for unit in UNITS["accel"]:
            steadies_g = self._steadies * _in_g(unit)
            # Motion without gravity can reach 1 m/s^2 for a while, but never a steady 9.81.
            share, largest = (0.5, 4.0) if unit == "m/s^2" else (0.75, 2.0)
            near = np.mean((steadies_g > 0.55) & (steadies_g < 0.75 * largest))
            if near >= share and 0.75 < self.size * _in_g(unit) < largest:
                return unit
        return None

    @cached_property
    def rests_at_gravity(self) -> bool:
        """Whether it now and then lies still at 9.81, as a wrist does around a fall."""
        blocks = in_blocks(self._values, max(4, 0.3 / self._step_s))
        sizes_g = np.linalg.norm(blocks.mean(axis=1), axis=1) / GRAVITY_MS2
        is_still = np.linalg.norm(blocks.std(axis=1), axis=1) < 0.08 * GRAVITY_MS2
        return bool(np.mean(is_still & (np.abs(sizes_g - 1) < 0.1)) > 0.1)

    @cached_property
    def is_calm(self) -> bool:
        """Whether the size is that of gravity alone, in whatever unit."""
        return self._stays_within(0.65, 1.4) and self.steady > 0.7 * self.size

    @cached_property
    def is_whole(self) -> bool:
        return not (sample_rows(self._values) % 1).any()

    def has_offset(self, evenness: float) -> bool:
        """Whether these are counts that are never negative, and about as large on each axis."""
        means = sample_rows(self._values).mean(axis=0)
        is_level = means.min() > evenness * means.max()
        return bool(is_level and self.size > 30 and self._values.min() >= 0 and self.is_whole)

    def shows_clearly(self, guess: Guess, stated_unit: str | None) -> bool:
        in_g = _in_g(guess.unit)
        if guess.gravity:
            # Without gravity, a bias or a slow turn also gives a steady 1 m/s^2 for some time.
            is_lasting = guess.unit != "g" or stated_unit == "g"
            is_lasting |= stated_unit is None and self.seconds >= 60
            return is_lasting and 0.85 < self.steady * in_g < 1.15
        is_small = max(self.size, self.steady) * (in_g if stated_unit else 1.0) < 0.3
        return is_small and self.seconds >= 3

    def allows(self, guess: Guess) -> bool:
        size_g, steady_g = (value * _in_g(guess.unit) for value in (self.size, self.steady))
        if not guess.gravity:
            return size_g < 6 and (steady_g < 0.85 or self.seconds < 2)
        if self.seconds < 3 and self.unit is None:
            return size_g < 8
        return 0.5 < max(size_g, steady_g) < 6 and (steady_g > 0.25 or self.seconds < 10)

    def with_gravity_in(self, stated_unit: str | None) -> Guess | None:
        """The reading in which the values could hold gravity, for those who expect it."""
        guess = Guess(stated_unit or self.nearest_unit, True)
        # Seen from the room, the values average to gravity, so their size averages to no less.
        if not 0.9 < self._sizes.mean() * _in_g(guess.unit) < 6:
            return None
        # Motion alone cancels within a stride and passes near zero, which a turning 1 g does not.
        is_even = self._stays_within(0.7, 1.5) and self.size * _in_g(guess.unit) < 1.4
        # In m/s^2, motion alone is often as large as gravity is in g.
        least = 0.35 if guess.unit == "g" and not stated_unit else 0.22
        return guess if is_even or self.steady > least * self.size else None

    @property
    def nearest_unit(self) -> str:
        """The one in which the values are nearest to 1 g. Violent motion only adds to them."""
        fitting = [unit for unit in UNITS["accel"] if self.size * _in_g(unit) > 0.45]
        return min(fitting, key=_in_g, default="g")


def _in_g(unit: str) -> float:
    return UNITS["accel"][unit] / GRAVITY_MS2


def check_scale(series: RawSeries) -> None:
    if np.mean(np.abs(sample_rows(series.values)) > 1e5) > 0.2:
        raise ContentError(
            "its acceleration values run into the millions. A spreadsheet has probably dropped "
            "the decimal points, and the scale is lost. Use the file as the app exported it."
        )


def convert_accel(
    series: RawSeries,
    gravity: bool | None,
    options: ReadOptions,
    guesses: Guesses,
    layout: Hashable,
    notes: list[str],
) -> tuple[RawSeries, Guess]:
    """The series in m/s^2, and what it was taken for. `gravity` is what is stated of that."""
    if guess := guesses.settled(layout):
        return series.times(UNITS["accel"][guess.unit]).within(_MAX_MS2, notes), guess
    evidence, stated, own_notes = Evidence(series), series.unit, list[str]()
    # A device in mg may happen to lean on one corner, but the others of its folder will not.
    if not stated and evidence.has_offset(0.6) and not guesses.usual(layout, None, False):
        as_mg = f" If they are mg, add {how_to_set('accel_unit', 'mg')}."
        raise ContentError(_offset_advice() + as_mg * (evidence.unit == "mg"))
    is_contradicted = bool(stated) and evidence.unit not in (None, stated) and gravity is not False
    is_contradicted &= not (options.counts_per_g and evidence.steady > 3)
    is_refused = is_contradicted and stated != options.accel_unit
    gravity = _checked_gravity(evidence, stated, gravity, options, own_notes)
    guess = _own_guess(evidence, stated, gravity, own_notes)
    if is_refused:
        guess = Guess(str(evidence.unit), True)
    is_clear = (guess.unit, guess.gravity) == (stated, gravity)
    is_clear = is_clear or evidence.shows_clearly(guess, stated)
    usual, like = guesses.usual(layout, guess, is_clear), "the other files with these columns"
    if usual and not evidence.allows(usual):
        usual = None
    is_open = gravity is None and not (is_clear or is_contradicted)
    if is_open and (by_model := _like_training(evidence, stated, guess, options.usual_gravity)):
        usual, like = by_model, "the model's training data"
    if usual and usual != guess and stated in (None, usual.unit):
        own_notes = [
            f"By itself its acceleration would seem to be in {guess}. It was read like that of "
            f"{like}: in {usual}."
        ]
        guess = usual
    elif is_contradicted:
        mismatch = (
            f"acceleration is said to be in {stated}, but its steady part is gravity in "
            f"{evidence.unit}."
        )
        if is_refused:
            advice = how_to_set("accel_unit", str(evidence.unit))
            raise ContentError(f"its {mismatch} Say which, as in {advice}.")
        own_notes.insert(0, f"The {mismatch}")
    _check_size(evidence, guess.unit, bool(stated), options, own_notes)
    notes += own_notes
    guesses.record(layout, guess)
    return series.times(UNITS["accel"][guess.unit]).within(_MAX_MS2, notes), guess


def _like_training(
    evidence: Evidence, stated: str | None, own: Guess, has_gravity: bool | None
) -> Guess | None:
    """The reading that a model expects, if the values allow it."""
    if has_gravity is None:
        return None
    if own.gravity == has_gravity:
        return own
    if has_gravity:
        return evidence.with_gravity_in(stated)
    is_faint = evidence.steady * _in_g(own.unit) < 0.7 and not evidence.rests_at_gravity
    return Guess(own.unit, False) if is_faint else None


def _offset_advice() -> str:
    return (
        "its acceleration looks like raw counts with an offset: no axis is ever negative. Give "
        f"the sensor's counts at 0 g, {how_to_set('counts_offset', 'N')}, with those to 1 g, "
        f"{how_to_set('counts_per_g', 'N')}."
    )


def _check_size(
    evidence: Evidence, unit: str, is_stated: bool, options: ReadOptions, notes: list[str]
) -> None:
    """A stated unit holds, unless no sensor could have read such values."""
    steady_g, size_g = evidence.steady * _in_g(unit), evidence.size * _in_g(unit)
    is_off = steady_g > (1.5 if unit == "mg" else 3) and (is_stated or not evidence.unit)
    if options.counts_per_g and not options.counts_offset and is_off and evidence.is_calm:
        raise ContentError(
            f"at {options.counts_per_g:g} counts to 1 g it would rest at {steady_g:.2g} g. Check "
            f"that scale, or give the counts at 0 g with {how_to_set('counts_offset', 'N')}."
        )
    if not is_stated:
        are_counts = evidence.is_calm or evidence.is_whole
    else:
        are_counts = evidence.is_calm and evidence.is_whole and unit != options.accel_unit
        are_counts = (are_counts and steady_g > 3 and not evidence.unit) or size_g > _MAX_USUAL_G
    if is_off and are_counts and steady_g > 0.7 * size_g and not options.counts_per_g:
        raise ContentError(_counts_advice(evidence, unit))
    if size_g > (_MAX_USUAL_G if is_stated else _MAX_USUAL_G / 2):
        raise ContentError(
            f"its acceleration is too large to be in {unit}. Check the columns, or give the unit "
            f"({', '.join(UNITS['accel'])}) with {how_to_set('accel_unit', 'UNIT')}, or the scale "
            f"of raw counts with {how_to_set('counts_per_g', 'N')}."
        )
    if is_off and evidence.is_calm:
        notes.append(f"The acceleration stays near {steady_g:.2g} g. Is the sensor calibrated?")


def _counts_advice(evidence: Evidence, unit: str) -> str:
    if evidence.has_offset(0.45):
        return _offset_advice()
    too_large, as_mg = f"its acceleration is too large to be in {unit}", ""
    if 1400 < evidence.steady < 3000:
        as_mg = f" If they are mg from a biased sensor, add {how_to_set('accel_unit', 'mg')}."
        if not evidence.is_whole:
            return f"{too_large}, and its values are not whole counts.{as_mg}"
    power = 2 ** round(np.log2(evidence.steady))
    is_round = abs(evidence.steady / power - 1) < 0.08
    counts = str(power if is_round else round(evidence.steady))
    # Only at rest, or near a usual scale, is the size of the values that of gravity.
    advice = how_to_set("counts_per_g", counts if is_round or evidence.is_calm else "N")
    return (
        f"{too_large}: the values look like raw counts, about {counts} to 1 g. Give the sensor's "
        f"scale, as in {advice}.{as_mg}"
    )


def _checked_gravity(
    evidence: Evidence,
    unit: str | None,
    stated: bool | None,
    options: ReadOptions,
    notes: list[str],
) -> bool | None:
    """What is stated of gravity, unless that is only by the columns' names and plainly wrong."""
    if stated is None:
        return None
    in_g = _in_g(unit or (evidence.unit or evidence.nearest_unit if stated else "m/s^2"))
    if stated:
        # In violent motion gravity cancels too, but the size stays.
        is_wrong = evidence.steady * in_g < 0.25 and not evidence.rests_at_gravity
        is_wrong &= evidence.size * in_g < 0.6 or evidence.steady < 0.1 * evidence.size
    else:
        is_wrong = 0.85 < evidence.steady * in_g < 1.15
    if not is_wrong:
        return stated
    said, shown = ("included", "left out") if stated else ("left out", "included")
    if options.gravity == stated:
        notes.append(f"Gravity was taken to be {said}, as asked, though it seems to be {shown}.")
        return stated
    notes.append(f"By its names the file has gravity {said}, but the values show it is {shown}.")
    return not stated


def _own_guess(
    evidence: Evidence, stated_unit: str | None, gravity: bool | None, notes: list[str]
) -> Guess:
    unit = stated_unit or _unstated_unit(evidence, gravity, notes)
    if gravity is None:
        gravity = evidence.steady * _in_g(unit) > 0.5
        gravity |= unit == "m/s^2" and evidence.rests_at_gravity
        answer = "is" if gravity else "is not"
        notes.append(
            f"The file does not say whether gravity is included; by the values it {answer}."
        )
    return Guess(unit, gravity)


def _unstated_unit(evidence: Evidence, gravity: bool | None, notes: list[str]) -> str:
    seen = evidence.unit or (evidence.nearest_unit if gravity else None)
    if seen is None and (evidence.rests_at_gravity or evidence.steady > GRAVITY_MS2 / 2):
        seen = "m/s^2"
    if seen and gravity is not False:
        notes.append(f"The unit of acceleration is not stated; gravity shows it to be {seen}.")
        return seen
    notes.append(
        "The unit of acceleration is not stated and there is no gravity to show it; m/s^2 was "
        f"assumed. If it is g, add {how_to_set('accel_unit', 'g')}."
    )
    return "m/s^2"
