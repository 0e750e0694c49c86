"""Users' own modules, classes and settings, and the faults that they used to meet."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning import Trainer
from omegaconf import OmegaConf

import har_dl
from har_dl import ActivityDataModule, ActivityModule, HarError, compare, evaluate, testing, train
from har_dl.training.composing import escape_text, resolve_node
from tests.support import own_parts
from tests.support.commands import arguments, metrics_of, trained
from tests.support.synthetic import HOSTILE_LABEL, write_csv

PARTS = own_parts.__name__
FORMATS = Path(__file__).parents[1] / "formats"


def quiet_trainer(**options):
    silent = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(enable_checkpointing=False, **silent, **options)


@pytest.fixture(scope="module")
def data():
    return ActivityDataModule.from_dataset(testing.GeneratedGaits(), batch_size=16)


@pytest.fixture(scope="module")
def subclass(data, tmp_path_factory):
    """A trained module of a subclass of our CNN, and its checkpoint."""
    torch.manual_seed(0)
    module = ActivityModule(own_parts.WiderCNN.for_windows(data.train, width=8))
    trainer = quiet_trainer(max_epochs=6)
    trainer.fit(module, data)
    path = tmp_path_factory.mktemp("subclass") / "wider.ckpt"
    trainer.save_checkpoint(path)
    return module.eval(), path


def test_a_checkpoint_loads_only_as_its_own_class(subclass, data):
    module, path = subclass
    with pytest.raises(HarError, match=f"holds a {PARTS}.WiderCNN"):
        ActivityModule.load_from_checkpoint(path)
    with pytest.raises(HarError, match="WiderCNN"):
        ActivityModule.load_from_checkpoint(path, network=har_dl.CNNNetwork.for_windows(data.train))
    signal = torch.from_numpy(data.test.signal())
    for how in ({"allow": [f"{PARTS}.WiderCNN"]}, {"network": own_parts.WiderCNN}):
        loaded = ActivityModule.load_from_checkpoint(path, **how).eval()
        torch.testing.assert_close(loaded(signal), module(signal))


def test_classes_are_matched_by_name_or_refused(subclass):
    gaits = testing.GeneratedGaits()
    fewer = ActivityDataModule.from_dataset(gaits, drop=["climb"])
    assert quiet_trainer().test(subclass[0], fewer, verbose=False)[0]["test/accuracy"] > 0.9
    with pytest.raises(HarError, match="does not know the classes sit"):
        quiet_trainer().test(
            subclass[0], ActivityDataModule.from_dataset(gaits, rename={"still": "sit"})
        )
    with pytest.raises(HarError, match="Give the data that it was trained on"):
        har_dl.save(subclass[0], fewer, "never.onnx")


def test_a_datamodule_prints_and_takes_the_commands_options(tmp_path):
    for person in range(3):
        for label in ("still", "walk"):
            path = write_csv(tmp_path / f"{label}-p{person}.csv", label, 8, 2 * person + len(label))
            rows = [line.split(",")[:4] for line in path.read_text().splitlines()[1:]]
            path.write_text("\n".join(map(",".join, rows)))
    read = har_dl.ReadOptions(columns="time,x,y,z", accel_unit="m/s^2")
    opened = ActivityDataModule.from_dataset(
        "folder", tmp_path, pattern="{label}-{subject}.csv", read=read
    )
    assert "6 test windows of 170 samples at 50 Hz\nsensors: accel\nclasses: still, walk" in str(
        opened
    )


def test_arrays_are_split_by_group_or_not_at_all():
    X, y, people = testing.generated_arrays()
    split = ActivityDataModule.from_arrays(X, y, people)
    parts = [set(people[each.rows]) for each in (split.train, split.val, split.test)]
    assert list(map(len, parts)) == [3, 1, 2] and len(set.union(*parts)) == 6
    np.testing.assert_array_equal(split.test.signal(), X[split.test.rows])
    whole = ActivityDataModule.from_arrays(X, y)
    assert (len(whole.train), len(whole.val), len(whole.test)) == (len(X), 0, 0)
    with pytest.raises(HarError, match="needs groups"):
        ActivityDataModule.from_arrays(X, y, split=har_dl.Split())


def test_a_module_whose_trace_is_wrong_gets_its_run_and_no_model_file(recordings, tmp_path, capsys):
    trained(
        recordings, tmp_path, "model=custom", f"model.network={PARTS}.Branching", "model.epochs=1"
    )
    assert "must not branch" in capsys.readouterr().err
    assert "must not branch" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "model.onnx").exists()


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", ["svm.SVC", "svm.LinearSVC", "linear_model.RidgeClassifier"])
def test_a_classifier_without_probabilities_exports(name, classes, tmp_path):
    X, y, _ = testing.generated_arrays(people=2)
    kept = np.isin(y, np.unique(y)[:classes])
    model = har_dl.ActivityClassifier("sklearn", settings={"estimator": f"sklearn.{name}"})
    saved = har_dl.load(model.fit(X[kept], y[kept]).save(tmp_path / "model.onnx"))
    np.testing.assert_allclose(saved.probabilities(X), model.predict_proba(X), atol=1e-4)


class Lazy(own_parts.Centroids):
    def predict(self, windows):
        return np.eye(3)[super().predict(windows).argmax(axis=1).clip(max=1)]


class Unseeded(own_parts.Centroids):
    def fit(self, train, val, context):
        super().fit(train, val, context)
        self.bias += np.random.default_rng().normal(0, 0.1, 3)


class OtherGraph(own_parts.Centroids):
    def to_onnx(self):
        self.bias = self.bias + np.array([9, 0, 0])
        return super().to_onnx()


class InG(own_parts.Shakes):
    def entries(self):
        for entry in super().entries():
            values = entry.recording.accel.values / 9.81
            yield replace(entry, recording=har_dl.Recording.from_even(entry.id, 50, accel=values))


def spread_with(**changes):
    return replace(own_parts.SPREAD, **changes)


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize(
    ("check", "part", "fault"),
    [
        (testing.check_model, Lazy, "finds 0% of the easy class 'walk'"),
        (testing.check_model, Unseeded, "Two fits differ"),
        (testing.check_model, OtherGraph, "other probabilities"),
        (testing.check_network, torch.nn.Flatten, "cannot be built"),
        (testing.check_dataset, InG(), "must be in m/s^2"),
        (testing.check_feature_set, spread_with(columns=("x",)), "gives shape"),
        (
            testing.check_feature_set,
            spread_with(compute=lambda w, _: np.log(w.std(2))),
            "not finite",
        ),
        (testing.check_feature_set, spread_with(compute=lambda w, _: w.std(2) - w.mean()), "batch"),
        (
            testing.check_feature_set,
            spread_with(make_filter=lambda _: lambda v: v - v[0]),
            "chunks",
        ),
    ],
)
def test_the_contract_checks_find_a_broken_part(check, part, fault):
    with pytest.raises(AssertionError, match=re.escape(fault)):
        check(part)


def test_the_contract_checks_pass_a_sound_network():
    testing.check_network(own_parts.Net, epochs=2, width=8)


@given(st.text("a\\${}:. ", max_size=8))
def test_any_stored_text_is_read_back_unchanged(text):
    stored = {"text": text, "nested": {"list": [text]}}
    assert resolve_node(OmegaConf.create(escape_text(stored))) == stored


def test_an_added_key_is_used_by_an_interpolation_or_named(recordings, tmp_path, capsys):
    added = ["+data.k=3", "+neighbours=${data.k}", "model.k=${neighbours}", "+ckpt_path=x.ckpt"]
    named = ["+tag=mine", f"hydra.run.dir={tmp_path}/${{tag}}"]
    assert train.main([*arguments(recordings, "", "model=knn", *added), *named]) == 0
    notes = [note for note in metrics_of(tmp_path / "mine")["notes"] if "no effect" in note]
    assert len(notes) == 1 and "'ckpt_path'" in notes[0] and notes[0] in capsys.readouterr().err


def test_a_users_file_is_not_passed_over_for_ours(tmp_path, capsys):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "lstm.yaml").write_text("hidden_size: 3")
    assert train.main(["--config-dir", str(tmp_path), "--cfg", "job"]) == 1
    assert "has the name of one of har_dl's own files" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "classes"),
    [
        (["data.rename={walk:still}"], [HOSTILE_LABEL, "still"]),
        (["data.rename={walk: Gehen (zügig), still: 0}"], ["0", HOSTILE_LABEL, "Gehen (zügig)"]),
        (["data.rename.walk=go", "data.drop=go"], [HOSTILE_LABEL, "still"]),
        ([f"data.drop=['{HOSTILE_LABEL}']"], ["still", "walk"]),
    ],
)
def test_classes_are_renamed_merged_and_dropped(overrides, classes, recordings, tmp_path):
    metrics = metrics_of(trained(recordings, tmp_path, "model=knn", "export=false", *overrides))
    assert metrics["classes"] == classes


def test_one_recording_of_each_class_trains_without_a_score(recordings, tmp_path, capsys):
    few = shutil.copytree(recordings / "p0", tmp_path / "few")
    assert train.main(arguments(few, tmp_path / "refused", "model=rocket")) == 1
    assert "split=none" in capsys.readouterr().err
    run = trained(few, tmp_path / "run", "model=rocket", "split=none")
    assert "no score" in capsys.readouterr().out and metrics_of(run)["accuracy"] is None
    assert "=1+1 &lt;b&gt;" in (run / "report.html").read_text(encoding="utf-8")
    segments = har_dl.load(run).predict(recordings / "p1" / "walk" / "run.csv").segments
    assert {each.label for each in segments} == {"walk"}
    assert train.main([f"resume={run}"]) == 0
    assert compare.main([str(run)]) == 1
    assert "split=none" in capsys.readouterr().err


def test_evaluate_takes_a_public_set_by_name(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert train.main(["model=logistic", "data.rename={pendulum:swing}", "hydra.run.dir=run"]) == 0
    capsys.readouterr()
    dropped = next(name for name in metrics_of(tmp_path / "run")["classes"] if name != "swing")
    options = ["--rename", "pendulum=swing", "--drop", dropped, "--json"]
    assert evaluate.main(["run", "watch", *options]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (
        len(found["groups"]["test"]) == 10 and found["trained_on"] and not found["unknown_labels"]
    )
    assert sum(found["confusion"][found["classes"].index(dropped)]) == 0
