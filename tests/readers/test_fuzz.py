"""Whatever the bytes, the result is a sound Recording or a ReadError that names the file."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl import ReadError, read
from tests.readers import exports as ex

pytestmark = pytest.mark.filterwarnings("error")
SHORT = ex.clock(50, 1)
SOUND = {
    "plain": lambda p: ex.plain(p, SHORT, label="walk", user=1, pressure=1000.0),
    "phyphox": lambda p: ex.zipped(ex.phyphox(p)),
    "physics toolbox": lambda p: ex.physics_toolbox(p, "%H:%M:%S:%f", sep=";", decimal=","),
    "androsensor": ex.androsensor,
    "sensorlog": ex.sensorlog,
    "combined": ex.sensor_logger_combined,
    "json": ex.sensor_logger_json,
    "wisdm": lambda p: ex.write_lines(p, ex.wisdm_lines(1, "Walking", SHORT)),
    "excel": lambda p: ex.phyphox_excel(p.with_suffix(".xlsx")),
    "devices": lambda p: ex.save(p, ex.wide_table(SHORT)),
    "long": lambda p: ex.save(p, ex.long_table(SHORT)),
    "empatica": lambda p: ex.empatica(p, 1) / "ACC.csv",
    "edge impulse": lambda p: ex.edge_impulse(p, SHORT),
    "movesense": lambda p: ex.movesense(p, 1),
    "mat": lambda p: ex.matlab_timetables(p.with_suffix(".mat")),
}
TOKENS = ["", "0", "1", "-1", "9.81", "0,5", "1e308", "-1e308", "1e-320", "inf", "NaN", '"', "x"]
TOKENS += ["12:00:00.5", "2024-13-45 25:61:00", "9" * 30, "\n", ";", "\t", "\0", "é", "True"]
HEADERS = [
    "time,x,y,z",
    "time,date,acc_x,acc_y,acc_z",
    "time,gFx,gFy,gFz,p",
    "time,seconds_elapsed,z,y,x",
    "t,ax,ay,az,pressure,label,user",
    "t,ax,ay,az,gx,gy,gz",
    "time,sensor,x,y,z",
    "time,device,ax,ay,az,hr",
    "t,hip_x,hip_y,hip_z,arm_x,arm_y,arm_z",
    "time,pressure",
]
EDITS = st.tuples(
    st.floats(0, 1),
    st.integers(0, 40) | st.just(10**9),
    st.binary(max_size=8) | st.sampled_from(TOKENS).map(str.encode),
)


def check(path, content):
    path.write_bytes(content)
    try:
        recording = read(path)
    except ReadError as error:
        assert str(error).startswith(f"{path}: ")
        assert len(str(error).splitlines()) <= 2
    else:
        assert recording.main_series.time_s[0] == 0
        assert np.isfinite([recording.seconds, recording.rate_hz]).all()


@pytest.fixture(scope="module", params=SOUND)
def sound(request, tmp_path_factory):
    return SOUND[request.param](tmp_path_factory.mktemp("sound") / "export").read_bytes()


@given(
    start=st.sampled_from(
        [b"", b"PK\x03\x04", b"\xff\xfe", b"[{", b"\xd0\xcf\x11\xe0", b"MATLAB 5.0 MAT-file"]
    ),
    rest=st.binary(max_size=300),
)
def test_any_bytes(tmp_path, start, rest):
    check(tmp_path / "file", start + rest)


@given(header=st.sampled_from(HEADERS), data=st.data())
def test_any_cells_under_a_known_header(tmp_path, header, data):
    cell = st.sampled_from(TOKENS[1:5]) | st.sampled_from(TOKENS) | st.floats(-20, 20).map(str)
    width = header.count(",") + 1
    rows = data.draw(st.lists(st.lists(cell, min_size=width, max_size=width), max_size=12))
    check(tmp_path / "file", "\n".join([header, *map(",".join, rows)]).encode())


@given(edits=st.lists(EDITS, min_size=1, max_size=4))
def test_a_sound_file_with_damage(tmp_path, sound, edits):
    content = bytearray(sound)
    for place, length, patch in edits:
        start = int(place**3 * len(content))  # Mostly near the start, where the layout is.
        content[start : start + length] = patch
    check(tmp_path / "file", bytes(content))
