"""Converting acceleration to m/s^2, and inferring its unit and whether gravity is in it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from har_dl.core.recording import GRAVITY_MS2, Floats
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, ReadOptions, how_to_set
from har_dl.readers.raw import RawSeries
from har_dl.readers.repair.clock import thinned, typical_step
from har_dl.readers.repair.guesses import Guess, Guesses
from har_dl.readers.repair.units import in_blocks, scaled, within

# Far beyond the range of any phone's sensors.
_MAX_MS2 = 2000.0
_MAX_USUAL_MS2 = 80.0


class Evidence:
    """What the values show of gravity, in their own unit. Rows of zeros show nothing."""

    def __init__(self, series: RawSeries) -> None:
        self._step_s = typical_step(series.time) or 1.0
        self.seconds = len(series) * self._step_s
        self._values = series.values
        sizes = np.linalg.norm(thinned(series.values).astype(float), axis=1)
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

    @property
    def _turns(self) -> bool:
        """Whether a vector of one length turns slowly. Motion alone passes through zero."""
        low, high = np.percentile(self._sizes, [10, 90]) / self.size
        is_even = low > 0.7 and high < 1.35 and self._step_s < 0.11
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


def _in_g(unit: str) -> float:
    return UNITS["accel"][unit] / GRAVITY_MS2


def check_scale(series: RawSeries) -> None:
    if np.mean(np.abs(thinned(series.values)) > 1e5) > 0.2:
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
    evidence, stated, own_notes = Evidence(series), series.unit, list[str]()
    is_contradicted = bool(stated) and evidence.unit not in (None, stated) and gravity is not False
    is_refused = is_contradicted and stated != options.accel_unit
    unit = stated or _unstated_unit(evidence, gravity, own_notes)
    guess = Guess(unit, _has_gravity(evidence.steady * _in_g(unit), gravity, options, own_notes))
    if is_refused:
        guess = Guess(str(evidence.unit), True)
    is_clear = (guess.unit, guess.gravity) == (stated, gravity)
    is_clear = is_clear or evidence.shows_clearly(guess, stated)
    usual = guesses.usual(layout, guess, is_clear)
    if usual and usual != guess and evidence.allows(usual) and stated in (None, usual.unit):
        own_notes = [
            f"By itself its acceleration would seem to be in {guess}. It was read like that of "
            f"the other files with these columns: in {usual}."
        ]
        guess = usual
    elif is_contradicted:
        mismatch = (
            f"acceleration is said to be in {unit}, but its steady part is gravity in "
            f"{evidence.unit}."
        )
        if is_refused:
            advice = how_to_set("accel_unit", str(evidence.unit))
            raise ContentError(f"its {mismatch} Say which, as in {advice}.")
        own_notes.insert(0, f"The {mismatch}")
    _check_size(evidence, guess.unit, options)
    notes += own_notes
    guesses.record(layout, guess)
    return within(scaled(series, UNITS["accel"][guess.unit]), _MAX_MS2, notes), guess


def _check_size(evidence: Evidence, unit: str, options: ReadOptions) -> None:
    steady_g, size_g = evidence.steady * _in_g(unit), evidence.size * _in_g(unit)
    is_off = steady_g > 3 or (unit == "mg" and steady_g > 1.5)
    if is_off and steady_g > 0.7 * size_g and not (options.counts_per_g or evidence.unit):
        power = 2 ** round(np.log2(evidence.steady))
        counts = power if abs(evidence.steady / power - 1) < 0.08 else round(evidence.steady)
        raise ContentError(
            f"its acceleration is too large to be in {unit}: the values look like raw counts, "
            f"about {counts} to 1 g. Give the sensor's scale, as in "
            f"{how_to_set('counts_per_g', str(counts))}."
        )
    if size_g * GRAVITY_MS2 > _MAX_USUAL_MS2:
        raise ContentError(
            f"its acceleration is too large to be in {unit}. Check the columns, or give the unit "
            f"({', '.join(UNITS['accel'])}) as in {how_to_set('accel_unit', 'mg')}, or the scale "
            f"of raw counts as in {how_to_set('counts_per_g', '4096')}."
        )


def _has_gravity(
    steady_g: float, stated: bool | None, options: ReadOptions, notes: list[str]
) -> bool:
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


def _unstated_unit(evidence: Evidence, gravity: bool | None, notes: list[str]) -> str:
    seen = evidence.unit
    if seen is None and gravity:
        seen = min(UNITS["accel"], key=lambda u: abs(np.log(evidence.size * _in_g(u) + 1e-30)))
    if seen and gravity is not False:
        notes.append(f"The unit of acceleration is not stated; gravity shows it to be {seen}.")
        return seen
    notes.append(
        "The unit of acceleration is not stated and there is no gravity to show it; m/s^2 was "
        f"assumed. If it is g, add {how_to_set('accel_unit', 'g')}."
    )
    return "m/s^2"
