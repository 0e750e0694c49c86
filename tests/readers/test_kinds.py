"""Tables as people save them, and motion as violent as people's."""

import re

import numpy as np
import pandas as pd
import pytest

from har_dl import ReadError, ReadOptions, read
from har_dl.readers.repair.clock import REPEATED_ROWS
from tests.readers import exports as ex

T = ex.clock()
ACCEL = ex.accel(T)
HALVES = np.where(T < 6, "circle", "shake")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def assert_is_the_motion(recording, atol=1e-3):
    np.testing.assert_allclose(recording.accel.time_s, T, atol=1e-5)
    np.testing.assert_allclose(recording.accel.values, ACCEL, atol=atol)
    assert recording.has_gravity


def labels_of(recording):
    return [span.label for span in recording.labels]


def suggested(path, option, **options):
    with pytest.raises(ReadError) as error:
        read(path, **options)
    return re.findall(rf"--{option} (\S+)", str(error.value))


def lines(values=ACCEL, separator=","):
    return [separator.join(f"{value:.4f}" for value in row) for row in values]


@pytest.mark.parametrize(
    "name",
    [
        "gesture",
        "exercise",
        "target",
        "category",
        "annotation",
        "state",
        "motion",
        "tag",
        "act",
        "Label_encoded",
    ],
)
def test_labels_under_other_names(path, name):
    assert labels_of(read(ex.plain(path, **{name: HALVES}))) == ["circle", "shake"]
    numbered = read(ex.plain(path, **{name: (T >= 6).astype(int)}))
    assert (labels_of(numbered), numbered.sensors) == (["0", "1"], ("accel",))


def test_words_win_over_numbers_but_a_doubtful_name_does_not(path):
    codes = (T >= 6).astype(int)
    both = read(ex.plain(path, target=codes, target_name=HALVES))
    assert (labels_of(both), both.sensors) == (["circle", "shake"], ("accel",))
    assert labels_of(read(ex.plain(path, state="charging", label=codes))) == ["0", "1"]
    assert read(ex.plain(path, target=20.5 + T)).sensors == ("accel", "target")


def test_an_unknown_column_of_words_is_offered_as_the_labels(path):
    warnings = " ".join(read(ex.plain(path, dance=HALVES)).warnings)
    (columns,) = re.findall(r"--columns (\S+)", warnings)
    assert labels_of(read(path, columns=columns)) == ["circle", "shake"]


def test_full_width_labels_are_the_plain_ones_and_a_blank_column_is_no_event(path):
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "walk")
    assert labels_of(read(ex.plain(path, label=np.where(T < 6, "walk", wide)))) == ["walk"]
    assert labels_of(read(ex.plain(path, label="½ squat"))) == ["½ squat"]
    assert labels_of(read(ex.plain(path, label=""))) == [""]


@pytest.mark.parametrize("labels", [HALVES, (T >= 6).astype(int).astype(str)])
def test_a_label_past_the_header(path, labels):
    rows = [f"{t:.2f},{row},{label}" for t, row, label in zip(T, lines(), labels, strict=True)]
    assert_is_the_motion(recording := read(ex.write_lines(path, ["time,ax,ay,az", *rows])))
    assert labels_of(recording) == list(dict.fromkeys(labels))


