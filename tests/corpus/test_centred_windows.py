"""Windows that have the label of their centre."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.corpus.windows import centred_windows
from har_dl.features import feature_set
from tests.support.synthetic import gait_windows


@pytest.fixture(scope="module")
def corpus():
    return gait_windows(["accel"]).corpus


@given(st.integers(1, 400), st.sampled_from([0.5, 1.02, 3.4]))
def test_every_stretch_has_centres_inside_it_however_short(corpus, rows, window_s):
    segments = [replace(each, stop=min(each.stop, each.first + rows)) for each in corpus.segments]
    windows = centred_windows(replace(corpus, segments=segments), window_s)
    first, stop = np.array([(each.first, each.stop) for each in segments])[windows.segments].T
    assert set(windows.segments) == set(range(len(segments)))
    assert ((first <= windows.centres) & (windows.centres < stop)).all()
    assert len(set(windows.centres)) == len(windows)


@pytest.mark.parametrize("window_s", [3.4, 1.02])
def test_past_its_piece_a_window_repeats_the_last_sample(corpus, window_s):
    windows = centred_windows(corpus, window_s, overlap=0.8)
    first, stop = corpus.pieces[1:3]
    inside = windows.take(np.flatnonzero((windows.centres >= first) & (windows.centres < stop)))
    half = windows.size // 2
    padded = np.pad(corpus.signal[first:stop], ((half, half), (0, 0)), "edge")

    def cut(signal):
        return np.stack([signal[row - first :][: windows.size].T for row in inside.centres])

    assert inside.starts[0] < first
    np.testing.assert_array_equal(inside.signal(), cut(padded))
    features = feature_set("body18")
    expected = features.compute(cut(features.make_filter(50)(padded)), 50)
    np.testing.assert_allclose(inside.features("body18"), expected, rtol=1e-4, atol=1e-5)
