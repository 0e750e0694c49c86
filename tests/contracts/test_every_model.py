"""The contract of every model in conf/, through the real command line."""

import json

import numpy as np
import onnxruntime
import pytest

import har_dl
from har_dl import adapt, evaluate
from har_dl.core.files import read_csv
from har_dl.core.locations import conf_choices
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.folder import Folder
from har_dl.models.catalogue import build_model
from har_dl.runs.records import stored_settings
from tests.support.commands import ALL_SENSORS, metrics_of, probabilities_of, trained
from tests.support.synthetic import GAITS

QUICK = [ALL_SENSORS, "task=classify", "trainer.max_epochs=2"]
MIXED = ["model=fusion", "model.members=[cnn,mlp,svm]", "model.settings.cnn.min_epoch_windows=1000"]
CASES = {name: [f"model={name}"] for name in conf_choices("model")} | {
    "cnn": ["model=cnn", "model.min_epoch_windows=1500"],
    "custom": ["model=custom", "model.network=tests.support.own_parts.Net"],
    "sklearn": ["model=sklearn", "model.estimator=sklearn.ensemble.ExtraTreesClassifier"],
    "deepconvlstm": [
        "model=deepconvlstm",
        "model.width=8",
        "model.hidden_size=16",
        "model.max_steps=20",
        "model.lr=0.03",
        "model.dropout=0.1",
        "model.min_epoch_windows=2000",
    ],
    "resnet": ["model=resnet", "model.widths=[8,12,16]", "model.min_epoch_windows=1500"],
    "fusion": [
        "model=fusion",
        "model.settings.resnet.widths=[8,12,16]",
        "model.settings.rocket.dilations=4",
        *(f"model.settings.{name}.min_epoch_windows=1000" for name in ("cnn", "resnet")),
    ],
    "mixed average": MIXED,
    "mixed vote": [*MIXED, "model.rule=vote"],
    "selected and projected": [
        "model=mlp",
        "features=gait6+stairs10",
        "select=clusters",
        "select_k=8",
        "pca=4",
    ],
}


@pytest.fixture(scope="module", params=CASES)
def run(request, recordings, tmp_path_factory):
    return trained(recordings, tmp_path_factory.mktemp("run"), *QUICK, *CASES[request.param])


def assert_agrees(found, run):
    model = build_model(stored_settings(run)["model"])
    expected = probabilities_of(run)
    if model.hard_thresholds:
        assert (found.argmax(axis=1) == expected.argmax(axis=1)).mean() >= 0.995
    else:
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_it_learns_and_is_scored_on_other_people(run):
    metrics = metrics_of(run)
    assert min(each["recall"] for each in metrics["per_class"].values()) > 0.6
    assert metrics["classes"] == sorted(GAITS)
    train, val, test = (set(metrics["groups"][part]) for part in ("train", "val", "test"))
    assert (len(train), len(val), len(test), len(train | val | test)) == (3, 1, 2, 6)
    np.testing.assert_allclose(probabilities_of(run).sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("batch_size", [1, 7, 500])
def test_the_model_file_reproduces_the_predictions(run, recordings, batch_size):
    windows = cut_windows(load_corpus(Folder(recordings), ["accel", "gyro", "pressure"]))
    tested = np.flatnonzero(windows.table()["person"].isin(metrics_of(run)["groups"]["test"]))
    session = onnxruntime.InferenceSession(run / "model.onnx")
    found = []
    for batch in windows.take(np.resize(tested, max(batch_size, len(tested)))).batches(batch_size):
        feed = {
            each.name: batch.signal()
            if each.name == "signal"
            else batch.features(each.name.removeprefix("features_"))
            for each in session.get_inputs()
        }
        found += session.run(None, feed)
    assert_agrees(np.concatenate(found)[: len(tested)], run)


def test_predict_gives_on_the_raw_files_what_training_gave(run, recordings):
    recognizer = har_dl.load(run)
    names = read_csv(run / "predictions.csv")["recording"].unique()
    timelines = [recognizer.predict(recordings / name) for name in names]
    assert_agrees(np.array([w.probabilities for each in timelines for w in each.windows]), run)


def test_evaluate_gives_the_score_of_the_run(run, recordings, tmp_path, capsys):
    for person in metrics_of(run)["groups"]["test"]:
        (tmp_path / person).symlink_to(recordings / person)
    capsys.readouterr()
    assert evaluate.main([str(run), str(tmp_path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["confusion"], found["trained_on"]) == (metrics_of(run)["confusion"], [])


def test_it_can_be_adapted_to_a_person(run, recordings, tmp_path):
    person, out = recordings / metrics_of(run)["groups"]["test"][0], tmp_path / "mine.onnx"
    assert adapt.main([str(run), str(person), "--out", str(out)]) == 0
    timeline = har_dl.load(out).predict(person / "walk" / "run.csv")
    assert [each.label for each in timeline.segments] == ["walk"]


@pytest.mark.parametrize("case", CASES)
def test_cross_validation_ends_in_a_model_of_all_the_data(case, recordings, tmp_path):
    folds = ["split=kfold", "split.folds=2", "trainer.max_epochs=1"]
    # Nothing is scored here, so the networks need hardly any training.
    quick = [*folds, "+trainer.limit_train_batches=2"]
    metrics = metrics_of(trained(recordings, tmp_path, *CASES[case], *quick))
    first, second = (set(fold["groups"]["test"]) for fold in metrics["folds"])
    assert len(first) == len(second) == 3 and not first & second
    by_class = har_dl.load(tmp_path).card.training.by_class
    assert sum(each.windows for each in by_class) == metrics["windows"]["test"]
