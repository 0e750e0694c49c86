"""Runs that were scored on the same people, each tested against the best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from har_dl.evaluation import statistics
from har_dl.evaluation.scored import Scored
from har_dl.tasks.scores import Metric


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


def shared_groups(scored: Sequence[Scored]) -> list[str]:
    """The people or recordings that are in all of these. Longer windows can lose a short one."""
    return [name for name in scored[0].by_group if all(name in each.by_group for each in scored)]


def gaps_to_best(ranked: Sequence[Scored], metric: Metric, *, five_by_two: bool) -> list[Gap]:
    """Of each run, given best first. The test pairs the folds of a 5x2 split, else the groups."""
    if len(ranked) == 1:
        return [Gap(None, None, Verdict.ALONE)]
    groups = shared_groups(ranked)
    if len(groups) < statistics.MIN_GROUPS:
        return [
            Gap(None, None, Verdict.BEST),
            *[Gap(None, None, Verdict.TOO_FEW)] * (len(ranked) - 1),
        ]
    if five_by_two:
        scores = [metric.of(np.stack(list(each.by_fold.values()))) for each in ranked]
    else:
        counts = (np.stack([each.by_group[name] for name in groups]) for each in ranked)
        scores = [statistics.group_scores(each, metric) for each in counts]
    leads = metric.sign * (scores[0] - np.array(scores[1:]))
    test = statistics.five_by_two_p if five_by_two else statistics.paired_p
    p_values = [test(lead) for lead in leads]
    corrected = statistics.holm(np.array(p_values)).tolist()
    gaps = [Gap(None, None, Verdict.BEST)]
    for lead, p, p_holm in zip(leads, p_values, corrected, strict=True):
        worse = p_holm < statistics.ALPHA and lead.mean() > 0
        gaps.append(Gap(p, p_holm, Verdict.WORSE if worse else Verdict.NO_CLEAR_GAP))
    return gaps
