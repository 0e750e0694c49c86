"""What every feature set promises."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.core.sensors import channel_indices
from har_dl.features import feature_set, feature_set_names
from har_dl.signal.windows import cut

pytestmark = pytest.mark.filterwarnings("error")
every_set = pytest.mark.parametrize("name", feature_set_names())
FORMATS = Path(__file__).parents[1] / "formats"
AT_REST = np.array([0.3, -9.7, 1.1, 0.01, 0, -0.02, 1013.25])


def channels(name, signal):
    return signal[
        :, channel_indices(feature_set(name).sensors, ("accel", "gyro", "pressure"))
    ].astype(np.float32)


def rows(name, signal, rate_hz, starts, size):
    features = feature_set(name)
    filtered = features.make_filter(rate_hz)(channels(name, signal))
    return features.compute(cut(filtered, np.array(starts, int), size), rate_hz)


def moving(samples, seed=0):
    return AT_REST + np.random.default_rng(seed).normal(size=(samples, 7)) * ([2] * 6 + [0.01])


def golden_rows(name):
    """Of a signal made without random numbers, whose streams NumPy does not promise to keep."""
    n, channel = np.arange(200)[:, None], np.arange(1, 8)
    waves = np.sin(0.11 * n * channel + channel) + 0.3 * np.sin(0.37 * n**2 / channel)
    return rows(name, AT_REST + waves * ([2] * 6 + [0.05]), 50.0, [72], 128)


@every_set
def test_released_values_never_change(name):
    features = feature_set(name)
    golden = json.loads((FORMATS / f"features-{name}-v{features.version}.json").read_text())
    assert list(golden) == list(features.columns)
    np.testing.assert_allclose(golden_rows(name)[0], list(golden.values()), rtol=1e-5, atol=1e-6)


@every_set
def test_the_name_counts_its_distinct_columns(name):
    features = feature_set(name)
    assert features.name == name
    assert features.for_sensors or name.endswith(str(len(set(features.columns))))
    assert rows(name, moving(10), 50.0, [], 8).shape == (0, len(features.columns))


@every_set
@given(rate_hz=st.floats(4.5, 1000), size=st.integers(4, 300), level=st.sampled_from([0, 1, 1e3]))
def test_finite_at_any_rate_and_length(name, rate_hz, size, level):
    signal = level * np.concatenate([np.tile(AT_REST, (size, 1)), moving(size)])
    table = rows(name, signal, rate_hz, [0, size // 2, size], size)
    assert table.shape == (3, len(feature_set(name).columns))
    assert table.dtype == np.float32
    assert np.isfinite(table).all()


@every_set
@pytest.mark.parametrize("rate_hz", [5.0, 50.0, 100.0])
def test_rounding_noise_of_a_constant_signal_is_not_read_as_shape(name, rate_hz):
    table = rows(name, np.tile(AT_REST, (400, 1)), rate_hz, [0, 300], 100)
    shapes = ("correlation", "skewness", "peak_rate", "peak_freq", "arcoeff", "maxinds", "slope")
    for column, values in zip(feature_set(name).columns, table.T, strict=True):
        if any(shape in column.lower() for shape in shapes):
            np.testing.assert_allclose(values, 0, atol=1e-9, err_msg=column)


@every_set
@given(cuts=st.lists(st.integers(0, 120), max_size=12), rate_hz=st.sampled_from([5.0, 50.0]))
def test_the_chunk_size_changes_nothing(name, cuts, rate_hz):
    signal, make_filter = channels(name, moving(120)), feature_set(name).make_filter
    apply = make_filter(rate_hz)
    chunks = [apply(chunk) for chunk in np.split(signal, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(chunks), make_filter(rate_hz)(signal))


@every_set
def test_a_row_does_not_depend_on_its_batch(name):
    together = rows(name, moving(300), 50.0, range(0, 200, 20), 100)
    np.testing.assert_array_equal(together[3], rows(name, moving(300), 50.0, [60], 100)[0])


def test_importing_them_needs_only_numpy():
    code = (
        "import sys; from har_dl.features import feature_set, feature_set_names;"
        "[feature_set(name) for name in feature_set_names()];"
        "sys.exit(bool({'scipy', 'sklearn', 'pandas', 'torch'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=FORMATS.parents[1]).returncode == 0
