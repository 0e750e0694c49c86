"""The comparison presets through the real command line, with quick models on generated data."""

import shlex

import pandas as pd
import pytest

from har_dl import train
from tests.support.commands import SHORT_EPOCHS, metrics_of


@pytest.fixture
def run_preset(recordings, tmp_path, capsys):
    def run(name, *overrides):
        data = ["data=folder", f"data.path={recordings}", "jobs=1"]
        place = f"hydra.sweep.dir={tmp_path / 'sweep'}"
        assert train.main([f"experiment={name}", *data, *overrides, place]) == 0
        return capsys.readouterr().out, pd.read_csv(tmp_path / "sweep" / "summary.csv")

    return run


def test_fusion_pools_prints_a_command_that_tests_its_winner_on_unseen_people(run_preset, tmp_path):
    out, _ = run_preset("fusion_pools", "model=lmt,simple_logistic", "split.folds=2")
    assert len(pd.read_csv(tmp_path / "sweep" / "pools.csv")) == 4
    command = shlex.split(next(line for line in out.splitlines() if "har-dl train" in line))
    assert train.main([*command[2:], f"hydra.run.dir={tmp_path / 'winner'}"]) == 0
    chosen, tested = metrics_of(tmp_path / "sweep" / "0"), metrics_of(tmp_path / "winner")
    assert not set(chosen["groups"]["test"]) & set(tested["groups"]["test"])
    assert tested["features"] == chosen["features"]
    assert (tmp_path / "winner" / "model.onnx").exists()


def test_classifiers_5x2_ends_in_its_test(run_preset):
    out, table = run_preset("classifiers_5x2", "model=tree,naive_bayes")
    assert "5x2cv paired t-test" in out
    assert table["p_holm"].notna().sum() == 1


def test_sampling_rate_ends_in_its_curve(run_preset, tmp_path):
    _, table = run_preset("sampling_rate", "model=logistic", "split.folds=2")
    assert table["data.rate_hz"].agg(["min", "max"]).tolist() == [5, 50]
    assert (table["accuracy"] > 0.8).all()
    assert (tmp_path / "sweep" / "curve.png").exists()


def test_barometer_ends_in_the_recall_of_each_class(run_preset, tmp_path):
    out, table = run_preset("barometer", "split.folds=2", "trainer.max_epochs=1")
    assert "Recall by class" in out
    assert table["variant"].tolist() == ["without_pressure", "with_pressure"]
    for trial, recall in zip("01", table["recall_walk"], strict=True):
        rows = pd.read_csv(tmp_path / "sweep" / trial / "predictions.csv").query("label == 'walk'")
        assert recall == pytest.approx((rows["predicted"] == "walk").mean(), abs=1e-3)
    features = [metrics_of(tmp_path / "sweep" / trial)["features"] for trial in "01"]
    assert features == [["stairs8"], ["stairs10"]]


def test_pca_classifiers_scores_the_folds_and_then_the_test_people(run_preset, tmp_path):
    _, table = run_preset("pca_classifiers", "pca=10")
    assert table["status"].tolist() == ["ok"] * 6
    folds, tested = (metrics_of(tmp_path / "sweep" / trial)["groups"] for trial in "03")
    assert sorted(folds["test"]) == sorted(tested["train"])


def test_lstm_grid_ends_in_its_grid(run_preset, tmp_path):
    _, table = run_preset("lstm_grid", "trainer.max_epochs=1", SHORT_EPOCHS, "export=false")
    grid = table.pivot(index="model.hidden_size", columns="data.batch_size", values="val_accuracy")
    assert (grid.index.tolist(), grid.columns.tolist()) == ([5, 10, 20, 30], [85, 170])
    assert table["test_accuracy"].notna().tolist() == table["recommended"].tolist()
    assert table["recommended"].sum() == 1
    assert "model.hidden_size" in (tmp_path / "sweep" / "report.html").read_text(encoding="utf-8")
