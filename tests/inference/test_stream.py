import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_dl
from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Series
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.signal.resample import batches_of
from tests.support.synthetic import Gaits, motion, recording
from tests.support.tiny_models import write_tiny_model

KINDS = {
    "raw": ({}, None),
    "filtered features": ({}, "body24"),
    "pressure features": ({}, "stairs10"),
    "no gravity at 20 Hz": ({"rate_hz": 20, "remove_gravity": True}, "stats13"),
    "gyro alone": ({"sensors": ["gyro"]}, None),
}


@pytest.fixture(scope="module", params=KINDS)
def fitted(request, tmp_path_factory):
    settings, features = KINDS[request.param]
    windows = cut_windows(load_corpus(Gaits(people=3), **settings))
    path = tmp_path_factory.mktemp("stream") / "model.onnx"
    model = write_tiny_model(path, windows, features)
    return har_dl.load(path), model, windows


def uneven_recording():
    """Each sensor on a clock of its own, a walk that grows livelier, and a gap."""
    rng = np.random.default_rng(0)
    series = {}
    for sensor, rate_hz in {"accel": 100, "gyro": 60, "pressure": 2}.items():
        time_s = np.cumsum(rng.uniform(0.7, 1.3, 24 * rate_hz)) / rate_hz
        time_s = time_s[(time_s < 14) | (time_s > 16)]
        values = motion("walk", time_s)[sensor]
        values += (values - values.mean(axis=0)) * time_s[:, None] / 12
        series[sensor] = Series(time_s, values.astype(np.float32))
    return Recording("uneven", series)


def test_a_recording_gets_the_probabilities_that_it_got_in_training(fitted):
    recognizer, model, windows = fitted
    rows = np.flatnonzero(windows.table()["recording"] == "p0/1")
    found = recognizer.predict(recording("walk", seed=1)).windows
    expected = model.predict(windows.take(rows))
    np.testing.assert_allclose(
        np.log([w.probabilities + 1e-30 for w in found]), np.log(expected + 1e-30), atol=0.02
    )
    np.testing.assert_allclose([w.start_s for w in found], windows.table()["start_s"][rows])


@settings(max_examples=4)
@given(size=st.integers(5, 700))
def test_pieces_of_any_size_give_what_the_whole_gives(fitted, size):
    recognizer, whole = fitted[0], uneven_recording()
    timeline = recognizer.predict(whole)
    stream = recognizer.stream()
    found = [w for batch, _ in batches_of(whole, whole.sensors, size) for w in stream.push(batch)]
    found += stream.finish()
    assert [(w.start_s, w.label) for w in found] == [(w.start_s, w.label) for w in timeline.windows]
    np.testing.assert_allclose(
        [w.probabilities for w in found], [w.probabilities for w in timeline.windows], atol=1e-4
    )
    assert stream.steps == timeline.steps == pytest.approx(22 * 1.8, rel=0.12)


def test_sample_by_sample_from_one_buffer_a_label_comes_within_the_look_ahead(tiny_recognizer):
    walk, stream = recording("walk", 6), tiny_recognizer.stream()
    buffer = {sensor: Series(np.zeros(1), np.zeros((1, 3))) for sensor in stream.sensors}
    found = []
    for row, now_s in enumerate(walk.accel.time_s):
        for sensor, series in buffer.items():
            series.time_s[:], series.values[:] = now_s, walk.series[sensor].values[row]
        found += [(w.label, now_s - w.end_s <= 0.2) for w in stream.push(buffer)]
    assert found == [("walk", True)] * 2


def test_memory_stays_flat(tiny_recognizer):
    stream, sizes = tiny_recognizer.stream(), []
    tracemalloc.start()
    for minute in range(40):
        time_s = 60 * minute + np.arange(3000) / 50
        stream.push({name: Series(time_s, v) for name, v in motion("walk", time_s).items()})
        if minute in (9, 39):
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 30_000


def test_bad_samples_are_refused_and_leave_the_stream_usable(tiny_recognizer):
    walk, stream = recording("walk"), tiny_recognizer.stream()
    stream.push({name: series[:10] for name, series in walk.series.items()})
    for message, series in {
        "do not rise": walk.accel[5:20],
        "not finite": Series(np.array([9.0]), np.full((1, 3), np.nan)),
        "have shape": Series(np.array([9.0]), np.zeros((1, 2))),
    }.items():
        with pytest.raises(HarError, match=message):
            stream.push({"accel": series})
    found = stream.push({name: series[10:] for name, series in walk.series.items()})
    assert [window.label for window in found + stream.finish()] == ["walk"] * 10


def test_ready_cut_windows(fitted):
    recognizer, model, windows = fitted
    # A filter has seen nothing before the first window of a piece, and so starts alike.
    firsts = windows.take(np.flatnonzero(windows.table()["start_s"] == 0))
    found = recognizer.probabilities(firsts.signal())
    np.testing.assert_allclose(
        np.log(found + 1e-30), np.log(model.predict(firsts) + 1e-30), atol=0.02
    )
    assert recognizer.probabilities(firsts.signal()[:0]).shape == (0, 3)
    with pytest.raises(HarError, match=r"not \(n, "):
        recognizer.probabilities(firsts.signal().transpose(0, 2, 1))
