import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

from har_dl import Series, load
from har_dl.core.recording import GRAVITY_MS2
from har_dl.export import main
from tests.codegen.compiled import STRICT
from tests.support.devices import worn_windows
from tests.support.synthetic import GAITS, motion
from tests.support.tiny_models import write_tiny_model

needs_cpp = pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler, c++")
SKETCH = ["-x", "c++", "examples/Recognise/Recognise.ino", "-x", "none"]
CPP = ["c++", "-std=gnu++11", *STRICT[1:], "-Isrc", f"-I{Path(__file__).with_name('board')}"]
CPP += ["-DPAUSE_US=500000"]


def export(model, folder):
    return main([str(model), "--format", "arduino", "--out", str(folder)])


@needs_cpp
def test_the_sketch_from_the_zip_loses_no_label_while_the_model_runs(tiny_run, tmp_path):
    assert export(tiny_run, tmp_path / "out") == 0
    with zipfile.ZipFile(tmp_path / "out" / "har_model.zip") as archive:
        archive.extractall(tmp_path)
    library = tmp_path / "har_model"
    lines = (library / "library.properties").read_text().splitlines()
    properties = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
    required = "name version author maintainer sentence paragraph category url architectures"
    assert set(required.split()) <= set(properties)
    subprocess.run(["cc", *STRICT, "-c", "src/har_model.c"], cwd=library, check=True)
    subprocess.run([*CPP, *SKETCH, "har_model.o", "-o", "sketch"], cwd=library, check=True)
    subprocess.run([*CPP, "-fsyntax-only", "-x", "c++", "src/har_model.c"], cwd=library, check=True)

    time_s = np.arange(3600) / 100
    parts = [motion(*each) for each in zip(GAITS, np.split(time_s, 3), strict=True)]
    accel, gyro = (np.concatenate([part[name] for part in parts]) for name in ("accel", "gyro"))
    table = np.column_stack([1e6 * time_s, accel / GRAVITY_MS2, np.degrees(gyro)])
    np.savetxt(tmp_path / "imu.txt", table, ["%.0f"] + 6 * ["%.9g"])
    printed = subprocess.check_output(library / "sketch", input=(tmp_path / "imu.txt").read_bytes())
    stream = load(tiny_run).stream(smooth="causal")
    windows = stream.push({"accel": Series(time_s, accel), "gyro": Series(time_s, gyro)})
    labels = [line.split("\t")[0] for line in printed.decode().splitlines()]
    assert labels == [window.label for window in windows][: len(labels)]
    assert len(labels) >= len(windows) - 1
    assert set(GAITS) <= set(labels)


@needs_cpp
def test_the_sketch_pushes_the_chips_own_axes_at_the_times_of_sampling(tiny_run, tmp_path):
    """The IMU runs 1% slower than it says, and the sketch is held up half of the time."""
    assert export(tiny_run, tmp_path) == 0
    (tmp_path / "spy.cpp").write_text(
        """#include <cstdio>
        #include "har_model.h"
        static int pushes;
        void har_init(har_stream *) {}
        const char *har_label_name(int) { return "#"; }
        const char *har_status_text(har_status) { return "#"; }
        int har_next(har_stream *, har_result *r) {
            *r = har_result();
            return pushes > 175 && !(pushes = 0);
        }
        har_status har_push_sensor(har_stream *, int sensor, uint32_t us, const float *v) {
            pushes++;
            std::printf("%d %u %f %f %f\\n", sensor, us, v[0], v[1], v[2]);
            return HAR_OK;
        }"""
    )
    subprocess.run([*CPP, *SKETCH, "spy.cpp", "-o", "sketch"], cwd=tmp_path, check=True)
    time_s = np.arange(6000) / 99
    lines = "".join(f"{1e6 * t:.0f} {t:.6f} 0.5 -1 90 -180 360\n" for t in time_s)
    printed = subprocess.check_output(tmp_path / "sketch", input=lines, text=True)
    table = np.loadtxt(printed.splitlines())
    accel, gyro = (table[table[:, 0] == sensor, 1:] for sensor in (0, 1))
    assert len(accel) == len(gyro) > 0.86 * len(time_s)
    np.testing.assert_allclose(accel[:, 2:] / GRAVITY_MS2, [[0.5, -1]] * len(accel), atol=1e-5)
    np.testing.assert_allclose(np.degrees(gyro[:, 1:]), [[90, -180, 360]] * len(gyro), atol=1e-3)
    np.testing.assert_allclose(accel[:, 0] / 1e6, accel[:, 1] / GRAVITY_MS2, atol=0.15)
    assert 0.007 < np.diff(accel[:, 0]).min() / 1e6 < np.diff(accel[:, 0]).max() / 1e6 < 0.025


@needs_cpp
def test_sensors_that_the_board_lacks_are_named(tmp_path, capsys):
    write_tiny_model(tmp_path / "model.onnx", worn_windows())
    assert export(tmp_path, tmp_path) == 0
    assert "lacks heart_rate, ankle.pressure and" in capsys.readouterr().err
    subprocess.run([*CPP, "-fsyntax-only", *SKETCH[:-2]], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["har_model.zip", "library.properties", SKETCH[2]])
def test_only_an_unedited_library_is_replaced(name, tiny_run, tmp_path, capsys):
    assert export(tiny_run, tmp_path) == export(tiny_run, tmp_path) == 0
    edited = (tmp_path / name).read_bytes().replace(b"har_model", b"own_model")
    (tmp_path / name).write_bytes(edited)
    assert export(tiny_run, tmp_path) == 1
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / name).read_bytes() == edited
