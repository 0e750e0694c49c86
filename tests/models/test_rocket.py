"""The rocket transform and its ridge regression, each against an independent calculation."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import correlate1d
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

from har_dl.models.adaptation.embedding import Embedder, find_layers
from har_dl.models.base import FitContext
from har_dl.models.graphs.export import card_of
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.ridge import NormalEquations
from har_dl.models.rocket import KernelFeatures, Rocket, base_kernels
from tests.support.synthetic import gait_windows

SENSORS = ["accel", "gyro", "pressure"]


@pytest.fixture(scope="module")
def windows():
    return gait_windows(people=2)


@settings(max_examples=25, deadline=None)
@given(
    samples=st.integers(2, 70),
    count=st.sampled_from([1, 3, 130]),
    sensors=st.sampled_from([["pressure"], ["accel"], SENSORS]),
)
def test_the_loop_gives_what_the_exported_convolutions_give(samples, count, sensors):
    kernels = KernelFeatures(FrontEnd(sensors, False, False), samples, 3, 2, seed=samples)
    generator = torch.Generator().manual_seed(samples)
    kernels.thresholds.normal_(generator=generator)
    signal = torch.randn(count, kernels.front.channels, samples, generator=generator)
    differences = (kernels(signal) - kernels._by_convolution(kernels.front(signal))).abs()
    assert differences.max() < 1.01 / samples  # rounding may tip one output over its threshold
    assert (differences > 1e-6).sum() <= 2


def test_rocket_features_are_the_shares_over_the_thresholds(windows):
    assert len(base_kernels().unique(dim=0)) == 84
    assert (base_kernels().sort().values == torch.tensor([-1] * 6 + [2] * 3)).all()
    kernels = KernelFeatures(FrontEnd(SENSORS, False, False), windows.size, 3, 2, seed=0)
    kernels.fit(windows)
    signal = torch.from_numpy(windows.signal()[-1:])
    expected = []
    for dilation, weights, limits in zip(
        kernels.dilations, kernels.weights.numpy(), kernels.thresholds.numpy(), strict=True
    ):
        spread = np.zeros((*weights.shape[:2], 8 * dilation + 1))
        spread[..., ::dilation] = weights
        outputs = [
            sum(
                correlate1d(x, w, mode="constant")
                for x, w in zip(kernels.front(signal)[0].numpy(), kernel, strict=True)
            )
            for kernel in spread
        ]
        expected.append((np.array(outputs) > limits).mean(axis=2))
    assert np.std(expected) > 0.1
    np.testing.assert_allclose(kernels(signal)[0], np.ravel(expected), atol=1.01 / windows.size)


@pytest.mark.parametrize(("batch_size", "alpha"), [(7, 0.1), (200, 0.1), (50, 1e-4)])
def test_ridge_summed_in_batches_is_that_of_scikit_learn(batch_size, alpha):
    rng = np.random.default_rng(0)
    x = rng.normal(5, [0.1, 1, 3, 10], (200, 4)).astype(np.float32)
    y = (x @ rng.normal(size=(4, 2)) + rng.normal(size=(200, 2))).astype(np.float32)
    weights = rng.uniform(0.2, 3, 200)
    equations = NormalEquations()
    for batch in zip(
        *(torch.from_numpy(a).split(batch_size) for a in (x, y, weights)), strict=True
    ):
        equations.add(*batch)
    standard = StandardScaler().fit_transform(x, sample_weight=weights)
    expected = Ridge(alpha * weights.sum()).fit(standard, y, weights).predict(standard)
    np.testing.assert_allclose(equations.solve(alpha)(torch.from_numpy(x)), expected, atol=1e-3)


def test_its_embeddings_are_those_of_its_graph(windows):
    model, few = Rocket(dilations=3), windows.take(slice(0, None, 9))
    model.fit(windows, few, FitContext())
    graph, card = model.to_onnx(), card_of(model, windows, name="rocket", temperature=None)
    _, expected = Embedder(graph, card, find_layers(graph))(few)
    np.testing.assert_allclose(model.embeddings(few), expected, atol=2 / windows.size)
