import numpy as np
import pytest

from har_dl import ReadError, read
from har_dl.datasets.wisdm import read_people
from har_dl.signal.resample import resample
from har_dl.signal.windows import Windower
from tests.readers import exports as ex

ALL, MOTION, ACCEL = ("accel", "gyro", "pressure"), ("accel", "gyro"), ("accel",)
T = ex.clock()
WITH_MAG = ("accel", "gyro", "mag", "pressure")
DATED = "%Y-%m-%d %H:%M:%S.%f"
NO_RAW = ("AccelerometerUncalibrated",)


def home_made(path, rate_hz, time_factor, accel_factor, gyro_factor, start=0):
    t = ex.clock(rate_hz)
    columns = ex.axes("acc_{}", ex.accel(t) * accel_factor)
    columns |= ex.axes("gyro_{}", ex.gyro(t) * gyro_factor)
    return ex.save(path, columns | {"pressure": ex.pressure(t) * 100, "t": start + t * time_factor})


def writetable(path):
    times = ex.stamps(T, "%d-%b-%Y %H:%M:%S.%f").str[:-3]
    return ex.save(path, {"Acceleration_Timestamp": times, **ex.axes("{}", ex.accel(T), "XYZ")})


# No file has a suffix that would give its format away.
EXPORTS = {
    "phyphox": {
        "folder": (ex.phyphox, ALL),
        "zip": (lambda p: ex.zipped(ex.phyphox(p)), ALL),
        "zipped folder": (lambda p: ex.zipped(ex.phyphox(p / "My run").parent), ALL),
        "ios": (lambda p: ex.phyphox(p, ios=True), ALL),
        "tab": (lambda p: ex.phyphox(p, "\t"), ALL),
        "semicolon": (lambda p: ex.phyphox(p, ";"), ALL),
        "tab, comma": (lambda p: ex.phyphox(p, "\t", ","), ALL),
        "semicolon, comma": (lambda p: ex.phyphox(p, ";", ","), ALL),
        "lone": (lambda p: ex.phyphox(p, ";", ",") / "Accelerometer.csv", ACCEL),
        "excel": (lambda p: ex.phyphox_excel(p.with_suffix(".xlsx")).rename(p), ALL),
    },
    "sensor-logger": {
        "android": (lambda p: ex.zipped(ex.sensor_logger(p)), ALL),
        "android, sum": (lambda p: ex.sensor_logger(p, without=["TotalAcceleration"]), ALL),
        "ios": (lambda p: ex.sensor_logger(p, platform="ios"), ALL),
        "ios, raw": (lambda p: ex.sensor_logger(p, platform="ios", without=["Gravity"]), ALL),
        "ios, no metadata": (
            lambda p: ex.sensor_logger(p, platform="ios", without=["Metadata"]),
            ALL,
        ),
        "standardised": (lambda p: ex.sensor_logger(p, platform="ios", standardised=True), ALL),
        "standardised, raw": (
            lambda p: ex.sensor_logger(p, platform="ios", standardised=True, without=["Gravity"]),
            ALL,
        ),
        "json": (lambda p: ex.sensor_logger_json(p, platform="ios", without=NO_RAW), ALL),
        "combined": (ex.sensor_logger_combined, ALL),
        "lone": (lambda p: ex.sensor_logger(p) / "TotalAcceleration.csv", ACCEL),
        "lone, renamed": (
            lambda p: ex.save(p, ex.logger_tables("ios")["AccelerometerUncalibrated"]),
            ACCEL,
        ),
        "schema 2": (
            lambda p: ex.save(p, ex.logger_tables()["TotalAcceleration"][["time", *"zyx"]]),
            ACCEL,
        ),
    },
    "physics-toolbox": {
        "elapsed": (ex.physics_toolbox, MOTION),
        "over midnight": (
            lambda p: ex.physics_toolbox(p, "%H:%M:%S:%f", sep=";", decimal=","),
            MOTION,
        ),
        "dated": (lambda p: ex.physics_toolbox(p, DATED, total="TgF"), MOTION),
        "ios, multi-record": (lambda p: ex.physics_toolbox(p, DATED, ios=True), MOTION),
        "ios": (lambda p: ex.physics_toolbox(p, ios=True, total="gFTotal"), MOTION),
    },
    "androsensor": {
        "semicolon": (ex.androsensor, WITH_MAG),
        "comma": (lambda p: ex.androsensor(p, ","), WITH_MAG),
    },
    "ios-sensorlog": {
        "comma": (ex.sensorlog, ALL),
        "bar, motion only": (lambda p: ex.sensorlog(p, "|", raw=False), ALL),
    },
    "matlab-mobile": {
        "timetables": (lambda p: ex.matlab_timetables(p.with_suffix(".mat")).rename(p), MOTION),
        "timetables 7.3": (lambda p: ex.matlab_timetables(p.with_suffix(".mat"), "v7.3"), MOTION),
        "columns": (lambda p: ex.mat(p.with_suffix(".mat"), data=ex.accel(T), time=T), ACCEL),
        "rows 7.3": (
            lambda p: ex.mat(p.with_suffix(".mat"), "v7.3", data=ex.accel(T).T, time=T[None], n=T),
            ACCEL,
        ),
        "other names": (lambda p: ex.mat(p.with_suffix(".mat"), a=ex.accel(T), t=T), ACCEL),
        "seconds of the minute": (
            lambda p: ex.mat(p.with_suffix(".mat"), data=ex.accel(T), time=(T + 55.01) % 60),
            ACCEL,
        ),
        "csv folder": (ex.matlab_csv, MOTION),
        "csv": (lambda p: ex.matlab_csv(p, "1") / "sensorlog_accel_1.csv", MOTION),
        "writetable": (writetable, ACCEL),
    },
    "wisdm": {"text": (lambda p: ex.write_lines(p, ex.wisdm_lines(1, "Walking", T)), ACCEL)},
    "home-made": {
        "g, ms, deg/s": (lambda p: home_made(p, 30, 1e3, 1 / ex.G, 180 / np.pi), ALL),
        "mg, epoch ns": (lambda p: home_made(p, 400, 1e9, 1e3 / ex.G, 1, 1.7e18), ALL),
    },
}


