import numpy as np
import pytest

from har_dl import HarError, ReadError, read
from har_dl.signal.resample import resample
from tests.readers import exports as ex

T = ex.clock()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def warned(recording, words):
    return any(words in warning for warning in recording.warnings)


@pytest.mark.parametrize("seconds", [12, 59.98])
def test_a_clock_that_restarts_gives_two_pieces_in_file_order(path, seconds):
    t = ex.clock(50, seconds)
    both = np.r_[t, t + 100]
    recording = read(
        ex.plain(path, np.r_[t, t], ex.accel(both), **ex.axes("gyro_{}", ex.gyro(both)))
    )
    np.testing.assert_allclose(
        recording.pieces, [(0, seconds), (seconds + 0.02, 2 * seconds + 0.02)]
    )
    np.testing.assert_allclose(recording.accel.values, ex.accel(both), atol=1e-5)
    np.testing.assert_array_equal(recording.series["gyro"].time_s, recording.accel.time_s)
    assert warned(recording, "starts again")


@pytest.mark.parametrize("motion", [ex.accel, ex.linear])
def test_a_first_row_of_zeros_from_days_before_is_dropped(path, motion):
    recording = read(ex.plain(path, np.r_[0, 4e5 + T], np.r_[np.zeros((1, 3)), motion(T)]))
    assert recording.pieces == ((0, 12),)
    assert warned(recording, "dropped")


@pytest.mark.parametrize("wrong_s", [0, 7.5, 4, 1e9])
def test_one_wrong_time_costs_one_row(path, wrong_s):
    t = T.copy()
    t[300] = wrong_s
    recording = read(ex.plain(path, t, ex.accel(T)))
    np.testing.assert_allclose(recording.accel.time_s, np.delete(T, 300))


@pytest.mark.parametrize(
    ("start", "per_second"),
    [
        (45147364669817, 1e9),
        (1.7e9, 1e3),
        (1.7e12, 1e6),
        (1.7e9, 1),
        (1.7e12, 1e3),
        (45000.5, 1 / 86400),
    ],
)
def test_the_unit_of_time_follows_from_the_intervals(path, start, per_second):
    columns = {"timestamp": start + T * per_second, **ex.axes("a{}", ex.accel(T))}
    assert read(ex.save(path, columns)).seconds == pytest.approx(12, abs=1e-4)


def test_the_measured_rate_counts_and_not_the_stated_one(path):
    lines = ex.plain(path, ex.clock(100)).read_text().splitlines()
    ex.write_lines(path, ["Sample rate (Hz),50", "Offsets,0.1,0.2,0.3", *lines])
    assert read(path).rate_hz == pytest.approx(100)
    assert read(path, rate_hz=50).rate_hz == pytest.approx(100)


def test_sensors_at_different_rates_meet_on_one_grid(tmp_path):
    slow, fast = ex.clock(12, 10), ex.clock(24, 12, start_s=1)
    ex.save(tmp_path / "accelerometer.csv", {"time": slow, **ex.axes("{}", ex.accel(slow))})
    ex.save(tmp_path / "gyroscope.csv", {"time": fast, **ex.axes("{}", ex.gyro(fast))})
    chunks = list(resample(read(tmp_path), ["accel", "gyro"], 50))
    values, t = np.concatenate([chunk.values for chunk in chunks]), ex.clock(50, 9, start_s=1)
    assert chunks[0].piece_start_s == 1
    np.testing.assert_allclose(values[:-5], np.c_[ex.accel(t), ex.gyro(t)][:-5], atol=0.06)


@pytest.mark.parametrize(
    ("motion", "step"), [(ex.accel, 1e-6), (ex.linear, 0.01), (ex.accel, 0.153)]
)
def test_frozen_values_are_a_gap(path, motion, step):
    values = np.round(motion(T) / step) * step
    values[200:350] = values[199]
    recording = read(ex.plain(path, T, values))
    assert recording.pieces == ((0, 3.98), (7, 12))
    assert warned(recording, "frozen")


