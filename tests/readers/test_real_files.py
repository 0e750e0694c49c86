import json

import numpy as np
import pandas as pd
import pytest

from har_dl import ReadError, read
from har_dl.readers.containers.archive import unpacked
from har_dl.signal.resample import resample

ADVICE = {
    "needs column map": r"--columns .*data\.read\.columns",
    "not a recording": "not a recording",
}
OPTIONS = {
    "epoch-seconds-semicolon-label-ios-g.csv": {"columns": "time:Timestamp", "sign": "ios"},
    "headerless-time-last-ms.csv": {"columns": "x,y,z,time"},
}


def test_every_real_export_is_read_as_its_index_says(real_exports):
    index = json.loads((real_exports / "index.json").read_text())
    assert index
    for facts in index:
        path = real_exports / facts["path"]
        if facts["expect"] in ADVICE:
            with pytest.raises(ReadError, match=ADVICE[facts["expect"]]):
                read(path)
            if path.name not in OPTIONS:
                continue
        found = read(path, **OPTIONS.get(path.name, {}))
        assert found.app == facts["app"], path
        assert found.seconds == pytest.approx(facts["seconds"], rel=0.02), path
        assert found.rate_hz == pytest.approx(facts["rate_hz"], rel=0.1), path
        mean = found.accel.values.mean(axis=0)
        assert mean == pytest.approx(facts["mean_accel_ms2"], abs=0.3), path
        assert (found.has_gravity, list(found.sensors)) == (facts["has_gravity"], facts["sensors"])
        assert len(found.pieces) == 1 + facts["gaps"] + ("paused" in path.name), path
        too_slow = any("too slow" in warning for warning in found.warnings)
        assert too_slow == (facts["expect"] == "too slow to use"), path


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