def windows(values):
    return Windower(170, 85).push(values)[1]


@pytest.mark.parametrize(("app", "kind"), [(app, kind) for app in EXPORTS for kind in EXPORTS[app]])
def test_the_same_motion_gives_the_same_windows_from_every_app(tmp_path, app, kind):
    write, sensors = EXPORTS[app][kind]
    recording = read(write(tmp_path / "export"))
    assert (recording.app, recording.sensors, recording.has_gravity) == (app, sensors, True)
    assert len(recording.pieces) == 1
    assert recording.accel.time_s[0] == 0
    chunks = list(resample(recording, [sensor for sensor in sensors if sensor != "mag"], 50))
    values = np.concatenate([chunk.values for chunk in chunks])
    t = chunks[0].piece_start_s + np.arange(len(values)) / 50
    truth = np.column_stack([ex.accel(t), ex.gyro(t), ex.pressure(t)])[:, : values.shape[1]]
    # The first samples lean on the edge of the recording.
    assert len(windows(values[5:])) == 6
    np.testing.assert_allclose(windows(values[5:-5]), windows(truth[5:-5]), atol=0.04)
    assert not [note for note in recording.warnings if "dropped" in note or "left out" in note]


@pytest.mark.parametrize("write", [ex.phyphox, ex.sensor_logger, ex.androsensor, ex.sensorlog])
def test_a_sound_export_that_states_everything_has_no_warnings(tmp_path, write):
    assert read(write(tmp_path / "export")).warnings == ()


@pytest.mark.parametrize("write", [ex.phyphox, ex.phyphox_excel])
def test_a_phyphox_pause_ends_a_piece_and_the_final_one_does_not(tmp_path, write):
    recording = read(write(tmp_path / "run.xlsx", pause_s=7.005))
    assert recording.pieces == ((0, 7.0), (7.01, 12.0))


def test_each_sensor_keeps_its_own_clock(tmp_path):
    series = read(ex.phyphox(tmp_path, ios=True)).series
    assert [series[sensor].interval_s for sensor in ALL] == pytest.approx([0.01, 0.025, 1])
    assert series["pressure"].time_s[0] == -0.5


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (ex.phyphox, "Linear Acceleration.csv"),
        (lambda p: ex.phyphox(p, ios=True), "Linear Accelerometer.csv"),
        (ex.sensor_logger, "Accelerometer.csv"),
    ],
)
def test_acceleration_without_gravity_says_so(tmp_path, write, name):
    recording = read(write(tmp_path) / name)
    assert not recording.has_gravity
    np.testing.assert_allclose(recording.accel.values, ex.linear(recording.accel.time_s), atol=1e-4)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (ex.phyphox, "Gyroscope.csv"),
        (lambda p: ex.phyphox(p, ios=True), "Gyroscope.csv"),
        (ex.sensor_logger, "Gyroscope.csv"),
        (lambda p: ex.matlab_csv(p, "1"), "sensorlog_angvel_1.csv"),
    ],
)
def test_a_gyroscope_alone_is_a_recording_without_acceleration(tmp_path, write, name):
    recording = read(write(tmp_path) / name)
    assert recording.sensors == ("gyro",)
    gyro = recording.series["gyro"]
    np.testing.assert_allclose(gyro.values, ex.gyro(gyro.time_s), atol=1e-4)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (ex.sensor_logger, "Gravity.csv"),
        (lambda p: ex.matlab_csv(p, "1"), "sensorlog_orient_1.csv"),
    ],
)
def test_another_sensor_is_never_taken_for_acceleration(tmp_path, write, name):
    with pytest.raises(ReadError, match="no acceleration values"):
        read(write(tmp_path) / name)


