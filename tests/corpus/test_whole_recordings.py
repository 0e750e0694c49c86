import pickle

import numpy as np
import pytest

from har_dl.core.recording import Recording, Series, Span
from har_dl.corpus.arrays import windows_of_arrays
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry
from har_dl.datasets.folder import Folder
from har_dl.datasets.relabelled import relabelled
from tests.readers import exports as ex

SPANS = (
    Span("squat", 2, 6, "ann", count=4),
    Span("rest", 6, 8, "ann"),
    Span("lunge", 9, 23, "ann", count=8),
    Span("ignore", 25, 26, "ann"),
    Span("other", 27, 28, "bob"),
)


def workout():
    """From 0 to 10 s and from 20 to 30 s. It moves from 3 to 5 s only."""
    time_s = np.r_[0:500, 1000:1500] / 50
    swing = np.sin(12 * time_s) * 4 * ((time_s >= 3) & (time_s < 5))
    values = np.c_[swing, time_s / 100, np.full(1000, 9.8)].astype(np.float32)
    return Recording("workout", {"accel": Series(time_s, values)}, sleeping=("accel",))


class Workout(Dataset):
    def content_key(self):
        return ""

    def entries(self):
        yield Entry("workout", workout(), SPANS)


def rows(corpus):
    return [(s.label, s.first, s.stop, s.subject, s.count) for s in corpus.segments]


def test_the_whole_view_covers_all_time_that_is_not_ignored():
    corpus = load_corpus(relabelled(Workout(), drop="other", background="rest"))
    events = [
        ("squat", 100, 300, "ann", 4),
        ("lunge", 450, 500, "ann", 2),
        ("lunge", 500, 650, "ann", 6),
    ]
    assert rows(corpus) == [events[0], ("background", 300, 400, "ann", None), *events[1:]]
    whole = corpus.whole()
    assert whole.classes == ("background", "lunge", "squat")
    assert [row for row in rows(whole) if row[0] != "background"] == events
    assert [row[1:4] for row in rows(whole) if row[0] == "background"] == [
        (0, 100, "ann"),
        (300, 450, "ann"),
        (650, 750, "ann"),
        (800, 850, "ann"),
        (900, 1000, "bob"),
    ]
    assert whole.recordings["workout"].pieces == ((0, 500, 0), (500, 1000, 20))
    assert SPANS[2] in whole.recordings["workout"].annotations


def test_rows_without_a_label_stay_their_own_persons(tmp_path):
    time_s = np.arange(1500) / 50
    columns = {
        "subject": np.array(["ann", "bob", "cy"])[(time_s // 10).astype(int)],
        "label": np.where((time_s % 10 >= 4) & (time_s % 10 < 6) & (time_s < 20), "fall", ""),
    }
    ex.save(
        tmp_path / "all.csv", {"time": time_s, **ex.axes("acc_{}", ex.accel(time_s)), **columns}
    )
    segments = load_corpus(Folder(tmp_path)).whole().segments
    assert [(s.subject, s.label, round(s.start_s)) for s in segments] == [
        ("ann", "background", 0),
        ("ann", "fall", 4),
        ("ann", "background", 6),
        ("bob", "background", 10),
        ("bob", "fall", 14),
        ("bob", "background", 16),
        ("cy", "background", 20),
    ]


def test_unlabelled_time_can_be_ignored():
    corpus = load_corpus(relabelled(Workout(), unlabelled="ignore"))
    assert rows(corpus.whole()) == rows(corpus) == rows(load_corpus(Workout()))


def test_trimmed_ends_are_ignored_and_the_count_stays():
    whole = load_corpus(Workout(), trim=True).whole()
    found = [
        (s.label, s.start_s, s.end_s, s.count) for s in whole.recordings["workout"].annotations
    ]
    assert found[1:4] == [("ignore", 2, 3, None), ("squat", 3, 5, 4), ("ignore", 5, 6, None)]


def test_a_recording_comes_back_as_it_was_read_in_any_process():
    whole = load_corpus(Workout()).whole()
    sent = pickle.dumps(whole)
    assert len(sent) < whole.signal.nbytes
    copy = pickle.loads(sent)
    assert rows(copy) == rows(whole)
    np.testing.assert_array_equal(copy.signal, whole.signal)
    np.testing.assert_array_equal(copy.recording("workout").accel.values, workout().accel.values)
    assert copy.recording("workout").pieces == workout().pieces
    assert copy.recording("workout").sleeping == ("accel",)


def test_arrays_and_their_features_stay_in_memory():
    signal = np.random.default_rng(0).normal(size=(5, 3, 100))
    windows = windows_of_arrays(signal, None, None, sensors=["accel"], rate_hz=50, has_gravity=True)
    assert windows.corpus.folder is None
    assert windows.signal() == pytest.approx(signal, abs=1e-6)
    np.testing.assert_array_equal(
        windows.take(slice(2, 4)).features("stats13"), windows.features("stats13")[2:4]
    )


def test_stretches_shorter_than_a_window_are_counted_by_class():
    windows = cut_windows(load_corpus(relabelled(Workout(), drop="other")), window_s=2)
    assert (
        "neither learnt nor scored: 1 of 2 of lunge." in plan_split(windows, Split("none")).notes[0]
    )
