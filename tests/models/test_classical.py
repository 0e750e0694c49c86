"""What every classical model must do, made from its YAML as a run would make it."""

import itertools

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from har_dl.core.errors import HarError
from har_dl.models.base import FitContext
from har_dl.models.catalogue import MODEL_NAMES, build_model, complete_node
from tests.support.feature_tables import Table, blobs
from tests.support.synthetic import gait_windows

pytestmark = pytest.mark.filterwarnings("error")

CONFIGS = {
    name: node
    for name in MODEL_NAMES
    if "max_windows" in (node := complete_node({"kind": name}))
    and "estimator" not in node  # the user's own, which tests/framework covers
}
every_model = pytest.mark.parametrize("name", CONFIGS)


def make(name, **changes):
    return build_model(CONFIGS[name] | changes)


def fitted(name, train, context=None, **changes):
    quick = {key: 20 for key in ("trees", "rounds") if key in CONFIGS[name]}
    model = make(name, **quick | changes)
    model.fit(train, train.take(slice(0)), context or FitContext())
    return model


def check_graph(model, windows):
    graph = model.to_onnx()
    onnx.checker.check_model(graph, full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(graph.SerializeToString(), options)
    for size in (1, 7, 500):
        batch = windows.take(np.arange(size) * 37 % len(windows))
        feed = {f"features_{each}": batch.features(each) for each in model.feature_sets}
        (found,) = session.run(["probabilities"], feed)
        expected = model.predict(batch)
        assert found.dtype == np.float32
        np.testing.assert_allclose(expected.sum(axis=1), 1, atol=1e-6)
        close = np.abs(found - expected).max(axis=1) < 1e-4
        assert close.mean() >= (0.995 if model.hard_thresholds else 1)


def test_all_thirteen_are_found():
    assert len(CONFIGS) >= 13


@every_model
@pytest.mark.parametrize("sizes", [(300, 200), (300, 200, 150, 250)])
def test_it_learns_and_its_graph_agrees(name, sizes):
    model = fitted(name, blobs(sizes))
    unseen = blobs(sizes, seed=1)
    assert (model.predict(unseen).argmax(axis=1) == unseen.labels).mean() > 0.8
    assert model.predict(unseen.take(slice(0))).shape == (0, len(sizes))
    check_graph(model, unseen)


@every_model
def test_combined_sets_with_selection_and_pca_on_recordings(name):
    windows = gait_windows()
    options = {"select": "clusters", "select_k": 9, "pca": 4, "whiten": True}
    model = fitted(name, windows, features="gait6+stairs10", **options)
    assert (model.predict(windows).argmax(axis=1) == windows.labels).mean() > 0.6
    check_graph(model, windows)


@every_model
@pytest.mark.parametrize("sizes", [(1, 1), (1, 2, 40), (1,) * 22])
def test_tiny_classes(name, sizes):
    check_graph(fitted(name, blobs(sizes)), blobs([20] * len(sizes), seed=1))


@every_model
def test_features_that_never_vary_leave_it_undecided(name):
    train = Table(np.ones((40, 3), np.float32), np.arange(40) % 2)
    model = fitted(name, train)
    np.testing.assert_allclose(model.predict(train), 0.5, atol=0.1)
    check_graph(model, train)


@every_model
def test_the_same_seed_gives_the_same_numbers(name):
    train = blobs((60, 50, 40), distance=1.5)
    first, second = (fitted(name, train, FitContext(seed=3), max_windows=120) for _ in range(2))
    other = fitted(name, train, FitContext(seed=4), max_windows=120)
    np.testing.assert_array_equal(first.predict(train), second.predict(train))
    assert not np.array_equal(first.predict(train), other.predict(train))


@every_model
def test_balancing_favours_a_rare_class(name):
    train, rare = blobs((500, 40), distance=1.0), blobs((0, 300), distance=1.0, seed=1)
    # In pure leaves weights change nothing.
    options = {"max_depth": 3} if "max_depth" in CONFIGS[name] else {}
    plain, balanced = (
        fitted(name, train, FitContext(balance=balance), **options).predict(rare)[:, 1].mean()
        for balance in (False, True)
    )
    assert balanced > plain + 0.05


@every_model
@pytest.mark.parametrize("value", [-1, "many", float("nan"), [3]])
def test_a_wrong_setting_is_named(name, value):
    for key in set(CONFIGS[name]) - {"kind"}:
        needs = {"select": "clusters"} if key == "select_k" else {}
        with pytest.raises(HarError, match="feature set" if key == "features" else key):
            fitted(name, blobs((5, 5)), **needs, **{key: value})


def standardised(train, *others):
    scaler = StandardScaler().fit(train.x.astype(float))
    return [scaler.transform(each.x.astype(float)) for each in (train, *others)]


@pytest.mark.parametrize("sizes", [(80, 40), (80, 40, 60, 30)])
@pytest.mark.parametrize(
    ("name", "options", "peer"),
    [
        ("knn", {"k": 7}, KNeighborsClassifier(7)),
        ("logistic", {}, LogisticRegression()),
        ("naive_bayes", {}, GaussianNB()),
        ("lmt", {"min_leaf": 1000, "C": 1.0}, LogisticRegression()),
    ],
)
def test_probabilities_are_those_of_scikit_learn(name, options, peer, sizes):
    train, unseen = blobs(sizes, 1.5), blobs(sizes, 1.5, seed=1)
    x, new = standardised(train, unseen)
    found = fitted(name, train, FitContext(balance=False), **options).predict(unseen)
    np.testing.assert_allclose(found, peer.fit(x, train.labels).predict_proba(new), atol=2e-3)


@pytest.mark.parametrize("sizes", [(80, 40), (80, 40, 60, 30)])
def test_the_svm_couples_the_margins_of_libsvm(sizes):
    train, unseen = blobs(sizes, 1.5), blobs(sizes, 1.5, seed=1)
    x, new = standardised(train, unseen)
    against = np.ones((len(new), len(sizes)))
    for first, second in itertools.permutations(range(len(sizes)), 2):
        rows = np.isin(train.labels, [first, second])
        machine = SVC(C=3, gamma=1 / 6).fit(x[rows], train.labels[rows] == second)
        against[:, first] += np.exp(3 * machine.decision_function(new))
    expected = 1 / against / (1 / against).sum(axis=1, keepdims=True)
    found = fitted("svm", train, FitContext(balance=False)).predict(unseen)
    np.testing.assert_allclose(found, expected, atol=3e-3)


def test_the_best_k_and_its_curve(tmp_path):
    train, val = blobs((90, 70, 60), 1.5), blobs((40, 40, 40), 1.5, seed=1)
    model = make("knn", k="best")
    model.fit(train, val, FitContext(folder=tmp_path, balance=False))
    curve = pd.read_csv(tmp_path / "accuracy_by_k.csv", index_col="k")["val_accuracy"]
    assert list(curve.index) == list(range(1, 101))
    x, new = standardised(train, val)
    for k in (1, 2, 15, 100):
        expected = KNeighborsClassifier(k).fit(x, train.labels).score(new, val.labels)
        assert curve[k] == pytest.approx(expected)
    assert curve[model.k_used] == curve.max()
    assert (model.predict(val).argmax(axis=1) == val.labels).mean() == pytest.approx(curve.max())


def test_the_best_k_needs_validation_windows():
    with pytest.raises(HarError, match=r"split\.val"):
        fitted("knn", blobs((9, 9)), k="best")


def test_a_capped_k_is_said(capsys):
    assert fitted("knn", blobs((9, 9))).k_used == 9
    assert "using 9" in capsys.readouterr().err


def test_the_neighbour_search_spans_the_graphs_blocks():
    check_graph(fitted("knn", blobs((4000, 4200), 1.0)), blobs((250, 250), 1.0, seed=1))


def test_pruning_shrinks_the_tree_and_its_graph_is_plain():
    train = blobs((400, 400), 2.0)
    pruned, whole = (fitted("tree", train, pruning=each).to_onnx() for each in (0.01, 0))
    assert pruned.ByteSize() < whole.ByteSize() / 2
    kinds = [node.op_type for node in pruned.graph.node]
    assert kinds == ["Sub", "Mul", "TreeEnsembleRegressor", "Identity"]


def test_simple_logistic_drops_a_useless_feature():
    train = blobs((500, 500))
    moved = Table(train.x + np.float32([0, 0, 0, 50, 0, 0]), train.labels)
    model = fitted("simple_logistic", train, sparsity=0.02)
    np.testing.assert_array_equal(model.predict(train), model.predict(moved))


def test_a_model_tree_learns_what_one_plane_cannot():
    x = np.random.default_rng(0).normal(size=(2000, 3)).astype(np.float32)
    train = Table(x, (np.where(x[:, 0] > 0, x[:, 1], 0.5 - x[:, 1]) > 0.5).astype(int))
    tree, plane = (
        (fitted(name, train).predict(train).argmax(axis=1) == train.labels).mean()
        for name in ("lmt", "logistic")
    )
    assert plane < 0.75 < 0.85 < tree