@pytest.mark.parametrize(("step", "noise"), [(0.153, 0.03), (0.04, 0.008), (0.01, 0.002), (0.1, 0)])
def test_a_still_phone_with_a_coarse_sensor_is_not_frozen(path, step, noise):
    t = ex.clock(50, 60)
    rest = np.round(ex.DOWN / step) * step + np.random.default_rng(0).normal(0, noise, (len(t), 3))
    values = np.where(((t > 20) & (t < 30) & (step > 0.02))[:, None], ex.accel(t), rest)
    recording = read(ex.plain(path, t, np.round(values / step) * step))
    assert len(recording.accel) == len(t)
    assert not warned(recording, "frozen")


def test_pressure_that_repeats_for_a_second_keeps_its_readings_and_the_end(path):
    t = ex.clock(50, 5.9)
    pressure = read(ex.plain(path, t, **{"Pressure (hPa)": ex.pressure(t // 1)})).series["pressure"]
    assert pressure.time_s.tolist() == [0, 1, 2, 3, 4, 5, 5.9]
    steady = read(ex.plain(path, ex.clock(50, 60), **{"Pressure (hPa)": 1000.0}))
    assert sum(len(chunk.values) for chunk in resample(steady, steady.sensors, 50)) == 3001


@pytest.mark.parametrize("lost", [1, 4, 8, 9, 15, 30])
def test_a_last_row_that_is_cut_short_is_dropped(path, lost):
    path.write_text(ex.plain(path).read_text().rstrip()[:-lost])
    recording = read(path)
    np.testing.assert_allclose(recording.accel.values, ex.accel(T[:-1]), atol=1e-5)
    assert warned(recording, "cut short")


def test_a_cut_label_is_not_a_new_class(path):
    path.write_text(ex.plain(path, label="walking").read_text()[:-4])
    assert [span.label for span in read(path).labels] == ["walking"]


@pytest.mark.parametrize("rest", ["", ",,,", ",0,0,0"])
def test_rows_of_only_timestamps_hold_no_acceleration(path, rest):
    ex.write_lines(path, ["time,acc_x,acc_y,acc_z", *(f"{t:.2f}{rest}" for t in T)])
    with pytest.raises(ReadError, match="there are no acceleration values"):
        read(path)


@pytest.mark.parametrize(("rate_hz", "per_second"), [(1, 1), (1, 1000), (2, 1), (2, 1000)])
def test_slow_data_is_described_but_refused_for_use(path, rate_hz, per_second):
    t = ex.clock(rate_hz, 60)
    recording = read(ex.save(path, {"time": t * per_second, **ex.axes("a{}", ex.accel(t))}))
    assert (recording.rate_hz, recording.seconds) == (rate_hz, 60)
    assert warned(recording, "too slow")
    with pytest.raises(HarError, match=rf"{rate_hz} Hz is too slow.*4\.5 Hz"):
        recording.require(["accel"])


@pytest.mark.parametrize(("rate_hz", "low"), [(5, True), (19, True), (20, False)])
def test_a_low_rate_is_warned_of(path, rate_hz, low):
    assert warned(read(ex.plain(path, ex.clock(rate_hz))), "under 20 Hz") == low


def with_commas(text):
    return text.replace(",", ";").replace(".", ",")


DIALECTS = {
    "decimal commas": lambda text: with_commas(text).encode(),
    "quoted decimal commas": lambda text: "\n".join(
        '"' + line.replace(";", '","') + '"' for line in with_commas(text).splitlines()
    ).encode(),
    "title": lambda text: f"My walk, 3 May\n\n{text}".encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without bom": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.replace("^2", "²").encode("cp1252"),
    "unicode minus": lambda text: text.replace("-", "\u2212").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,,\n  \n", 9).encode(),
    "upper case": lambda text: (text[:60].upper() + text[60:]).encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blanks": lambda text: ("# " + text.replace(" (", "(").replace(",", "  ")).encode(),
    "padded with nul": lambda text: text.encode() + bytes(4096),
    "units row": lambda text: (
        "time,acc_x,acc_y,acc_z,label\ns,m/s^2,m/s^2,m/s^2,\n" + text.split("\n", 1)[1]
    ).encode(),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_gives_the_same_as_the_clean_file(path, dialect):
    clean = read(ex.plain(path, label="aufwärts"))
    path.write_bytes(DIALECTS[dialect](path.read_text("utf-8")))
    other = read(path)
    np.testing.assert_array_equal(other.accel.time_s, clean.accel.time_s)
    np.testing.assert_array_equal(other.accel.values, clean.accel.values)
    says_encoding = dialect == "windows-1252"
    assert (other.labels, other.warnings[says_encoding:]) == (clean.labels, clean.warnings)


@pytest.mark.parametrize("cell", ["7,40E+06", "9.854.835.510"])
def test_a_file_whose_scale_a_spreadsheet_destroyed_is_refused(path, cell):
    header = "Time (s);Acceleration x (m/s^2);Acceleration y (m/s^2);Acceleration z (m/s^2)"
    rows = [f"{row % 9 + 1},40E+06;-3,12E+09;{cell};9,81E+09" for row in range(50)]
    with pytest.raises(ReadError, match="spreadsheet"):
        read(ex.write_lines(path, [header, *rows]))


def test_decimal_commas_between_commas_are_refused(path):
    path.write_text(ex.plain(path).read_text().replace(".", ","))
    with pytest.raises(ReadError, match="8 cells under 4 column names"):
        read(path)


def test_a_few_bad_rows_are_dropped_and_many_are_refused(path):
    lines = ex.plain(path).read_text().splitlines()
    lines[300] = lines[300].replace(",", ",#REF!", 1)
    lines[400:402] = [lines[400] + lines[401]]
    lines[499] = "9.98,1e30,0,0"
    recording = read(ex.write_lines(path, lines))
    kept = np.delete(T, [299, 399, 400, 499])
    np.testing.assert_allclose(recording.accel.values, ex.accel(kept), atol=1e-5)
    path.write_text(ex.plain(path).read_text().replace("-", "~"))
    with pytest.raises(ReadError, match="cells like '~"):
        read(path)


def test_whole_second_stamps_are_spread_over_their_second(path):
    t = ex.clock(50, 12, start_s=0.4)
    recording = read(ex.plain(path, np.floor(t + 1e-9), ex.accel(t)))
    np.testing.assert_allclose(recording.accel.time_s, T, atol=1e-5)


def test_repeated_and_swapped_rows_do_not_end_a_piece(path):
    rows = np.r_[0:100, 99, 101, 100, 102 : len(T)]
    recording = read(ex.plain(path, T[rows]))
    assert recording.pieces == ((0, 12),)
    np.testing.assert_allclose(recording.accel.values, ex.accel(recording.accel.time_s), atol=1e-5)


def test_newest_first_is_turned_round(path):
    np.testing.assert_allclose(read(ex.plain(path, T[::-1])).accel.values, ex.accel(T), atol=1e-5)


def test_a_change_of_notation_late_in_a_long_file_is_read(path, monkeypatch):
    monkeypatch.setattr("har_dl.readers.tables.text._CHUNK_CELLS", 1)
    t = ex.clock(100, 80)
    lines = (
        ex.plain(path, t, label=np.where(t < 35, "a", "b"))
        .read_text()
        .replace(",", ";")
        .split("\n")
    )
    ex.write_lines(path, [*lines[:5500], *(line.replace(".", ",") for line in lines[5500:])])
    recording = read(path)
    np.testing.assert_allclose(recording.accel.values, ex.accel(t), atol=1e-5)
    assert [(span.label, span.start_s) for span in recording.labels] == [("a", 0), ("b", 35)]
