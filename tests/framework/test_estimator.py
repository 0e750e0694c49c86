"""ActivityClassifier, as scikit-learn sees it."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

import har_dl
from har_dl import ActivityClassifier, HarError
from har_dl.core.locations import conf_choices
from har_dl.models.catalogue import complete_node
from har_dl.testing import generated_arrays
from tests.support.own_parts import Net

SETTINGS = {
    "custom": {"network": Net, "lr": 0.05},
    "sklearn": {"estimator": RidgeClassifier(), "options": {"alpha": 0.5}},
    "fusion": {"members": ["rocket", "cnn"], "settings.cnn.epochs": 1},
    "deepconvlstm": {"width": 8, "hidden_size": 16, "max_steps": 20, "lr": 0.03, "dropout": 0.1},
    "resnet": {"widths": [8, 12, 16]},
    "knn": {"k": 3},
}


@pytest.fixture(scope="module")
def arrays():
    return generated_arrays(["accel", "gyro"], people=4, seconds=12)


class OfTables(ActivityClassifier):
    """scikit-learn's checks make tables. Here each column is a channel that swings by its value."""

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        return tags

    def _windows(self, X, y=None, groups=None):
        X = np.asarray(X)
        values = np.stack([X[:, column % X.shape[1]] for column in range(3)], axis=1)
        return super()._windows(values[:, :, None] + np.sin(np.arange(16)), y, groups)


def test_the_checks_of_scikit_learn():
    estimator_checks.check_estimator(ActivityClassifier(), on_skip=None)
    model = OfTables("knn", settings={"features": "stats13", "k": 1})
    results = estimator_checks.check_estimator(model, on_skip=None)
    assert sum(each["status"] == "passed" for each in results) > 45


@pytest.mark.parametrize("name", conf_choices("model"))
def test_every_model_is_cloned_fitted_pickled_and_saved(name, arrays, tmp_path):
    X, y, people = arrays
    own = complete_node({"kind": name})
    short = {"epochs": 2, "min_epoch_windows": 1000} if "epochs" in own else {}
    model = ActivityClassifier(name, ["accel", "gyro"], settings=short | SETTINGS.get(name, {}))
    known = people != "p0"
    model = pickle.loads(pickle.dumps(clone(model).fit(X[known], y[known])))
    assert model.score(X[~known], y[~known]) > 0.7
    saved = har_dl.load(model.save(tmp_path / "model.onnx"))
    np.testing.assert_allclose(saved.probabilities(X[:9]), model.predict_proba(X[:9]), atol=1e-3)


def test_a_search_over_a_pipeline_with_channels_in_another_order(arrays):
    X, y, people = arrays
    numbers = np.array([10, 2, 1])[np.unique(y, return_inverse=True)[1]]
    gyro_first = FunctionTransformer(np.roll, kw_args={"shift": 3, "axis": 1})
    pipeline = make_pipeline(gyro_first, ActivityClassifier("knn", ["gyro", "accel"]))
    grid = {"activityclassifier__settings__k": np.array([1, 3])}
    search = GridSearchCV(pipeline, grid, cv=GroupKFold(2)).fit(X, numbers, groups=people)
    assert search.best_score_ == 1 and search.best_estimator_[-1].settings == {"k": 1}
    assert search.classes_.tolist() == [1, 2, 10]
    in_order = ActivityClassifier("knn", ["accel", "gyro"], settings={"k": 1}).fit(X, numbers)
    np.testing.assert_array_equal(search.predict_proba(X), in_order.predict_proba(X))


@pytest.mark.parametrize("with_groups", [False, True])
def test_only_whole_groups_are_kept_for_validation(with_groups, arrays, tmp_path):
    X, y, people = arrays
    model = ActivityClassifier("logistic", ["accel", "gyro"])
    card = har_dl.load(
        model.fit(X, y, people if with_groups else None).save(tmp_path / "m.onnx")
    ).card
    trained_on = sum(each.windows for each in card.training.by_class)
    assert trained_on == (len(X) * 3 // 4 if with_groups else len(X))
    assert (card.temperature is not None) == with_groups


def test_mistakes_are_named(arrays, tmp_path):
    X, y, _ = arrays
    model = ActivityClassifier("logistic", ["accel", "gyro"])
    with pytest.raises(ValueError, match=r"transpose\(0, 2, 1\)"):
        model.fit(X.transpose(0, 2, 1), y)
    with pytest.raises(ValueError, match="had 170 in fit"):
        model.fit(X, y).predict(X[:, :, :100])
    with pytest.raises(HarError, match=r"Did you mean model\.hidden_size"):
        ActivityClassifier("lstm", ["accel", "gyro"], settings={"hiden_size": 3}).fit(X, y)
    with pytest.warns(UserWarning, match=r"Train on m/s\^2"):
        model.fit(X / 9.81, y).save(tmp_path / "in-g.onnx")
    (tmp_path / "theirs.onnx").write_text("precious")
    with pytest.raises(HarError, match="force=True"):
        model.save(tmp_path / "theirs.onnx")
    assert (tmp_path / "theirs.onnx").read_text() == "precious"
    assert har_dl.load(model.fit(X, y).save(tmp_path / "theirs.onnx", force=True)).classes
