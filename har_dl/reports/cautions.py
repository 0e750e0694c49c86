"""Sentences on how far a ranking can be trusted, for comparisons and sweeps alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from har_dl.core.terminal import counted, percent
from har_dl.evaluation.metrics import METRICS, Metric
from har_dl.evaluation.scored import Scored, always_guessing
from har_dl.evaluation.statistics import ALPHA, MIN_GROUPS
from har_dl.runs.runs import Run


def too_few_tested(run: Run, *, advise: bool = True) -> str | None:
    """What to know of a score from a handful of people or recordings."""
    count = len(run.groups(run.unit)[0])
    if count >= MIN_GROUPS:
        return None
    advice = "Record more" if run.metrics.get("folds") else "Try split=kfold, or record more"
    return (
        f"With {counted(count, run.unit)} tested there are too few to tell how others will "
        f"score{', and the interval is likely too narrow' if count > 1 else ''}."
    ) + (f" {advice}." if advise else "")


def p_value_note(metric: Metric, units: str, *, five_by_two: bool) -> str:
    """How the column `p` was made. `units` is such as "9 people"."""
    test = "5x2cv paired t-test" if five_by_two else f"paired t-test over the {units}"
    return (
        f"p: {metric.name} against the best's, by the {test}, with Holm's correction; "
        f"worse means p under {ALPHA}. No clear gap does not show that two are equal."
    )


def ranking_warnings(ranked: Mapping[str, Scored], metric: Metric, option: str) -> Iterator[str]:
    """Whether guessing beats the first of these, and whether another metric prefers another.

    `option` is how the user names a metric, with {} in its place.
    """
    name, best = next(iter(ranked.items()))
    common, guessed = always_guessing(best)
    if best.scores[metric] <= guessed[metric]:
        yield (
            f"Always guessing “{common}” scores {percent(guessed[metric])} {metric.name}, and "
            f"{name} does no better, with {percent(best.scores[metric])}."
        )
    preferred = []
    for other in METRICS:
        first = max(ranked, key=lambda each: round(ranked[each].scores[other], 9))
        if first != name:
            preferred.append((other, first))
    if not preferred:
        return
    other, first = preferred[0]
    places = " and ".join(
        f"by {each.name} {winner} comes first ({percent(ranked[winner].scores[each])} against "
        f"{percent(best.scores[each])})"
        for each, winner in preferred
    )
    yield (
        f"The rankings disagree: {name} is best by {metric.name}, but {places}. "
        f"{_widest_gap(name, best, first, ranked[first])}"
        f"To rank by {other.name}, add {option.format(other.key)}."
    )


def _widest_gap(name: str, scored: Scored, other_name: str, other: Scored) -> str:
    """The class in which the other run is furthest ahead."""
    if list(scored.classes) != list(other.classes):
        return ""
    own, others = (each.total[0] / np.maximum(each.total[1], 1) for each in (scored, other))
    worst = (others - own).argmax()
    if others[worst] <= own[worst]:
        return ""
    return (
        f"Of “{scored.classes[worst]}”, {name} finds {own[worst]:.0%} and {other_name} "
        f"{others[worst]:.0%}. "
    )


def reordering_note(ranked: Mapping[str, Scored], metric: Metric) -> Iterator[str]:
    """Whether another metric that keeps the first place changes the later ones."""
    changing = []
    for other in METRICS:
        scores = np.round([each.scores[other] for each in ranked.values()], 9)
        if scores.argmax() == 0 and (np.diff(scores) > 0).any():
            changing.append(other.name)
    if changing:
        yield (
            f"After the first place, the rankings disagree: {' and '.join(changing)} would give "
            f"another order than {metric.name}."
        )
