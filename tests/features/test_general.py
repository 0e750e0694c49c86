"""`general` against scipy and closed forms."""

import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial.transform import Rotation

from har_dl.features import feature_set
from tests.support.devices import SENSORS, worn_windows

RATE_HZ = 50.0
TIMES_S = np.arange(200) / RATE_HZ


def columns(sensors, window):
    features = feature_set("general", sensors)
    row = features.compute(np.array(window, np.float32)[None], RATE_HZ)[0]
    return dict(zip(features.columns, row, strict=True))


@pytest.fixture
def window():
    return np.random.default_rng(0).gamma(2, size=(6, 200)) + np.c_[[0, 0, 9.8, 0, 0, 0]]


def test_the_statistics_are_those_of_scipy(window):
    found, y = columns(["accel", "gyro"], window), window[4]
    hz, power = signal.periodogram(y, RATE_HZ, scaling="spectrum")
    expected = {
        "gyro_y_p25": stats.scoreatpercentile(y, 25),
        "gyro_y_fine_p95": np.arcsinh(stats.scoreatpercentile(y - y.mean(), 95) / 0.02),
        "gyro_y_log_std": np.log(y.std()),
        "gyro_y_skewness": stats.skew(y),
        "gyro_y_log_power_2.25hz": np.log(power[(hz > 1.5) & (hz <= 2.25)].sum()),
        "gyro_yz_correlation": stats.pearsonr(y, window[5]).statistic,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_the_parts_along_and_across_gravity_do_not_turn_with_the_device(window):
    turn = np.kron(np.eye(2), Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix())
    before, after = (columns(["accel", "gyro"], each) for each in (window, turn @ window))
    same = {name for name in before if abs(before[name] - after[name]) < 1e-4}
    assert same == {name for name in before if "_along_" in name or "_across_" in name}
    assert len(same) == 64


def test_pressure_counts_by_its_change_and_a_pulse_by_its_level():
    low, high = (
        columns(["pressure", "heart_rate"], [level + 0.0625 * np.arange(200), level / 10 + TIMES_S])
        for level in (900, 1000)
    )
    assert low["pressure_slope"] == pytest.approx(0.0625 * RATE_HZ)
    assert all(low[name] == high[name] for name in low if name.startswith("pressure"))
    assert high["heart_rate_p50"] - low["heart_rate_p50"] == pytest.approx(10)


def test_a_field_in_teslas_has_the_shape_of_one_in_microteslas(window):
    small, large = (columns(["mag"], scale * window[:3]) for scale in (1e-6, 1))
    for name in ("mag_x_skewness", "mag_xy_correlation"):
        assert small[name] == pytest.approx(large[name], abs=1e-5)
    assert large["mag_x_log_std"] - small["mag_x_log_std"] == pytest.approx(np.log(1e6), abs=1e-4)


def test_every_sensor_of_every_device_is_described():
    windows = worn_windows()
    names = feature_set("general", windows.corpus.sensors).columns
    assert len(set(names)) == len(names) == windows.features("general").shape[1]
    assert all(any(name.startswith(sensor) for name in names) for sensor in SENSORS)
    assert all(name.startswith("ankle.") for name in feature_set("ankle.general", SENSORS).columns)
