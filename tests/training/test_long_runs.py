"""Runs and sweeps that are stopped, killed, or run out of disk."""

import os
import resource
import shutil
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest

from har_dl import ActivityModule, train
from tests.support.commands import (
    SHORT_EPOCHS,
    arguments,
    probabilities_of,
    train_line,
    trained,
)
from tests.support.forked import outcome_of

EPOCHS = 12
LONG = [f"trainer.max_epochs={EPOCHS}", "data.batch_size=8", SHORT_EPOCHS]
SWEEP = ["-m", "model=knn", "model.k=1,0,5"]


@pytest.fixture(scope="module")
def unbroken(recordings, tmp_path_factory):
    return trained(recordings, tmp_path_factory.mktemp("unbroken"), *LONG)


def stopped(recordings, folder, settings, once_there, how):
    return outcome_of(["train", *arguments(recordings, folder, *settings)], folder, once_there, how)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_goes_on_to_the_same_result(how, unbroken, recordings, tmp_path):
    last = tmp_path / "checkpoints" / "last.ckpt"
    status, error = stopped(recordings, tmp_path, LONG, last, how)
    assert status and not (tmp_path / "metrics.json").exists()
    if how != signal.SIGKILL:
        assert f"har-dl train resume={tmp_path}" in error and "Traceback" not in error
    assert ActivityModule.load_from_checkpoint(last).network.settings["hidden_size"] == 20
    assert train.main([f"resume={tmp_path}"]) == 0
    np.testing.assert_array_equal(probabilities_of(tmp_path), probabilities_of(unbroken))
    assert (tmp_path / "history.csv").read_bytes() == (unbroken / "history.csv").read_bytes()


def test_folds_that_were_finished_give_the_same_result_again(recordings, tmp_path):
    trained(recordings, tmp_path, "split=kfold", "split.folds=2", *LONG)
    expected = probabilities_of(tmp_path)
    for name in ("report.html", "metrics.json", "predictions.csv"):
        (tmp_path / name).unlink()
    assert train.main([f"resume={tmp_path}"]) == 0
    np.testing.assert_array_equal(probabilities_of(tmp_path), expected)


def test_a_run_does_not_go_on_with_other_settings(unbroken, capsys):
    assert train.main([f"resume={unbroken}", "model.lr=0.5"]) == 1
    assert "other settings" in capsys.readouterr().err


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_a_failed_trial_loses_no_other(launcher, recordings, tmp_path):
    command = train_line(recordings, tmp_path, *SWEEP, f"hydra/launcher={launcher}")
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    table = pd.read_csv(tmp_path / "summary.csv")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert table["status"].tolist() == ["ok", "failed", "ok"]
    assert "model.k=0" in table["cause"][1]


def test_a_sweep_started_again_skips_its_finished_trials(recordings, tmp_path):
    sweep = ["-m", "model.hidden_size=4,8", *LONG]
    stopped(
        recordings, tmp_path, sweep, tmp_path / "1" / "checkpoints" / "last.ckpt", signal.SIGKILL
    )
    finished = (tmp_path / "0" / "metrics.json").stat()
    assert not (tmp_path / "1" / "metrics.json").exists()
    assert train.main(arguments(recordings, tmp_path, *sweep)) == 0
    assert (tmp_path / "0" / "metrics.json").stat().st_mtime_ns == finished.st_mtime_ns
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["ok", "ok"]


@pytest.mark.parametrize("limit_bytes", [300, 20_000])
def test_a_disk_that_takes_no_more_leaves_nothing_that_looks_whole(
    limit_bytes, unbroken, recordings, tmp_path
):
    done = subprocess.run(
        train_line(recordings, tmp_path, *LONG),
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # or Python would keep cut-off modules
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes)),
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert str(tmp_path) in done.stderr and "File too large" in done.stderr
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert all(path.stat().st_size < limit_bytes for path in written)
    assert not (tmp_path / "metrics.json").exists()
    if (tmp_path / "trial.json").exists():
        assert train.main(arguments(recordings, tmp_path, f"resume={tmp_path}")) == 0
        np.testing.assert_array_equal(probabilities_of(tmp_path), probabilities_of(unbroken))


@pytest.mark.parametrize("name", ["model.onnx", "metrics.json", "predictions.csv"])
def test_a_result_that_is_cut_short_is_written_again(name, unbroken, tmp_path, capsys):
    run = shutil.copytree(unbroken, tmp_path / "run")
    (run / name).write_bytes((run / name).read_bytes()[:900])
    assert train.main([f"resume={run}"]) == 0
    assert name in capsys.readouterr().err
    assert (run / "model.onnx").read_bytes() == (unbroken / "model.onnx").read_bytes()
    np.testing.assert_array_equal(probabilities_of(run), probabilities_of(unbroken))


@pytest.mark.parametrize("kept_bytes", [0, 900, 20_000])
def test_a_checkpoint_that_is_cut_short_is_named(kept_bytes, unbroken, tmp_path, capsys):
    run = shutil.copytree(unbroken, tmp_path / "run")
    (run / "metrics.json").unlink()
    last = run / "checkpoints" / "last.ckpt"
    last.write_bytes(last.read_bytes()[:kept_bytes])
    assert train.main([f"resume={run}"]) == 1
    assert f"{last}: is damaged or cut short. Delete it" in capsys.readouterr().err
