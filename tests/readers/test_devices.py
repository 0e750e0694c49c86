"""Several devices, and sensors other than the three of a phone."""

import argparse
import re

import numpy as np
import pandas as pd
import pytest

from har_dl import HarError, ReadError, ReadOptions, read
from har_dl.readers.options import add_read_arguments, options_from
from tests.readers import exports as ex

T = ex.clock()
BOTH = ("ankle.accel", "wrist.accel")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def assert_holds(recording, sensor, motion, start_s=0.0, atol=1e-3):
    series = recording.series[sensor]
    expected = motion(series.time_s + start_s).reshape(len(series), -1)
    np.testing.assert_allclose(series.values, expected, atol=atol)


def assert_both(recording, wrist="wrist", ankle="ankle", start_s=0.0):
    assert_holds(recording, f"{wrist}.accel", ex.accel, start_s)
    assert_holds(recording, f"{ankle}.accel", ex.on_ankle, start_s)


def followed(error):
    """The options that a message advises."""
    parser = argparse.ArgumentParser()
    add_read_arguments(parser)
    advice = re.findall(r"(--[a-z-]+) (\S+) \(", str(error))
    return options_from(parser.parse_args([word for pair in advice for word in pair]))


@pytest.mark.parametrize(
    ("accel", "gyro", "unit"),
    [
        ("{device}_acc_{{}}", "{device}_gyro_{{}}", 1),
        ("{Device} Acc {{}} (g)", "{Device} Gyro {{}} (rad/s)", ex.G),
        ("acc_{{}}_{device}", "gyr_{{}}_{device}", 1),
        ("{Device}Accelerometer_{{}}", "{Device}Gyroscope_{{}}", 1),
        ("{device}_a{{}}", "{device}_g{{}}", 1),
        ("{device}_{{}}acc", "{device}_{{}}gyro", 1),
        ("Acc{{}}_{Device}", "g{{}}_{device}", 1),
        ("{device}acc{{}}", "{device}gyro{{}}", 1),
        ("{device}.accel.{{}}", "{device}.gyro.{{}}", 1),
        ("{device}_acc_16g_{{}}", None, 1),
        ("{device}_{{}}", None, ex.G),
    ],
)
def test_a_wide_table_names_its_devices_in_many_ways(path, accel, gyro, unit):
    recording = read(ex.save(path, ex.wide_table(T, accel, gyro, unit)))
    gyros = {"ankle.gyro", "wrist.gyro"} if gyro else set()
    assert set(recording.sensors) == {*BOTH, *gyros}
    assert_both(recording)
    for sensor in gyros:
        assert_holds(recording, sensor, ex.gyro)


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ("LeftWristAcc_{}", "RightWristAcc_{}", ("left_wrist", "right_wrist")),
        ("imu_a_acc_{}", "imu_b_acc_{}", ("imu_a", "imu_b")),
        ("acc1_{}", "acc2_{}", ("1", "2")),
        ("T_{}acc", "RA_{}acc", ("t", "ra")),
    ],
)
def test_a_device_may_have_any_name(path, first, second, names):
    columns = {"time": T, **ex.axes(first, ex.accel(T)), **ex.axes(second, ex.on_ankle(T))}
    assert_both(read(ex.save(path, columns)), *names)


def test_a_lone_device_is_the_default_one_unless_its_name_is_expected(tmp_path):
    columns = {"time": T, **ex.axes("wrist_acc_{}", ex.accel(T)), **ex.axes("gyro_{}", ex.gyro(T))}
    assert read(ex.save(tmp_path / "a.csv", columns)).sensors == ("accel", "gyro")
    assert "wrist.accel" in read(tmp_path / "a.csv", devices="wrist").sensors
    assert read(ex.plain(tmp_path / "wrist.csv")).sensors == ("accel",)
    assert read(tmp_path / "wrist.csv", devices="wrist").sensors == ("wrist.accel",)


def test_each_device_has_its_own_unit_gravity_and_clock(path):
    columns = {"wrist_time": T, **ex.axes("wrist_acc_{}", ex.accel(T) / ex.G)}
    columns |= {"ankle_time_ms": 1000 * T + 500, **ex.axes("ankle_acc_{}", ex.linear(T + 0.5))}
    recording = read(ex.save(path, columns))
    assert recording.with_gravity(recording.sensors) == ("wrist.accel",)
    assert_holds(recording, "wrist.accel", ex.accel, 0.5)
    assert_holds(recording, "ankle.accel", ex.linear, 0.5)


