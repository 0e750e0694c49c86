import numpy as np
import pytest

import har_dl
from har_dl.corpus.arrays import windows_of_arrays
from har_dl.corpus.flips import ALL_FLIPS, SafeFlips, safe_flips
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.models.base import FitContext
from har_dl.models.catalogue import model_named
from har_dl.training.composing import settings_for
from tests.support.commands import trained
from tests.support.directions import Directions, swipes, turning_walk
from tests.support.synthetic import gait_windows

TURNS = {flip for flip in ALL_FLIPS if np.prod(flip) == 1}


def windows_of(motion, **options):
    return cut_windows(load_corpus(Directions(motion, **options)))


def of_arrays(signal, labels, sensors=("accel",)):
    return windows_of_arrays(signal, labels, None, sensors=sensors, rate_hz=50, has_gravity=True)


@pytest.mark.parametrize("sensors", [["accel"], ["accel", "gyro"], ["pressure"]])
def test_gaits_keep_every_flip(sensors):
    assert safe_flips(gait_windows(sensors)) == SafeFlips(ALL_FLIPS, ())


@pytest.mark.parametrize("people", [1, 6])
def test_swipes_along_x_keep_the_flips_that_leave_x(people):
    decision = safe_flips(windows_of(swipes, people=people))
    assert set(decision.flips) == {flip for flip in ALL_FLIPS if flip[0] == 1}
    assert decision.opposites == (("left", "right"),)
    assert "'left' and 'right'" in str(decision) and "a half turn about x" in str(decision)


def test_turns_are_never_mirrored_however_the_device_is_held():
    assert set(safe_flips(windows_of(turning_walk, people=12, any_way=True)).flips) == TURNS
    assert set(safe_flips(windows_of(turning_walk)).flips) == {(1, 1, 1), (-1, -1, 1)}


def test_lying_on_either_side_is_a_direction_too():
    side = np.repeat([1, -1], 20)
    signal = np.random.default_rng(0).normal(0, 0.03, (40, 3, 100))
    signal[:, 1] += 9.81 * side[:, None]
    assert {flip[1] for flip in safe_flips(of_arrays(signal, side)).flips} == {1}


def test_two_devices_that_move_with_or_against_each_other():
    rng, together = np.random.default_rng(0), np.repeat([1, -1], 20)
    swing = 3 * np.sin(np.arange(100) / 5 + rng.uniform(0, 7, (40, 1)))
    signal = rng.normal(0, 0.1, (40, 6, 100)) + np.array([0, 0, 9.81] * 2)[:, None]
    signal[:, 0] += swing
    signal[:, 3] += swing * together[:, None]
    decision = safe_flips(of_arrays(signal, together, ["left.accel", "right.accel"]))
    assert set(decision.flips) == {flip for flip in ALL_FLIPS if flip[0] == 1}


@pytest.mark.parametrize("model", ["lstm", "rocket", "fewshot", "fusion", "tcn"])
def test_every_model_decides_unless_the_one_setting_says_otherwise(model):
    windows = windows_of(swipes)
    for overrides, expected in [([], [str(safe_flips(windows))]), (["data.flip=0"], [])]:
        settings = settings_for(["data=motionsense", f"model={model}", *overrides])
        assert settings.new_model().decisions(windows) == expected


def test_train_learns_left_and_right_from_one_person_and_says_why(tmp_path, capsys):
    for entry in Directions(swipes, people=1).entries():
        path = tmp_path / "data" / entry.id / "take.csv"
        path.parent.mkdir(parents=True)
        accel = entry.recording.accel
        table, header = np.c_[accel.time_s, accel.values], "time,acc_x,acc_y,acc_z"
        np.savetxt(path, table, "%.4f", ",", header=header, comments="")
    run = trained(tmp_path / "data", tmp_path / "run", "model=fewshot", "split=none")
    decision = "Some classes differ mainly in direction"
    assert decision in capsys.readouterr().err
    assert decision in (run / "report.html").read_text(encoding="utf-8")
    own, others = windows_of(swipes, people=1), windows_of(swipes)
    accuracy = (har_dl.load(run).probabilities(others.signal()).argmax(1) == others.labels).mean()
    for flip, least_lead in [(0, -0.02), (0.3, 0.04)]:
        model = model_named("fewshot", {"flip": flip})
        model.fit(own, own.take(slice(0)), FitContext())
        assert accuracy - (model.predict(others).argmax(1) == others.labels).mean() >= least_lead


def test_a_device_that_reads_nothing_but_zeros():
    signal = np.zeros((4, 9, 4))
    windows = of_arrays(signal, [0, 0, 1, 1], ["accel", "gyro", "mag"])
    assert safe_flips(windows).flips == ALL_FLIPS
