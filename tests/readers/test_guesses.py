"""Units, gravity and rates that a file leaves to be inferred."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from har_dl import ReadError, read
from har_dl.datasets.base import Entry
from har_dl.datasets.folder import Folder
from tests.readers import exports as ex
from tests.support.folders import notes

T = ex.clock()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def table(path, accel, t=T, gyro=None, name="acc_{}"):
    rotation = {} if gyro is None else ex.axes("gyro_{}", gyro)
    return ex.save(path, {"time": t, **ex.axes(name, accel), **rotation}, float_format="%.5f")


def tilting(t, angle, rate):
    """What a device reads that turns about its x axis by `angle` (rad), at `rate` (rad/s)."""
    felt = Rotation.from_rotvec(np.outer(angle, [1, 0, 0])).inv().apply([0, 0, ex.G])
    return felt + 0.1 * ex.linear(t), np.outer(rate, [1, 0, 0]) + 0.001 * ex.gyro(t)


@pytest.mark.parametrize("per_rad", [1, 180 / np.pi])
@pytest.mark.parametrize(("swing", "hz"), [(0.05, 0.5), (0.6, 1), (1.5, 2.5)])
def test_how_fast_gravity_turns_tells_the_unit_of_rotation(path, swing, hz, per_rad):
    t = ex.clock(100)
    phase = 2 * np.pi * hz * t
    accel, gyro = tilting(t, swing * np.sin(phase), swing * 2 * np.pi * hz * np.cos(phase))
    recording = read(table(path, accel, t, gyro * per_rad))
    np.testing.assert_allclose(recording.series["gyro"].values, gyro, atol=1e-4)


def test_a_board_that_turns_or_sleeps_is_still_in_g(path):
    turning, _ = tilting(T, 3 * T, 3 + 0 * T)
    sleeping = np.where((T < 5)[:, None], ex.accel(T), 0)
    for values, kept in [(turning, turning), (sleeping, sleeping[T < 5])]:
        recording = read(table(path, values / ex.G))
        assert recording.has_gravity
        np.testing.assert_allclose(recording.accel.values, kept, atol=1e-3)


@pytest.mark.parametrize("counts", [64, 256, 4096, 16_384])
def test_raw_counts_are_refused_until_their_scale_is_given(path, counts):
    table(path, np.round(ex.accel(T) / ex.G * counts), gyro=np.degrees(ex.gyro(T)) * 131)
    with pytest.raises(ReadError, match=f"raw counts.*--counts-per-g {counts} "):
        read(path)
    recording = read(path, counts_per_g=counts)
    np.testing.assert_allclose(recording.accel.values, ex.accel(T), atol=5 / counts + 1e-4)
    assert recording.sensors == ("accel",)
    assert any("--counts-per-dps" in warning for warning in recording.warnings)
    gyro = read(path, counts_per_g=counts, counts_per_dps=131).series["gyro"]
    np.testing.assert_allclose(gyro.values, ex.gyro(T), atol=1e-4)


def test_a_scale_leaves_files_alone_whose_unit_gravity_bears_out(path):
    recording = read(ex.plain(path), counts_per_g=64)
    np.testing.assert_allclose(recording.accel.values, ex.accel(T), atol=1e-4)


def test_stamps_rounded_to_milliseconds_give_the_true_rate(path):
    t = ex.clock(64)
    assert read(ex.plain(path, t.round(3), ex.accel(t))).rate_hz == pytest.approx(64, abs=0.01)


def test_samples_stamped_in_bursts_are_spread_out_and_lost_ones_are_not(path):
    t = ex.clock(200)[:-1]
    arrival_s = np.repeat(t[7::8], 8) - np.tile(np.arange(8)[::-1] * 0.002, len(t) // 8)
    recording = read(ex.plain(path, arrival_s, ex.accel(t)))
    assert recording.rate_hz == pytest.approx(200, rel=0.005)
    np.testing.assert_allclose(np.diff(recording.accel.time_s), 0.005, rtol=0.03)
    kept = t[np.arange(len(t)) % 40 < 10]
    np.testing.assert_allclose(read(ex.plain(path, kept)).accel.time_s, kept, atol=1e-6)


@pytest.mark.parametrize("jitter_s", [0, 0.0007])
def test_the_sensors_own_clock_wins_over_a_bursty_hosts(path, jitter_s):
    rows = np.arange(len(T))
    host_s = ex.EPOCH_S + T[rows // 3 * 3] + rows % 3 * jitter_s
    columns = {"host_t_us": np.round(host_s * 1e6), "sensor_t_us": np.round(5e8 + T * 1e6)}
    recording = read(ex.save(path, columns | ex.axes("a{}", ex.accel(T))))
    np.testing.assert_allclose(recording.accel.time_s, T, atol=1e-6)


def test_people_whose_names_differ_only_in_case_get_a_note_in_one_file_too(path):
    ex.plain(path, label="walk", subject=np.where(T < 6, "Anna", "ANNA"))
    note = "ANNA and Anna count as different people"
    assert note in " ".join(read(path).warnings)
    assert notes(Folder(path)).count(note) == 1


def study(root, usual, odd, **options):
    """Six files of `usual` motion, and the `odd` one, which is read first."""
    for number in range(6):
        table(root / f"walk/{number}.csv", usual(T + number), **options)
    table(root / "knock/odd.csv", odd, T[: len(odd)], **options)
    found = list(Folder(root).entries())
    assert not [each for each in found if isinstance(each, ReadError)]
    return found[0].recording, "\n".join(each for each in found if isinstance(each, str))


@pytest.mark.parametrize("unit", [1, ex.G])
def test_one_short_file_of_blows_has_gravity_like_the_others(tmp_path, unit):
    blows = 6 * ex.linear(T[:90]) + 0.3 * ex.DOWN
    assert not read(table(tmp_path / "alone.csv", blows / unit, T[:90])).has_gravity
    odd, _ = study(tmp_path / "study", lambda t: ex.accel(t) / unit, blows / unit)
    assert odd.has_gravity
    np.testing.assert_allclose(odd.accel.values, blows, atol=1e-3)
    assert any("like that of the other files" in warning for warning in odd.warnings)


@pytest.mark.parametrize("name", ["acc_{}", "acc_{} (m/s^2)"])
@pytest.mark.parametrize("drift", [0.1, 0.6])
def test_a_drift_in_a_study_without_gravity_is_not_gravity(tmp_path, name, drift):
    values = 0.1 * ex.linear(T) + drift * ex.DOWN
    odd, _ = study(tmp_path, ex.linear, values, name=name)
    assert not odd.has_gravity
    np.testing.assert_allclose(odd.accel.values, values, atol=1e-4)


@pytest.mark.parametrize(
    ("usual", "scale", "own", "said"),
    [
        (ex.accel, 1 / ex.G, ex.accel, "in g with gravity"),
        (ex.accel, 1, ex.linear, "in m/s^2 without gravity"),
        (ex.linear, 1, ex.accel, "in m/s^2 with gravity"),
    ],
)
def test_a_file_that_clearly_differs_is_named_and_not_overruled(tmp_path, usual, scale, own, said):
    odd, said_of_all = study(tmp_path, usual, own(T) * scale)
    np.testing.assert_allclose(odd.accel.values, own(T), atol=1e-3)
    assert odd.has_gravity == (own is ex.accel)
    assert f"knock/odd.csv: by its own values {said}" in said_of_all


def test_a_still_gyroscope_has_the_unit_of_the_moving_ones(tmp_path):
    for name, size in [("sit/1", 0.0005), ("sit/2", 0.0004), ("walk/1", 1)]:
        table(tmp_path / f"{name}.csv", ex.accel(T), gyro=np.degrees(size * ex.gyro(T)))
    first = next(each for each in Folder(tmp_path).entries() if isinstance(each, Entry))
    np.testing.assert_allclose(
        first.recording.series["gyro"].values, 0.0005 * ex.gyro(T), atol=1e-6
    )
