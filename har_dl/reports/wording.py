"""Scores in words, and how far they can be trusted. Runs, comparisons and sweeps share these."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from har_dl.core.terminal import counted, first_few
from har_dl.evaluation.scored import Scored, held_out
from har_dl.evaluation.statistics import ALPHA, MIN_GROUPS, Interval
from har_dl.runs.layout import SEARCH_FILE
from har_dl.runs.runs import Run
from har_dl.runs.trials import grouped
from har_dl.tasks.scores import Metric

LEAKY = " (leaky)"
_MUCH_TIME = 0.2


def leaky_mark(*runs: Run) -> str:
    """What follows a score from these runs, or its name."""
    return LEAKY if any(run.leaky for run in runs) else ""


def named_leaks(leaks: Mapping[str, Sequence[str]]) -> list[str]:
    """Each of these runs' leaks once, after the names of those that have it unless all do."""
    sentences = []
    for leak in dict.fromkeys(leak for each in leaks.values() for leak in each):
        names = [name for name in leaks if leak in leaks[name]]
        sentences.append(leak if len(names) == len(leaks) else f"{first_few(names)}: {leak}")
    return sentences


def with_unit(label: str, metric: Metric) -> str:
    """Such as "accuracy by person, %"."""
    return f"{label}, {metric.unit}" if metric.unit else label


def with_interval(metric: Metric, score: float, interval: Interval | None) -> str:
    """A table's cell, such as "91.2 (88.0-93.5)"."""
    return metric.number(score) + (
        f" ({'-'.join(map(metric.number, interval))})" if interval else ""
    )


def interval_text(metric: Metric, interval: Interval) -> str:
    return " to ".join(map(metric.text, interval))


def p_text(p: float | None) -> str:
    return "-" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def size_text(size: int | None) -> str:
    if size is None:
        return "-"
    return f"{size / 1e3:.1f} kB" if size < 1e6 else f"{size / 1e6:.1f} MB"


def plural(unit: str) -> str:
    return counted(2, unit).removeprefix("2 ")


def quoted(names: Iterable[str]) -> str:
    return first_few(f"“{name}”" for name in names)


def condensed(notes: Sequence[str]) -> list[str]:
    """The notes, of which those that say the same of several files have become one."""

    def message(note: str) -> str:
        _, colon, rest = note.partition(": ")
        return re.sub(r"[\d.,]*\d", "0", rest) if colon and len(rest.split()) > 3 else note

    return [
        f"{first} Likewise: {first_few(note.partition(': ')[0] for note in others)}."
        if others
        else first
        for first, *others in grouped(dict.fromkeys(notes), message)
    ]


def who_was_tested(run: Run) -> str:
    """Such as "845 windows of 3 people held out for testing"."""
    record, extent = run.record, held_out(run).predictions.extent
    if record.split.repeats > 1:
        extent += f" (over {record.split.repeats} repeats)"
    if record.split_by == "window":
        return f"{extent}, split by window{LEAKY}"
    tested = f"{extent} of {counted(len(record.groups.test), run.unit)}"
    if run.leaky:
        return tested + LEAKY
    if run.within_train:
        return f"{tested} held out from the training set (a validation score)"
    return (
        f"{tested}, each held out in turn"
        if record.split.folds
        else f"{tested} held out for testing"
    )


def left_out(scored_share: float | None, *, advise: bool = True) -> str | None:
    """How much of the recorded time a score over windows says nothing about."""
    if scored_share is None:
        return None
    share = 1 - scored_share
    advice = " To learn and score whole recordings, add task=segment."
    return (
        f"The score leaves out {share:.0%} of the recorded time, since windows lie only "
        "inside labelled stretches."
    ) + (advice if advise and share >= _MUCH_TIME else "")


def way_to_more_people(run: Run) -> str:
    """A search refuses plain folds, in which it would see test people."""
    is_searched = (run.folder.parent / SEARCH_FILE).is_file()
    return (
        "Record more."
        if run.record.split.folds or is_searched
        else "Try split=kfold, or record more."
    )


def too_few_tested(run: Run, *, advise: bool = True) -> str | None:
    """What to know of a score from a handful of people or recordings."""
    count = len(held_out(run).by_group)
    if count >= MIN_GROUPS:
        return None
    return (
        f"With {counted(count, run.unit)} tested there are too few to tell how others will "
        f"score{', and the interval is likely too narrow' if count > 1 else ''}."
    ) + (f" {way_to_more_people(run)}" if advise else "")


def p_value_note(metric: Metric, units: str, *, five_by_two: bool) -> str:
    """How the column `p` was made. `units` is such as "9 people"."""
    test = "5x2cv paired t-test" if five_by_two else f"paired t-test over the {units}"
    return (
        f"p: {metric.name} against the best's, by the {test}, with Holm's correction; "
        f"worse means p under {ALPHA}. No clear gap does not show that two are equal."
    )


def order_by(ranked: Mapping[str, Scored], metric: Metric) -> list[str]:
    """The names, best first. Equals keep their order."""
    return sorted(ranked, key=lambda name: -metric.sign * round(ranked[name].scores[metric], 9))


def ranking_warnings(ranked: Mapping[str, Scored], metric: Metric, option: str) -> Iterator[str]:
    """Whether guessing beats the first of these, and whether another metric prefers another.

    `option` is how the user names a metric, with {} in its place.
    """
    name, best = next(iter(ranked.items()))
    answer, guessed = best.guessing
    if metric.sign * (best.scores[metric] - guessed[metric]) <= 0:
        yield (
            f"Always guessing “{answer}” scores {metric.text(guessed[metric])} {metric.name}, and "
            f"{name} does no better, with {metric.text(best.scores[metric])}."
        )
    firsts = {other: order_by(ranked, other)[0] for other in best.predictions.overall}
    if preferred := {other: first for other, first in firsts.items() if first != name}:
        places = " and ".join(
            f"by {other.name} {first} comes first ({other.text(ranked[first].scores[other])} "
            f"against {other.text(best.scores[other])})"
            for other, first in preferred.items()
        )
        other, first = next(iter(preferred.items()))
        yield (
            f"The rankings disagree: {name} is best by {metric.name}, but {places}. "
            f"{_widest_gap(name, best.recalls, first, ranked[first].recalls)}"
            f"To rank by {other.name}, add {option.format(other.key)}."
        )


def _widest_gap(name: str, own: dict[str, float], other_name: str, other: dict[str, float]) -> str:
    """The class in which the other run is furthest ahead."""
    leads = {each: other[each] - own[each] for each in own if other.get(each, 0) > own[each]}
    if not leads:
        return ""
    worst = max(leads, key=leads.__getitem__)
    return f"Of “{worst}”, {name} finds {own[worst]:.0%} and {other_name} {other[worst]:.0%}. "


def reordering_note(ranked: Mapping[str, Scored], metric: Metric) -> Iterator[str]:
    """Whether another metric that keeps the first place changes the later ones."""
    names = list(ranked)
    orders = {other.name: order_by(ranked, other) for other in ranked[names[0]].predictions.overall}
    if changing := [
        key for key, order in orders.items() if order[0] == names[0] and order != names
    ]:
        yield (
            f"After the first place, the rankings disagree: {' and '.join(changing)} would give "
            f"another order than {metric.name}."
        )
