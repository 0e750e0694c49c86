"""What is released: the wheel, the public names, and what earlier releases stored."""

import json
import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

import har_dl
from har_dl import compare
from har_dl.errors import HarError
from tests.support.commands import metrics_of, succeeded

ROOT = Path(__file__).parents[1]
RUN_V1 = ROOT / "tests" / "formats" / "run-v1"


def test_the_wheel_holds_everything_and_trains_from_another_folder(tmp_path):
    succeeded([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    variables = os.environ | {"PYTHONPATH": str(site)}
    where = "from har_dl.locations import conf_folder; print(conf_folder())"
    found = succeeded([sys.executable, "-c", where], cwd=tmp_path, env=variables).stdout
    assert Path(found.strip()) == (site / "har_dl" / "conf").resolve()
    for command in (
        ["train", "model=lstm", "trainer.max_epochs=1", "hydra.run.dir=run"],
        ["export", "run", "--out", "c"],
    ):
        succeeded([sys.executable, "-m", "har_dl", *command], cwd=tmp_path, env=variables)
    assert (tmp_path / "run" / "report.html").exists()
    assert (site / "har_dl" / "runtime" / "live" / "page.js").exists()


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