def test_a_mat_file_without_acceleration_lists_its_variables(tmp_path):
    path = ex.mat(tmp_path / "a.mat", MagneticField=ex.timetable(ex.accel(T), T))
    assert read(path).sensors == ("mag",)
    with pytest.raises(ReadError, match=r"variables \(weights\)"):
        read(ex.mat(tmp_path / "b.mat", weights=np.eye(5)))
    with pytest.raises(ReadError, match="no `time` of that length"):
        read(ex.mat(tmp_path / "c.mat", data=ex.accel(T), time=T[1:]))


def test_sensor_logger_falls_back_when_a_sensor_is_empty(tmp_path):
    folder = ex.sensor_logger(tmp_path)
    (folder / "TotalAcceleration.csv").write_text("time,seconds_elapsed,z,y,x\n")
    (folder / "Gyroscope.csv").write_text("")
    recording = read(folder)
    assert recording.sensors == ("accel", "pressure")
    np.testing.assert_allclose(recording.accel.values, ex.accel(T), atol=1e-4)


def test_sensor_logger_times_that_a_spreadsheet_rounded_give_way_to_elapsed_seconds(tmp_path):
    table = ex.logger_tables()["TotalAcceleration"].assign(time="1.7E+18")
    assert read(ex.save(tmp_path / "TotalAcceleration.csv", table)).rate_hz == pytest.approx(50)


def test_physics_toolbox_repeats_do_not_count_as_samples(tmp_path):
    path = ex.physics_toolbox(tmp_path / "a.csv", sep=";", decimal=",")
    lines = path.read_text().replace("-", "\u2212").replace("gFx", "gFx (g)").splitlines()
    recording = read(ex.write_lines(path, ["# sensor: multi", "# rate: 50, fastest", "", *lines]))
    assert len(recording.accel) == len(recording.series["gyro"]) == len(T)
    np.testing.assert_allclose(recording.accel.values, ex.accel(T), atol=1e-3)


def test_sensorlog_takes_the_users_label_and_not_the_systems_guess(tmp_path):
    assert read(ex.sensorlog(tmp_path / "a.csv")).labels == ()
    labelled = read(ex.sensorlog(tmp_path / "b.csv", label=np.where(T < 5, 1, 2)))
    assert [(span.label, span.start_s) for span in labelled.labels] == [("1", 0), ("2", 5)]


def test_wisdm_with_its_faults(tmp_path):
    t = ex.clock(20, 10)
    walking = ex.wisdm_lines(33, "Walking", t)
    walking[5] = walking[5].replace(";", ",;")
    walking[20:22] = [walking[20] + walking[21], ""]
    walking[40] = walking[40].rsplit(",", 1)[0] + ","
    walking[60:60] = [walking[59], *["33,Walking,0,0,0,0.0;"] * 30]
    jogging = ex.wisdm_lines(33, "Jogging", t, start_ns=7_000_000_000_000)
    other = ex.wisdm_lines(17, "Sitting", np.r_[t, 300 + t])
    path = ex.write_lines(tmp_path / "raw.txt", [*walking, *other, *jogging])
    first, second = read_people(path)
    assert [(span.subject, span.label) for span in first.labels] == [
        ("33", "Walking"),
        ("33", "Jogging"),
    ]
    expected = np.r_[np.delete(ex.accel(t), 40, axis=0), ex.accel(t)]
    np.testing.assert_allclose(first.accel.values, expected, atol=1e-4)
    assert first.pieces == ((0, 10), (10.05, 20.05))
    assert second.pieces == ((0, 10), (300, 310))
    assert [span.subject for span in read(path).labels] == ["33", "17", "33"]
    with pytest.raises(ReadError, match="not WISDM"):
        list(read_people(ex.plain(tmp_path / "plain.csv")))
