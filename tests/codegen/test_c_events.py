"""Segment models in C against Python's stream, frame by frame and event by event."""

import re
import subprocess
from functools import cache

import numpy as np
import pytest
from torch import nn

from har_dl import Recording, Series, load
from har_dl.codegen.source import c_source, stored_model
from har_dl.export import main
from har_dl.inference.recognizer import Recognizer
from har_dl.model_file.reading import open_model
from har_dl.models.networks.tcn import TCNNetwork
from tests.codegen.compiled import build, needs_compiler, sample_lines
from tests.codegen.frame_models import Pooling, Recurrent, write_frame_model
from tests.codegen.streams import build_harness, feed, outing, random_records, records_of
from tests.support import faults
from tests.support.devices import worn, worn_windows
from tests.support.synthetic import GAITS, gait_windows, write_folder

pytestmark = needs_compiler

MOTION = ("accel", "gyro")
MODELS = ("tiny", "pooling", "recurrent", "devices")


def write_model(path, name):
    train = worn_windows() if name == "devices" else gait_windows(MOTION, people=2)
    make = {
        "tiny": lambda classes: TCNNetwork(classes, MOTION, 50, width=8, blocks=4, delay_s=1.3),
        "devices": lambda classes: TCNNetwork(classes, train.corpus.sensors, 50, 6, 3),
        "pooling": lambda classes: Pooling(6, len(classes) + 1),
        "recurrent": lambda classes: Recurrent(6, len(classes) + 1),
    }[name]
    if name == "pooling":  # no class rests and none is background, so stillness is unknown
        train = gait_windows(MOTION, people=2, labels=[gait for gait in GAITS if gait != "still"])
    has_extras = name != "pooling"
    write_frame_model(path, train, make, background=has_extras, counts=has_extras)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @cache
    def make(name):
        folder = tmp_path_factory.mktemp("events")
        write_model(folder / "model.onnx", name)
        return build_harness(folder, "--int8")

    return make


@cache
def rounded(folder):
    model = open_model(folder)
    return Recognizer(stored_model(model, c_source(model, int8=True)))


def assert_same(folder, recording, clock_s=0, threshold=0.0, smooth="causal"):
    """Returns Python's stretches."""
    recognizer = rounded(folder)
    card, stream = recognizer.card, recognizer.stream(smooth=smooth, threshold=threshold)
    events = stream.push(recording.series)
    frames, stretches, current = stream.new_frames, stream.new_stretches, stream.current
    events += stream.finish()
    frames, stretches = frames + stream.new_frames, stretches + stream.new_stretches
    records = records_of(recording, card.sensors, clock_s)
    found = feed(folder, records, 1, threshold, int(smooth == "causal"))

    def assert_at(times_us, times_s):
        apart_us = (times_us - (np.array(times_s) + clock_s) * 1e6 + 2**31) % 2**32 - 2**31
        np.testing.assert_allclose(apart_us, 0, atol=3)

    ends_s = [each.start_s + card.hop_s * (1 + np.arange(len(each.rates))) for each in frames]
    assert_at(found.end_us, np.concatenate(ends_s))
    labels, unknown = np.array(found.labels), np.concatenate([each.unknown for each in frames])
    np.testing.assert_array_equal(labels < 0, unknown)
    expected = np.concatenate([each.probabilities for each in frames])[range(len(labels)), labels]
    np.testing.assert_allclose(found.confidence, expected * ~unknown, atol=5e-3)

    starts_us, ends_us, labels, confidence, counts = found.events.T
    assert [card.classes[int(label)] for label in labels] == [each.label for each in events]
    assert_at(starts_us, [each.start_s for each in events])
    assert_at(ends_us, [each.end_s for each in events])
    np.testing.assert_allclose(confidence, [each.confidence for each in events], atol=2e-3)
    assert counts.tolist() == [each.count or 0 for each in events]
    assert found.steps == pytest.approx(stream.steps, rel=0.01)
    # Python waits for all that its card allows a frame to read, and C only for what it does read.
    if current and found.now[0, 1] == pytest.approx(1e6 * current.end_s, abs=3):
        assert (*card.classes, card.unknown_label)[int(found.now[0, 2])] == current.label
    return stretches


@pytest.mark.parametrize("name", MODELS[:3])
@pytest.mark.parametrize("rate_hz", [20, 100])
def test_uneven_samples_with_gaps(compiled, name, rate_hz):
    labels = [each.label for each in assert_same(compiled(name), outing(rate_hz))]
    assert len(set(labels)) > 2
    assert len(labels) > 5


@pytest.mark.parametrize("name", MODELS[:3])
def test_pieces_of_every_short_length(compiled, name):
    """The padding at both ends is the graph's own, also where a piece is shorter than the delay."""
    recording = outing(50, gaps=False, gaits=(*GAITS, *GAITS))
    time_s = np.arange(len(recording.accel)) / 50
    time_s += np.repeat(np.arange(84), np.arange(1, 85) + 1)[: len(time_s)]
    series = {key: Series(time_s, each.values) for key, each in recording.series.items()}
    assert len(assert_same(compiled(name), Recording("pieces", series))) > 60