def test_magnetometers_and_other_numbers_are_read_but_not_counters_or_places(path):
    columns = ex.wide_table(T) | ex.axes("wrist_mag_{} (µT)", 30 * ex.gyro(T))
    pulse = np.where(np.arange(len(T)) % 250 == 249, ex.heart_rate(T), np.nan)
    columns |= {"Heart Rate (bpm)": pulse, "ankle_temp": 31.5, "heel_pressure": T % 1}
    columns |= {"index": range(len(T)), "latitude": 48.1, "note": "windy", "acc_total": 9.8}
    recording = read(ex.save(path, columns))
    others = {"heart_rate", "heel_pressure", "ankle.temp", "wrist.mag"}
    assert set(recording.sensors) == {*BOTH, "ankle.gyro", "wrist.gyro", *others}
    assert recording.units == {"wrist.mag": "uT", "heart_rate": "bpm"}
    assert_holds(recording, "heart_rate", ex.heart_rate)
    assert_holds(recording, "wrist.mag", lambda t: 30 * ex.gyro(t))


def test_a_column_that_turns_into_text_costs_no_acceleration(path):
    recording = read(ex.plain(path, remark=["" if t < 6 else "fell" for t in T]))
    assert (recording.sensors, len(recording.accel)) == (("accel",), len(T))


def test_a_recording_needs_no_accelerometer(path):
    t = ex.clock(1, 60)
    recording = read(ex.save(path, {"time": t, "heart_rate": ex.heart_rate(t), "label": "rest"}))
    assert (recording.sensors, recording.seconds) == (("heart_rate",), 60)
    assert [span.label for span in recording.labels] == ["rest"]
    recording.require(recording.sensors)


@pytest.mark.parametrize("names", [["a", "b", "c"], ["acc_x", "acc_y", "ac_z", "pressure"]])
def test_acceleration_under_strange_names_is_not_passed_off_as_other_channels(path, names):
    columns = dict(zip(names, np.c_[ex.accel(T), ex.pressure(T)].T, strict=False))
    with pytest.raises(ReadError) as caught:
        read(ex.save(path, {"time": T, **columns}))
    assert_holds(read(path, followed(caught.value)), "accel", ex.accel)


@pytest.mark.parametrize(
    "columns",
    [
        "time,wrist.x,wrist.y,wrist.z,ankle.accel_x,ankle.accel_y,ankle.accel_z,_,heart_rate",
        "time,wrist.accel,ankle.accel,_,heart_rate",
        "time:1,wrist.accel:2,ankle.accel:5,heart_rate:9",
        "time,wrist_acc_x,wrist_acc_y,wrist_acc_z,ankle.accel,_,heart_rate",
    ],
)
def test_the_columns_of_a_table_without_a_header_can_be_given_to_devices(path, columns):
    table = ex.wide_table(T, gyro_name=None) | {"flag": 0, "pulse": ex.heart_rate(T)}
    recording = read(ex.save(path, table, header=False), columns=columns)
    assert recording.sensors == ("heart_rate", *BOTH)
    assert_both(recording)
    assert_holds(recording, "heart_rate", ex.heart_rate)


@pytest.mark.parametrize(
    "fields",
    [
        {"columns": "tiem,x,y,z"},
        {"columns": "time,wrist.x,wrist.y,ankle.z"},
        {"columns": "wrist.accel:Left"},
        {"offset_s": "0.5"},
        {"offset_s": "wrist=soon"},
        {"counts_per_g": -1},
        {"accel_unit": "g", "counts_per_g": 64},
    ],
)
def test_a_wrong_option_is_named(fields):
    with pytest.raises(HarError, match=f"data.read.{next(iter(fields))}"):
        ReadOptions(**fields)


@pytest.mark.parametrize(
    ("column", "names", "interleaved"),
    [
        ("device", ("wrist", "ankle"), True),
        ("Device ID", ("a1", "b2"), False),
        ("placement", ("wrist", "ankle"), True),
        ("sensor", ("wrist", "ankle"), False),
        ("sensor_id", ("1", "2"), True),
    ],
)
def test_a_long_table_is_taken_apart_by_its_device_column(path, column, names, interleaved):
    recording = read(ex.save(path, ex.long_table(T, column, names, interleaved).assign(label="a")))
    assert len(recording.sensors) == 2
    assert_both(recording, *names)
    assert [(span.label, span.end_s) for span in recording.labels] == [("a", 12.02)]


def test_a_long_table_may_lack_a_header_or_a_clock(path):
    ex.save(path, ex.long_table(T).drop(columns="time"), header=False)
    assert_both(read(path, columns="device,x,y,z", rate_hz=50))


