"""`har-dl adapt`, and the summary that model files keep for it."""

import hashlib
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import har_dl
from har_dl import adapt
from har_dl.model_file.reading import open_model
from har_dl.models.adaptation import head, statistics
from har_dl.models.adaptation.personal import is_recognised
from har_dl.testing import gaits
from tests.codegen.compiled import build, needs_compiler, run
from tests.support.commands import succeeded, trained
from tests.support.directions import swipes
from tests.support.synthetic import GAITS, HOSTILE_LABEL

FORMATS = Path(__file__).parents[1] / "formats"
# This person walks nearly as others climb, and has a movement of their own.
OWN = {"walk": gaits.Gait(2.3, 5.0, 0.0), "sway": gaits.Gait(0.8, 3.0, 0.0)}


def write(path, gait, seed, seconds=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(gaits.csv_text(gait, seconds, seed, 50))
    return path


def labels(model, path):
    return [each.label for each in har_dl.load(model).predict(path).segments]


@pytest.fixture(scope="module")
def person(tmp_path_factory):
    root = tmp_path_factory.mktemp("person")
    for seed, (label, gait) in enumerate(OWN.items()):
        write(root / label / "take.csv", gait, 100 + seed)
    return root


@pytest.fixture(scope="module")
def fused(recordings, tmp_path_factory):
    quick = ["trainer.max_epochs=2", "model.settings.cnn.min_epoch_windows=1000"]
    members = ["model=fusion", "model.members=[cnn,rocket]"]
    return trained(recordings, tmp_path_factory.mktemp("fused"), *members, *quick)


def test_it_learns_the_person_adds_a_class_and_keeps_the_rest(fused, person, tmp_path, capsys):
    before, out = (fused / "model.onnx").read_bytes(), tmp_path / "mine.onnx"
    assert adapt.main([str(fused), str(person), "--out", str(out)]) == 0
    assert "Added:   sway" in capsys.readouterr().out
    assert labels(fused, write(tmp_path / "w.csv", OWN["walk"], 200)) == [HOSTILE_LABEL]
    for label, gait in (GAITS | OWN).items():
        assert labels(out, write(tmp_path / "later.csv", gait, 200)) == [label]
    card = har_dl.load(out).card
    assert card.classes == (*har_dl.load(fused).classes, "sway")
    assert card.adapted_from.sha256 == hashlib.sha256(before).hexdigest()
    assert (card.adapted_from.name, card.adapted_from.classes) == ("fusion", ("sway", "walk"))
    assert card.adapted_from.seconds == pytest.approx((10, 10), abs=0.2)
    assert (fused / "model.onnx").read_bytes() == before


def test_everyday_is_adapted_without_torch(person, tmp_path):
    out = tmp_path / "mine.onnx"
    arguments = ["everyday", str(person), "--rename", "walk=walking", "--out", str(out)]
    code = f"import sys, har_dl.adapt as a; assert not a.main({arguments}); print(*sys.modules)"
    assert not {"torch", "sklearn"} & set(succeeded([sys.executable, "-c", code]).stdout.split())
    for label, gait in {
        "walking": OWN["walk"],
        "sway": OWN["sway"],
        "still": GAITS["still"],
    }.items():
        assert labels(out, write(tmp_path / "later.csv", gait, 200)) == [label]
    assert har_dl.load(out).card.pretraining == har_dl.load("everyday").card.pretraining


def test_refusals_name_the_cause_and_lose_nothing(fused, person, tmp_path, capsys):
    def error(model, out, data=person):
        content = out.read_bytes() if out.is_file() else None
        assert adapt.main([str(model), str(data), "--out", str(out)]) == 1
        assert content == (out.read_bytes() if out.is_file() else None)
        return capsys.readouterr().err

    mine, new = tmp_path / "mine.onnx", tmp_path / "new.onnx"
    for _ in range(2):  # an earlier adaptation of the same model is replaced
        assert adapt.main([str(fused), str(person), "--out", str(mine)]) == 0
    assert "--force" in error(fused, person / "walk" / "take.csv")
    assert "one of the inputs" in error(fused, fused / "model.onnx")
    assert "one of the inputs" in error(mine, mine)
    assert "already adapted" in error(mine, new)
    assert "Train it again" in error(FORMATS / "run-v1", new)
    write(tmp_path / "short" / "walk" / "a.csv", OWN["walk"], 1)
    write(tmp_path / "short" / "hop" / "a.csv", OWN["sway"], 2, seconds=2)
    assert "'hop' is shorter" in error(fused, new, tmp_path / "short")


def test_the_head_is_ridge_regression_on_the_training_windows_and_the_persons(monkeypatch):
    monkeypatch.setattr(head, "_OWN_SHARE", 0)
    rng = np.random.default_rng(0)
    classes, own_classes = np.repeat([0, 1], 50), np.repeat([0, 1], [3, 5])
    values, own = rng.normal(size=(100, 4)) + classes[:, None], rng.normal(size=(8, 4))
    values -= values.mean(axis=0)
    variances, directions = np.linalg.eigh(values.T @ values / 100)
    means = np.array([values[classes == each].mean(axis=0) for each in (0, 1)]) @ directions
    summary = statistics.TrainingStatistics(
        {}, np.zeros(4), np.ones(4), directions.T, np.append(variances, 0), means
    )
    shares = rng.random(8)
    weights, biases = head.fit_head(summary, np.zeros((8, 2)), own, own_classes, shares, 2)
    own_weights = head._PERSON_WEIGHT / 2 * shares
    expected = Ridge(head._ALPHA).fit(
        np.vstack([values, own]),
        np.eye(2)[np.r_[classes, own_classes]],
        np.r_[[0.01] * 100, own_weights],
    )
    np.testing.assert_allclose(weights[:, 2:] / head._SHARPNESS, expected.coef_, atol=1e-6)
    np.testing.assert_allclose(biases / head._SHARPNESS, expected.intercept_, atol=1e-6)


def test_the_summary_keeps_to_its_limit_however_wide_the_model(fused, recordings, monkeypatch):
    import onnx

    from tests.support.synthetic import gait_windows

    monkeypatch.setattr(statistics, "MAX_BYTES", 100_000)
    model = open_model(fused)
    graph = onnx.load_from_string(model.content)
    from_graph = SimpleNamespace(embeddings=lambda windows: None)
    summary = statistics.training_statistics(
        from_graph, graph, model.card, gait_windows(["accel"], people=2)
    )
    assert 50_000 < len(summary.to_json()) <= 100_000


def test_only_mirror_images_in_which_the_model_recognises_every_class_are_kept():
    classes, as_recorded = np.arange(20), np.eye(20)
    assert is_recognised(0.9 * as_recorded, as_recorded, classes)
    assert not is_recognised(0.7 * as_recorded, as_recorded, classes)
    left_for_right = as_recorded[[1, 0, *range(2, 20)]]
    assert not is_recognised(left_for_right, as_recorded, classes)


def write_accel(path, accel):
    path.parent.mkdir(parents=True, exist_ok=True)
    header = "Time (s)," + ",".join(f"Acceleration {axis} (m/s^2)" for axis in "xyz")
    table = np.c_[np.arange(len(accel)) / 50, accel]
    np.savetxt(path, table, "%.4f", ",", header=header, comments="")
    return path


def write_posture(path, up, seed=0):
    gravity = 9.81 * np.divide(up, np.linalg.norm(up))
    return write_accel(path, gravity + np.random.default_rng(seed).normal(0, 0.05, (600, 3)))


@pytest.fixture(scope="module")
def with_postures(tmp_path_factory):
    given, out = tmp_path_factory.mktemp("given"), tmp_path_factory.mktemp("out") / "mine.onnx"
    write_posture(given / "sitting" / "a.csv", [0.1, 0.4, 0.9])
    write_posture(given / "lying" / "back.csv", [0.1, 0.1, -1], 1)
    write_posture(given / "lying" / "side.csv", [0.9, 0.1, 0.4], 2)
    write(given / "sway" / "a.csv", OWN["sway"], 3)
    assert adapt.main(["everyday", str(given), "--out", str(out)]) == 0
    return out


def test_everyday_learns_postures_and_any_other_stays_still(with_postures, tmp_path):
    out = with_postures
    for label, up in [
        ("sitting", [0.3, 0.2, 0.9]),
        ("lying", [-0.1, 0.3, -1]),
        ("lying", [0.9, 0.2, 0.5]),
        ("still", [0.1, 1, 0.2]),
        ("still", [0, -1, 0]),
    ]:
        assert labels(out, write_posture(tmp_path / "later.csv", up, 4)) == [label]
    # Gravity points as in sitting, but the person moves.
    assert labels(out, write(tmp_path / "later.csv", OWN["sway"], 200)) == ["sway"]
    walk = write(tmp_path / "later.csv", GAITS["walk"], 200)
    assert labels(out, walk) == labels("everyday", walk)


@needs_compiler
def test_postures_are_the_same_in_c(with_postures, tmp_path):
    model, rng = har_dl.load(with_postures), np.random.default_rng(0)
    ups = rng.normal(size=(40, 3, 1))
    signal = 9.81 * ups / np.linalg.norm(ups, axis=1, keepdims=True)
    signal = signal + rng.normal(0, 0.05, (40, 3, model.card.window))
    expected = model.probabilities(signal)
    assert len(set(expected.argmax(axis=1))) == 3
    np.testing.assert_allclose(run(build(with_postures, tmp_path), signal), expected, atol=1e-3)


def test_what_cannot_be_learnt_is_refused_and_nothing_is_written(fused, tmp_path, capsys):
    time_s, out = np.arange(600) / 50, tmp_path / "mine.onnx"
    for seed, (posture, side) in enumerate([("sitting", "left"), ("lying", "right")]):
        write_posture(tmp_path / "flat" / posture / "a.csv", [0, 0.02 * seed, 1], seed)
        accel, _ = swipes(side, time_s, np.random.default_rng(seed))
        write_accel(tmp_path / "swipes" / side / "a.csv", accel + np.array([0, 0, 9.81]))
    steady = 3 * np.sin(np.outer(time_s, [5, 5, 10])) + np.array([0, 0, 9.81])
    for seed, name in enumerate("ab"):
        noise = np.random.default_rng(seed).normal(0, 0.01, steady.shape)
        write_accel(tmp_path / "same" / name / "a.csv", steady + noise)
    for model, folder, names in [
        ("everyday", "flat", ["lying", "sitting"]),
        ("everyday", "swipes", ["left", "right"]),
        (fused, "same", ["a", "b"]),
    ]:
        assert adapt.main([str(model), str(tmp_path / folder), "--out", str(out)]) == 1
        error = capsys.readouterr().err
        assert all(f"'{name}'" in error for name in names) and "Nothing was written" in error
        assert not out.exists()


def test_a_summary_of_version_1_can_still_be_adapted(person, tmp_path):
    out = tmp_path / "mine.onnx"
    assert adapt.main([str(FORMATS / "adaptable-v1.onnx"), str(person), "--out", str(out)]) == 0
    for label, gait in ({"still": GAITS["still"]} | OWN).items():
        assert labels(out, write(tmp_path / "later.csv", gait, 200)) == [label]
