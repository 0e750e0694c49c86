"""Scores of a predicted timeline against the true one.

An event is a stretch of a class other than background. The overlap of two events is their
intersection over their union. Ignored time and gaps are cut out before anything is measured.

`score_recording` gives a tally of (`Count`, classes). Tallies add up over recordings and people,
and each score here maps sums of the shape (..., `Count`, classes) to (...).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from har_dl.core.annotations import BACKGROUND
from har_dl.core.recording import Floats, Ints
from har_dl.tasks.scores import share

FOUND_OVERLAP = 0.1
MATCH_OVERLAP = 0.5
MAP_OVERLAPS = (0.3, 0.4, 0.5, 0.6, 0.7)
_ROUNDING = 1e-9


class Count(IntEnum):
    """The rows of a tally. The first three are the counts of `task=classify`, in seconds."""

    HIT_S = 0
    TRUE_S = 1
    PREDICTED_S = 2
    TRUE_EVENTS = 3
    PREDICTED_EVENTS = 4
    MATCHED = 5  # pairs that overlap by MATCH_OVERLAP
    FOUND = 6  # pairs that overlap by FOUND_OVERLAP
    MISSED = 7  # true events that no prediction of their class touches
    SPLIT = 8  # true events that several touch
    MERGED = 9  # true events that share a prediction with another
    INVENTED = 10  # predictions that touch no true event of their class
    START_ERROR_S = 11  # absolute, over the found pairs
    END_ERROR_S = 12
    COUNTED = 13  # matched pairs of which both have repetitions
    COUNT_ERROR = 14  # absolute
    WITHIN_ONE = 15


class Stretch(Protocol):
    """A `Span` or a timeline's segment. It may also have a `count` and a `confidence`."""

    @property
    def start_s(self) -> float: ...
    @property
    def end_s(self) -> float: ...
    @property
    def label(self) -> str: ...


@dataclass(frozen=True, eq=False)
class RecordingScore:
    """One recording's part of every score.

    Attributes:
        tally: (`Count`, classes).
        confusion_s: (true classes, predicted classes + 1). The last column is unknown time.
        matches: (pairs, 2): the indices of a true and a predicted event that are a found pair.
        overlaps: (pairs,).
        boundary_errors_s: (pairs, 2): how late the prediction starts, and how late it ends.
        events: (predicted events,): their indices among the predicted segments.
        labels: (predicted events,): their classes.
        confidences: (predicted events,).
        hits: (predicted events, `MAP_OVERLAPS`): whether each has a match at that overlap, when
            the more confident choose first.
    """

    tally: Floats
    confusion_s: Floats
    matches: Ints
    overlaps: Floats
    boundary_errors_s: Floats
    events: Ints
    labels: Ints
    confidences: Floats
    hits: NDArray[np.bool_]


