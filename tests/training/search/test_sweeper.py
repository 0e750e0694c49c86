"""Searches through the real command line."""

import json
import subprocess
import time

import optuna
import pandas as pd
import pytest
from hydra.core.plugins import Plugins
from optuna.trial import TrialState
from tensorboard.backend.event_processing.event_multiplexer import EventMultiplexer

from har_dl import train
from har_dl.core.files import write_json
from har_dl.runs.records import SearchRecord
from har_dl.training.composing import settings_for
from har_dl.training.overrides import as_typed
from har_dl.training.search.study import storage_in
from tests.support.commands import (
    SHORT_EPOCHS,
    arguments,
    metrics_of,
    train_line,
    trained,
)

SEARCH = ["-m", "hydra/sweeper=optuna", "export=false", "jobs=1"]
TREES = [*SEARCH, "model=tree", "model.min_leaf=int(interval(1,50))"]
EARLY_TPE = "hydra.sweeper.sampler.n_startup_trials=2"
FOUR_TRIALS = [*TREES, EARLY_TPE, "hydra.sweeper.n_trials=4", "metric=macro_f1"]


def trials_of(folder):
    return optuna.load_study(study_name=None, storage=storage_in(folder)).trials


def summary_of(folder):
    return pd.read_csv(folder / "summary.csv").drop(columns="fit_seconds")


@pytest.fixture(scope="module")
def unbroken(recordings, tmp_path_factory):
    return trained(recordings, tmp_path_factory.mktemp("search"), *FOUR_TRIALS)


def test_the_objective_is_the_validation_score(unbroken):
    table, trials = summary_of(unbroken), trials_of(unbroken)
    assert [t.params["model.min_leaf"] for t in trials] == table["model.min_leaf"].tolist()
    assert [trial.value for trial in trials] == pytest.approx(table["val_macro_f1"].tolist())
    assert table["val_macro_f1"].nunique() > 1
    validated = pd.read_csv(unbroken / "0" / "validation.csv")["person"]
    assert set(validated) == set(metrics_of(unbroken / "0")["groups"]["val"])
    page = (unbroken / "report.html").read_text(encoding="utf-8")
    assert "best so far</text>" in page
    assert SearchRecord.read(unbroken).importances == {"model.min_leaf": pytest.approx(1)}


def test_the_first_trial_has_the_defaults(unbroken):
    default = settings_for(["model=tree"]).model["min_leaf"]
    assert trials_of(unbroken)[0].params == {"model.min_leaf": default}


def test_a_killed_search_goes_on_to_the_same_end(unbroken, recordings, tmp_path):
    with subprocess.Popen(train_line(recordings, tmp_path, *FOUR_TRIALS)) as process:
        while not (tmp_path / "2" / "trial.json").exists():
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    assert not (tmp_path / "3").exists()
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("[01]/*.*")}
    assert train.main([f"resume={tmp_path}"]) == 0
    pd.testing.assert_frame_equal(summary_of(tmp_path), summary_of(unbroken))
    assert {path: path.stat().st_mtime_ns for path in finished} == finished


def test_a_search_does_not_go_on_with_another_objective(unbroken, capsys):
    assert train.main([f"resume={unbroken}", "metric=accuracy", "model.min_leaf=1,2"]) == 1
    assert "other settings (model.min_leaf, metric)" in capsys.readouterr().err


def test_under_joblib_a_failed_trial_is_listed_and_the_search_goes_on(recordings, tmp_path):
    """One worker, which is this process. The test on Slurm sends trials to others."""
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"]
    search = ["model=knn", "model.k=0,1,2", "hydra.sweeper.n_trials=3", "hydra.sweeper.n_jobs=2"]
    assert train.main(arguments(recordings, tmp_path, *SEARCH, *search, *launcher)) == 1
    table = summary_of(tmp_path).set_index("model.k").sort_index()
    assert table["status"].tolist() == ["failed", "ok", "ok"]
    assert "model.k=0" in table["cause"][0]


def test_a_trial_that_kills_its_worker_fails_alone(recordings, tmp_path, monkeypatch):
    plugins = Plugins.instance().class_name_to_class
    launcher = plugins["hydra._internal.core_plugins.basic_launcher.BasicLauncher"]
    launch = launcher.launch

    def fragile(self, job_overrides, initial_job_idx):
        for number, overrides in enumerate(job_overrides, initial_job_idx):
            if "model.k=1" in (overrides := as_typed(overrides)):
                write_json(tmp_path / f"{number}/trial.json", {"format": 1, "overrides": overrides})
                raise RuntimeError("Out of memory.")
        return launch(self, job_overrides, initial_job_idx)

    monkeypatch.setattr(launcher, "launch", fragile)
    search = ["model=knn", "model.k=1,2", "hydra.sweeper.n_trials=2", "hydra.sweeper.n_jobs=2"]
    assert train.main(arguments(recordings, tmp_path, *SEARCH, *search)) == 1
    table = summary_of(tmp_path).set_index("model.k")
    assert table["status"].to_dict() == {1: "failed", 2: "ok"}
    assert table["cause"][1] == "Its process died: Out of memory."


def test_lstm_search_prunes_a_network_that_does_not_learn(recordings, tmp_path):
    settings = ["model.hidden_size=16", "data.batch_size=9", "model.dropout=0", "model.epochs=6"]
    search = ["hydra.sweeper.n_trials=2", "hydra.sweeper.pruner.n_startup_trials=1"]
    rates = ["model.lr=1e-9,0.03", "hydra.sweeper.sampler.seed=0", "metric=balanced_accuracy"]
    lines = ["experiment=lstm_search", *settings, *search, *rates, SHORT_EPOCHS, "export=false"]
    trained(recordings, tmp_path, *lines)
    table = summary_of(tmp_path)
    assert table[["model.lr", "status"]].values.tolist() == [[0.03, "ok"], [1e-9, "pruned"]]
    good, poor = trials_of(tmp_path)
    assert (good.last_step, poor.state) == (6, TrialState.PRUNED)
    assert 2 <= poor.last_step == json.loads((tmp_path / "1/pruned.json").read_text())["epoch"] < 6
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Only one setting finished: model.lr=0.03." in page
    assert "Pruned trials" in page
    names = EventMultiplexer().AddRunsFromDirectory(str(tmp_path)).Runs()
    assert sorted(names) == ["0/tensorboard/lr=0.03", "1/tensorboard/lr=1e-09"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["split=kfold"], "validates on test people"),
        (["split.val=0"], "has no validation data"),
        (["hydra.sweeper.direction=minimize"], "must be maximize"),
        (["hydra.sweeper.n_trials=0"], "1 or more"),
        (["model.kk=interval(0,1)"], "Unknown setting 'model.kk'"),
        (["metric=f1"], "metric=f1 is no score"),
    ],
)
def test_mistakes_end_in_a_message_and_leave_nothing(recordings, tmp_path, capsys, settings, words):
    assert train.main(arguments(recordings, tmp_path / "out", *TREES, *settings)) == 1
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_interval_without_the_sweeper_names_it(capsys):
    assert train.main(["-m", "model.dropout=interval(0,1)"]) == 1
    assert "add hydra/sweeper=optuna" in capsys.readouterr().err
