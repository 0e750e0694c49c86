import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from har_dl.core.errors import HarError
from har_dl.models.projection import feature_matrix, fit_projection, sample_by_class
from tests.support.feature_tables import Table, blobs
from tests.support.synthetic import gait_windows

pytestmark = pytest.mark.filterwarnings("error")
ANY = ["gait6"]


def test_it_standardises_over_several_batches():
    train = blobs((9000, 9000, 500))
    expected = StandardScaler().fit_transform(train.x.astype(float))
    found = fit_projection(train, ANY)(train.x)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("whiten", [False, True])
def test_pca_is_that_of_scikit_learn(whiten):
    train = blobs((4000, 3000, 2000))
    scaled = StandardScaler().fit_transform(train.x.astype(float))
    expected = PCA(3, whiten=whiten).fit_transform(scaled)
    found = fit_projection(train, ANY, pca=3, whiten=whiten)(train.x)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


def test_only_the_training_windows_count():
    windows = gait_windows()
    train, sets = windows.take(np.flatnonzero(windows.labels == 0)), ["gait6", "stats13"]
    projection = fit_projection(train, sets)
    assert projection.matrix.shape == (19, 19)
    np.testing.assert_allclose(projection.offset, feature_matrix(train, sets).mean(0), atol=1e-3)
    assert np.abs(projection(feature_matrix(windows, sets)).mean(0)).max() > 3


def test_a_column_that_never_varied_is_ignored():
    train = blobs((20, 20))
    train.x[:, 2] = 1000.1
    projection = fit_projection(train, ANY, pca=6, whiten=True)
    assert np.isfinite(projection.matrix).all()
    assert not projection.matrix[2].any()


def test_selection_finds_clusters_that_the_class_means_hide():
    rng = np.random.default_rng(0)
    labels = np.arange(600) % 2
    x = rng.normal(size=(600, 5))
    x[:, 1] += 4 * labels
    x[:, 3] += 8 * labels * rng.choice([-1, 1], 600)
    x[:, 4] = 0
    train = Table(x.astype(np.float32), labels)
    matrix = fit_projection(train, ANY, select="clusters", select_k=2).matrix
    assert np.argwhere(matrix).tolist() == [[1, 0], [3, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "anova"}, "select=clusters"),
        ({"select": "clusters"}, "select_k=18 .* 1 to 6"),
        ({"select": "clusters", "select_k": 3, "pca": 4}, "pca=4 .* 1 to 3"),
        ({"pca": 0.9}, "whole number"),
        ({"pca": True}, "whole number"),
        ({"whiten": True}, "pca=N"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(HarError, match=message):
        fit_projection(blobs((9, 9)), ANY, **options)


def test_a_sample_thins_the_largest_classes():
    labels = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [500, 3, 100]))
    rows = sample_by_class(labels, 103, seed=0)
    assert np.bincount(labels[np.unique(rows)]).tolist() == [50, 3, 50]
    assert sorted(labels[sample_by_class(labels, 1, seed=0)]) == [0, 1, 2]


def test_scaling_by_range_is_that_of_scikit_learn():
    windows = gait_windows()
    table = windows.features("stats13")
    expected = MinMaxScaler((-1, 1)).fit_transform(table)
    found = fit_projection(windows, ["stats13"], scale_by="range")(table)
    np.testing.assert_allclose(found, expected - expected.mean(axis=0), atol=1e-4)
