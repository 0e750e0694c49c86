"""Checkpoints and a run of each released format still open."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

import har_dl
from har_dl import compare
from har_dl.core.errors import HarError
from tests.support.commands import metrics_of
from tests.support.own_parts import Net

ROOT = Path(__file__).parents[1]
RUN_V1 = ROOT / "tests" / "formats" / "run-v1"


@pytest.mark.parametrize("member", ["lstm", "cnn", "mlp"])
def test_checkpoints_of_format_1_keep_their_outputs(member):
    module = har_dl.ActivityModule.load_from_checkpoint(
        RUN_V1 / "members" / member / "checkpoints" / "last.ckpt"
    )
    shape = (2, 24) if member == "mlp" else (2, 3, 170)
    inputs = torch.arange(np.prod(shape)).reshape(shape).sin()
    expected = json.loads(RUN_V1.with_name("checkpoints-v1.json").read_text())[member]
    np.testing.assert_allclose(module.eval()(inputs).detach(), expected, atol=1e-5)


def test_a_newer_checkpoint_is_refused(tmp_path):
    stored = torch.load(RUN_V1 / "members" / "lstm" / "checkpoints" / "last.ckpt")
    torch.save(stored | {"har_dl_format": 4}, tmp_path / "newer.ckpt")
    with pytest.raises(HarError, match="newer"):
        har_dl.ActivityModule.load_from_checkpoint(tmp_path / "newer.ckpt")


def test_a_run_of_format_1_opens(capsys):
    assert har_dl.load(RUN_V1).classes == tuple(metrics_of(RUN_V1)["classes"])
    assert compare.main([str(RUN_V1), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["accuracy"] == metrics_of(RUN_V1)["accuracy"]


@pytest.mark.parametrize("name", ["cnn", "plain"])
def test_checkpoints_of_format_2_keep_their_outputs(name):
    path = RUN_V1.with_name(f"checkpoint-{name}-v2.ckpt")
    module = har_dl.ActivityModule.load_from_checkpoint(path, allow=[Net])
    expected = json.loads(RUN_V1.with_name("checkpoints-v2.json").read_text())[name]
    found = module.eval()(torch.arange(2 * 3 * 170).reshape(2, 3, 170).sin())
    np.testing.assert_allclose(found.detach(), expected, atol=1e-5)
