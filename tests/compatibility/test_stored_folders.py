"""What users of the second release stored: runs, a sweep and a search, finished or stopped part
way, a network of their own, an adapted model and a studio's folder.

`expected.json` holds what that release gave, for a stopped run when it was not stopped.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import har_dl
from har_dl import adapt, compare, export, report, train
from har_dl.apps.studio.folder import TakeFolder
from har_dl.apps.studio.results import latest_run, mark_of, summary_of
from tests.codegen.compiled import needs_compiler
from tests.support.commands import metrics_of, probabilities_of, succeeded, trained

FORMATS = Path(__file__).parents[1] / "formats"
STORED = FORMATS / "runs-v1-defaults-2"
EXPECTED = json.loads((STORED / "expected.json").read_text())
FINISHED = ["finished", "finished-knn", "finished-own", "sweep/0", "search/0"]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy as the working folder, since the runs name their data and code by relative paths."""
    copy = shutil.copytree(STORED, tmp_path / "stored")
    shutil.copy(FORMATS / "runs-v1" / "recordings.zip", copy)
    shutil.unpack_archive(copy / "recordings.zip", copy / "unpacked")
    monkeypatch.chdir(copy)
    monkeypatch.syspath_prepend(copy)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    yield copy
    sys.modules.pop("mine", None)


def assert_as_released(found, name):
    np.testing.assert_allclose(found, EXPECTED["probabilities"][name], atol=2e-3)


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_predicts_what_it_did(name, stored):
    recognizer = har_dl.load(name)
    files = pd.read_csv(stored / name / "predictions.csv")["recording"].unique()
    timelines = [recognizer.predict(stored / "unpacked" / file) for file in files]
    assert_as_released([w.probabilities for each in timelines for w in each.windows], name)


def test_stored_runs_compare_with_a_new_one(stored, capsys):
    trained("recordings.zip", "new", "model=knn", "model.k=3")
    capsys.readouterr()
    assert compare.main([*FINISHED[:3], "sweep", "search", "new", "--json"]) == 0
    rows = map(json.loads, capsys.readouterr().out.splitlines())
    assert {row["folder"]: row["accuracy"] for row in rows} == {
        name: metrics_of(stored / name)["accuracy"] for name in (*FINISHED, "new")
    }


def test_a_finished_run_states_its_method(stored, capsys):
    assert report.main(["finished-own"]) == 0
    assert "mine.Net" in capsys.readouterr().out


@needs_compiler
@pytest.mark.parametrize("name", ["finished", "finished-own", "adapted.onnx"])
def test_a_stored_model_exports_to_c(name, stored):
    assert export.main([name, "--out", "c"]) == 0
    succeeded(["cc", "-o", "example", "example.c", "har_model.c", "-lm"], cwd="c")


@pytest.mark.parametrize("name", EXPECTED["checkpoints"])
def test_a_checkpoint_keeps_its_outputs(name, stored):
    path = f"{name}/checkpoints/best.ckpt"
    module = har_dl.ActivityModule.load_from_checkpoint(path, allow=["mine.Net"])
    found = module.eval()(torch.arange(2 * 3 * 170).reshape(2, 3, 170).sin())
    np.testing.assert_allclose(found.detach(), EXPECTED["checkpoints"][name], atol=1e-5)


@pytest.mark.parametrize("name", ["stopped", "stopped-fusion", "stopped-own"])
def test_a_stopped_run_goes_on_to_the_result_of_its_release(name, stored):
    assert train.main([f"resume={name}"]) == 0
    assert_as_released(probabilities_of(stored / name), name)


@pytest.mark.parametrize("name", ["sweep", "search"])
def test_a_stopped_sweep_skips_continues_and_begins_its_trials(name, stored):
    assert train.main([f"resume={name}"]) == 0
    assert pd.read_csv(f"{name}/summary.csv")["status"].tolist() == ["ok"] * 3
    assert metrics_of(stored / name / "0") == metrics_of(STORED / name / "0")
    for trial in (f"{name}/1", f"{name}/2"):
        assert_as_released(probabilities_of(stored / trial), trial)


def test_a_finished_run_is_fine_tuned_and_adapted(stored):
    short = ["model.epochs=1", "model.min_epoch_windows=0"]
    tuned = trained("recordings.zip", "tuned", "model=cnn", "model.init_from=finished", *short)
    assert adapt.main(["finished", "unpacked/p0", "--out", "again.onnx"]) == 0
    assert har_dl.load(tuned).classes == har_dl.load("again.onnx").classes


def test_an_adapted_model_predicts_what_it_did(stored):
    recognizer = har_dl.load("adapted.onnx")
    assert list(recognizer.classes) == EXPECTED["adapted_classes"]
    windows = recognizer.predict("unpacked/p1/walk/run.csv").windows
    assert_as_released([window.probabilities for window in windows], "adapted.onnx")


def test_a_studio_finds_its_takes_and_its_run(stored):
    takes = TakeFolder(stored / "studio").takes()
    found = sorted((take.activity, take.seconds, take.removed) for take in takes)
    assert found == [("still", 6, False)] * 2 + [("walk", 6, False)] * 2 + [("walk", 6, True)]
    run = latest_run(stored / "studio" / "runs")
    assert run.name.endswith(mark_of(takes))
    assert summary_of(run)["headline"] == EXPECTED["studio_headline"]
    take = next((stored / "studio" / "p0" / "walk").iterdir())
    assert [each.label for each in har_dl.load(run).predict(take).segments] == ["walk"]
