"""Runs, a sweep and checkpoints that the first release wrote, finished or stopped part way.

`expected.json` holds what that release gave: the probabilities of each run when it was not
stopped, the outputs of the checkpoints, and the signatures of the default splits.
"""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import f1_score

import har_dl
from har_dl import compare, export, report, train
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import cut_windows
from har_dl.datasets import dataset_named
from tests.codegen.compiled import needs_compiler
from tests.support.commands import metrics_of, probabilities_of, succeeded, trained

STORED = Path(__file__).parents[1] / "formats" / "runs-v1"
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy as the working folder, since the runs name their data by a relative path."""
    copy = shutil.copytree(STORED, tmp_path / "stored")
    shutil.unpack_archive(copy / "recordings.zip", copy / "unpacked")
    monkeypatch.chdir(copy)
    return copy


def assert_as_released(found, name):
    np.testing.assert_allclose(found, EXPECTED["probabilities"][name], atol=2e-3)


@pytest.mark.parametrize("name", ["finished", "sweep/0"])
def test_a_finished_run_predicts_what_it_did(name, stored):
    recognizer = har_dl.load(name)
    files = pd.read_csv(stored / name / "predictions.csv")["recording"].unique()
    timelines = [recognizer.predict(stored / "unpacked" / file) for file in files]
    assert_as_released([w.probabilities for each in timelines for w in each.windows], name)


def test_stored_runs_compare_with_a_new_one(stored, capsys):
    trained("recordings.zip", "new", "model=knn", "model.k=3")
    capsys.readouterr()
    assert compare.main(["finished", "sweep", "new", "--json"]) == 0
    rows = map(json.loads, capsys.readouterr().out.splitlines())
    assert {row["folder"]: row["accuracy"] for row in rows} == {
        name: metrics_of(stored / name)["accuracy"] for name in ("finished", "sweep/0", "new")
    }


@needs_compiler
def test_a_finished_run_exports_to_c(stored):
    assert export.main(["finished", "--out", "c"]) == 0
    succeeded(["cc", "-O2", "-o", "example", "example.c", "har_model.c", "-lm"], cwd="c")


@pytest.mark.parametrize(
    ("name", "shape"),
    [("finished", (2, 3, 170)), ("interrupted", (2, 3, 170)), ("sweep/0", (2, 24))],
    ids=["cnn", "lstm", "mlp"],
)
def test_a_checkpoint_keeps_its_outputs(name, shape):
    module = har_dl.ActivityModule.load_from_checkpoint(STORED / name / "checkpoints/best.ckpt")
    found = module.eval()(torch.arange(np.prod(shape)).reshape(shape).sin())
    np.testing.assert_allclose(found.detach(), EXPECTED["checkpoints"][name], atol=1e-5)


@pytest.mark.parametrize("name", ["interrupted", "interrupted-fusion"])
def test_a_stopped_run_goes_on_to_the_result_of_its_release(name, stored):
    assert train.main([f"resume={name}"]) == 0
    assert_as_released(probabilities_of(stored / name), name)


def test_a_stopped_run_goes_on_after_its_data_has_moved(stored):
    (stored / "recordings.zip").rename("moved.zip")
    assert train.main(["resume=interrupted", "data.path=moved.zip"]) == 0
    assert_as_released(probabilities_of(stored / "interrupted"), "interrupted")


def test_a_finished_run_is_left_as_it_is(stored):
    assert train.main(["resume=finished"]) == 0
    for path in (STORED / "finished").glob("*.*"):
        assert (stored / "finished" / path.name).read_bytes() == path.read_bytes()


def test_a_stopped_sweep_skips_continues_and_begins_its_trials(stored):
    assert train.main(["resume=sweep"]) == 0
    assert pd.read_csv("sweep/summary.csv")["status"].tolist() == ["ok"] * 3
    assert metrics_of(stored / "sweep/0") == metrics_of(STORED / "sweep/0")
    for name in ("sweep/1", "sweep/2"):
        assert_as_released(probabilities_of(stored / name), name)


def test_a_stored_sweep_ranks_by_another_metric(stored, capsys):
    assert report.main(["sweep", "--metric", "macro_f1"]) == 1
    command = shlex.split(capsys.readouterr().err.rpartition(": ")[2])
    assert train.main(command[2:]) == 0
    seen = pd.read_csv("sweep/0/validation.csv")
    accuracy = (seen.label == seen.predicted).mean()
    assert accuracy == pytest.approx(metrics_of(STORED / "sweep/0")["val_accuracy"])
    expected = f1_score(seen.label, seen.predicted, average="macro")
    assert pd.read_csv("sweep/summary.csv")["val_macro_f1"][0] == pytest.approx(expected)
    for name in ("metrics.json", "predictions.csv", "model.onnx", "history.csv"):
        assert (stored / "sweep/0" / name).read_bytes() == (STORED / "sweep/0" / name).read_bytes()
    capsys.readouterr()
    assert report.main(["sweep"]) == 0
    assert "Macro-F1 on" in capsys.readouterr().out


@pytest.mark.parametrize("name", EXPECTED["signatures"])
def test_a_split_keeps_its_signature(name, stored, request):
    if name in ("hapt", "motionsense"):
        request.getfixturevalue("real_data")
    dataset = dataset_named("folder", name) if name == "unpacked" else dataset_named(name)
    plan = plan_split(cut_windows(load_corpus(dataset)), Split())
    assert plan.signature == EXPECTED["signatures"][name]