@pytest.mark.parametrize("sensors", [("wrist_acc", "ankle_acc", "ankle_gyro"), None])
def test_a_long_table_may_name_both_the_sensor_and_the_device(path, sensors):
    parts = [("wrist", "acc", ex.accel), ("ankle", "acc", ex.on_ankle), ("ankle", "gyro", ex.gyro)]
    rows = pd.concat(
        pd.DataFrame({"time": T, "device": device, "sensor": sensor, **ex.axes("{}", motion(T))})
        for device, sensor, motion in parts
    )
    if sensors:
        rows["sensor"] = rows.pop("device") + "_" + rows["sensor"]
    recording = read(ex.save(path, rows.sort_values("time")))
    assert_both(recording)
    assert_holds(recording, "ankle.gyro", ex.gyro)


def test_people_follow_one_another_on_every_device_of_a_long_table(path):
    people = [ex.long_table(T).assign(subject=name, label="walk") for name in "ab"]
    recording = read(ex.save(path, pd.concat(people)))
    assert [span.subject for span in recording.labels] == ["a", "b"]
    np.testing.assert_array_equal(*(recording.series[name].time_s for name in BOTH))


@pytest.mark.parametrize(("column", "people"), [("position", "aa"), ("device", "ab")])
def test_a_column_that_only_tells_what_was_worn_in_turn_makes_no_devices(path, column, people):
    table = ex.long_table(T, column, interleaved=False)
    recording = read(ex.save(path, table.assign(user=np.repeat(list(people), len(T)))))
    assert (recording.sensors, len(recording.pieces)) == (("accel",), 2)


def device_files(folder, names=("wrist.csv", "ankle.csv"), error_s=0.0):
    """The ankle starts a second late, and its clock is wrong by `error_s`."""
    late = ex.clock(30, 10, start_s=1)
    ex.plain(folder / names[0], ex.EPOCH_S + T, ex.accel(T))
    ex.plain(folder / names[1], ex.EPOCH_S + late + error_s, ex.on_ankle(late))
    return folder


@pytest.mark.parametrize(
    "names",
    [
        ("wrist.csv", "ankle.csv"),
        ("walk_1_Wrist_20240305100001.csv", "walk_1_Ankle_20240305100002.csv"),
        ("wrist/data.csv", "ankle/export.csv"),
    ],
)
def test_a_file_or_folder_for_each_device_is_aligned_by_the_clocks(tmp_path, names):
    folder = device_files(tmp_path / "run", names)
    for source in (folder, ex.zipped(folder)):
        recording = read(source)
        assert recording.sensors == BOTH
        assert recording.series["wrist.accel"].time_s[0] == -1
        assert_both(recording, start_s=1)


def test_each_device_may_come_from_another_app(tmp_path):
    ex.phyphox(tmp_path / "pocket")
    ex.zipped(ex.sensor_logger(tmp_path / "scratch", platform="ios")).rename(tmp_path / "wrist.zip")
    (tmp_path / "scratch").rename(tmp_path / ".scratch")
    recording = read(tmp_path)
    assert recording.app == "phyphox, sensor-logger"
    assert_holds(recording, "pocket.accel", ex.accel)
    assert_holds(recording, "wrist.accel", ex.accel)


def test_files_with_other_names_are_joined_only_when_asked(tmp_path):
    device_files(tmp_path, ("run_A7.csv", "run_B9.csv"))
    with pytest.raises(ReadError, match="not one recording") as caught:
        read(tmp_path)
    assert_both(read(tmp_path, followed(caught.value)), "a7", "b9")


