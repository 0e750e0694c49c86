import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale
from statsmodels.multivariate.factor_rotation import rotate_factors

from har_dl.analysis.components import factor_loadings, principal_components


@pytest.fixture(scope="module")
def values():
    """Five hidden factors, behind 6, 5, 4, 3 and 2 of the features."""
    rng = np.random.default_rng(0)
    hidden = rng.normal(size=(5000, 5))[:, np.repeat(range(5), [6, 5, 4, 3, 2])]
    return (hidden + 0.5 * rng.normal(size=hidden.shape)) * rng.uniform(0.1, 50, 20) + 7


def test_components_agree_with_scikit_learn(values):
    found, expected = principal_components(values), PCA(3).fit(scale(values))
    np.testing.assert_allclose(found.shares[:3], expected.explained_variance_ratio_)
    np.testing.assert_allclose(
        found.project(values, 3), expected.transform(scale(values)), atol=1e-8
    )


def test_loadings_agree_with_statsmodels_and_find_the_hidden_factors(values):
    pca = PCA(5).fit(scale(values))
    unrotated = pca.components_.T * np.sqrt(pca.explained_variance_ratio_ * 20)
    expected = np.abs(rotate_factors(unrotated, "varimax")[0])
    found = factor_loadings(principal_components(values))
    order = np.argsort(-np.square(expected).sum(axis=0))
    np.testing.assert_allclose(np.abs(found), expected[:, order], atol=1e-4)
    assert found.argmax(axis=1).tolist() == np.repeat(range(5), [6, 5, 4, 3, 2]).tolist()


def test_constant_and_repeated_features_add_no_component(values):
    table = np.column_stack([values[:, [0, 0, 10]], np.full(len(values), 0.1)]).astype(np.float32)
    loadings = factor_loadings(principal_components(table))
    np.testing.assert_allclose(loadings, [[1, 0], [1, 0], [0, 1], [0, 0]], atol=0.04)
