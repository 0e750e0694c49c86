"""The parts of a run's report that belong to events: mistakes, boundaries and counts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from har_dl.core.annotations import BACKGROUND
from har_dl.core.terminal import counted, percent
from har_dl.evaluation.scored import held_out
from har_dl.reports.figures.charts import Chart, Line
from har_dl.reports.figures.plots import figure_of
from har_dl.reports.run import timelines
from har_dl.reports.tables import TextTable
from har_dl.reports.wording import leaky_mark, quoted
from har_dl.runs.runs import Run
from har_dl.tasks.classify.scores import class_scores
from har_dl.tasks.segment import scores
from har_dl.tasks.segment.predictions import (
    ACCURACY,
    EVENT_F1,
    FALSE_PER_HOUR,
    FOUND,
    MACRO_F1,
    TimelinePredictions,
)
from har_dl.tasks.segment.scores import Count

if TYPE_CHECKING:
    from har_dl.corpus.windows import Windows

_MISTAKES = (Count.MISSED, Count.SPLIT, Count.MERGED, Count.INVENTED)
_THRESHOLDS = np.array([0.0, 0.5, 0.7, 0.8, 0.9, 0.95])
# Below these, a difference is not worth the reader's attention.
_MIN_EVENTS = 5
_WEAK_SHARE = 0.5
_PERSON_GAP = 0.15
_UNKNOWN_SHARE = 0.05
_SHIFT_S = 0.5


def _timelines(run: Run) -> TimelinePredictions:
    return cast(TimelinePredictions, held_out(run).predictions)


def _event_classes(predictions: TimelinePredictions) -> dict[str, np.ndarray]:
    """Each class but background, with its own part of the counts."""
    classes = enumerate(predictions.classes)
    return {name: predictions.total[:, [n]] for n, name in classes if name != BACKGROUND}


def class_table(predictions: TimelinePredictions, *, brief: bool) -> TextTable:
    hours = predictions.total[Count.TRUE_S].sum() / 3600
    rows = []
    for name, counts in _event_classes(predictions).items():
        true, false = (
            counts[Count.TRUE_EVENTS, 0],
            counts[Count.PREDICTED_EVENTS] - counts[Count.FOUND],
        )
        found, f1 = (m.text(float(m.of(counts)) if true else None) for m in (FOUND, EVENT_F1))
        rows.append(
            [name, f"{true:,.0f}", found, f"{false[0]:,.0f}", f"{false[0] / hours:.1f}", f1]
        )
    header = ["class", "events", "found", "false", "false an hour", "event F1"]
    return TextTable("Events by class", header, rows)


def more_scores(predictions: TimelinePredictions) -> list[str]:
    values = predictions.scores()
    events = values["events"]
    if not predictions.cases(predictions.total):
        return []
    sentences = [
        f"Event precision {percent(events['precision'])}, recall {percent(events['recall'])}, "
        f"mAP {percent(events['map'])}. Over time: macro-F1 {percent(values[MACRO_F1.key])}, "
        f"accuracy {percent(values[ACCURACY.key])}."
    ]
    if counts := values.get("counts"):
        sets = counted(int(predictions.total[Count.COUNTED].sum()), "matched event")
        sentences.append(
            f"Repetitions: {percent(counts['within_one'])} of the counts are within one, and the "
            f"mean error is {counts['mae']:.2f}, over {sets}."
        )
    return sentences


def page_values(run: Run, tested: Windows | None) -> dict[str, Any]:
    predictions = _timelines(run)
    shown, pairs = timelines.worst_and_best(predictions), _found_pairs(predictions)
    return {
        "timelines": shown,
        "colours": timelines.colours_of([*shown["worst"], *shown["best"]], predictions.classes),
        "clock": timelines.clock,
        "mistakes": [
            [name, *(f"{counts[kind, 0]:,.0f}" for kind in (Count.TRUE_EVENTS, *_MISTAKES))]
            for name, counts in _event_classes(predictions).items()
        ],
        "boundaries": _boundary_rows(pairs),
        "boundary_chart": _boundary_chart(pairs) if len(pairs) else None,
        "trade_off": _trade_off(run),
        "count_rows": _count_rows(predictions),
        "count_chart": _count_chart(pairs),
        "time_rows": _time_rows(predictions),
    }


def figures(run: Run) -> dict[str, Figure]:
    predictions = _timelines(run)
    pairs = _found_pairs(predictions)
    charts = {
        "found_against_false": _trade_off(run)[0],
        "boundaries": _boundary_chart(pairs) if len(pairs) else None,
        "counts": _count_chart(pairs),
    }
    drawn = {name: figure_of(chart) for name, chart in charts.items() if chart}
    return {"timelines": timelines.timelines_figure(predictions), **drawn}


def _found_pairs(predictions: TimelinePredictions) -> pd.DataFrame:
    """A row for each event that was found. `start` and `end` are how late the prediction is."""
    rows = [
        (each.true[true].label, *late_s, overlap, each.true[true].count, each.predicted[call].count)
        for each in predictions.recordings
        for (true, call), late_s, overlap in zip(
            each.score.matches, each.score.boundary_errors_s, each.score.overlaps, strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["label", "start", "end", "overlap", "true", "predicted"])


def _boundary_rows(pairs: pd.DataFrame) -> list[list[str]]:
    by_class = list(pairs.groupby("label"))
    return [
        [
            str(name),
            *(f"{own[side].abs().median():.2f}" for side in ("start", "end")),
            *(f"{own[side].median().round(2) + 0:+.2f}" for side in ("start", "end")),
        ]
        for name, own in [*by_class, *([("all together", pairs)] if by_class[1:] else [])]
    ]


def _boundary_chart(pairs: pd.DataFrame) -> Chart:
    """The share of the boundaries that lie within each distance, up to that of nearly all."""
    errors_s = pairs[["start", "end"]].abs()
    x = np.linspace(0, max(0.1, float(np.quantile(errors_s, 0.95))), 60)
    lines = tuple(
        Line(f"{side}s", x, 100 * (errors_s[side].to_numpy()[:, None] <= x + 1e-9).mean(axis=0))
        for side in ("start", "end")
    )
    return Chart(lines, "distance from the true boundary, s", "within that distance, %", y_span=50)


def _trade_off(run: Run) -> tuple[Chart, list[list[str]]]:
    """Found against false as the least confidence of an event moves: a chart, and a table."""
    predictions, scored = _timelines(run), held_out(run)
    confidences, found, false = predictions.found_against_false()
    found, false = np.r_[0, found], np.r_[0, false]
    own = [np.array([m.scale * scored.scores[m]]) for m in (FALSE_PER_HOUR, FOUND)]
    lines = (Line("other settings", false, 100 * found), Line("this model", own[0], own[1], "o"))
    reached = np.searchsorted(-confidences, -_THRESHOLDS, side="right")
    rows = [
        [f"{least:g}", FOUND.text(found[n]), FALSE_PER_HOUR.text(false[n])]
        for least, n in zip(_THRESHOLDS, reached, strict=True)
        if least >= predictions.least_confidence
    ]
    return Chart(lines, FALSE_PER_HOUR.name, f"{FOUND.name}, %{leaky_mark(run)}"), rows


def _count_rows(predictions: TimelinePredictions) -> list[list[str]]:
    return [
        [
            name,
            f"{counts[Count.COUNTED, 0]:,.0f}",
            percent(float(scores.count_within_one(counts))),
            f"{scores.count_mae(counts):.2f}",
        ]
        for name, counts in _event_classes(predictions).items()
        if counts[Count.COUNTED, 0]
    ]


def _count_chart(pairs: pd.DataFrame) -> Chart | None:
    counts = pairs.loc[pairs["overlap"] >= scores.MATCH_OVERLAP, ["true", "predicted"]].dropna()
    if counts.empty:
        return None
    true, predicted = counts.drop_duplicates().to_numpy(float).T
    ends = np.array([true.min() - 1, true.max() + 1])
    lines = (Line("events", true, predicted, "o"), Line("right", ends, ends, "--"))
    return Chart(lines, "true repetitions", "counted")


def _time_rows(predictions: TimelinePredictions) -> list[list[str]]:
    by_class = class_scores(predictions.total[: Count.PREDICTED_S + 1], predictions.classes)
    return [
        [
            name,
            *(
                percent(own[key] if own["support"] else None)
                for key in ("precision", "recall", "f1")
            ),
            f"{own['support'] / 60:,.1f}",
        ]
        for name, own in by_class.items()
    ]


def findings(run: Run) -> list[str]:
    checks = (_weak_classes, _main_mistake, _false_events, _people, _shifts, _unknown_time)
    return [sentence for check in checks for sentence in check(_timelines(run))]


def _weak_classes(predictions: TimelinePredictions) -> Iterator[str]:
    found, classes = predictions.recalls(predictions.total), _event_classes(predictions)
    if weak := [name for name in found if found[name] < _WEAK_SHARE]:
        yield f"Fewer than half of the events are found for {quoted(weak)}."
    if absent := [name for name in classes if name not in found]:
        yield f"There are no test events of {quoted(absent)}, so the score does not cover that."
    if rare := [name for name in found if classes[name][Count.TRUE_EVENTS, 0] < _MIN_EVENTS]:
        yield f"Fewer than {_MIN_EVENTS} events were tested of {quoted(rare)}: too few to tell."


def _main_mistake(predictions: TimelinePredictions) -> Iterator[str]:
    mistakes = predictions.total[list(_MISTAKES)]
    kind = mistakes.sum(axis=1).argmax()
    if (number := int(mistakes[kind].sum())) < _MIN_EVENTS:
        return
    what = {
        Count.MISSED: "were missed",
        Count.SPLIT: "were split into several",
        Count.MERGED: "were merged with a neighbour",
        Count.INVENTED: "were invented",
    }[_MISTAKES[kind]]
    yield (
        f"The commonest mistake: {counted(number, 'event')} {what}, "
        f"{mistakes[kind].max():.0f} of them “{predictions.classes[mistakes[kind].argmax()]}”."
    )


def _false_events(predictions: TimelinePredictions) -> Iterator[str]:
    names, counts = predictions.counts_by("recording")
    invented = counts[:, Count.INVENTED].sum(axis=-1)
    if len(names) > 3 and invented.max() >= max(_MIN_EVENTS, invented.sum() / 2):
        yield (
            f"{invented.max():.0f} of the {invented.sum():.0f} invented events are in "
            f"{names[invented.argmax()]}. If it is labelled only in part, "
            "add data.unlabelled=ignore."
        )
    if not FALSE_PER_HOUR.of(predictions.total):
        # The rule of three: the 95% upper bound of a rate after no occurrence.
        most = 3 * 3600 / predictions.total[Count.TRUE_S].sum()
        yield f"No event was false, but so little time cannot rule out up to {most:.1f} an hour."


def _people(predictions: TimelinePredictions) -> Iterator[str]:
    names, counts = predictions.counts_by("person")
    own, others = EVENT_F1.of(counts), EVENT_F1.of(predictions.total - counts)
    gaps = np.where(predictions.cases(counts) >= _MIN_EVENTS, others - own, 0)
    if gaps[worst := gaps.argmax()] >= _PERSON_GAP:
        yield (
            f"Person {names[worst]} has an event F1 of {percent(own[worst])}, against "
            f"{percent(others[worst])} for the others. Check the labels of those recordings, and "
            "how the device was worn."
        )


def _shifts(predictions: TimelinePredictions) -> Iterator[str]:
    pairs = _found_pairs(predictions)
    for side in ("start", "end") if len(pairs) >= _MIN_EVENTS else ():
        if abs(late_s := pairs[side].median()) >= _SHIFT_S:
            way = "late" if late_s > 0 else "early"
            yield f"Events typically {side} {abs(late_s):.1f} s too {way}."


def _unknown_time(predictions: TimelinePredictions) -> Iterator[str]:
    seconds = predictions.confusion
    if (unknown := seconds[:, -1].sum() / seconds.sum()) >= _UNKNOWN_SHARE:
        yield (
            f"The model names no class for {unknown:.0%} of the time, which counts as wrong. "
            "It was unsure there, or the signal was faulty or unfamiliar."
        )
