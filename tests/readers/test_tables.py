import argparse
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from har_dl import HarError, ReadError, ReadOptions, read
from har_dl.core.recording import Span
from har_dl.readers.options import add_read_arguments, options_from
from tests.readers import exports as ex

T = ex.clock()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def assert_is_the_motion(recording, motion=ex.accel):
    np.testing.assert_allclose(recording.accel.time_s, T, atol=1e-4)
    np.testing.assert_allclose(recording.accel.values, motion(T), atol=1e-3)


def parsed(arguments):
    parser = argparse.ArgumentParser()
    add_read_arguments(parser)
    return options_from(parser.parse_args(arguments))


@pytest.mark.parametrize(
    "pattern",
    [
        "{}",
        "a{}",
        "Acc{}",
        "{}_acc",
        "{}Accel",
        "ACCELERATION{}",
        "{}-axis (m/s2)",
        "accel.{}",
        "acc_{}_ms2",
        "Acceleration ({})",
        "accelerationIncludingGravity.{}",
    ],
)
def test_axes_are_found_under_many_names(path, pattern):
    columns = {"index": range(len(T)), "Zeit": T, **ex.axes(pattern, ex.accel(T), "zxy")}
    assert_is_the_motion(read(ex.save(path, columns | ex.axes("mag_{}", 30 * ex.gyro(T)))))


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d.%m.%Y %H:%M:%S,%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
        "%Y-%m-%d %H:%M:%S.%f UTC+02:00",
    ],
)
def test_times_as_text_run_on_over_midnight(path, layout):
    times = ex.stamps(T, layout, "2024-02-01 23:59:55")
    assert_is_the_motion(read(ex.save(path, {"time": times, **ex.axes("a{}", ex.accel(T))})))


def test_a_change_to_summer_time_is_no_gap(path):
    times = pd.Timestamp("2024-03-31 00:59:55Z") + pd.to_timedelta(np.round(T * 1000), "ms")
    texts = [time.isoformat() for time in times.tz_convert("Europe/Berlin")]
    assert_is_the_motion(read(ex.save(path, {"time": texts, **ex.axes("a{}", ex.accel(T))})))


def test_an_excel_table_with_a_title_dates_and_numbered_people(tmp_path):
    times = pd.Timestamp("2024-02-01 10:00") + pd.to_timedelta(np.round(T * 1000), "ms")
    frame = pd.DataFrame({"Time": times, **ex.axes("Acc {}", ex.accel(T)), "Class": 2, "User": 3})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["windy"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, startrow=2, startcol=1, index=False)
        book.sheets["Sheet1"]["A1"] = "My walk"
    recording = read(tmp_path / "a.xlsx")
    assert_is_the_motion(recording)
    assert recording.labels == (Span("2", 0, 12.02, "3"),)


UNTOLD = {
    "no header": ({**ex.axes("{}", ex.accel(T)), "t": T * 1000}, False, "1 '0.84"),
    "no header or time": (ex.axes("{}", ex.accel(T)), False, "1 '0.84"),
    "no time": (ex.axes("acc_{}", ex.accel(T)), True, "3 'acc_z'"),
    "strange names": ({"n": "a", "when": T, **ex.axes("{}q", ex.accel(T))}, True, "2 'when'"),
    "decoy date": (
        {"Date": "2022-10-11 18:51:48", "Timestamp": 1.6e9 + T, **ex.axes("a{}", ex.accel(T))},
        True,
        "2 'Timestamp'",
    ),
    "two sensors": (
        {"t": T, **ex.axes("raw_acc_{}", ex.accel(T)), **ex.axes("filtered_acc_{}", ex.linear(T))},
        True,
        "5 'filtered_acc_x'",
    ),
}


@pytest.mark.parametrize("case", UNTOLD)
def test_a_table_that_cannot_be_told_shows_its_columns_and_advice_that_works(path, case):
    from hydra.core.override_parser.overrides_parser import OverridesParser

    columns, header, shown = UNTOLD[case]
    with pytest.raises(ReadError) as caught:
        read(ex.save(path, columns, header=header))
    message = str(caught.value)
    assert message.startswith(str(path))
    assert shown in message
    assert len(message.splitlines()) <= 2
    advice = re.findall(r"(--\S+) (\S+) \((\S+)\)", message.split(", or the column")[0])
    assert_is_the_motion(read(path, parsed([word for item in advice for word in item[:2]])))
    overrides = OverridesParser.create().parse_overrides([shlex.split(a[2])[0] for a in advice])
    fields = {each.key_or_group.removeprefix("data.read."): each.value() for each in overrides}
    assert_is_the_motion(read(path, **fields))


def test_time_columns_that_agree_need_no_option(path):
    columns = {"date": "2024-02-01", "clock": ex.stamps(T, "%H:%M:%S"), "time_ms": T * 1000}
    assert_is_the_motion(read(ex.save(path, columns | ex.axes("a{}", ex.accel(T)))))


def test_options_state_unit_sign_and_gravity(path):
    ex.save(path, {"time": T * 1000, **ex.axes("a{}", ex.linear(T) / -ex.G)})
    flags = ["--accel-unit", "G", "--sign", "iOS", "--gravity", "false", "--time-unit", "ms"]
    recording = read(path, parsed(flags))
    assert_is_the_motion(recording, ex.linear)
    assert recording.warnings == ()


