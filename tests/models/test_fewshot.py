"""Learning from one recording of each class."""

import numpy as np
import pytest

import har_dl
from har_dl import train
from har_dl.corpus.splits import Split
from har_dl.testing import generated_arrays
from har_dl.training.messages import little_data
from tests.support.commands import arguments, trained
from tests.support.synthetic import GAITS, gait_windows, write_folder


@pytest.fixture(scope="module")
def one_person(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("one"), people=1, first_person=20)


def test_one_person_teaches_it_for_others(one_person, recordings, tmp_path):
    run = trained(one_person, tmp_path, "model=fewshot", "split=none")
    recognizer = har_dl.load(run)
    for label in GAITS:
        timeline = recognizer.predict(recordings / "p1" / label / "run.csv")
        assert [each.label for each in timeline.segments] == [label]
    assert recognizer.card.pretraining == har_dl.load("everyday").card.pretraining


def test_train_suggests_it_for_little_data_alone(one_person, tmp_path, capsys):
    assert train.main(arguments(one_person, tmp_path / "a", "model=tree")) == 1
    assert "about 20 s for each class" in (error := capsys.readouterr().err)
    assert "model=fewshot split=none" in error
    trained(one_person, tmp_path / "b", "model=tree", "split=none", "export=false")
    assert "model=fewshot split=none" in capsys.readouterr().err
    assert little_data(gait_windows(people=3), "tree", Split("none")) == []
    assert little_data(gait_windows(people=1), "fewshot", Split("none")) == []


@pytest.mark.parametrize(
    ("sensors", "step", "has_gravity", "uses_network"),
    [(["gyro"], 1, True, False), (["accel"], 1, False, False), (["accel"], 5, True, True)],
)
def test_any_sensors_and_rate(sensors, step, has_gravity, uses_network, tmp_path):
    X, y, people = generated_arrays(sensors, people=3)
    X = (X if has_gravity else X - X.mean(axis=2, keepdims=True))[:, :, ::step]
    model = har_dl.ActivityClassifier("fewshot", sensors, 50 / step, has_gravity, {"crops": 1})
    teacher = people == "p0"
    assert model.fit(X[teacher], y[teacher]).score(X[~teacher], y[~teacher]) > 0.9
    saved = har_dl.load(model.save(tmp_path / "model.onnx"))
    np.testing.assert_array_equal(
        saved.probabilities(X).argmax(axis=1), model.predict_proba(X).argmax(axis=1)
    )
    assert (saved.card.pretraining is not None) == uses_network
