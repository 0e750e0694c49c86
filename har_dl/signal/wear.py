"""When a device lay untouched, by the rule of van Hees and others (2013) that GGIR uses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Floats
from har_dl.signal.epochs import EPOCH_S, MG_MS2, STILL_SD_MG, Epochs

UNTOUCHED_S = 3600.0
STILL_RANGE_MG = 150.0
THIRD_AXIS_FACTOR = 2.0
"""The rule ignores one axis, which may be noisy. Beyond this many times the limits, it moves."""


def not_worn_s(accelerometers: Sequence[Epochs]) -> Floats:
    """(stretches, 2): the starts and ends of the time in which all of them lay untouched."""
    stretches_s = np.concatenate([np.empty((0, 2)), *map(_untouched_s, accelerometers)])
    starts_s, ends_s = np.sort(stretches_s, axis=0).T
    # After a start, all lie still until the earliest end that has not been passed.
    starts_s = starts_s[len(accelerometers) - 1 :]
    shared_s = np.column_stack([starts_s, ends_s[: len(starts_s)]])
    return shared_s[shared_s[:, 0] < shared_s[:, 1]]


def _untouched_s(epochs: Epochs) -> Floats:
    """Every epoch of every still hour. An hour is one of recorded time, so it passes over gaps."""
    count = round(UNTOUCHED_S / EPOCH_S)
    if len(epochs) < count:
        return np.empty((0, 2))
    hours = np.cumsum(np.pad(_is_still(epochs.joined(count)), (count, count - 1)))
    in_still_hour = hours[count:] > hours[:-count]
    edges = np.flatnonzero(np.diff(in_still_hour, prepend=False, append=False))
    # An hour's average hides faint motion at its ends, so a stretch begins and ends at rest.
    at_rest = _is_still(epochs)
    stretches_s = []
    for first, stop in edges.reshape(-1, 2):
        if len(starts_s := epochs.start_s[first:stop][at_rest[first:stop]]):
            stretches_s.append((starts_s[0], starts_s[-1] + EPOCH_S))
    return np.reshape(stretches_s, (-1, 2))


def _is_still(epochs: Epochs) -> NDArray[np.bool_]:
    range_mg = (epochs.high - epochs.low) / MG_MS2
    of_limits = np.maximum(epochs.sd_mg / STILL_SD_MG, range_mg / STILL_RANGE_MG)
    return ((of_limits < 1).sum(axis=1) >= 2) & (of_limits < THIRD_AXIS_FACTOR).all(axis=1)
