"""The scores of timelines, against closed forms, scikit-learn and a count over a grid."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import accuracy_score, confusion_matrix, f1_score

from har_dl.tasks.segment import scores
from har_dl.tasks.segment.predictions import ACCURACY, MACRO_F1
from har_dl.tasks.segment.scores import Count, event_scores, score_recording

CLASSES = ("background", "a", "b")


@dataclass
class Part:
    start_s: float
    end_s: float
    label: str
    confidence: float = 1.0
    count: int | None = None


def timeline(*events, end_s=100):
    """These events, with background around them."""
    parts = [Part(*event) for event in events]
    starts, ends = [0, *(p.end_s for p in parts)], [*(p.start_s for p in parts), end_s]
    return parts + [Part(a, b, "background") for a, b in zip(starts, ends, strict=True) if a < b]


def test_scores_of_a_worked_example():
    true = timeline((0, 10, "a", 1, 10), (20, 30, "a", 1, 8), (40, 50, "a"), (60, 70, "b", 1, 5))
    predicted = timeline(
        (1, 10, "a", 0.9, 11),  # overlaps by 0.9
        (20, 24, "a", 0.6, 3),  # by 0.4
        (26, 28, "a", 0.5, 2),  # a second firing
        (60, 72, "b", 0.8, 8),
        (80, 85, "a", 0.7, 1),
    )
    score = score_recording(true, predicted, CLASSES)
    summary = event_scores([score])
    # Class a ranks right, false, right (at 0.3 and 0.4 only), false, and has three true events.
    precision_of_a = (2 * (1 + 2 / 3) / 3 + 3 * (1 / 3)) / 5
    assert summary["events"] == pytest.approx(
        {
            "f1": 4 / 9,
            "precision": 2 / 5,
            "recall": 2 / 4,
            "found": 3 / 4,
            "false_per_hour": 2 * 36,
            "map": (precision_of_a + 1) / 2,
        }
    )
    assert summary["counts"] == {"mae": 2.0, "within_one": 0.5}
    errors = score.tally[[Count.MISSED, Count.SPLIT, Count.MERGED, Count.INVENTED]].sum(axis=1)
    assert errors.tolist() == [1, 1, 0, 1]
    assert score.matches.tolist() == [[0, 0], [1, 1], [3, 3]]
    assert score.boundary_errors_s.tolist() == [[1, 0], [0, -6], [0, 2]]
    thresholds, found, false = scores.found_against_false([score])
    assert thresholds.tolist() == [0.9, 0.8, 0.7, 0.6, 0.5]
    assert (found * 4).tolist() == [1, 2, 2, 3, 3]
    assert (false / 36).tolist() == [0, 0, 1, 1, 2]


def test_one_prediction_finds_only_one_of_the_events_that_it_merges():
    score = score_recording(timeline((0, 4, "a"), (5, 15, "a")), timeline((0, 15, "a")), CLASSES)
    assert score.matches.tolist() == [[1, 0]]
    assert score.tally[Count.MERGED].sum() == 2


def test_ignored_time_and_gaps_count_for_nothing():
    true = timeline((0, 10, "a"), (10, 40, "ignore"), (60, 90, "b"))
    predicted = timeline((0, 30, "a"), (32, 38, "b"), (60, 62, "b"), (88, 90, "unknown"))
    score = score_recording(true, predicted, CLASSES, pieces=[(0, 62), (88, 100)])
    assert scores.event_f1(score.tally) == 1
    assert score.confusion_s.tolist() == [[30, 0, 0, 0], [0, 10, 0, 0], [0, 0, 2, 2]]


@pytest.mark.parametrize("true", [[], timeline(), timeline((5, 9, "a"))])
def test_nothing_predicted_scores_nothing(true):
    summary = event_scores([score_recording(true, [], CLASSES)])
    assert set(summary["events"].values()) == {0}


def test_equal_confidences_rank_the_same_in_any_order():
    right = score_recording(timeline((0, 9, "a")), timeline((0, 9, "a")), CLASSES)
    wrong = score_recording(timeline(), timeline((0, 9, "a")), CLASSES)
    assert scores.mean_average_precision([right, wrong]) == 0.5
    assert scores.mean_average_precision([wrong, right]) == 0.5


def random_timeline(rng, names, seconds=120):
    edges = np.unique(np.r_[0, rng.integers(0, seconds, 12), seconds]).tolist()
    return [Part(a, b, str(rng.choice(names)), rng.random()) for a, b in pairwise(edges)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_scores_equal_those_counted_second_by_second(seed):
    rng = np.random.default_rng(seed)
    true = random_timeline(rng, [*CLASSES, "a", "ignore"])
    predicted = random_timeline(rng, [*CLASSES, "a", "unknown"])
    score = score_recording(true, predicted, CLASSES)

    truth, calls = (
        np.repeat([p.label for p in parts], [p.end_s - p.start_s for p in parts])
        for parts in (true, predicted)
    )
    scored = set(np.flatnonzero(truth != "ignore").tolist())
    truth, calls = truth[sorted(scored)], calls[sorted(scored)]
    present = sorted({*truth, *calls} - {"unknown"})
    assert ACCURACY.of(score.tally) == pytest.approx(accuracy_score(truth, calls))
    assert MACRO_F1.of(score.tally) == pytest.approx(
        f1_score(truth, calls, labels=present, average="macro")
    )
    expected = confusion_matrix(truth, calls, labels=[*CLASSES, "unknown"])[:-1]
    np.testing.assert_allclose(score.confusion_s, expected)

    def seconds_of(parts, label):
        ranked = sorted((p for p in parts if p.label == label), key=lambda p: -p.confidence)
        return [s for p in ranked if (s := scored & set(range(p.start_s, p.end_s)))]

    areas = []
    for label in "ab":
        events, firings = seconds_of(true, label), seconds_of(predicted, label)
        for least in scores.MAP_OVERLAPS if events else ():
            free, hits = list(events), []
            for firing in firings:
                overlaps = [len(firing & each) / len(firing | each) for each in free]
                hits.append(max(overlaps, default=0) >= least)
                if hits[-1]:
                    free.pop(np.argmax(overlaps))
            precision = np.cumsum(hits) / np.arange(1, len(hits) + 1)
            areas.append(sum(precision[i:].max() for i in np.flatnonzero(hits)) / len(events))
    assert scores.mean_average_precision([score]) == pytest.approx(np.mean(areas or 0))
