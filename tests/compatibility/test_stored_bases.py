"""A sweep that stored its bases, stopped in its first trial: config.yaml 2 and checkpoints 3."""

import json
import shutil
from pathlib import Path

import numpy as np
import torch

import har_dl
from har_dl import train
from tests.support.commands import probabilities_of

STORED = Path(__file__).parents[1] / "formats" / "sweep-config-v2"
EXPECTED = json.loads((STORED / "expected.json").read_text())


def test_its_checkpoint_keeps_its_outputs():
    module = har_dl.ActivityModule.load_from_checkpoint(STORED / "0/checkpoints/best.ckpt")
    found = module.eval()(torch.arange(12).reshape(2, 6).sin())
    np.testing.assert_allclose(found.detach(), EXPECTED["checkpoint"], atol=1e-5)


def test_it_goes_on_to_the_results_of_an_unbroken_sweep(tmp_path, monkeypatch):
    sweep = shutil.copytree(STORED, tmp_path / "sweep")
    shutil.copy(STORED.with_name("runs-v1") / "recordings.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert train.main(["resume=sweep"]) == 0
    found = [probabilities_of(sweep / trial) for trial in "01"]
    np.testing.assert_allclose(found, EXPECTED["probabilities"], atol=2e-3)
