"""The installed wheel, used from another folder with parts of the user's own."""

import json
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support.commands import succeeded

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CONF = {
    "model/narrow.yaml": "defaults: [custom, _self_]\nnetwork: mine.Net\nepochs: 1\n",
    "data/study.yaml": "defaults: [folder, _self_]\npath: recordings\n",
    "experiment/moving.yaml": """# @package _global_
defaults:
  - override /data: study
  - override /model: narrow
data:
  rename: {walk: moving, climb: moving}
""",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("wheel")
    succeeded([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", root], cwd=ROOT)
    (wheel,) = root.glob("*.whl")
    options = ["--no-deps", "--no-index", "--no-compile", "--target", root / "site"]
    succeeded([sys.executable, "-m", "pip", "install", *options, wheel])
    return root / "site"


@pytest.fixture(scope="module")
def run_in(site):
    def run(folder, *command):
        paths = os.pathsep.join([str(site), os.environ["PYTHONPATH"]])
        return succeeded(command, cwd=folder, env=os.environ | {"PYTHONPATH": paths})

    return run


@pytest.fixture(scope="module")
def desk(run_in, tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    shutil.copy(HERE.parent / "support" / "own_parts.py", folder / "mine.py")
    for name, text in CONF.items():
        (folder / "conf" / name).parent.mkdir(parents=True)
        (folder / "conf" / name).write_text(text)
    run_in(folder, sys.executable, shutil.copy(HERE / "desk_script.py", folder))
    return folder


def test_the_wheel_is_what_runs_and_holds_its_files(site, run_in, tmp_path):
    where = "from har_dl.core.locations import conf_folder; print(conf_folder())"
    found = run_in(tmp_path, sys.executable, "-c", where).stdout
    assert Path(found.strip()) == (site / "har_dl" / "conf").resolve()
    assert (site / "har_dl" / "apps" / "live" / "static" / "live.js").exists()
    assert list(site.glob("har_dl/model_file/everyday/*.onnx"))
    ready_made = {each.name for each in (site / "har_dl" / "model_file" / "everyday").rglob("*.*")}
    assert ready_made == {"model.onnx", "best.ckpt", "NOTICE.txt"}


@pytest.mark.parametrize("model", ["runs/custom", "saved.onnx"])
def test_a_model_file_predicts_and_exports_without_the_users_file(
    model, desk, site, run_in, tmp_path
):
    command = site / "bin" / "har-dl"
    walk = desk / "recordings" / "p0" / "walk" / "run.csv"
    timeline = json.loads(run_in(tmp_path, command, "predict", desk / model, walk, "--json").stdout)
    assert {segment["label"] for segment in timeline["segments"]} == {"walk"}
    run_in(tmp_path, command, "export", desk / model, "--out", "c")
    assert (tmp_path / "c" / "har_model.c").exists()


def test_a_sweep_finds_the_users_files_in_its_workers(desk, site, run_in):
    sweep = ["-m", "model.options.width=4,8", "hydra/launcher=joblib", "hydra.sweep.dir=sweep"]
    run_in(desk, site / "bin" / "har-dl", "train", "-cd", "conf", "experiment=moving", *sweep)
    assert pd.read_csv(desk / "sweep" / "summary.csv")["status"].tolist() == ["ok", "ok"]
