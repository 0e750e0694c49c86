"""A person's windows as they might be on the other side of the body.

Which axes that reverses depends on the device and on how it is worn. So every reversal is tried,
and those are kept in which the model recognises the activities about as well as before.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from har_dl.core.recording import Floats, Ints
from har_dl.core.sensors import VECTOR_KINDS, Kind, channel_indices, channel_names, of_kind

_RECOGNISED = 0.85

Embedded = tuple[Floats, Floats]


def recognised_mirrors(
    embed: Callable[[Floats], Embedded], signal: Floats, labels: Ints, sensors: Sequence[str]
) -> list[Embedded]:
    """What `embed` gives for each such mirror image of `signal`: probabilities and embeddings."""
    as_recorded, *images = (embed(signal * signs[:, None]) for signs in _signs(sensors))
    rows = np.arange(len(labels))
    least = _RECOGNISED * as_recorded[0][rows, labels].mean()
    return [each for each in images if each[0][rows, labels].mean() >= least]


def _signs(sensors: Sequence[str]) -> Iterator[Floats]:
    """For each channel; first all ones. A mirror reverses rotation about the axes in it."""
    vectors = channel_indices(of_kind(sensors, *VECTOR_KINDS), sensors)
    rotations = channel_indices(of_kind(sensors, Kind.ROTATION), sensors)
    for axes in product((1, -1), repeat=3):
        signs = np.ones(len(channel_names(sensors)), np.float32)
        signs[vectors] = np.resize(axes, len(vectors))
        signs[rotations] *= np.prod(axes)
        yield signs