@pytest.mark.parametrize("layout", ["whole", "split"])
def test_the_stamp_of_ros_wins_over_the_time_of_arrival(path, layout):
    stamps_ns = 900 * 10**9 + np.round(T * 1e9).astype(int)
    stamp = {"field.header.stamp": stamps_ns}
    if layout == "split":
        stamp = {"header.stamp.sec": stamps_ns // 10**9, "header.stamp.nanosec": stamps_ns % 10**9}
    arrival = {"%time": ex.EPOCH_S * 10**9 + np.round(T * 1.75e9).astype(int)}
    ex.save(path, arrival | stamp | ex.axes("field.linear_acceleration.{}", ACCEL))
    assert_is_the_motion(recording := read(path))
    assert recording.sensors == ("accel",)


def test_a_counter_is_neither_taken_nor_offered_as_the_time(path):
    dates, rows = ex.stamps(T, "%Y-%m-%d %H:%M:%S.%f"), np.arange(len(T))
    axes = ex.axes("acc_{}", ACCEL)
    assert_is_the_motion(read(ex.save(path, {"timestamp": rows, "time": dates} | axes)))
    ex.save(path, {"timestamp": rows, "recordtime": T / 2, "time": dates} | axes)
    assert suggested(path, "columns") == ["time:3"]
    assert suggested(ex.save(path, {"n": rows} | axes), "columns") == []
    table = {"n": rows} | ex.axes("g{}", 9 * ex.gyro(T)) | axes | {"l": HALVES, "trial": rows // 99}
    assert suggested(ex.save(path, table, header=False), "columns") == ["_,_,_,_,x,y,z,label"]


@pytest.mark.parametrize("index", [pd.to_datetime(ex.EPOCH_S + T, unit="s", utc=True), T])
def test_an_index_without_a_name_is_the_time(path, index):
    pd.DataFrame(ex.axes("acc_{}", ACCEL), index).to_csv(path)
    assert_is_the_motion(read(path))


def test_each_sensor_follows_the_clock_before_it(path):
    header = 'X [s],EMG 1 [V],X [s],"Acc 1.X\n[g]","Acc 1.Y\n[g]","Acc 1.Z\n[g]"'
    values = np.c_[T / 2, np.sin(99 * T), T, ACCEL / ex.G]
    assert_is_the_motion(recording := read(ex.write_lines(path, [header, *lines(values)])))
    assert recording.series["emg_1"].rate_hz == pytest.approx(100)


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_lines_that_a_serial_monitor_has_stamped(path, separator):
    texts = [separator.join(["ax", "ay", "az"]), *lines(separator=separator)]
    stamps = [stamp[:-3] for stamp in ex.stamps(np.r_[0, T], "%H:%M:%S.%f")]
    ex.write_lines(path, [" -> ".join(pair) for pair in zip(stamps, texts, strict=True)])
    assert_is_the_motion(read(path))


def test_streams_of_unequal_width_under_a_table_of_settings(path):
    settings = ["Stream,Format,FPS", "Depth,Z16,30", "", "Stream,Frame,Time (ms)"]
    depth = [f"Depth,{i},{i * 33.3:.1f}" for i in range(300)]
    accel = [f"Accel,0,{1000 * t:.1f},{row}" for t, row in zip(T, lines(), strict=True)]
    ex.write_lines(path, [*settings, *depth, *accel])
    assert_is_the_motion(read(path, columns="sensor,_,time,x,y,z"))


def test_repeated_rows_are_told(path):
    rows = np.repeat(np.arange(len(T)), np.arange(len(T)) % 2 + 1)
    assert REPEATED_ROWS not in read(ex.plain(path)).warnings
    assert REPEATED_ROWS in read(ex.plain(path, T[rows], ACCEL[rows])).warnings
    assert REPEATED_ROWS in read(ex.plain(path, np.arange(len(rows)) / 75, ACCEL[rows])).warnings


def test_numpy_arrays(tmp_path):
    path, table = tmp_path / "run.npy", np.c_[T, ACCEL]
    for array in (table, table.T, table.astype(">f8")):
        np.save(path, array)
        assert_is_the_motion(read(path, columns="time,x,y,z"))
    np.save(path, np.rec.fromarrays(table.T, names="time,ax,ay,az"))
    assert_is_the_motion(read(path))
    for array in (np.ones((9, 3, 50)), np.array([{}, {}])):
        np.save(path, array)
        with pytest.raises(ReadError, match=r"run\.npy.*array"):
            read(path)


@pytest.mark.parametrize("name", ["rotation_{}", "top_gy_{}", "Gy{}"])
def test_rotation_under_other_names(path, name):
    recording = read(ex.plain(path, **ex.axes(name, ex.gyro(T))), gyro_unit="rad/s")
    np.testing.assert_allclose(recording.series["gyro"].values, ex.gyro(T), atol=1e-5)


def test_an_attitude_is_no_rate_and_the_noise_of_a_still_gyroscope_shows_degrees(path):
    assert "gyro" not in read(ex.plain(path, **ex.axes("rotation_{}", ex.gyro(T) + 80))).sensors
    noise = np.random.default_rng(0).normal(size=(2, len(T), 3))
    for size, factor in ((0.25, np.pi / 180), (0.004, 1)):
        ex.plain(path, T, ex.DOWN + 0.04 * noise[0], **ex.axes("gyro_{}", size * noise[1]))
        assert read(path).series["gyro"].values.std() == pytest.approx(size * factor, rel=0.1)


@pytest.mark.parametrize(("zero", "per_g"), [(127, 32), (512, 102), (1900, 410)])
def test_counts_with_an_offset_get_no_scale_that_would_be_wrong(path, zero, per_g):
    ex.save(path, {"time": T} | ex.axes("a{}", np.round(ACCEL / ex.G * per_g + zero)))
    assert suggested(path, "counts-per-g") == ["N"]
    assert suggested(path, "counts-offset", counts_per_g=per_g) == ["N"]
    assert_is_the_motion(read(path, counts_per_g=per_g, counts_offset=zero), atol=0.16)


@pytest.mark.parametrize("decimals", [0, 1])
def test_a_board_in_mg_that_rests_near_two_g(path, decimals):
    biased = ACCEL + np.array([0, 0, ex.G * 1.1])
    ex.save(path, {"time": T} | ex.axes("a{}", np.round(1000 * biased / ex.G, decimals)))
    assert suggested(path, "accel-unit") == ["mg"]
    np.testing.assert_allclose(read(path, accel_unit="mg").accel.values, biased, atol=0.01)


@pytest.mark.parametrize("name", ["acc_{} (m/s^2)", "acc_{}"])
def test_jumping_jacks_are_no_raw_counts(path, name):
    swing = np.sin(2 * np.pi * 0.9 * T)
    jacks = np.c_[10 + 75 * swing**2, 25 * swing, 4 * np.cos(9 * T)]
    recording = read(ex.save(path, {"time": T} | ex.axes(name, jacks)))
    np.testing.assert_allclose(recording.accel.values, jacks, atol=1e-4)
    assert recording.has_gravity


def tumble(t):
    """A wrist that turns over and over while it is thrown about, so that gravity mostly cancels."""
    angle = 2 * np.pi * 1.1 * t
    return ex.G * np.c_[np.sin(angle), np.cos(angle), 0.45 + 0.7 * np.sin(13 * t)]


@pytest.mark.parametrize("scale", [1, ex.G])
def test_where_gravity_is_in_doubt_the_model_decides(path, scale):
    t = ex.clock(seconds=6)
    ex.save(path, {"time": t} | ex.axes("acc_{}", tumble(t) / scale))
    assert not read(path, ReadOptions().for_model(["accel"], False)).has_gravity
    recording = read(path, ReadOptions().for_model(["accel"], True))
    np.testing.assert_allclose(recording.accel.values, tumble(t), atol=1e-4)
    assert recording.has_gravity


@pytest.mark.parametrize("size", [0.01, 0.6, 1, 5])
def test_a_model_does_not_overrule_plain_evidence(path, size):
    ex.save(path, {"time": T} | ex.axes("acc_{}", size * ex.linear(T)))
    assert not read(path, usual_gravity=True).has_gravity
    ex.save(path, {"time": T} | ex.axes("acc_{}", size * ex.linear(T) + ex.DOWN))
    assert read(path, usual_gravity=False).has_gravity


def test_a_moment_of_rest_around_a_fall_shows_gravity(path):
    t = ex.clock(seconds=4)
    fall = np.where((t < 0.7)[:, None], ex.DOWN + 0.05 * ex.linear(t), tumble(t) - [0, 0, 4])
    assert read(ex.save(path, {"time": t} | ex.axes("acc_{}", fall))).has_gravity
