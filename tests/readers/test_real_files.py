import argparse
import json

import numpy as np
import pandas as pd
import pytest

from har_dl import ReadError, read
from har_dl.readers.containers.archive import unpacked
from har_dl.readers.options import add_read_arguments, options_from
from har_dl.signal.resample import resample

ADVICE = {
    "needs column map": r"--columns .*data\.read\.columns",
    "not a recording": "not a recording",
}
OPTIONS = {
    "epoch-seconds-semicolon-label-ios-g.csv": {"columns": "time:Timestamp", "sign": "ios"},
    "headerless-time-last-ms.csv": {"columns": "x,y,z,time"},
    "sensorstream-ragged.csv": {"columns": "time,_,x,y,z"},
}
REFUSALS = {
    "counts-64-per-g.csv": "raw counts, about 64 to 1 g.*--counts-per-g 64",
    "stub.gt3x": "ActiGraph.*raw CSV",
    "sensorstream-ragged.csv": "--columns time,_,x,y,z",
}
APPS = {"sensorstream-ragged.csv": "home-made"}


def test_every_real_export_is_read_as_its_index_says(real_exports):
    for facts in index_of(real_exports):
        path = real_exports / facts["path"]
        if facts["expect"] in ADVICE:
            with pytest.raises(ReadError, match=ADVICE[facts["expect"]]):
                read(path)
            if path.name not in OPTIONS:
                continue
        found = read(path, **OPTIONS.get(path.name, {}))
        assert_agrees(found, facts, tolerance_ms2=0.3)
        assert len(found.pieces) == 1 + facts["gaps"] + ("paused" in path.name), path
        too_slow = any("too slow" in warning for warning in found.warnings)
        assert too_slow == (facts["expect"] == "too slow to use"), path


def test_every_sample_of_a_wearable_is_read_as_its_index_says(real_exports):
    for facts in index_of(real_exports / "made"):
        path = real_exports / "made" / facts["path"]
        if path.name in REFUSALS:
            with pytest.raises(ReadError, match=REFUSALS[path.name]):
                read(path)
            if path.name not in OPTIONS:
                continue
        found = read(path, **OPTIONS.get(path.name, {}))
        assert_agrees(found, facts | {"app": APPS.get(path.name, facts["app"])}, tolerance_ms2=0.02)
        assert (len(found.accel), len(found.pieces)) == (facts["accel_rows"], 1 + facts["gaps"])
        if "gyro" in facts["sensors"]:
            rms = np.sqrt(np.mean(found.series["gyro"].values ** 2))
            assert rms == pytest.approx(facts["gyro_rms_rad_s"], rel=0.01), path


def index_of(folder):
    index = json.loads((folder / "index.json").read_text("utf-8"))
    assert index
    return index


def assert_agrees(found, facts, tolerance_ms2):
    """The index knows only the default device's acceleration, rotation and pressure."""
    assert (found.app, found.has_gravity) == (facts["app"], facts["has_gravity"]), found.name
    assert found.seconds == pytest.approx(facts["seconds"], rel=0.02), found.name
    rate_hz = (facts["accel_rows"] - len(found.pieces)) / facts["seconds"]
    assert found.rate_hz == pytest.approx(rate_hz, rel=0.04), found.name
    mean = found.accel.values.mean(axis=0)
    assert mean == pytest.approx(facts["mean_accel_ms2"], abs=tolerance_ms2), found.name
    known = [sensor for sensor in found.sensors if sensor in ("accel", "gyro", "pressure")]
    assert known == facts["sensors"], found.name


def test_all_walks(real_data):
    with unpacked(real_data / "walks.zip") as folder:
        walks = {path.relative_to(folder).as_posix(): read(path) for path in folder.rglob("*.mat")}
    assert len(walks) == 413
    assert all(walk.has_gravity and 34 < walk.rate_hz < 112 for walk in walks.values())
    assert [name for name, walk in walks.items() if len(walk.pieces) > 1] == [
        "B4/normal/run_074.mat"
    ]
    assert walks["D2/normal/run_005.mat"].seconds > 300  # Its clock wraps every minute.


def test_all_stairs_keep_every_sample_and_their_pressure_to_the_end(real_data):
    with unpacked(real_data / "stairs.zip") as folder:
        paths = list(folder.rglob("*.csv"))
        assert len(paths) == 189
        for path in paths:
            # Each barometer reading has a row of its own, which repeats the time and the motion.
            clip, table = read(path), pd.read_csv(path).drop_duplicates("Time (s)").to_numpy()
            assert (clip.has_gravity, clip.warnings, len(clip.pieces)) == (False, (), 1)
            np.testing.assert_allclose(clip.accel.values, table[:, 1:4], atol=1e-5)
            samples = sum(len(chunk.values) for chunk in resample(clip, clip.sensors, 50))
            assert samples == pytest.approx(50 * table[-1, 0], abs=1.5)


def test_every_kind_of_home_made_file_is_read_as_its_index_says(real_exports):
    add_read_arguments(parser := argparse.ArgumentParser())
    for facts in index_of(real_exports / "made-more"):
        if (path := real_exports / "made-more" / facts["path"]).is_dir():
            continue
        if facts["expect"] != "reads":
            with pytest.raises(ReadError):
                read(path)
        if facts["expect"] != "refused":
            found = read(path, options_from(parser.parse_args(facts.get("options", "").split())))
            rows = 1 + facts["rate_hz"] * facts["seconds"]
            assert_agrees(found, facts | {"app": found.app, "accel_rows": rows}, tolerance_ms2=0.02)
            assert list(found.sensors) == facts["sensors"]
            if "gyro" in found.sensors:
                rms = np.sqrt(3 * np.mean(found.series["gyro"].values ** 2))
                assert rms == pytest.approx(facts["gyro_rms_rad_s"], abs=0.002), path


def test_a_gt3x_equals_its_makers_export_and_wearables_start_when_they_did(real_exports):
    folder = real_exports / "binary"
    export = pd.read_csv(folder / "TAS1H30182785_2019-09-17.csv.gz", skiprows=10)
    export = export[export.any(axis=1)]  # Zeros are the time on the charger.
    for ending, start in ((".gt3x", "18:40:00-04:00"), (".csv.gz", "18:40:00")):
        found = read(folder / f"TAS1H30182785_2019-09-17{ending}")
        assert found.start.isoformat() == f"2019-09-17T{start}"
        np.testing.assert_allclose(found.accel.time_s, export.index / 100, atol=1e-6)
        np.testing.assert_allclose(found.accel.values / 9.80665, export, atol=1e-6)
    assert read(folder / "GENEActiv_testfile.bin").start.timestamp() == 1369905174.5
    assert f"{read(folder / 'ax3_testfile.cwa').start:%F %T%z}" == "2019-02-26 10:55:06"