def score_recording(
    true: Sequence[Stretch],
    predicted: Sequence[Stretch],
    classes: Sequence[str],
    pieces: Sequence[tuple[float, float]] | None = None,
) -> RecordingScore:
    """Compare two timelines, in neither of which stretches overlap.

    Args:
        true: All the time that is scored, background included. Time that is not listed, or whose
            label is none of `classes`, is ignored.
        predicted: Time that is not listed, or whose label is none of `classes`, is unknown.
        classes: The names of the classes, with background if it is one.
        pieces: The start and end of each unbroken part of the recording, if it has gaps.
    """
    truth, calls = _Stretches.of(true, classes), _Stretches.of(predicted, classes)
    if pieces is not None:
        recorded = np.array(pieces, float).reshape(-1, 2)
        truth, calls = truth.within(recorded), calls.within(recorded)
    truth, calls = truth.within(truth.times), calls.within(truth.times)
    size = len(classes)

    one, other, shared_s = _touching(truth.times, calls.times)
    cells = truth.label[one] * (size + 1) + calls.label[other]
    confusion_s = np.bincount(cells, shared_s, size * (size + 1)).astype(float).reshape(size, -1)
    true_s = np.bincount(truth.label, truth.seconds, size)
    confusion_s[:, -1] = (true_s - confusion_s.sum(axis=1)).round(9).clip(0)

    is_event = np.array([name != BACKGROUND for name in classes])
    truth, calls = truth.take(is_event[truth.label]), calls.take(is_event[calls.label])
    one, other, shared_s = _touching(truth.times, calls.times)
    same = truth.label[one] == calls.label[other]
    one, other, shared_s = one[same], other[same], shared_s[same]
    overlaps = shared_s / (truth.seconds[one] + calls.seconds[other] - shared_s)

    def reaching(pairs: Ints, overlap: float) -> Ints:
        return pairs[overlaps[pairs] >= overlap - _ROUNDING]

    best_first = np.argsort(-overlaps, kind="stable")
    found = np.sort(_one_to_one(one, other, reaching(best_first, FOUND_OVERLAP)))
    matched = reaching(found, MATCH_OVERLAP)
    confident_first = np.lexsort((-overlaps, other, -calls.confidence[other]))
    hits = np.zeros((len(calls.label), len(MAP_OVERLAPS)), bool)
    for column, overlap in enumerate(MAP_OVERLAPS):
        hits[other[_one_to_one(one, other, reaching(confident_first, overlap))], column] = True

    late_s = calls.times[other[found]] - truth.times[one[found]]
    miscounts = np.abs(calls.count[other[matched]] - truth.count[one[matched]])
    counted, miscounts = matched[np.isfinite(miscounts)], miscounts[np.isfinite(miscounts)]
    calls_on_true = np.bincount(one, minlength=len(truth.label))
    true_under_call = np.bincount(other, minlength=len(calls.label))
    pair_label = truth.label[one]

    def by_class(labels: Ints, weights: Any = None) -> Floats:
        return np.bincount(labels, weights, size).astype(float)

    rows = {
        Count.HIT_S: confusion_s.diagonal(),
        Count.TRUE_S: true_s,
        Count.PREDICTED_S: confusion_s[:, :-1].sum(axis=0),
        Count.TRUE_EVENTS: by_class(truth.label),
        Count.PREDICTED_EVENTS: by_class(calls.label),
        Count.MATCHED: by_class(pair_label[matched]),
        Count.FOUND: by_class(pair_label[found]),
        Count.MISSED: by_class(truth.label[calls_on_true == 0]),
        Count.SPLIT: by_class(truth.label[calls_on_true > 1]),
        Count.MERGED: by_class(truth.label[np.unique(one[true_under_call[other] > 1])]),
        Count.INVENTED: by_class(calls.label[true_under_call == 0]),
        Count.START_ERROR_S: by_class(pair_label[found], np.abs(late_s[:, 0])),
        Count.END_ERROR_S: by_class(pair_label[found], np.abs(late_s[:, 1])),
        Count.COUNTED: by_class(pair_label[counted]),
        Count.COUNT_ERROR: by_class(pair_label[counted], miscounts),
        Count.WITHIN_ONE: by_class(pair_label[counted], miscounts <= 1),
    }
    return RecordingScore(
        tally=np.array([rows[count] for count in Count], float),
        confusion_s=confusion_s,
        matches=np.stack([truth.index[one[found]], calls.index[other[found]]], axis=1),
        overlaps=overlaps[found],
        boundary_errors_s=late_s,
        events=calls.index,
        labels=calls.label,
        confidences=calls.confidence,
        hits=hits,
    )


def event_f1(tallies: Floats) -> Floats:
    events = _total(tallies, Count.TRUE_EVENTS) + _total(tallies, Count.PREDICTED_EVENTS)
    return share(2 * _total(tallies, Count.MATCHED), events)


def event_precision(tallies: Floats) -> Floats:
    return share(_total(tallies, Count.MATCHED), _total(tallies, Count.PREDICTED_EVENTS))


def event_recall(tallies: Floats) -> Floats:
    return share(_total(tallies, Count.MATCHED), _total(tallies, Count.TRUE_EVENTS))


def found(tallies: Floats) -> Floats:
    return share(_total(tallies, Count.FOUND), _total(tallies, Count.TRUE_EVENTS))


def false_per_hour(tallies: Floats) -> Floats:
    """Predicted events that are in no found pair, over all the scored time."""
    false = _total(tallies, Count.PREDICTED_EVENTS) - _total(tallies, Count.FOUND)
    return share(3600 * false, _total(tallies, Count.TRUE_S))


def count_mae(tallies: Floats) -> Floats:
    return share(_total(tallies, Count.COUNT_ERROR), _total(tallies, Count.COUNTED))


def count_within_one(tallies: Floats) -> Floats:
    return share(_total(tallies, Count.WITHIN_ONE), _total(tallies, Count.COUNTED))


def mean_average_precision(scores: Sequence[RecordingScore]) -> float:
    """Over `MAP_OVERLAPS` and the classes that have true events, with the recordings pooled."""
    true_events = np.sum([each.tally[Count.TRUE_EVENTS] for each in scores], axis=0)
    labels = np.concatenate([each.labels for each in scores])
    confidences = np.concatenate([each.confidences for each in scores])
    hits = np.concatenate([each.hits for each in scores])
    areas = []
    for label in np.flatnonzero(true_events):
        _, taken, right = _by_threshold(confidences[labels == label], hits[labels == label])
        precision = np.maximum.accumulate((right / taken[:, None])[::-1])[::-1]
        recall_steps = np.diff(right, axis=0, prepend=0) / true_events[label]
        areas.append((precision * recall_steps).sum(axis=0).mean())
    return float(np.mean(areas)) if areas else 0.0