def test_slow_sensors_and_a_network_that_looks_as_far_ahead_as_back(compiled):
    recording = faults.freeze(worn("walk", 60), 30, 50, "heart_rate")
    assert "unknown" in {each.label for each in assert_same(compiled("devices"), recording)}


def test_the_clock_wraps_and_a_frozen_sensor_is_unknown(compiled):
    stretches = assert_same(compiled("tiny"), faults.freeze(outing(), 20, 26), clock_s=4280)
    assert "unknown" in {each.label for each in stretches}


def test_clipping_hides_no_event(compiled):
    clipped = faults.clip_at_1_g(outing(gaps=False, gaits=("walk",) * 3), 12, 24, "accel")
    assert min(feed(compiled("tiny"), records_of(clipped, MOTION)).labels) >= 0


def test_stillness_is_unknown_where_no_class_rests(compiled):
    found = feed(compiled("pooling"), records_of(outing(gaits=("walk", "still")), MOTION))
    assert min(found.labels[2:90]) >= 0
    assert set(found.labels[-20:]) == {-1}


def test_a_rest_at_the_start_is_unknown_only_after_a_windows_length(compiled):
    recording = outing(gaits=("still", "walk"))
    assert_same(compiled("pooling"), recording)
    labels = feed(compiled("pooling"), records_of(recording, MOTION)).labels
    assert min(labels[:10]) >= 0
    assert set(labels[40:60]) == {-1}


def test_the_options(compiled):
    plain, sure, raw = (
        assert_same(compiled("tiny"), outing(), **options)
        for options in ({}, {"threshold": 0.9}, {"smooth": "none"})
    )
    assert len(raw) > len(plain)
    assert [each.label for each in sure] != [each.label for each in plain]


def test_what_is_going_on_is_the_event_that_comes_later(compiled):
    records = records_of(outing(gaps=False), MOTION)
    events = feed(compiled("tiny"), records).events
    start_us, end_us, label, *_ = events[np.argmax(events[:, 1] - events[:, 0])]
    delay_us = 1e6 * c_source(open_model(compiled("tiny"))).delay_s
    (now,) = feed(compiled("tiny"), records[records["time_us"] < end_us + delay_us - 3e5]).now
    assert (now[0], now[2]) == (start_us, label)
    assert end_us - 5e5 < now[1] < end_us


@pytest.mark.parametrize("name", MODELS)
def test_random_streams(compiled, name):
    card = load(compiled(name)).card
    found = feed(compiled(name), random_records(len(card.sensors)))
    assert len(found.labels) > 100
    assert set(found.labels) <= set(range(-1, len(card.classes)))
    assert all(map(card.output.decoder.is_event, found.events[:, 2]))
    assert ((found.events[:, 3] >= 0.5) & (found.events[:, 3] <= 1)).all()


def test_the_example_prints_each_event_once_and_soon(compiled, tmp_path):
    example, recording = build(compiled("tiny"), tmp_path), outing(gaps=False)
    time_s = 1.7e9 + recording.accel.time_s
    series = {name: Series(time_s, each.values) for name, each in recording.series.items()}
    text = sample_lines(time_s, np.hstack([each.values for each in series.values()]))
    printed = subprocess.check_output([example, "--stream", "--events"], input=text, text=True)
    rows = np.array([line.split("\t") for line in printed.splitlines()])
    stream = load(compiled("tiny")).stream()
    events = stream.push(series) + stream.finish()
    assert rows[:, 2].tolist() == [each.label for each in events]
    numbers = rows[:, [0, 1, 3, 4, 5]].astype(float)
    expected = [[each.start_s, each.end_s, each.confidence, each.count] for each in events]
    np.testing.assert_allclose(numbers[:, :4], expected, rtol=0, atol=2e-3)
    resampling_s, waits_s = 0.2, numbers[:, 4] - numbers[:, 1]
    assert waits_s.max() == pytest.approx(stream.delay_s + resampling_s, abs=0.05)


def test_what_cannot_stream_is_refused_by_name(tmp_path, capsys):
    def ending_with(layer):
        network = Pooling(6, 4)
        network.norm = layer
        return lambda _: network

    train = gait_windows(MOTION, people=2)
    for layer, cause in [
        (nn.InstanceNorm1d(6), "InstanceNormalization along time"),
        (nn.Softmax(2), "Softmax with steps of time mixed"),
    ]:
        write_frame_model(tmp_path / "model.onnx", train, ending_with(layer))
        assert main([str(tmp_path), "--out", str(tmp_path / "c")]) == 1
        assert cause in capsys.readouterr().err


def test_int8_is_checked_by_the_events_that_it_fires(compiled, tmp_path, capsys):
    recordings = write_folder(tmp_path / "recordings", people=2)
    options = ["--int8", "--data", str(recordings), "--out", str(tmp_path / "c")]
    assert main([str(compiled("tiny")), *options]) == 0
    same, fired = re.search(r"fires (\d+) of .* (\d+) events", capsys.readouterr().out).groups()
    paths, predict = recordings.rglob("*.csv"), load(compiled("tiny")).predict
    assert int(fired) == sum(len(predict(path, smooth="causal").events) for path in paths)
    assert 0 < 0.8 * int(fired) <= int(same) <= int(fired)
