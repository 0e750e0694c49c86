"""Converting pressure, and what the conversions of all sensors share."""

from __future__ import annotations

import dataclasses

import numpy as np

from har_dl.core.recording import Floats
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, how_to_set
from har_dl.readers.raw import RawSeries
from har_dl.readers.repair.clock import thinned

_AIR_HPA = (250.0, 1200.0)


def in_blocks(values: Floats, size: float, most: int = 2000) -> Floats:
    """(blocks, size, ...) of neighbouring rows, from all over, and at most about `most` blocks."""
    size = min(int(size), len(values))
    blocks = values[: len(values) // size * size].reshape(-1, size, *values.shape[1:])
    return blocks[:: len(blocks) // most + 1]


def convert_pressure(series: RawSeries, notes: list[str]) -> RawSeries:
    """The rows that hold air pressure, in hPa. Apps write 0 until the barometer reports."""
    series = series.take(series.values[:, 0] > 0)
    level = float(np.median(thinned(series.values))) if len(series) else 0.0
    for unit in [series.unit] if series.unit else UNITS["pressure"]:
        if _AIR_HPA[0] < level * UNITS["pressure"][unit] < _AIR_HPA[1]:
            if series.unit is None:
                notes.append(f"The unit of pressure is not stated; its size shows it to be {unit}.")
            series = scaled(series, UNITS["pressure"][unit])
            return series.take((series.values > _AIR_HPA[0])[:, 0] & (series.values < 2000)[:, 0])
    notes.append(
        "The pressure is not that of air and was left out. If its unit is wrong, give it as in "
        f"{how_to_set('pressure_unit', 'kPa')}."
    )
    return series.take(slice(0))


def scaled(series: RawSeries, factor: float) -> RawSeries:
    return series if factor == 1 else dataclasses.replace(series, values=series.values * factor)


def within(series: RawSeries, limit: float, notes: list[str]) -> RawSeries:
    if -limit < series.values.min() and series.values.max() < limit:
        return series
    sound = np.abs(series.values).max(axis=1) < limit
    if np.count_nonzero(~sound) > max(3, 0.02 * len(series)) or not sound.any():
        raise ContentError(
            "many of its values are beyond the range of any phone's sensors. Check the columns "
            "and units, and that no spreadsheet has dropped decimal points."
        )
    notes.append("Rows with values beyond the range of any phone's sensors were dropped.")
    return series.take(sound)
