import shlex
import shutil
import sys

import numpy as np
import pytest
import torch
from sklearn.metrics import accuracy_score, confusion_matrix, f1_score
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import (
    SESSION_START_INFO_TAG,
    parse_session_start_info_plugin_data,
)

import har_dl
from har_dl import train
from har_dl.__main__ import COMMANDS
from har_dl.core.files import read_csv
from tests.support.commands import (
    arguments,
    metrics_of,
    probabilities_of,
    succeeded,
    train_line,
    trained,
)
from tests.support.synthetic import HOSTILE_LABEL, write_csv

SHORT = "trainer.max_epochs=2"


@pytest.fixture(scope="module")
def lstm(recordings, tmp_path_factory):
    return trained(recordings, tmp_path_factory.mktemp("lstm"), SHORT)


def test_the_default_job_on_the_watch_prints_only_its_own_lines(tmp_path):
    done = succeeded([sys.executable, "-m", "har_dl.train", "model=lstm", SHORT], cwd=tmp_path)
    (run,) = (tmp_path / "runs").iterdir()
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]
    assert all(line.startswith("lstm |") for line in done.stderr.splitlines() if line)
    assert "pendulum" in done.stdout and f"{run.name}/report.html" in done.stdout
    metrics = metrics_of(run)
    assert (metrics["groups"]["test"], metrics["windows"]["test"]) == (["8", "9", "10"], 845)
    assert metrics["accuracy"] > 0.4


def test_the_scores_are_those_of_the_predictions(lstm):
    metrics, table = metrics_of(lstm), read_csv(lstm / "predictions.csv")
    true, predicted = table["label"], table["predicted"]
    assert metrics["accuracy"] == pytest.approx(accuracy_score(true, predicted))
    assert metrics["macro_f1"] == pytest.approx(f1_score(true, predicted, average="macro"))
    assert metrics["confusion"] == confusion_matrix(true, predicted).tolist()
    assert set(table["person"]) == set(metrics["groups"]["test"])


def test_a_label_stays_text_in_the_run_folder(lstm):
    assert ",\"'=1+1 <b>" in (lstm / "predictions.csv").read_text(encoding="utf-8")
    assert HOSTILE_LABEL in set(read_csv(lstm / "predictions.csv")["label"])
    page = (lstm / "report.html").read_text(encoding="utf-8")
    assert "=1+1 &lt;b&gt;" in page and "=1+1 <b>" not in page


def test_the_recorded_command_repeats_the_run_and_another_seed_does_not(lstm, tmp_path):
    command = shlex.split(metrics_of(lstm)["command"])[2:]
    for seed in (0, 1):
        assert train.main([*command, f"seed={seed}", f"hydra.run.dir={tmp_path / str(seed)}"]) == 0
    np.testing.assert_array_equal(probabilities_of(tmp_path / "0"), probabilities_of(lstm))
    assert not np.allclose(probabilities_of(tmp_path / "1"), probabilities_of(lstm))
    assert metrics_of(tmp_path / "1")["groups"] == metrics_of(lstm)["groups"]


@pytest.mark.parametrize("switch", ["data.augment=false", "model.fine_motion=false"])
def test_a_switch_changes_the_result(switch, lstm, recordings, tmp_path):
    other = trained(recordings, tmp_path, SHORT, switch)
    assert not np.allclose(probabilities_of(other), probabilities_of(lstm))


def test_tensorboard_has_the_curves_the_matrix_and_the_real_scores(lstm):
    events = EventAccumulator(str(lstm / "tensorboard")).Reload()
    for tag in ("train/loss", "train/accuracy", "val/loss", "val/accuracy", "train/lr"):
        assert [event.step for event in events.Scalars(tag)] == [1, 2]
    assert events.Images("test/confusion")[0].encoded_image_string.startswith(b"\x89PNG")
    (score,) = events.Scalars("score/test_accuracy")
    assert score.value == pytest.approx(metrics_of(lstm)["accuracy"])
    content = events.PluginTagToContent("hparams")[SESSION_START_INFO_TAG]
    settings = parse_session_start_info_plugin_data(content).hparams
    assert settings["model.hidden_size"].number_value == 20


