"""From Hydra's grammar for sweeps to Optuna's distributions, and back to overrides."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from yaml import safe_load

from har_dl.core.errors import HarError
from har_dl.runs.records import key_of
from har_dl.training.overrides import as_typed, prepare_overrides

_DIGITS = 3
_WHAT_IS_SCORED = {
    *("seed", "task", "metric", "data", "data.path"),
    *("data.drop", "data.rename", "data.background", "data.unlabelled"),
}


@dataclass(frozen=True)
class Space:
    """`fixed` are the overrides of every trial. `searched` is by key, as it was typed."""

    fixed: Sequence[str]
    searched: Mapping[str, BaseDistribution]

    def overrides(self, values: Mapping[str, Any]) -> list[str]:
        """Those of the trial with these values."""
        return [*self.fixed, *prepare_overrides([f"{key}={values[key]}" for key in self.searched])]

    def named_as(self, names: Iterable[str]) -> Space:
        """With the keys that a stored study has for the same settings, which may have "++"."""
        stored = {key_of(name): name for name in names}
        return Space(self.fixed, {stored.get(key_of(k), k): v for k, v in self.searched.items()})

    @property
    def ranges(self) -> dict[str, str]:
        """The values of each searched setting, in words."""
        return {key_of(key): _in_words(each) for key, each in self.searched.items()}

    def nearest_to(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """For each searched setting, its value here or the nearest in its range, if any."""
        nearest = {k: _nearest(values.get(key_of(k)), each) for k, each in self.searched.items()}
        return {key: value for key, value in nearest.items() if value is not None}

    def rounded(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values with few enough digits to be read and typed again."""
        return {key: _round_value(values[key], each) for key, each in self.searched.items()}


def space_of(overrides: Sequence[Override]) -> Space:
    """Of several overrides of one key, the last counts."""
    fixed, searched = [], {}
    for override in {each.key_or_group: each for each in overrides}.values():
        if override.is_sweep_override():
            (line,) = as_typed([str(override.input_line)])
            searched[line.partition("=")[0]] = _distribution(override)
        else:
            fixed.append(str(override.input_line))
    if not searched:
        raise HarError(
            "hydra/sweeper=optuna has nothing to search. Give a setting a range, as in "
            "'model.dropout=interval(0,0.6)' or 'model.hidden_size=choice(10,20,30)'."
        )
    for key in map(key_of, searched):
        if key in _WHAT_IS_SCORED or key.partition(".")[0] == "split":
            raise HarError(
                f"{key} cannot be searched: the search would pick the luckiest value, not the best "
                "model. Give it one value."
            )
    return Space(fixed, searched)


def _distribution(override: Override) -> BaseDistribution:
    sweep = override.value()
    log = "log" in getattr(sweep, "tags", ())
    try:
        if isinstance(sweep, IntervalSweep):
            low, high = cast(tuple[float, float], (sweep.start, sweep.end))
            if isinstance(low, int) and isinstance(high, int):
                return IntDistribution(low, high, log=log)
            return FloatDistribution(low, high, log=log)
        if isinstance(sweep, RangeSweep) and not sweep.shuffle:
            # As in a grid, the end of a range is left out.
            values = sorted(sweep.range())
            if not values:
                raise ValueError("it holds no value")
            step = abs(sweep.step)
            if isinstance(values[0], int):
                return IntDistribution(values[0], int(values[-1]), log=log, step=int(step))
            return FloatDistribution(values[0], values[-1], log=log, step=step)
        return CategoricalDistribution(list(override.sweep_string_iterator()))
    except ValueError as error:
        raise HarError(f"{override.input_line}: cannot be searched: {error}") from error


def _nearest(value: Any, distribution: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return next((each for each in distribution.choices if safe_load(each) == value), None)
    if type(value) not in (int, float):
        return None
    low, step = distribution.low, distribution.step
    value = min(max(value, low), distribution.high)
    if not step:
        return float(value)
    return _round_value(low + round((value - low) / step) * step, distribution)


def _in_words(distribution: Any) -> str:
    if isinstance(distribution, CategoricalDistribution):
        return ", ".join(map(str, distribution.choices))
    words = f"{distribution.low:.12g} to {distribution.high:.12g}"
    if distribution.log:
        return f"{words}, on a log scale"
    if isinstance(distribution, IntDistribution) and distribution.step == 1:
        return f"{words}, whole numbers"
    return f"{words}, in steps of {distribution.step:g}" if distribution.step else words


def _round_value(value: Any, distribution: BaseDistribution) -> Any:
    if not isinstance(distribution, FloatDistribution) or distribution.single():
        return value
    if distribution.step:
        return float(f"{value:.12g}")
    width = distribution.high - distribution.low
    scale = min(width, value) if distribution.log else width
    short = round(value, _DIGITS - 1 - math.floor(math.log10(scale)))
    return min(max(short, distribution.low), distribution.high)
