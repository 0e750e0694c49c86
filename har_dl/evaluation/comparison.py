"""Runs that were scored on the same people, each tested against the best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from har_dl.evaluation import statistics
from har_dl.evaluation.metrics import accuracy, tallies_by
from har_dl.run_folder.runs import Run


class Verdict(StrEnum):
    ALONE = ""
    BEST = "best"
    WORSE = "worse"
    NO_CLEAR_GAP = "no clear gap"
    TOO_FEW = "too few to tell"


@dataclass(frozen=True)
class Gap:
    """A run against the best. There is no p-value for the best itself, or from too few people."""

    p: float | None
    p_holm: float | None
    verdict: Verdict


def is_five_by_two(run: Run) -> bool:
    return run.metrics["split"]["kind"] == "5x2" and len(run.metrics.get("folds") or ()) == 10


def shared_groups(runs: Sequence[Run]) -> int:
    """The number of people or recordings in all the runs. Longer windows can lose a short one."""
    return len(set.intersection(*(set(run.groups(runs[0].unit)[0]) for run in runs)))


def _accuracies(run: Run) -> dict[Any, float]:
    """What the test pairs: accuracy by fold under 5x2, else by person or recording."""
    if is_five_by_two(run):
        table = run.predictions.assign(right=run.true == run.predicted)
        return table.groupby(["repeat", "fold"])["right"].mean().to_dict()
    names, tallies = tallies_by(run, run.unit)
    return dict(zip(names, accuracy(tallies).tolist(), strict=True))


def gaps_to_best(ranked: Sequence[Run]) -> list[Gap]:
    """Of each run, given best first."""
    if len(ranked) == 1:
        return [Gap(None, None, Verdict.ALONE)]
    if shared_groups(ranked) < statistics.MIN_GROUPS:
        return [
            Gap(None, None, Verdict.BEST),
            *[Gap(None, None, Verdict.TOO_FEW)] * (len(ranked) - 1),
        ]
    scores = [_accuracies(run) for run in ranked]
    shared = [key for key in scores[0] if all(key in each for each in scores)]
    table = np.array([[each[key] for key in shared] for each in scores])
    leads = table[0] - table[1:]
    test = statistics.five_by_two_p if is_five_by_two(ranked[0]) else statistics.paired_p
    p_values = [test(lead) for lead in leads]
    corrected = statistics.holm(np.array(p_values)).tolist()
    gaps = [Gap(None, None, Verdict.BEST)]
    for lead, p, p_holm in zip(leads, p_values, corrected, strict=True):
        worse = p_holm < statistics.ALPHA and lead.mean() > 0
        gaps.append(Gap(p, p_holm, Verdict.WORSE if worse else Verdict.NO_CLEAR_GAP))
    return gaps
