from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.inference.stream import WindowResult, WindowResults
from har_dl.inference.timeline import stretches_of_windows, with_steps
from har_dl.tasks.classify.decoder import smooth_labels, viterbi


@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(0, 4))
def test_viterbi_finds_the_best_of_all_paths(seed, steps, cost):
    scores = np.random.default_rng(seed).normal(size=(steps, 3))

    def total(path):
        return scores[range(steps), path].sum() - cost * np.count_nonzero(np.diff(path))

    best = max(map(total, product(range(3), repeat=steps)))
    assert total(viterbi(scores, cost)) == pytest.approx(best)


@pytest.mark.parametrize("repeat", [1, 5])
def test_a_blip_goes_and_a_real_change_stays_at_any_overlap(repeat):
    second = np.repeat([0, 0, 0, 1, 0, 0, 0, 0.99, 0.99, 0.99, 0.99, 0, 0, 0], repeat)
    labels = smooth_labels(np.c_[1 - second, second], 0.5 / repeat)
    assert labels[::repeat].tolist() == [0] * 7 + [1] * 4 + [0] * 3


@pytest.fixture
def stretches(tiny_recognizer):
    """Segments from the probability of class b in 2 s windows, one a second; None is gated."""
    card = replace(tiny_recognizer.card, classes=("a", "b"), window=100, hop=50)

    def run(shares, smooth=True, threshold=0.0, card=card):
        rows = [np.array([1 - (p or 0), p or 0]) for p in shares]
        windows = [
            WindowResult(n, n + 2, card.classes[row.argmax()], 0, row, shares[n] is not None, 0.0)
            for n, row in enumerate(rows)
        ]
        pieces_s = {0.0: len(shares) + 1.5}
        found = stretches_of_windows(
            card, WindowResults(card, [windows]), pieces_s, smooth=smooth, threshold=threshold
        )
        found = with_steps(found, np.empty(0))
        assert all(a.end_s == b.start_s for a, b in pairwise(found))
        return [(s.label, s.end_s, s.confidence) for s in found]

    run.card = card
    return run


def test_raw_windows_meet_halfway_between_their_centres(stretches):
    shares = [0.1, 0.3, 0.6, 0.0]
    assert stretches(shares, smooth=False) == [("a", 2.5, 0.8), ("b", 3.5, 0.6), ("a", 5.5, 1)]
    assert stretches(shares) == [("a", 5.5, 0.75)]


def test_the_threshold_holds_for_segments_or_else_for_raw_windows(stretches):
    shares = [0.1, 0.3, 0.6, 0.0]
    assert stretches(shares, threshold=0.7) == [("a", 5.5, 0.75)]
    assert stretches(shares, threshold=0.8) == [("unknown", 5.5, 0)]
    raw = stretches(shares, smooth=False, threshold=0.8)
    assert raw == [("a", 1.5, 0.9), ("unknown", 3.5, 0), ("a", 5.5, 1)]


def test_gated_windows_do_not_sway_their_neighbours(stretches):
    assert stretches([None, None, None, 0.7]) == [("unknown", 3.5, 0), ("b", 5.5, 0.7)]


def test_a_class_may_be_called_unknown(stretches):
    card = replace(stretches.card, classes=("a", "unknown"))
    assert stretches([None, 0.9], card=card) == [("(unknown)", 1.5, 0), ("unknown", 3.5, 0.9)]
