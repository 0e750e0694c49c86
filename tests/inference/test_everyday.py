"""The ready-made model that ships in the package."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import har_dl
from har_dl import evaluate
from har_dl.core.locations import READY_MADE_FOLDER
from har_dl.core.recording import Recording
from har_dl.datasets import dataset_named
from har_dl.datasets.relabelled import relabelled
from har_dl.evaluation.saved_model import evaluate_model
from har_dl.model_file.reading import open_model
from har_dl.signal.steps import StepCounter
from tests.support.synthetic import Gaits, gait_windows, motion


@pytest.fixture(scope="module")
def everyday():
    return har_dl.load("everyday")


def test_it_is_small_and_carries_its_credits(everyday):
    card = everyday.card
    assert set(card.classes) == {"still", "walking", "stairs", "running", "cycling", "other"}
    assert (card.sensors, card.task) == (("accel",), "classify")
    assert sum(each.stat().st_size for each in READY_MADE_FOLDER.rglob("*")) < 1_000_000
    assert card.pretraining.sets == ("motionsense", "dsads", "wisdm19", "carried", "tug")
    assert card.pretraining.credits == (READY_MADE_FOLDER / "NOTICE.txt").read_text("utf-8")


def test_no_turn_or_mirror_changes_it_or_is_called_odd(everyday):
    accel = motion("walk", np.arange(600) / 50)["accel"]
    turns = [np.eye(3), -np.eye(3), *Rotation.random(6, np.random.default_rng(0)).as_matrix()]
    timelines = [everyday.predict(Recording.from_even("w", 50, accel=accel @ t)) for t in turns]
    found = np.array([[window.probabilities for window in each.windows] for each in timelines])
    np.testing.assert_allclose(found, found[[0] * len(turns)], atol=1e-3)
    assert not any(each.warnings for each in timelines)


def test_a_device_at_rest_is_still(everyday):
    accel = motion("still", np.arange(600) / 50)["accel"]
    timeline = everyday.predict(Recording.from_even("table", 50, accel=accel))
    assert [each.label for each in timeline.segments] == ["still"]


def curls(period_s):
    """A forearm of 0.35 m turns by 100 degrees and back."""
    time_s = np.arange(1500) / 50
    angle = np.radians(60 + 50 * np.sin(2 * np.pi * time_s / period_s))
    speed = np.gradient(angle, time_s)
    along, across = 0.35 * speed**2, 0.35 * np.gradient(speed, time_s)
    accel = np.c_[along + 9.81 * np.cos(angle), across + 9.81 * np.sin(angle), 0 * angle]
    return accel + np.random.default_rng(0).normal(0, 0.1, accel.shape)


@pytest.mark.parametrize("period_s", [1.6, 2.0])
def test_an_exercising_arm_is_no_way_of_getting_about(everyday, period_s):
    timeline = everyday.predict(Recording.from_even("curls", 50, accel=curls(period_s)))
    assert (set(timeline.seconds_by_label), timeline.steps) == ({"other"}, 0)


def test_an_arm_that_swings_at_the_pace_of_steps_takes_none(everyday):
    accel = curls(1.2)
    assert len(StepCounter(50).push(accel)) > 20
    assert everyday.predict(Recording.from_even("curls", 50, accel=accel)).steps == 0


def test_a_walk_keeps_its_steps_and_has_a_calibrated_confidence(everyday):
    accel = motion("walk", np.arange(1500) / 50)["accel"]
    timeline = everyday.predict(Recording.from_even("walk", 50, accel=accel))
    assert timeline.steps_by_label == {"walking": len(StepCounter(50).push(accel))}
    assert timeline.calibrated


def test_the_checkpoint_is_the_same_network(everyday):
    import torch

    path = READY_MADE_FOLDER / "checkpoints" / "best.ckpt"
    module = har_dl.ActivityModule.load_from_checkpoint(path).eval()
    signal = np.pad(gait_windows(["accel"], people=1).signal(), [(0, 0), (0, 0), (0, 30)], "wrap")
    expected = module(torch.from_numpy(signal)).detach()
    np.testing.assert_allclose(everyday.probabilities(signal), expected, atol=1e-4)


def test_a_folder_of_that_name_comes_first(tiny_run, tmp_path, monkeypatch):
    (tmp_path / "everyday").symlink_to(tiny_run)
    monkeypatch.chdir(tmp_path)
    assert har_dl.load("everyday").card == har_dl.load(tiny_run).card


@pytest.mark.parametrize(("name", "leaky"), [("wisdm19", True), ("hapt", False)])
def test_a_set_that_it_was_trained_on_is_leaky(name, leaky):
    gaits = Gaits(people=1)
    gaits.name = name
    metrics = evaluate_model(
        open_model("everyday"), relabelled(gaits, {"walk": "walking"})
    ).to_dict()
    assert metrics["leaky"] == leaky == any("leaky" in each for each in metrics["warnings"])


def test_a_copy_of_a_training_recording_is_leaky(real_data, tmp_path, capsys):
    entry = next(dataset_named("motionsense").entries())
    accel = entry.recording.series["accel"]
    (tmp_path / "walking").mkdir()
    header = "Time (s)," + ",".join(f"Acceleration {axis} (m/s^2)" for axis in "xyz")
    table = np.column_stack([accel.time_s, accel.values])
    np.savetxt(tmp_path / "walking" / "copy.csv", table, "%.5f", ",", header=header, comments="")
    assert evaluate.main(["everyday", str(tmp_path)]) == 0
    assert "(leaky)" in capsys.readouterr().out
    assert evaluate.main(["everyday", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["trained_on"] == ["walking/copy.csv"]
