"""What is released: the wheel, the public names, and what earlier releases stored."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

import har_dl
from har_dl import compare
from har_dl.errors import HarError
from tests.support.commands import metrics_of

ROOT = Path(__file__).parents[1]
RUN_V1 = ROOT / "tests" / "formats" / "run-v1"


@pytest.mark.parametrize("name", har_dl.__all__)
def test_each_public_name_loads_and_is_in_the_manual(name):
    assert getattr(har_dl, name).__name__ == name
    assert f"`{name}`" in (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")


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
    torch.save(stored | {"har_dl_format": 3}, tmp_path / "newer.ckpt")
    with pytest.raises(HarError, match="newer"):
        har_dl.ActivityModule.load_from_checkpoint(tmp_path / "newer.ckpt")


def test_a_run_of_format_1_opens(capsys):
    assert har_dl.load(RUN_V1).classes == tuple(metrics_of(RUN_V1)["classes"])
    assert compare.main([str(RUN_V1), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["accuracy"] == metrics_of(RUN_V1)["accuracy"]