def test_an_earlier_run_is_never_overwritten(lstm, recordings, capsys):
    before = {path: path.read_bytes() for path in lstm.rglob("*") if path.is_file()}
    assert train.main(arguments(recordings, lstm, "model=knn")) == 1
    assert "never overwritten" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in lstm.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("split", ["holdout", "kfold"])
def test_knn_k_draws_accuracy_against_k(split, recordings, tmp_path):
    trained(recordings, tmp_path, "experiment=knn_k", f"split={split}")
    curve = read_csv(next(tmp_path.rglob("accuracy_by_k.csv")), ["k", "val_accuracy"])
    assert curve["k"].tolist() == list(range(1, len(curve) + 1))
    assert curve["val_accuracy"].iloc[0] > curve["val_accuracy"].iloc[-1] - 1e-9
    assert (tmp_path / "accuracy_by_k.png").exists() and (tmp_path / "model.onnx").exists()


@pytest.mark.parametrize("preset", ["silly_walks", "plain_lstm"])
def test_the_walk_presets_trim_and_split_by_run(preset, recordings, tmp_path):
    trained(recordings, tmp_path, f"experiment={preset}", "trainer.max_epochs=1")
    card = har_dl.load(tmp_path).card
    assert (card.trimmed, card.sensors) == (True, ("accel",))
    assert metrics_of(tmp_path)["split_by"] == "recording"


def test_folds_side_by_side_give_what_they_give_in_turn(recordings, tmp_path):
    settings = ["model=forest", "model.trees=5", "split=loso", "export=false"]
    succeeded(train_line(recordings, tmp_path / "two", *settings, "jobs=2"))
    in_turn = trained(recordings, tmp_path / "one", *settings)
    assert len(metrics_of(in_turn)["folds"]) == 6
    np.testing.assert_array_equal(probabilities_of(tmp_path / "two"), probabilities_of(in_turn))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["model=lsmt"], "Unknown model 'lsmt'. Choose from:"),
        (["model.hiden_size=5"], "Did you mean model.hidden_size?"),
        (["model=cnn", "model.hidden_size=5"], "It belongs to model=deepconvlstm or lstm"),
        (["model.hidden_size=5,10"], "Add -m"),
        (["model.hidden_size=many"], "model.hidden_size=many must be a whole number."),
        (["model=cnn", "model.strides=[2,x]"], "must be a list in which each is a whole number"),
        (["data.trim=often"], "data.trim=often must be true or false."),
        (["data.windw_s=2"], "Unknown setting 'data.windw_s'. Did you mean data.window_s?"),
        (["split.folds=3"], "It belongs to split=kfold."),
        (["modl=cnn"], "Did you mean model?"),
        (["sed=1"], "Did you mean seed?"),
        (["task=clasify"], "Unknown task 'clasify'. Choose from: classify"),
        (["-m", "model=lstm,cnn", "model.hidden_size=5"], "It belongs to model="),
        (["model.hidden_size=0"], "model.hidden_size=0"),
        (["data.flip=2"], "data.flip=2"),
        (["model.rotate_deg=-1", "model=rocket"], "model.rotate_deg"),
        (["model.passes=-1", "model=rocket"], "model.passes=-1"),
        (["+model.depth=2"], "depth"),
        (["model=fusion", "model.members=[cnn,nope]"], "Unknown model 'nope'"),
        (["model=knn", "features=nope"], "Unknown feature set 'nope'"),
        (["task=classify", "data.window_s=60"], "longer than every"),
        (["data.sensors=[sonar]"], "no recording has sonar. The sensors that they have are: accel"),
        (["data.batch_size=0"], "data.batch_size=0"),
        (["split.test=[nobody]"], "no subject 'nobody'"),
        (["trainer.epochs=3"], "trainer.epochs"),
        (["trainer.accelerator=tpu"], "trainer:"),
        (["model.lr=1e30", "model=cnn"], "The loss turned NaN"),
        (["+data.windw=2"], "Unknown setting 'data.windw'. Did you mean data.window_s?"),
        (["+data.class_weights=[1,2]"], "Unknown setting 'data.class_weights'"),
        (["+split.fold=3"], "Did you mean split.folds?"),
        (["model=knn", "trainer.epochs=3"], "Unknown setting 'trainer.epochs'"),
        (["model=fusion", "model.settings.cnn.wdth=3"], "Did you mean model.settings.cnn.width?"),
        (["data.drop=[hop]"], "has no class 'hop'"),
        (["data.rename=[walk]"], "Write OLD=NEW"),
        (["model=custom"], "needs your class"),
        (["model=custom", "model.network=nowhere.Net"], "Cannot import nowhere.Net"),
        (["model=custom", "model.network=torch.nn.Linear"], "cannot be built"),
        (["model=sklearn", "model.estimator=sklearn.svm.SVR"], "not a scikit-learn classifier"),
        (["model.optimizer=sgd"], "must be a class, written as {_target_:"),
        (["trainer.callbacks=[{_target_:pathlib.Path}]"], "is not a lightning"),
        (["metric=f1"], "Choose from: accuracy"),
        (["--config-dir", "nowhere"], "no such folder"),
        (["-m", "split=none", "seed=0,1"], "nothing to rank by"),
        (["resume=nowhere"], "not the folder of a run"),
    ],
)
def test_a_mistake_ends_in_one_line(overrides, cause, recordings, tmp_path, capsys):
    assert train.main(arguments(recordings, tmp_path / "run", *overrides)) == 1
    *_, last = capsys.readouterr().err.splitlines()
    assert last.startswith("Error: ") and cause in last


