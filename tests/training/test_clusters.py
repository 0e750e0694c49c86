"""One model on several processes, and sweeps on a real Slurm."""

import os
import re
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

needs_slurm = pytest.mark.skipif(
    not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"),
    reason="needs Debian's slurmctld, slurmd, slurm-client and munge",
)


def steps_of(run):
    return torch.load(run / "checkpoints" / "last.ckpt", weights_only=True)["global_step"]


@pytest.fixture(scope="module")
def two_processes(recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ddp")
    done = succeeded(train_line(recordings, folder, *SETTINGS, "trainer=ddp"))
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
def test_a_sweep_on_slurm_has_the_same_summary(recordings, tmp_path):
    sweep = ["-m", "model=knn", "model.k=1,15"]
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
