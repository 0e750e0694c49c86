"""One set of defaults, typed settings, and going on from what was stored."""

import inspect
import shutil
import sys
from dataclasses import asdict, fields

import pandas as pd
import pytest
import yaml

import har_dl
from har_dl import train
from har_dl.core.locations import conf_choices
from har_dl.models.catalogue import MODEL_NAMES, checked_node
from har_dl.models.classical.knn import KNN
from har_dl.models.neural import NeuralModel
from har_dl.training.composing import settings_for
from har_dl.training.settings import DataSettings
from tests.support.commands import arguments, metrics_of, probabilities_of, succeeded, trained
from tests.support.synthetic import write_csv, write_folder

PRESET = """# @package _global_
defaults:
  - override /model: knn

model:
  k: {k}
  features: ${{set}}
set: stats13
export: false
"""


def config_of(run):
    return yaml.safe_load((run / "config.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", conf_choices("model"))
def test_a_model_has_the_same_defaults_in_python_and_on_the_command_line(name):
    assert conf_choices("model") == MODEL_NAMES
    assert settings_for(["data=folder", f"model={name}"]).model == checked_node({"kind": name})


def test_a_constructor_gives_what_the_command_gives():
    assert asdict(KNN()) == asdict(settings_for(["model=knn"]).new_model())
    assert NeuralModel("lstm").recipe == settings_for(["data=folder"]).new_model().recipe
    assert settings_for(["split=kfold"]).split == har_dl.Split("kfold")


def test_the_datamodule_has_the_defaults_of_the_command():
    parameters = inspect.signature(har_dl.ActivityDataModule.from_dataset).parameters
    shared = [each for each in fields(DataSettings) if each.name in parameters]
    shared = [each for each in shared if isinstance(each.default, int | float)]
    assert len(shared) >= 7
    assert all(each.default == parameters[each.name].default for each in shared)


def test_the_estimator_needs_no_hydra_and_predict_no_pydantic():
    code = """
import sys, har_dl.predict, har_dl.inference.recognizer
assert "pydantic" not in sys.modules
import har_dl
har_dl.ActivityClassifier("knn").fit(*har_dl.testing.generated_arrays(people=2))
assert not {"hydra", "omegaconf"} & sys.modules.keys()
"""
    succeeded([sys.executable, "-c", code])


def test_cfg_lists_the_defaults_of_the_class_and_an_interpolation_reads_them(capsys):
    assert train.main(["model=knn", "+twice=${model.k}", "--cfg", "job", "--resolve"]) == 0
    shown = yaml.safe_load(capsys.readouterr().out)
    assert shown["model"]["k"] == shown["twice"] == KNN.k
    assert (shown["task"], shown["metric"]) == ({"kind": "classify"}, "accuracy")


def test_a_stored_configuration_holds_every_setting_and_no_module_path(recordings, tmp_path):
    members = ["model=fusion", "model.members=[knn,tree]", "features=gait6", "export=false"]
    trained(recordings, tmp_path, *members)
    assert "har_dl." not in (tmp_path / "config.yaml").read_text(encoding="utf-8")
    knn = config_of(tmp_path)["model"]["settings"]["knn"]
    assert knn == {"kind": "knn", **asdict(KNN(features="gait6"))}


@pytest.fixture
def preset(tmp_path):
    path = tmp_path / "conf" / "experiment" / "mine.yaml"
    path.parent.mkdir(parents=True)
    path.write_text(PRESET.format(k=3))
    return path, ["--config-dir", str(tmp_path / "conf"), "experiment=mine"]


def test_a_run_goes_on_without_the_files_that_it_was_composed_from(preset, recordings, tmp_path):
    run = trained(recordings, tmp_path / "run", *preset[1])
    expected = probabilities_of(run)
    (run / "metrics.json").unlink()
    shutil.rmtree(tmp_path / "conf")
    assert train.main([f"resume={run}", "model.k=3", "split=holdout"]) == 0
    assert (probabilities_of(run) == expected).all()


def test_the_last_trials_of_a_sweep_get_the_settings_of_the_first(preset, recordings, tmp_path):
    sweep = trained(recordings, tmp_path / "sweep", *preset[1], "-m", "set=stats13,gait6")
    expected = config_of(sweep / "1")
    shutil.rmtree(sweep / "1")
    preset[0].write_text(PRESET.format(k=9))
    assert train.main([f"resume={sweep}"]) == 0
    assert config_of(sweep / "1") == expected
    assert (expected["model"]["k"], metrics_of(sweep / "1")["features"]) == (3, ["gait6"])


SEARCH = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=2"]


@pytest.mark.parametrize(
    ("sweeper", "more"), [([], "model.k=1,2,3"), (SEARCH, "hydra.sweeper.n_trials=3")]
)
def test_a_sweep_does_not_go_on_after_the_data_has_changed(sweeper, more, tmp_path, capsys):
    data = write_folder(tmp_path / "data", seconds=8)
    swept = "model.k=1,2,3" if sweeper else "model.k=1,2"
    sweep = trained(data, tmp_path / "sweep", "-m", "model=knn", swept, "export=false", *sweeper)
    before = {path: path.read_bytes() for path in sweep.rglob("*") if path.is_file()}
    added = write_csv(data / "p0" / "walk" / "more.csv", "walk", 8, seed=99)
    assert train.main([f"resume={sweep}", more]) == 1
    assert "was begun with other data" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in sweep.rglob("*") if path.is_file()} == before
    added.unlink()
    moved = data.rename(tmp_path / "moved")
    assert train.main([f"resume={sweep}", more, f"data.path={moved}"]) == 0
    assert pd.read_csv(sweep / "summary.csv")["status"].tolist() == ["ok"] * 3


def test_a_search_stops_when_the_data_changes_under_it(tmp_path, monkeypatch, capsys):
    data, fit = write_folder(tmp_path / "data", seconds=8), KNN.fit

    def fit_and_add_a_file(self, *given):
        fit(self, *given)
        if (tmp_path / "search" / "1").exists():
            write_csv(data / "p0" / "walk" / "more.csv", "walk", 8, seed=99)

    monkeypatch.setattr(KNN, "fit", fit_and_add_a_file)
    search = ["-m", "model=knn", "model.k=1,2,3", *SEARCH, "hydra.sweeper.n_trials=3"]
    assert train.main(arguments(data, tmp_path / "search", *search, "export=false")) == 1
    assert "other data" in capsys.readouterr().err
    assert (tmp_path / "search/1/error.txt").exists() and not (tmp_path / "search/2").exists()
