"""The C stream against Python's, always under the address and undefined-behaviour sanitizers."""

import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from har_dl import Recording, Series, load
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.signal.filters import GravityRemover
from tests.codegen.compiled import build, needs_compiler, run_stream, sample_lines
from tests.codegen.streams import build_harness, feed, outing, random_records, records_of
from tests.support import faults
from tests.support.devices import worn, worn_windows
from tests.support.synthetic import GAITS, Gaits, gait_windows, motion
from tests.support.tiny_models import write_tiny_model

pytestmark = needs_compiler

GAP, NOT_FINITE, CLOCK_BACK, TOO_FAST, OUT_OF_STEP, NO_GRAVITY, NO_SUCH_SENSOR = range(1, 8)
TRAINING = {
    "plain": lambda: gait_windows(["accel", "gyro"], people=3),
    "no gravity": lambda: cut_windows(
        load_corpus(Gaits(people=3), ["accel"], 30.0, remove_gravity=True), 2.0, 0.8
    ),
    "devices": worn_windows,
    "no accelerometer": lambda: worn_windows(["heart_rate"]),
}


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @cache
    def make(name):
        folder = tmp_path_factory.mktemp("stream")
        write_tiny_model(folder / "model.onnx", TRAINING[name]())
        return build_harness(folder)

    return make


def assert_same(folder, recording, clock_s=0, threshold=0.0, atol=2e-3):
    """Returns Python's labels."""
    recognizer = load(folder)
    stream = recognizer.stream(
        smooth="causal", has_gravity=recording.has_gravity, threshold=threshold
    )
    windows = stream.push(recording.series) + stream.finish()
    records = records_of(recording, recognizer.card.sensors, clock_s)
    found = feed(folder, records, int(recording.has_gravity), threshold)
    assert found.labels == [recognizer.classes.index(w.label) if w.known else -1 for w in windows]
    ends_us = (np.array([w.end_s for w in windows]) + clock_s) * 1e6 % 2**32
    np.testing.assert_allclose(found.end_us, ends_us, atol=2)
    np.testing.assert_allclose(found.confidence, [w.confidence for w in windows], atol=atol)
    assert found.steps == pytest.approx(stream.steps, rel=0.01)
    return [w.label for w in windows]


@pytest.mark.parametrize("rate_hz", [10, 50, 58, 100, 1500])
def test_any_rate_with_gaps(compiled, rate_hz):
    assert set(GAITS) <= set(assert_same(compiled("plain"), outing(rate_hz)))


def test_the_clock_wraps(compiled):
    assert_same(compiled("plain"), faults.freeze(outing(), 20, 26), clock_s=4280)


def test_the_threshold(compiled):
    # Smoothing passes over a stop of one window, which leaves a label of low confidence.
    walk, still = (outing(gaps=False, gaits=(gait,) * 2) for gait in ("walk", "still"))
    for name, series in walk.series.items():
        stops = (series.time_s > 8.4) & (series.time_s < 12)
        series.values[stops] = still.series[name].values[stops]
    sure, every = (assert_same(compiled("plain"), walk, threshold=t) for t in (0.9, 0))
    assert sure.count("unknown") > every.count("unknown")


@pytest.mark.parametrize(
    ("spoil", "sensor"),
    [
        (faults.freeze, "accel"),
        (faults.freeze, "gyro"),
        (faults.stick_x, "accel"),
        (faults.stick_x, "gyro"),
        (faults.clip_at_1_g, "accel"),
        (faults.switch_to_g, "accel"),
        (faults.magnify_by_g, "accel"),
        (faults.lose_two_fifths, "accel"),
        (faults.lose_all, "gyro"),
    ],
)
def test_each_fault(compiled, spoil, sensor):
    walk = outing(gaps=False, gaits=("walk",) * 3)
    labels = assert_same(compiled("plain"), spoil(walk, 12, 24, sensor))
    assert "unknown" in labels or spoil is faults.lose_all
    assert labels[0] == labels[-1] == "walk"


def test_the_motion_gate(compiled):
    walk = outing(gaps=False, gaits=("walk",))
    accel = Series(walk.accel.time_s, 12 * walk.accel.values - 11 * walk.accel.values.mean(axis=0))
    wild = replace(walk, series={**walk.series, "accel": accel})
    assert not load(compiled("plain")).predict(wild).faults
    assert set(assert_same(compiled("plain"), wild)) == {"unknown"}


