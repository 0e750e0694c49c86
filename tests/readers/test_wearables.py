"""The files that wearables write, each holding the same motion."""

import gzip
import struct
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from har_dl import ReadError, load, read
from har_dl.readers import limits
from har_dl.signal.health import check_recording
from tests.readers import exports as ex

T = ex.clock()
IN_G = ex.accel(T) / ex.G
DEGREES = np.degrees(ex.gyro(T))
DATED = "%Y-%m-%d %H:%M:%S.%f"
ACTIGRAPH = [
    "---- Data File Created By ActiGraph GT3X+ v6.13.4 date format d/M/yyyy at 50 Hz  Filter ----",
    "Serial Number: X0",
    "Start Time 10:00:{second:02}",
    "Start Date 5/3/2024",
    "Epoch Period (hh:mm:ss) 00:00:00",
    "Current Battery Voltage: 4.07     Mode = 12",
    "-" * 50,
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def titled(path, title, columns, **dialect):
    text = ex.save(path, columns, float_format="%.5f", **dialect).read_text("utf-8")
    return ex.write_lines(path, [*title, text], "")


def actigraph(path, second=0, header=True):
    title = [line.format(second=second) for line in ACTIGRAPH]
    values = ex.accel(T + second) / ex.G
    return titled(path, title, ex.axes("Accelerometer {}", values, "XYZ"), header=header)


def geneactiv(path):
    title = ["Device Type,GENEActiv\0\0\0", "", "Measurement Frequency,50.0 Hz"]
    title += ["Start Time,2023-03-16 13:58:55:000", "Time Zone,GMT +01", *[""] * 70]
    title += ["Sensor type,MEMS accelerometer x-axis", "Range,-8 to 8", "Units,g", ""] * 6
    times = ex.stamps(T, "%Y-%m-%d %H:%M:%S:%f").str[:-3]
    columns = {"t": times, **ex.axes("{}", IN_G), "lux": 0, "button": 0, "temperature": 25.5}
    return titled(path, title, columns, header=False)


def xsens(path, ticks):
    columns = {"PacketCounter": (65_400 + np.arange(len(T))) % 65_536, "SampleTimeFine": ticks}
    columns |= ex.axes("Acc_{}", ex.accel(T), "XYZ") | ex.axes("Gyr_{}", ex.gyro(T), "XYZ")
    return titled(path, ["// Start Time: Unknown", "// Update Rate: 50.0Hz"], columns, sep="\t")


def shimmer(path):
    columns = {"S_Timestamp_Unix_CAL": 1000 * (ex.EPOCH_S + T)}
    columns |= ex.axes("S_Accel_LN_{}_CAL", ex.accel(T).clip(max=9), "XYZ")
    columns |= ex.axes("S_Accel_WR_{}_CAL", ex.accel(T), "XYZ")
    columns |= ex.axes("S_Gyro_{}_CAL", DEGREES, "XYZ")
    header, *rows = ex.save(path, columns, sep="\t").read_text().splitlines()
    units = "\t".join(["ms", *["m/(s^2)"] * 6, *["deg/s"] * 3])
    return ex.write_lines(path, ['"sep=\t"', header, units, *rows])


def witmotion(path):
    columns = {"时间": ex.stamps(T, DATED).str[:-3], "设备名称": "WT901(aa:bb)"}
    columns |= ex.axes("加速度{}(g)", IN_G, "XYZ") | ex.axes("角速度{}(°/s)", DEGREES, "XYZ")
    return ex.save(path, columns, sep="\t")


def metawear(folder):
    clocks = {"epoch (ms)": np.round(1000 * (ex.EPOCH_S + T)), "elapsed (s)": T}
    name = "walk_MetaWear_2024-03-05T10.08.04.000_C1D2_{}Hz_1.7.3.csv"
    ex.save(folder / name.format("Accelerometer_50.000"), clocks | ex.axes("{}-axis (g)", IN_G))
    ex.save(folder / name.format("Gyroscope_100.000"), clocks | ex.axes("{}-axis (deg/s)", DEGREES))
    return folder


def polar(folder):
    host = ex.stamps(T[np.arange(len(T)) // 10 * 10], "%Y-%m-%dT%H:%M:%S.%f").str[:-3]
    clocks = {"Phone timestamp": host, "sensor timestamp [ns]": 6 * 10**17 + np.round(T * 1e9)}
    sensors = {
        "135855_ACC": ex.axes("{} [mg]", 1000 * IN_G, "XYZ"),
        "135856_GYRO": ex.axes("{} [dps]", DEGREES, "XYZ"),
        "135856_MAGN": ex.axes("{} [G]", ex.gyro(T), "XYZ"),
    }
    for name, columns in sensors.items():
        ex.save(folder / f"Polar_Sense_B1_20230316_{name}.txt", clocks | columns, sep=";")
    pulse = {"Phone timestamp": host[::50], "HR [bpm]": ex.heart_rate(T[::50])}
    ex.save(folder / "Polar_Sense_B1_20230316_135855_HR.txt", pulse, sep=";")
    return folder


def gt3x(path):
    """A record for each second: 12 bits to an axis, y first, and 256 to 1 g."""

    def record(kind, second, payload):
        body = struct.pack("<BBIH", 0x1E, kind, ex.EPOCH_S + second, len(payload)) + payload
        return body + bytes([~np.bitwise_xor.reduce(np.frombuffer(body, np.uint8)) & 0xFF])

    log = record(0x15, 0, struct.pack("<HHIHH4B", 1, 10, 50, 0, 55, 0, 0, 0x40, 9))
    for second, counts in enumerate(np.round(256 * IN_G[:-1, [1, 0, 2]]).reshape(12, -1)):
        digits = "".join(f"{int(count) & 0xFFF:03x}" for count in counts)
        log += record(0, second, bytes.fromhex(digits))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "info.txt", "Serial Number: X0\nSample Rate: 50\nAcceleration Scale: 256\n"
        )
        archive.writestr("log.bin", log)
    return path


def cwa(path):
    """An AX6 set to 50 Hz that runs at 48, in sectors of 40 samples."""
    content = b"MD\xfc\x03\x64".ljust(36, b"\0") + b"\x49".ljust(988, b"\0")
    for t in (np.arange(560) / 48).reshape(-1, 40):
        second = int(np.ceil(t[0]))
        stamp = 24 << 26 | 3 << 22 | 5 << 17 | 10 << 12 | second
        scales = 4 << 13 | 4 << 10  # 4096 to 1 g, and a range of 500 deg/s.
        counts = np.c_[np.degrees(ex.gyro(t)) * 32_768 / 500, ex.accel(t) / ex.G * 4096]
        offset = round((second - t[0]) * 50)
        head = (b"AX", 508, 0, 0, 0, stamp, scales, 0, 0, 0, 0x49, 0x62, offset, 40)
        sector = struct.pack("<2sHHIIIHHBBBBhH", *head) + counts.round().astype("<i2").tobytes()
        content += sector + struct.pack("<H", -int(np.frombuffer(sector, "<u2").sum()) % 65_536)
    path.write_bytes(content)
    return path


def geneactiv_bin(path):
    lines = ["Device Identity", "Device Type:GENEActiv", "", "Calibration Data"]
    lines += [line for axis in "xyz" for line in (f"{axis} gain:25600", f"{axis} offset:0")]
    lines += ["Volts:300", "Lux:800", "", "Memory Status", "Number of Pages:2"]
    lines += [""] * (59 - len(lines))
    for page, counts in enumerate(np.round(256 * IN_G[:-1]).astype(int).reshape(2, 300, 3)):
        lines += ["Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{page}"]
        lines += [f"Page Time:2024-03-05 10:00:{6 * page:02}:000", "Unassigned:", "Temperature:25"]
        lines += ["Battery voltage:4.1", "Device Status:Recording", "Measurement Frequency:50.0"]
        lines += ["".join(f"{c & 0xFFF:03X}" for row in counts for c in (*row, 0))]
    path.write_bytes("\r\n".join([*lines, ""]).encode())
    return path


def gzipped(path):
    target = path.with_name(path.name + ".gz")
    target.write_bytes(gzip.compress(path.read_bytes()))
    return target


def hyperimu(path):
    title = ["@ HyperIMU - someone", "@ Date:Thu May 21 15:07:17 2020, Sampling Rate:20ms", ""]
    columns = ex.axes("lsm6_accelerometer.{}", ex.accel(T))
    return titled(path, title, columns | ex.axes("lsm6_gyroscope.{}", ex.gyro(T)))


def axivity(path):
    columns = {"t": ex.stamps(T, DATED).str[:-3], **ex.axes("a{}", IN_G), **ex.axes("{}", DEGREES)}
    return ex.save(path, columns, header=False)


ACCEL, MOTION = ("accel",), ("accel", "gyro")
FILES = {
    "actigraph": ("actigraph", actigraph, ACCEL),
    "actigraph, no header": ("actigraph", lambda p: actigraph(p, header=False), ACCEL),
    "actigraph, gzip": ("actigraph", lambda p: gzipped(actigraph(p)), ACCEL),
    "gt3x": ("actigraph", gt3x, ACCEL),
    "axivity": ("axivity", axivity, MOTION),
    "cwa": ("axivity", cwa, MOTION),
    "geneactiv": ("geneactiv", geneactiv, ACCEL),
    "bin": ("geneactiv", geneactiv_bin, ACCEL),
    "empatica": ("empatica-e4", ex.empatica, ("accel", "hr")),
    "edge impulse": ("edge-impulse", lambda p: ex.edge_impulse(p, T), MOTION),
    "movesense": ("movesense", ex.movesense, MOTION),
    "movesense app": (
        "movesense",
        lambda p: ex.movesense(p, wrap=lambda packets: {"data": [{"imu": e} for e in packets]}),
        MOTION,
    ),
    "hyperimu": ("hyperimu", hyperimu, MOTION),
    "xsens, counter": ("xsens", lambda p: xsens(p, ""), MOTION),
    "xsens, ticks": ("xsens", lambda p: xsens(p, np.round(1e4 * (T + 7))), MOTION),
    "shimmer": ("shimmer", shimmer, MOTION),
    "witmotion": ("witmotion", witmotion, MOTION),
    "metawear": ("metawear", metawear, MOTION),
    "polar": ("polar", polar, (*MOTION, "mag", "hr")),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_wearable_gives_the_same_motion(tmp_path, kind):
    app, write, sensors = FILES[kind]
    recording = read(write(tmp_path / "export"))
    assert (recording.app, recording.sensors, recording.has_gravity) == (app, sensors, True)
    assert len(recording.pieces) == 1
    assert recording.seconds == pytest.approx(12, abs=0.45)
    # A .cwa is stamped to the nearest sample.
    tolerance = 0.9 if kind == "cwa" else 0.08
    for sensor, motion in {"accel": ex.accel, "gyro": ex.gyro}.items():
        if series := recording.series.get(sensor):
            np.testing.assert_allclose(series.values, motion(series.time_s), atol=tolerance)
    assert not [note for note in recording.warnings if "dropped" in note or "left out" in note]


def test_the_file_of_the_acceleration_brings_those_of_the_other_sensors(tmp_path):
    assert read(next(metawear(tmp_path).glob("*Accel*"))).sensors == MOTION


def test_devices_without_a_time_column_are_aligned_by_their_stated_start(tmp_path):
    actigraph(tmp_path / "hip.csv")
    actigraph(tmp_path / "wrist.csv", second=3)
    wrist = read(tmp_path).series["wrist.accel"]
    assert wrist.time_s[0] == 3
    np.testing.assert_allclose(wrist.values, ex.accel(wrist.time_s), atol=1e-3)


@pytest.mark.parametrize(
    "title",
    [
        "Acquisition frequency: 50 Hz",
        "# Sampling Time: 20ms",
        "Sample rate (Hz),50",
        "fs=50",
        "Sampling interval: 0.02 s",
        "Low-pass filter at 5 Hz\nSampleRate = 50,0 Hz",
    ],
)
def test_the_title_rows_may_give_the_rate_and_an_option_may_not_contradict_it(path, title):
    titled(path, [title], ex.axes("acc_{}", ex.accel(T)))
    assert read(path).rate_hz == read(path, rate_hz=50).rate_hz == 50
    with pytest.raises(ReadError, match="50 Hz, but the option rate_hz says 30"):
        read(path, rate_hz=30)


@pytest.mark.parametrize("title", ["Heart rate: 72", "Cutoff frequency: 5 Hz", "Started at 10 s"])
def test_other_numbers_in_the_title_rows_are_no_rate(path, title):
    with pytest.raises(ReadError, match="no time column"):
        read(titled(path, [title], ex.axes("acc_{}", ex.accel(T))))


@pytest.mark.parametrize("write", [cwa, geneactiv_bin])
def test_without_the_library_a_binary_file_is_named_with_both_ways_out(path, monkeypatch, write):
    monkeypatch.setitem(sys.modules, "actfast", None)
    with pytest.raises(ReadError, match=r"\.(cwa|bin) file.*pip install actfast.*raw CSV"):
        read(write(path))


def test_a_gzip_file_that_is_cut_or_too_large_is_refused(path, monkeypatch):
    packed = gzipped(ex.plain(path))
    packed.write_bytes(packed.read_bytes()[:-100])
    with pytest.raises(ReadError, match="not a sound gzip"):
        read(packed)
    monkeypatch.setattr(limits, "MAX_COMPRESSION_FROM_BYTES", 1000)
    packed.write_bytes(gzip.compress(bytes(5_000_000)))
    with pytest.raises(ReadError, match="would unpack"):
        read(packed)


def test_a_sheet_that_sensor_logger_cut_off_is_warned_of(tmp_path, monkeypatch):
    ex.logger_tables()["TotalAcceleration"].to_excel(
        tmp_path / "a.xlsx", sheet_name="TotalAcceleration", index=False
    )
    assert read(tmp_path / "a.xlsx").warnings == ()
    monkeypatch.setattr("har_dl.readers.apps.sensor_logger._SHEET_ROWS", len(T))
    assert "end of the recording is likely missing" in read(tmp_path / "a.xlsx").warnings[0]


def test_androids_numbers_tell_the_sensors_of_a_log_apart(path):
    sensors = {1: ex.accel(T), 4: ex.gyro(T), 2: 30 * ex.gyro(T), 5: 300 + 0 * ex.gyro(T)}
    parts = [pd.DataFrame({"time": T, "type": n, **ex.axes("{}", v)}) for n, v in sensors.items()]
    rows = pd.concat(parts).sort_values("time")
    rows.loc["total"] = [np.nan, np.nan, 1, 2, 3]
    recording = read(ex.save(path, rows))
    assert recording.sensors == (*MOTION, "mag")
    for sensor, number in {"accel": 1, "gyro": 4, "mag": 2}.items():
        np.testing.assert_allclose(recording.series[sensor].values, sensors[number], atol=1e-4)
    with pytest.raises(ReadError, match="not Android's"):
        read(ex.save(path, rows.assign(type=rows["type"] + 100)))


def test_axes_that_have_a_row_each_are_joined(path):
    values = np.full((len(T), 3, 3), np.nan)
    values[:, range(3), range(3)] = ex.accel(T)
    times = np.repeat(T, 3) + np.tile([0, 0.001, 0.002], len(T))
    recording = read(ex.plain(path, times, values.reshape(-1, 3)))
    np.testing.assert_allclose(recording.accel.values, ex.accel(recording.accel.time_s), atol=1e-5)
    assert len(recording.accel) == len(T)


@pytest.mark.parametrize("every", [2, 3, 8])
def test_rows_of_different_lengths_are_all_kept_without_a_header(path, every):
    lines = ex.plain(path).read_text().splitlines()[1:]
    lines[::every] = [line + ",4,0.1,0.2,0.3" for line in lines[::every]]
    assert len(read(ex.write_lines(path, lines), columns="time,x,y,z").accel) == len(T)


def test_more_spellings_of_time(tmp_path):
    plain = ex.stamps(T, DATED, "2024-03-05 10:09:55").str[:-2]
    for times in (plain.str.replace(":09:", ":9:"), plain + "+0000 [America/Argentina/Cordoba]"):
        recording = read(ex.save(tmp_path / "a.csv", {"time": times, **ex.axes("a{}", IN_G)}))
        np.testing.assert_allclose(recording.accel.time_s, T, atol=1e-4)
    dates = np.datetime64("2024-03-05T10:00") + np.round(T * 1000).astype("m8[ms]")
    recording = read(ex.mat(tmp_path / "a.mat", data=ex.accel(T), time=dates[:, None]))
    np.testing.assert_allclose(recording.accel.time_s, T, atol=1e-4)


def sleepy_gt3x(path, member="log.bin", damaged=False):
    """Awake for 6 s, asleep for 60, awake for 6, asleep for 8, and then on its charger for 20."""

    def record(second, payload):
        body = struct.pack("<BBIH", 0x1E, 0x1A, ex.EPOCH_S + second, len(payload)) + payload
        return body + bytes([~np.bitwise_xor.reduce(np.frombuffer(body, np.uint8)) & 0xFF])

    counts = np.round(256 * IN_G[:-1]).astype("<i2").reshape(12, -1)
    log = [record(i + 60 * (i > 5), second.tobytes()) for i, second in enumerate(counts)]
    if damaged:
        log[2] = log[2][:20] + b"\x7f\x7f" + log[2][22:]
    ticks = (ex.EPOCH_S + 62_135_596_800) * 10**7
    info = "Sample Rate: 50\r\nAcceleration Scale: 256,0\r\nTimeZone: -04:00:00\r\n"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "info.txt", f"{info}Start Date: {ticks}\r\nLast Sample Time: {ticks + 10**9}"
        )
        archive.writestr(member, b"".join(log) + bytes(7) + record(80, b"Z"))
    return path


def test_idle_sleep_is_rest_in_the_devices_file_and_in_its_export(tmp_path):
    recording = read(sleepy_gt3x(tmp_path / "a.gt3x"))
    assert (recording.start.isoformat(), recording.warnings) == ("2023-11-14T22:13:20-04:00", ())
    rows = np.r_[:300, [299] * 3000, 300:600, [599] * 400]
    np.testing.assert_allclose(recording.accel.values / ex.G, IN_G[rows], atol=0.003)
    export = titled(tmp_path / "a.csv", ACTIGRAPH[:1], ex.axes("Accelerometer {}", IN_G[rows]))
    for each in (recording, read(export)):
        assert each.pieces == ((0, 79.98),)
        assert not check_recording(each).faults
        assert {f.kind for f in load("everyday").predict(each).faults} <= {"orientation"}


def test_a_damaged_record_is_a_gap_and_the_older_layout_is_named(tmp_path):
    recording = read(sleepy_gt3x(tmp_path / "a.gt3x", damaged=True))
    assert recording.pieces == ((0, 1.98), (3, 79.98))
    assert "Damaged" in recording.warnings[0]
    with pytest.raises(ReadError, match=r"older layout.*raw CSV"):
        read(sleepy_gt3x(tmp_path / "a.gt3x", "activity.bin"))


def test_epoch_counts_are_told_by_their_header(path):
    counts = {f"Axis{n}": np.arange(100) * n % 17 for n in (1, 2, 3)}
    for title, more in (["Epoch Period (hh:mm:ss) 00:01:00"], {}), ([], {"Steps": 3}):
        with pytest.raises(ReadError, match=r"counts for each epoch.*\.gt3x"):
            read(titled(path, title, counts | more))
