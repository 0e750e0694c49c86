"""The rules by which several models' probabilities become one."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats

RULES = ("average", "vote")
TIE_BREAK = 0.5
"""Under `vote` the average counts as this much of a vote: it settles ties and nothing else."""


def combine(probabilities: Floats, rule: str) -> Floats:
    """From (members, windows, classes) to (windows, classes)."""
    average = probabilities.mean(axis=0)
    if rule == "average":
        return average
    votes = np.eye(probabilities.shape[2])[probabilities.argmax(axis=2)].sum(axis=0)
    return (votes + TIE_BREAK * average) / (len(probabilities) + TIE_BREAK)
