"""One model on several processes, and sweeps on a real Slurm."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from tests.support.commands import metrics_of, probabilities_of, succeeded, train_line, trained

WITH_SLURM = Path(__file__).parents[2] / "scripts" / "with-slurm"
SETTINGS = ["model=cnn", "trainer.max_epochs=4", "data.batch_size=9", "model.min_epoch_windows=180"]
# torch's meeting point listens on every address, so these tests get a network of loopback alone.
# With no address but 127.0.0.1, glibc would resolve no name for Slurm.
SET_UP = 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && exec "$@"'
ONLY_LOOPBACK = ["unshare", "--net", "sh", "-c", SET_UP, "sh"]
# Slurm makes a requeued job wait two minutes, unless it is given another start.
REQUEUE = """
job=$(sbatch --parsable --output=log --open-mode=append job.sh)
state() { squeue --noheader --jobs="$job" --format=%T; }
until [ -e runs/*/checkpoints/last.ckpt ] || [ -z "$(state)" ]; do sleep 0.1; done
scancel --signal=USR1 "$job"
while [ -n "$(state)" ]; do
  [ "$(state)" != PENDING ] || scontrol update JobId="$job" StartTime=now || true
  sleep 0.5
done
"""

needs_slurm = pytest.mark.skipif(
    not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"),
    reason="needs Debian's slurmctld, slurmd, slurm-client and munge",
)


def steps_of(run):
    return torch.load(run / "checkpoints" / "last.ckpt", weights_only=True)["global_step"]


@pytest.fixture(scope="module")
def two_processes(recordings, tmp_path_factory):
    folder, scratch = tmp_path_factory.mktemp("ddp"), tmp_path_factory.mktemp("tmp") / "a b"
    scratch.mkdir()
    command = train_line(recordings, folder, *SETTINGS, "trainer=ddp")
    done = succeeded(command, env=os.environ | {"TMPDIR": str(scratch)})
    assert done.stdout.count("Accuracy") == 1
    assert set(re.findall(r"^\S+", done.stderr, re.MULTILINE)) == {"cnn", "Note:"}
    return folder


def test_two_processes_share_the_steps_and_score_each_window_once(
    two_processes, recordings, tmp_path
):
    alone = trained(recordings, tmp_path, *SETTINGS)
    assert steps_of(two_processes) == steps_of(alone) / 2
    assert metrics_of(two_processes)["windows"] == metrics_of(alone)["windows"]
    assert len(probabilities_of(two_processes)) == len(probabilities_of(alone))
    assert metrics_of(two_processes)["accuracy"] > 0.6
    assert len(pd.read_csv(two_processes / "history.csv")) == 4


@needs_slurm
@pytest.mark.parametrize("sweeper", ["basic", "optuna"])
def test_a_sweep_on_slurm_has_the_same_summary(recordings, tmp_path, sweeper):
    sweep = ["-m", "model=tests.support.own_parts.Centroids", "model.sharpness=1,0.01"]
    if sweeper == "optuna":
        sweep += ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=2"]
    command = train_line(recordings, tmp_path / "slurm", *sweep, "hydra/launcher=submitit_slurm")
    succeeded([WITH_SLURM, *command])
    assert len(list(tmp_path.glob("slurm/.submitit/*/*_result.pkl"))) == 2
    on_slurm, here = (
        pd.read_csv(folder / "summary.csv").drop(columns="fit_seconds")
        for folder in (tmp_path / "slurm", trained(recordings, tmp_path / "here", *sweep))
    )
    assert on_slurm["status"].tolist() == ["ok", "ok"]
    pd.testing.assert_frame_equal(on_slurm, here)


@needs_slurm
def test_two_nodes_train_what_two_local_processes_train(two_processes, recordings, tmp_path):
    if not shutil.which("unshare") or subprocess.run([*ONLY_LOOPBACK, "true"]).returncode:
        pytest.skip("needs the right to make a network namespace, and iproute2")
    nodes = ["trainer=ddp", "trainer.num_nodes=2", "trainer.devices=1"]
    srun = ["srun", "--nodes=2", "--ntasks-per-node=1"]
    command = [
        *ONLY_LOOPBACK,
        WITH_SLURM,
        *srun,
        *train_line(recordings, tmp_path, *SETTINGS, *nodes),
    ]
    done = succeeded(command, env=os.environ | {"MASTER_ADDR": "127.0.0.1"})
    assert done.stdout.count("Accuracy") == 1
    np.testing.assert_allclose(
        probabilities_of(tmp_path), probabilities_of(two_processes), atol=1e-4
    )


def test_a_stray_checkpoint_in_a_slurm_job_is_not_trained_from(
    two_processes, recordings, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(two_processes / "checkpoints" / "last.ckpt", "hpc_ckpt_1.ckpt")
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.setenv("SLURM_JOB_NAME", "job")
    run = trained(recordings, tmp_path / "run", *SETTINGS)
    assert steps_of(run) == 2 * steps_of(two_processes)


@needs_slurm
def test_a_requeued_job_goes_on_to_the_same_result(recordings, tmp_path):
    long = ["model=cnn", "model.width=8", "model.epochs=30", "model.min_epoch_windows=300"]
    command = train_line(recordings, "", *long)
    command.remove("hydra.run.dir=")
    (tmp_path / "job.sh").write_text(f"#!/bin/sh\nsrun {shlex.join(command)}\n")
    succeeded([WITH_SLURM, "sh", "-ec", REQUEUE], cwd=tmp_path)
    (run,) = (tmp_path / "runs").iterdir()
    log = (tmp_path / "log").read_text()
    assert "is being requeued" in log and log.count("epoch 0/30") == 1 and "Traceback" not in log
    unbroken = trained(recordings, tmp_path / "unbroken", *long)
    np.testing.assert_array_equal(probabilities_of(run), probabilities_of(unbroken))
