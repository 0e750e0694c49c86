"""The choice of the task, and `task=segment` in sweeps, searches, resumed and shared fits."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from har_dl import Model, train
from har_dl.models.fitting.callbacks import BestEpoch
from tests.support.commands import arguments, metrics_of, succeeded, train_line, trained
from tests.support.folders import write_table
from tests.support.own_parts import Centroids
from tests.support.synthetic import motion, write_folder

RATE_HZ = 25
QUICK = [f"data.rate_hz={RATE_HZ}", "trainer.max_epochs=3", "trainer.limit_train_batches=8"]
SMALL = [*QUICK, "model=tiny_tcn", "model.width=8", "model.blocks=2", "model.lr=0.05"]


@pytest.fixture(scope="module")
def sessions(tmp_path_factory):
    """Four people, each with three walks of 6 s between rests that the manifest leaves out."""
    root, rows = tmp_path_factory.mktemp("sessions"), []
    time_s = np.arange(40 * RATE_HZ) / RATE_HZ
    for person in range(4):
        accel = motion("still", time_s, person)["accel"]
        for start_s in (4 + person, 17, 30 - person):
            walks = (time_s >= start_s) & (time_s < start_s + 6)
            accel[walks] = motion("walk", time_s[walks], 10 * start_s + person)["accel"]
            rows.append((f"{person}.csv", "walk", f"p{person}", start_s, start_s + 6))
        columns = {f"acc_{axis} (m/s^2)": accel[:, n] for n, axis in enumerate("xyz")}
        write_table(root / f"{person}.csv", {"time (s)": time_s, **columns})
    manifest = pd.DataFrame(rows, columns=["file", "label", "subject", "start", "end"])
    manifest.to_csv(root / "manifest.csv", index=False)
    return root


@pytest.fixture(scope="module")
def unbroken(sessions, tmp_path_factory):
    return trained(sessions, tmp_path_factory.mktemp("unbroken"), *SMALL)


class WithoutFile(Centroids):
    to_onnx = Model.to_onnx


def config_of(run):
    return yaml.safe_load((run / "config.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("data", "overrides", "chosen"),
    [
        ("sessions", [], ("segment", "tcn", "event_f1")),
        ("sessions", ["model=knn"], ("segment", "knn", "event_f1")),
        ("sessions", ["model.hidden_size=8"], ("segment", "lstm", "event_f1")),
        ("sessions", ["task=classify"], ("classify", "lstm", "accuracy")),
        ("sessions", ["experiment=silly_walks"], ("classify", "lstm", "accuracy")),
        ("sessions", [f"model={__name__}.WithoutFile"], ("classify", None, "accuracy")),
        ("recordings", [], ("classify", "lstm", "accuracy")),
        ("recordings", ["data.window_s=13"], ("segment", "tcn", "event_f1")),
        ("recordings", ["model=tiny_tcn"], ("segment", "tiny_tcn", "event_f1")),
        ("recordings", ["task.max_false_per_hour=2"], ("segment", "tcn", "event_f1")),
    ],
)
def test_the_default_task_model_and_metric(data, overrides, chosen, request, capsys):
    path = request.getfixturevalue(data)
    assert train.main(["data=folder", f"data.path={path}", *overrides, "--cfg", "job"]) == 0
    shown = yaml.safe_load(capsys.readouterr().out)
    assert (shown["task"]["kind"], shown["model"].get("kind"), shown["metric"]) == chosen


def test_a_setting_of_the_other_task_is_refused(sessions, tmp_path, capsys):
    assert train.main(arguments(sessions, tmp_path, "task=classify", "task.max_false_per_hour=1"))
    assert "It belongs to task=segment." in capsys.readouterr().err


def test_walks_without_their_rows_are_pointed_out(sessions, tmp_path, capsys):
    data = shutil.copytree(sessions, tmp_path / "data")
    pd.read_csv(data / "manifest.csv")[lambda rows: rows.index % 3 < 2].to_csv(
        data / "manifest.csv", index=False
    )
    trained(data, tmp_path / "run", "model=logistic", "features=gait6", "split.val=0", QUICK[0])
    said = capsys.readouterr()
    assert "folder: 2.7 minutes of accel" in said.out
    assert "task=segment, since" in said.err and "data.unlabelled=ignore" in said.err


def test_tensorboard_has_the_curves_and_the_scores_of_events(unbroken):
    events = EventAccumulator(str(unbroken / "tensorboard")).Reload()
    assert [event.step for event in events.Scalars("val/macro_f1")] == [1, 2, 3]
    (score,) = events.Scalars("score/test_event_f1")
    assert score.value == pytest.approx(metrics_of(unbroken)["events"]["f1"])
    assert events.Scalars("ranking/score")


def test_a_stopped_run_goes_on_to_the_same_result(unbroken, sessions, tmp_path, monkeypatch):
    save = BestEpoch.on_train_epoch_end

    def save_and_stop(*given):
        save(*given)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(BestEpoch, "on_train_epoch_end", save_and_stop)
        assert train.main(arguments(sessions, tmp_path, *SMALL))
    assert train.main([f"resume={tmp_path}"]) == 0
    for name in ("history.csv", "predictions.csv"):
        assert (tmp_path / name).read_bytes() == (unbroken / name).read_bytes()


def test_a_sweep_over_tasks_ranks_each_by_its_own_score(recordings, tmp_path):
    trained(recordings, tmp_path, "-m", "task=segment,classify", "model=logistic", "features=gait6")
    table = pd.read_csv(tmp_path / "summary.csv", index_col="task")
    assert table["val_event_f1"].notna().to_dict() == {"segment": True, "classify": False}


def test_a_sweep_chooses_its_task_once_and_keeps_it(tmp_path):
    """The recordings are shorter than the first window. Alone, the second would get classify."""
    data = write_folder(tmp_path / "data", people=4, seconds=4)
    swept = ["-m", "model=logistic", "features=gait6", "data.window_s=4.5,2", QUICK[0]]
    sweep = trained(data, tmp_path / "sweep", *swept)
    shutil.rmtree(sweep / "1")
    assert train.main([f"resume={sweep}"]) == 0
    task, metrics = config_of(sweep / "0")["task"], metrics_of(sweep / "1")
    assert task == config_of(sweep / "1")["task"] and metrics["task"] == "segment"
    assert f"task=segment, since {task['reason']}." in metrics["notes"]
    assert "task=segment" in shlex.split(metrics["command"])
    assert pd.read_csv(sweep / "summary.csv")["val_event_f1"].notna().all()


def test_a_search_prunes_a_network_that_does_not_learn(sessions, tmp_path):
    search = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=2", "model.lr=1e-9,0.03"]
    trained(sessions, tmp_path, *SMALL, *search, "hydra.sweeper.pruner.n_startup_trials=1")
    table = pd.read_csv(tmp_path / "summary.csv")
    assert table[["model.lr", "status"]].values.tolist() == [[0.03, "ok"], [1e-9, "pruned"]]
    assert table["val_event_f1"][0] > 0.6


def test_a_frozen_network_keeps_all_but_its_head(unbroken, sessions, tmp_path):
    start = [f"model.init_from={unbroken}", "model.freeze=true", "data.rename={walk:go}"]
    trained(sessions, tmp_path, *SMALL, *start)
    before, after = (
        torch.load(run / "checkpoints" / "best.ckpt")["state_dict"] for run in (unbroken, tmp_path)
    )
    changed = {key for key in before if not torch.equal(before[key], after[key])}
    assert changed and all(key.startswith("network.head.") for key in changed)
    assert metrics_of(tmp_path)["classes"] == ["background", "go"]


def test_two_processes_score_each_event_once(unbroken, sessions, tmp_path):
    done = succeeded(train_line(sessions, tmp_path, *SMALL, "trainer=ddp"))
    assert done.stdout.count("Report:") == 1
    totals = [np.sum(metrics_of(run)["confusion"]) for run in (unbroken, tmp_path)]
    assert totals[0] == pytest.approx(totals[1])
    assert metrics_of(tmp_path)["events"]["f1"] > 0.6