def found_against_false(scores: Sequence[RecordingScore]) -> tuple[Floats, Floats, Floats]:
    """Falling confidences; the share found and the false events an hour down to each of them."""
    total = np.sum([each.tally for each in scores], axis=0)
    is_found = np.concatenate([np.isin(each.events, each.matches[:, 1]) for each in scores])
    confidences = np.concatenate([each.confidences for each in scores])
    thresholds, taken, right = _by_threshold(confidences, is_found)
    return (
        thresholds,
        share(right, _total(total, Count.TRUE_EVENTS)),
        share(3600 * (taken - right), _total(total, Count.TRUE_S)),
    )


def event_scores(scores: Sequence[RecordingScore]) -> dict[str, Any]:
    """The keys `events` and, if any repetitions were counted, `counts` of metrics.json."""
    total = np.sum([each.tally for each in scores], axis=0)
    summary = {
        "events": {
            "f1": float(event_f1(total)),
            "precision": float(event_precision(total)),
            "recall": float(event_recall(total)),
            "found": float(found(total)),
            "false_per_hour": float(false_per_hour(total)),
            "map": mean_average_precision(scores),
        }
    }
    if _total(total, Count.COUNTED):
        mae, within_one = float(count_mae(total)), float(count_within_one(total))
        summary["counts"] = {"mae": mae, "within_one": within_one}
    return summary


@dataclass(frozen=True, eq=False)
class _Stretches:
    """In order of time. `index` is the place in the caller's list; `times` is (stretches, 2)."""

    index: Ints
    times: Floats
    label: Ints
    count: Floats
    confidence: Floats

    @classmethod
    def of(cls, stretches: Sequence[Stretch], classes: Sequence[str]) -> _Stretches:
        numbers = {name: number for number, name in enumerate(classes)}
        every = cls(
            np.arange(len(stretches)),
            np.array([(each.start_s, each.end_s) for each in stretches], float).reshape(-1, 2),
            np.array([numbers.get(each.label, -1) for each in stretches], np.int64),
            np.array([getattr(each, "count", None) for each in stretches], float),
            np.array([getattr(each, "confidence", 1.0) for each in stretches], float),
        )
        order = np.argsort(every.times[:, 0], kind="stable")
        return every.take(order[(every.label[order] >= 0) & (every.seconds[order] > 0)])

    @property
    def seconds(self) -> Floats:
        return self.times[:, 1] - self.times[:, 0]

    def take(self, which: Any) -> _Stretches:
        return _Stretches(*(values[which] for values in vars(self).values()))

    def within(self, kept: Floats) -> _Stretches:
        """On a clock that runs only during the ordered (spans, 2) of `kept`."""
        elapsed = np.r_[0, np.cumsum(kept[:, 1] - kept[:, 0])].repeat(2)[1:-1]
        times = np.interp(self.times, kept.ravel(), elapsed) if len(kept) else 0 * self.times
        moved = _Stretches(self.index, times, self.label, self.count, self.confidence)
        return moved.take(moved.seconds > _ROUNDING)


def _touching(ones: Floats, others: Floats) -> tuple[Ints, Ints, Floats]:
    """The indices of every two of these ordered (spans, 2) that share time, and that time."""
    first = np.searchsorted(others[:, 1], ones[:, 0] + _ROUNDING, side="right")
    number = (np.searchsorted(others[:, 0], ones[:, 1] - _ROUNDING) - first).clip(0)
    one = np.repeat(np.arange(len(ones)), number)
    other = np.arange(len(one)) - np.repeat(np.cumsum(number) - number - first, number)
    ends, starts = (
        np.minimum(ones[one, 1], others[other, 1]),
        np.maximum(ones[one, 0], others[other, 0]),
    )
    return one, other, ends - starts


def _one_to_one(one: Ints, other: Ints, pairs: Ints) -> Ints:
    """Those of `pairs`, taken in their order, of which neither event is taken yet."""
    taken_true, taken_predicted, chosen = set(), set(), []
    for pair, true, predicted in zip(
        pairs, one[pairs].tolist(), other[pairs].tolist(), strict=True
    ):
        if true not in taken_true and predicted not in taken_predicted:
            taken_true.add(true)
            taken_predicted.add(predicted)
            chosen.append(pair)
    return np.array(chosen, np.int64)


def _by_threshold(confidences: Floats, hits: NDArray[np.bool_]) -> tuple[Floats, Ints, Ints]:
    """Each distinct confidence, falling, with the predictions and the hits that reach it.

    Equal confidences enter together, so that the order of the recordings changes nothing.
    """
    order = np.argsort(-confidences)
    lasts = np.flatnonzero(np.diff(confidences[order], append=-np.inf))
    return confidences[order][lasts], lasts + 1, hits[order].astype(int).cumsum(axis=0)[lasts]


def _total(tallies: Floats, count: Count) -> Floats:
    return tallies[..., count, :].sum(axis=-1)
