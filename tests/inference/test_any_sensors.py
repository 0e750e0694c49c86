"""Model files of format 2 at work."""

import asyncio
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest

import har_dl
from har_dl.apps.live.monitor import Monitor
from har_dl.apps.live.receiver import Receiver
from har_dl.apps.live.replay import Replay
from har_dl.core.errors import HarError
from har_dl.core.recording import Series
from har_dl.model_file.card import ModelCard
from tests.support.devices import HOSTILE_ACCEL, HOSTILE_DEVICE, SENSORS, worn, worn_windows
from tests.support.tiny_models import write_tiny_model

FORMATS = Path(__file__).parents[1] / "formats"


def model_of(folder, sensors=SENSORS, features=None, **options):
    write_tiny_model(folder / "model.onnx", worn_windows(sensors, **options), features)
    return har_dl.load(folder)


def metadata(path):
    return {entry.key: entry.value for entry in onnx.load(path).metadata_props}


def probabilities(timeline):
    return np.array([window.probabilities for window in timeline.windows])


def test_the_stored_file_of_format_2_gives_the_stored_answers():
    model = har_dl.load(FORMATS / "model-v2.onnx")
    expected = json.loads((FORMATS / "model-v2.json").read_text(encoding="utf-8"))
    assert metadata(FORMATS / "model-v2.onnx")["har_dl.format"] == "2"
    assert list(model.card.channels) == expected["channels"]
    assert model.card.sensor("heart_rate").unit == "bpm"
    assert model.card.features[0].sensors == ("ankle.accel",)
    found = probabilities(model.predict(worn("walk", 8, seed=77)))
    np.testing.assert_allclose(found, expected["probabilities"], atol=1e-4)


def test_a_card_of_format_1_gains_its_task_and_the_details_of_its_sensors():
    card = ModelCard.from_json(metadata(FORMATS / "model-features-v1.onnx")["har_dl.card"], 1)
    assert (card.task, card.sensor_details[0].unit) == ("classify", "m/s^2")
    assert ModelCard.from_json(card.to_json()) == card


@pytest.mark.parametrize(
    ("old", "new"),
    [('"kind":"other"', '"kind":"rotation"'), ("heart_rate", "."), ("sensor_details", "x")],
)
def test_a_card_whose_sensors_make_no_sense_is_refused(old, new):
    text = metadata(FORMATS / "model-v2.onnx")["har_dl.card"]
    with pytest.raises(ValueError, match=r"card\.sensor"):
        ModelCard.from_json(text.replace(old, new), 2)


@pytest.mark.parametrize(
    ("features", "options"),
    [(None, {}), (f"{HOSTILE_DEVICE}.body18", {"remove_gravity": True, "rate_hz": 25})],
)
def test_a_file_and_a_stream_give_the_windows_of_training(tmp_path, features, options):
    windows = worn_windows(**options)
    fitted = write_tiny_model(tmp_path / "model.onnx", windows, features)
    model, recording = har_dl.load(tmp_path), worn("walk", seed=1)
    expected = fitted.predict(windows.take(np.flatnonzero(windows.table()["recording"] == "p0/1")))
    timeline = model.predict(recording)
    np.testing.assert_allclose(probabilities(timeline), expected, atol=1e-4)
    assert not timeline.warnings
    assert timeline.steps == pytest.approx(36, abs=4)
    stream, streamed = model.stream(), []
    for second in range(21):
        rows = {
            n: np.searchsorted(s.time_s, [second, second + 1]) for n, s in recording.series.items()
        }
        streamed += stream.push({n: recording.series[n][a:b] for n, (a, b) in rows.items()})
    streamed += stream.finish()
    np.testing.assert_allclose([each.probabilities for each in streamed], expected, atol=1e-4)


def test_without_an_accelerometer_there_are_no_steps_and_no_gate(tmp_path):
    sensors = ("heart_rate", "ankle.gyro")
    model = model_of(tmp_path, sensors)
    timeline = model.predict(worn("walk", sensors=sensors))
    assert [(each.label, each.steps) for each in timeline.segments] == [("walk", 0)]
    assert model.stream().sensors == sensors and not timeline.counts_steps


def test_a_sensor_that_the_model_does_not_read_changes_nothing(tmp_path):
    model = model_of(tmp_path, [HOSTILE_ACCEL])
    alone = worn("walk", sensors=[HOSTILE_ACCEL])
    broken = Series(np.array([3.0, 4, 5, 15]), np.ones((4, 3), np.float32))
    beside = replace(
        alone,
        series={**alone.series, "accel": broken, "pulse": worn("still").series["heart_rate"][:3]},
    )
    beside = replace(beside, has_gravity=False, gravity_by_sensor={HOSTILE_ACCEL: True})
    one, other = model.predict(alone), model.predict(beside)
    assert (one.segments, one.warnings) == (other.segments, other.warnings)
    np.testing.assert_array_equal(probabilities(one), probabilities(other))


def test_a_missing_sensor_a_gap_and_another_unit_are_named(tmp_path):
    model = model_of(tmp_path)
    with pytest.raises(HarError, match=r"has no heart_rate \(only ankle\.accel, "):
        model.predict(worn("walk", sensors=SENSORS[1:]))
    whole = worn("walk", mag_unit="gauss")
    cut = replace(whole, series={**whole.series, "ankle.gyro": whole.series["ankle.gyro"][:500]})
    unit, gap = model.predict(cut).warnings
    assert unit.startswith("ankle.mag is in gauss, and the model was trained on uT")
    assert gap.startswith("10 s have no ankle.gyro, and")


@pytest.mark.parametrize("sensors", [SENSORS, ("heart_rate", "ankle.gyro")])
def test_a_replay_follows_any_sensors_and_a_phone_is_told_what_it_lacks(tmp_path, sensors):
    model, recording = model_of(tmp_path, sensors), worn("walk", sensors=sensors)
    monitor, timeline = Monitor(model), model.predict(recording)
    asyncio.run(Replay(monitor, recording, speed=400).play())
    state = monitor.snapshot()
    assert (state["label"], state["now_s"], state["steps"]) == ("walk", 20, timeline.steps)
    assert state["windows"] == len(timeline.windows)
    with pytest.raises(HarError, match=r"reads heart_rate.* --replay"):
        Receiver(monitor)