def test_a_missing_sensor_is_named_and_leaves_no_folder(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert train.main(["data.sensors=[accel,pressure]"]) == 1
    assert "no recording has pressure" in capsys.readouterr().err
    assert not list(tmp_path.glob("runs/*"))


def test_a_class_that_only_a_test_person_has(recordings, tmp_path, capsys):
    copy = shutil.copytree(recordings, tmp_path / "data")
    write_csv(copy / "p0" / "hop" / "run.csv", "walk", seed=99)
    assert train.main(arguments(copy, tmp_path / "run", "split.test=[p0]")) == 1
    assert "Class 'hop' has no training data" in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_short_has_an_example_and_imports_nothing_slow(command):
    done = succeeded([sys.executable, "-X", "importtime", "-m", "har_dl", command, "--help"])
    assert f"har-dl {command} " in done.stdout.partition("example")[2]
    assert len(done.stdout.splitlines()) <= 55
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported and not imported & {"torch", "pandas", "scipy", "hydra"}


def test_the_kept_epoch_is_the_best_of_the_last_third(recordings, tmp_path):
    swapped = shutil.copytree(recordings, tmp_path / "data")
    (person,) = metrics_of(trained(swapped, tmp_path / "probe", "model=knn"))["groups"]["val"]
    for old, new in [("walk", "spare"), ("still", "walk"), ("spare", "still")]:
        (swapped / person / old).rename(swapped / person / new)
    run = trained(
        swapped,
        tmp_path / "run",
        "model=cnn",
        "trainer.max_epochs=9",
        "model.min_epoch_windows=500",
    )
    losses = read_csv(run / "history.csv", ["val_loss"])["val_loss"].to_numpy()
    assert losses.argmin() < 6  # on wrong labels, learning only does harm
    assert torch.load(run / "checkpoints" / "best.ckpt")["epoch"] == 6 + losses[6:].argmin()