@pytest.mark.parametrize("has_gravity", [True, False])
def test_a_model_without_gravity_at_another_rate(compiled, has_gravity):
    recording = outing()
    if not has_gravity:
        values = GravityRemover(100)(recording.accel.values).astype(np.float32)
        series = {"accel": Series(recording.accel.time_s, values)}
        recording = Recording("linear", series, has_gravity=False)
    assert set(GAITS) <= set(assert_same(compiled("no gravity"), recording))


@pytest.mark.parametrize("name", ["devices", "no accelerometer"])
def test_slow_sensors_and_several_devices(compiled, name):
    recording = faults.freeze(worn("walk", 60), 30, 50, "heart_rate")
    labels = assert_same(compiled(name), recording)
    assert "unknown" in labels
    assert labels[0] != "unknown"


def test_bad_samples_give_a_status_and_no_wrong_label(compiled):
    folder, walk = compiled("plain"), outing(gaps=False, gaits=("walk",))
    clean = records_of(walk, ("accel", "gyro"))
    expected = feed(folder, clean)
    assert not expected.statuses
    for field, value, status in [
        ("values", np.nan, NOT_FINITE),
        ("values", -1e30, NOT_FINITE),
        ("time_us", clean["time_us"][990], CLOCK_BACK),
        ("sensor", 2, NO_SUCH_SENSOR),
    ]:
        spoilt = np.insert(clean, 1000, clean[1000])
        spoilt[field][1000] = value
        found = feed(folder, spoilt)
        assert (found.statuses, found.labels) == ([status], expected.labels)
    restarted = feed(folder, np.r_[clean, clean])
    assert (restarted.statuses, restarted.labels) == ([CLOCK_BACK], 2 * expected.labels)
    assert restarted.steps == 2 * expected.steps > 0
    in_milliseconds = clean.copy()
    in_milliseconds["time_us"] //= 1000
    for found, status in [
        (feed(folder, in_milliseconds), TOO_FAST),
        (feed(folder, clean, 0), NO_GRAVITY),
        (feed(folder, clean[(clean["sensor"] == 0) | (clean["time_us"] < 1e6)]), OUT_OF_STEP),
    ]:
        assert (set(found.statuses), found.labels) == ({status}, [])


@pytest.mark.parametrize("name", TRAINING)
def test_random_streams(compiled, name):
    card = load(compiled(name)).card
    found = feed(compiled(name), random_records(len(card.sensors)))
    assert len(found.labels) > 20
    assert set(found.labels) <= set(range(-1, len(card.classes)))
    assert ((found.confidence >= 0) & (found.confidence <= 1)).all()


@pytest.fixture(scope="module")
def example(compiled):
    return build(compiled("plain"), compiled("plain"))


def test_the_example_over_weeks_on_any_clock(compiled, example):
    time_s = np.arange(1000) / 100
    values = np.hstack([motion("walk", time_s)[name] for name in ("accel", "gyro")])
    starts_s = 1.7e9 + np.r_[0, 600 * np.arange(1, 9), 2**32 / 1e6 + 4810, 3e6]
    text = "".join(sample_lines(start_s + time_s, values) for start_s in starts_s)
    rows, statuses = run_stream(example, text.replace(" ", ", ").replace("\n", "\r\n"))
    ends_s, labels, _, steps = zip(*rows, strict=True)
    expected_s = np.add.outer(starts_s, [3.4, 5.1, 6.8, 8.5]).ravel()
    np.testing.assert_allclose(ends_s, expected_s, rtol=0, atol=1e-3)
    assert set(labels) == {"walk"}
    assert steps[-1] == len(starts_s) * steps[3] > 0
    assert statuses.count("gap") == len(starts_s) - 1


@pytest.mark.parametrize("line", ["0 1 2 3", "0 1 2 3 4 5 6 7", "0 1 2 3 4 5-6", "time x y z"])
def test_the_example_refuses_what_is_not_a_sample(example, line):
    done = subprocess.run([example, "--stream"], input=line, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "Line 1 is not a time and 6 numbers.\n")