def test_a_sheet_for_each_device(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, rows in ex.long_table(T).groupby("device"):
            rows.drop(columns="device").to_excel(book, sheet_name=name.title(), index=False)
    assert_both(read(tmp_path / "a.xlsx"))


@pytest.mark.parametrize("offset_s", ["ankle=-0.25", "wrist:0.25", {"Ankle": -0.25}])
def test_an_offset_mends_a_clock(tmp_path, offset_s):
    assert_both(read(device_files(tmp_path, error_s=0.25), offset_s=offset_s), start_s=1)
    with pytest.raises(ReadError, match="no device hip"):
        read(tmp_path, offset_s="hip=1")


def test_devices_that_do_not_overlap_are_refused_with_an_offset_that_works(tmp_path):
    with pytest.raises(ReadError, match=r"not overlap.*ankle starts 3,589\.0 s after") as caught:
        read(device_files(tmp_path, error_s=3600))
    recording = read(tmp_path, followed(caught.value))
    assert [recording.series[name].time_s[0] for name in BOTH] == [0, 0]
    table = ex.long_table(T, interleaved=False).assign(time=np.r_[T, T + 60])
    with pytest.raises(ReadError, match="do not overlap"):
        read(ex.save(tmp_path / "long.csv", table))


def test_clocks_without_a_date_are_taken_as_they_stand_with_a_warning(tmp_path):
    ex.plain(tmp_path / "wrist.csv")
    ex.plain(tmp_path / "ankle.csv", T, ex.on_ankle(T))
    assert any("--offset-s" in warning for warning in read(tmp_path).warnings)


def test_devices_keep_their_own_clocks_and_are_aligned_by_their_hosts(tmp_path):
    for name, motion, boot_s in [("wrist", ex.accel, 500), ("ankle", ex.on_ankle, 9000)]:
        arrival_s = ex.EPOCH_S + T[np.minimum(np.arange(len(T)) // 4 * 4 + 3, len(T) - 1)]
        columns = {"host_time": arrival_s, "sensor_time_us": (boot_s + T) * 1e6}
        ex.save(tmp_path / f"{name}.csv", columns | ex.axes("a{}", motion(T)))
    assert_both(read(tmp_path))


def test_a_clock_that_starts_again_on_one_device_only_is_refused(tmp_path):
    ex.plain(tmp_path / "wrist.csv", np.r_[T, T])
    ex.plain(tmp_path / "ankle.csv")
    with pytest.raises(ReadError, match="cannot be aligned"):
        read(tmp_path)


def apple_table(name, standardised):
    scale = 1 if standardised else -1 / ex.G
    gravity_scale = np.sign(scale) if name == "Headphone" else scale
    columns = ex.axes("rotationRate{}", ex.gyro(T + 1), "XYZ")
    columns |= ex.axes("gravity{}", np.tile(ex.DOWN[::-1] * gravity_scale, (len(T), 1)), "XYZ")
    columns |= ex.axes("acceleration{}", 2 * ex.linear(T + 0.2) * scale, "XYZ")
    return ex.logger_tables()["Gravity"][["time", "seconds_elapsed"]].assign(**columns)


@pytest.mark.parametrize("standardised", [False, True])
@pytest.mark.parametrize(("name", "device"), [("WristMotion", "watch"), ("Headphone", "headphone")])
def test_sensor_loggers_watch_and_earbuds_are_devices_and_alone_the_recording(
    tmp_path, name, device, standardised
):
    folder = ex.sensor_logger(tmp_path, platform="ios", standardised=standardised)
    ex.save(folder / f"{name}.csv", apple_table(name, standardised))
    recording = read(folder)
    assert_holds(recording, "accel", ex.accel)
    assert_holds(recording, f"{device}.accel", ex.on_ankle)
    assert_holds(recording, f"{device}.gyro", lambda t: ex.gyro(t + 1))
    for file in folder.iterdir():
        if file.stem not in (name, "Metadata"):
            file.unlink()
    for source in [folder] if standardised else [folder, folder / f"{name}.csv"]:
        assert read(source).sensors == ("accel", "gyro")
        assert_holds(read(source), "accel", ex.on_ankle)


def test_a_watch_that_recorded_at_another_time_does_not_cost_the_phones_recording(tmp_path):
    table = apple_table("WristMotion", False)
    ex.save(tmp_path / "WristMotion.csv", table.assign(time=table["time"] + 10**12))
    recording = read(ex.sensor_logger(tmp_path, platform="ios"))
    assert recording.sensors == ("accel", "gyro", "pressure")
    assert any("watch.accel" in warning for warning in recording.warnings)


def test_a_person_who_did_not_wear_a_device_is_a_gap_in_it(path):
    people = [ex.long_table(T).assign(subject=name) for name in "abc"]
    people[1] = people[1].query("device == 'ankle'")
    wrist = read(ex.save(path, pd.concat(people))).series["wrist.accel"]
    np.testing.assert_allclose(wrist.time_s, np.r_[T, T + 24.04])


@pytest.mark.parametrize("name", ["temp", "device", "headphone", "mag_walk1", "hr_walk"])
def test_a_files_name_does_not_lightly_turn_its_axes_into_another_sensor(tmp_path, name):
    path = ex.save(tmp_path / f"{name}.csv", {"time": T, **ex.axes("{}", ex.accel(T))})
    assert read(path).sensors == ("accel",)