def test_what_was_inferred_is_reported_alike_for_files_of_one_kind(tmp_path):
    first, second = (
        read(ex.save(tmp_path / "a.csv", {"time": t * 1e3, **ex.axes("a{}", ex.accel(t) / ex.G)}))
        for t in (T, ex.clock(80, 20))
    )
    assert first.warnings == second.warnings
    for words in ("show it to be ms", "shows it to be g", "gravity is included", "--sign ios"):
        assert words in " ".join(first.warnings)


@pytest.mark.parametrize("size", [0.05, 0.5, 1, 5])
def test_motion_without_gravity_is_not_mistaken_for_gravity_in_another_unit(path, size):
    recording = read(ex.save(path, {"time": T, **ex.axes("a{}", size * ex.linear(T))}))
    assert_is_the_motion(recording, lambda t: size * ex.linear(t))
    assert not recording.has_gravity
    assert "m/s^2 was assumed" in " ".join(recording.warnings)


def test_a_header_that_gravity_contradicts_is_refused_until_the_unit_is_given(path):
    ex.save(path, {"Time (s)": T, **ex.axes("Acceleration {} (m/s^2)", ex.accel(T) / ex.G)})
    with pytest.raises(ReadError, match="--accel-unit g"):
        read(path)
    assert_is_the_motion(read(path, accel_unit="g"))


def test_options_for_home_made_files_leave_an_apps_export_alone(tmp_path):
    options = ReadOptions("x,y,z,time", "g", time_unit="ms", sign="ios", gravity=False, rate_hz=9)
    recording = read(ex.sensor_logger(tmp_path), options)
    assert_is_the_motion(recording)
    assert sum("was not applied" in warning for warning in recording.warnings) == 6


def test_named_columns_choose_within_an_apps_file(path):
    recording = read(ex.physics_toolbox(path), columns={"x": "ax", "y": "ay", "z": "az"})
    assert_is_the_motion(recording, ex.linear)


@pytest.mark.parametrize(
    "fields",
    [
        {"accel_unit": "feet"},
        {"sign": 1},
        {"gravity": "maybe"},
        {"rate_hz": 0},
        {"rate_hz": "x"},
        {"columns": "time,x,y"},
        {"columns": "time,x,x,z"},
        {"columns": "a,b,c"},
    ],
)
def test_a_wrong_option_is_named(fields):
    with pytest.raises(HarError, match=f"data.read.{next(iter(fields))}"):
        ReadOptions(**fields)


def test_labels_and_people_become_spans_and_no_piece_crosses_people(path):
    labels = np.select([T < 3, T < 4, T < 9], ["None", "", " walk "], "NA")
    recording = read(ex.plain(path, Activity=labels, subject_id=np.where(T < 6, "007", "8")))
    assert recording.labels == (
        Span("None", 0, 3, "007"),
        Span("", 3, 4, "007"),
        Span("walk", 4, 6, "007"),
        Span("walk", 6, 9, "8"),
        Span("NA", 9, 12.02, "8"),
    )
    assert recording.pieces == ((0, 5.98), (6, 12))


def test_people_sorted_into_each_other_are_taken_apart(path):
    values = np.stack([ex.accel(T), ex.accel(T + 50)], axis=1).reshape(-1, 3)
    recording = read(ex.plain(path, np.repeat(T, 2), values, user=["a", "b"] * len(T)))
    np.testing.assert_allclose(recording.accel.values, ex.accel(np.r_[T, T + 50]), atol=1e-5)
    assert [span.subject for span in recording.labels] == ["a", "b"]


def test_a_column_that_names_each_rows_sensor_is_heeded(path):
    sensors = {"ACC": ex.accel(T), "GYRO": ex.gyro(T), "MAG": 30 * ex.gyro(T)}
    parts = [pd.DataFrame({"time": T, "sensor": s, **ex.axes("{}", v)}) for s, v in sensors.items()]
    recording = read(ex.save(path, pd.concat(parts).sort_values("time")))
    assert_is_the_motion(recording)
    np.testing.assert_allclose(recording.series["gyro"].values, ex.gyro(T), atol=1e-5)


def test_a_gravity_column_is_added_only_where_gravity_is_missing(path):
    down = ex.axes("gravity_{}", np.tile(ex.DOWN, (len(T), 1)))
    for motion in (ex.linear, ex.accel):
        assert_is_the_motion(read(ex.save(path, {"t": T, **ex.axes("acc_{}", motion(T)), **down})))


def test_core_motion_names_mean_the_iphones_sign_and_unit(path):
    columns = ex.axes("userAcceleration.{}", ex.linear(T) / -ex.G)
    columns |= ex.axes("gravity.{}", np.tile(ex.DOWN / -ex.G, (len(T), 1)))
    assert_is_the_motion(read(ex.save(path, columns, index=True), rate_hz=50))


def test_reading_a_csv_imports_nothing_heavy(path):
    code = (
        "import sys, har_dl, har_dl.readers.options\n"
        "assert 'numpy' not in sys.modules\n"
        "har_dl.read(sys.argv[1])\n"
        "print(*{'scipy', 'matio', 'h5py', 'python_calamine', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, ex.plain(path)]).strip() == b""
