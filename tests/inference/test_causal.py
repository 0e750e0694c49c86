import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl import HarError, Recording, Series, load
from har_dl.predict import main
from har_dl.tasks.classify.decoder import CausalSmoother, smooth_labels
from tests.support.synthetic import motion, write_csv


@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 30))
def test_each_label_is_that_of_viterbi_on_the_windows_so_far(seed, lag, count):
    probabilities = np.random.default_rng(seed).dirichlet([0.3] * 4, count)
    expected = [smooth_labels(probabilities[: n + lag + 1], 0.5)[n] for n in range(count)]
    smoother = CausalSmoother(0.5, lag)
    for _ in range(2):
        found = [best for row in probabilities for best in smoother.push(row)]
        assert len(found) == max(0, count - lag)
        assert found + smoother.finish() == expected


@pytest.fixture(scope="module")
def stumble():
    """A walk that stops for one window, and has a gap."""
    time_s = np.r_[0:20:0.02, 22:40:0.02]
    walk, still = motion("walk", time_s), motion("still", time_s)
    stops = ((time_s >= 8.5) & (time_s < 11.9))[:, None]
    series = {name: Series(time_s, np.where(stops, still[name], walk[name])) for name in walk}
    return Recording("stumble", series)


def test_a_stream_gives_what_predict_gives_one_window_later(tiny_run, stumble):
    recognizer = load(tiny_run)
    raw, causal = (recognizer.predict(stumble, smooth=each) for each in ("none", "causal"))
    assert [s.label for s in raw.segments] == ["walk", "still", "walk", "walk"]
    assert [s.label for s in causal.segments] == ["walk", "walk"]
    stream, found = recognizer.stream(smooth="causal"), []
    assert stream.delay_s == recognizer.card.hop_s
    for first in range(0, len(stumble.accel), 5):
        batch = {name: series[first : first + 5] for name, series in stumble.series.items()}
        for window in stream.push(batch):
            found.append(window)
            if window.end_s < 18:
                waited_s = batch["accel"].time_s[-1] - window.end_s
                assert 0 < waited_s - stream.delay_s < 0.3
    found += stream.finish()
    assert [(w.end_s, w.label) for w in found] == [(w.end_s, w.label) for w in causal.windows]
    assert [w.end_s for w in found] == [w.end_s for w in raw.windows]
    assert all(w.confidence == w.probabilities[recognizer.classes.index("walk")] for w in found)


def test_the_option(tiny_run, tmp_path, capsys):
    path = write_csv(tmp_path / "walk.csv", "walk")
    assert main([str(tiny_run), str(path), "--smooth", "causal", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["seconds_by_label"]) == ["walk"]
    with pytest.raises(HarError, match="'none' or 'causal'"):
        load(tiny_run).stream(smooth="viterbi")
