"""A long file gives the same in blocks as it does whole."""

import numpy as np
import pandas as pd
import pytest

from har_dl import ReadError, load, read
from har_dl.readers import blocks, limits, read_blocks
from har_dl.readers.tables import array_files, device_binaries, gt3x, text
from tests.readers import exports as ex
from tests.readers import test_wearables as wearables

T = ex.clock(seconds=240)
ACCEL = ex.accel(T)


@pytest.fixture
def in_small_blocks(monkeypatch):
    def shrink(rows=2500):
        monkeypatch.setattr(blocks, "BLOCK_ROWS", rows)
        monkeypatch.setattr(text, "_CHUNK_CELLS", 1)
        monkeypatch.setattr(text, "_HEAD_CHARACTERS", 30_000)
        monkeypatch.setattr(array_files, "CHUNK_ROWS", 700)
        monkeypatch.setattr(device_binaries, "_SLICE_BYTES", 4096)
        monkeypatch.setattr(gt3x, "_READ_BYTES", 500)

    return shrink


def table(path, times=T, values=ACCEL, **more):
    return ex.save(path, {"time": times, **ex.axes("acc_{}", values.round(4)), **more})


def parquet(path):
    pytest.importorskip("pyarrow")
    index = pd.Timestamp("2024-03-05", tz="Asia/Tokyo") + pd.to_timedelta(T, "s")
    pd.DataFrame(ex.axes("acc_{}", ACCEL) | {"label": "walk"}, index).to_parquet(path)
    return path


FILES = {
    "dates over midnight": lambda p: table(p, ex.stamps(T, "%d/%m/%Y %T.%f", "2024-03-05 23:58")),
    "a clock without a date": lambda p: table(p, ex.stamps(T, "%T.%f", "2024-03-05 23:58")),
    "whole seconds": lambda p: table(p, ex.stamps(T, "%F %T")),
    "milliseconds, in g": lambda p: table(p, 1000 * (ex.EPOCH_S + T), ACCEL / ex.G),
    "labels": lambda p: table(p, label=np.array(["a", "", "b"])[(T // 90).astype(int)]),
    "events close together": lambda p: table(p, label=np.where(T % 7 < 6.5, "tap", "")),
    "gaps": lambda p: table(p, T + 30 * (T >= 60) + 9 * (T >= 130)),
    "restarts": lambda p: table(p, ex.EPOCH_S + T - 50 * (T >= 60) - 99 * (T >= 130)),
    "a charger": lambda p: table(p, values=ACCEL * ((T < 50) | (T > 170))[:, None]),
    "a stated rate": lambda p: wearables.titled(p, ["fs=50"], ex.axes("acc_{}", ACCEL)),
    "parquet": parquet,
}


def assert_same(found, whole, atol_s=2e-6):
    assert (found.sensors, found.start, found.has_gravity) == (whole.sensors, whole.start, True)
    for sensor, series in whole.series.items():
        np.testing.assert_allclose(found.series[sensor].time_s, series.time_s, atol=atol_s, rtol=0)
        np.testing.assert_array_equal(found.series[sensor].values, series.values)
    np.testing.assert_allclose(found.pieces, whole.pieces, atol=atol_s)
    assert found.labels == whole.labels
    if whole.start:
        late = found.time_at(whole.pieces[-1][1]) - whole.time_at(whole.pieces[-1][1])
        assert abs(late.total_seconds()) < 1e-4


@pytest.mark.parametrize("kind", FILES)
def test_blocks_add_up_to_the_whole(tmp_path, in_small_blocks, kind):
    path = FILES[kind](tmp_path / "run")
    whole = read(path)
    in_small_blocks()
    assert len(list(read_blocks(path))) > 1
    assert_same(read(path), whole)


@pytest.mark.parametrize("write", [wearables.cwa, wearables.geneactiv_bin, wearables.gt3x])
def test_so_do_those_of_a_wearables_own_file(tmp_path, in_small_blocks, write):
    whole = read(path := write(tmp_path / "run"))
    in_small_blocks(100)
    assert_same(read(path), whole)
    assert len(list(read_blocks(path))) > 1


def test_parquet_keeps_its_zone_and_labels(tmp_path):
    recording = read(parquet(tmp_path / "run.parquet"))
    assert recording.start.isoformat() == "2024-03-05T00:00:00+09:00"
    np.testing.assert_allclose(recording.accel.values, ex.accel(recording.accel.time_s), atol=1e-4)
    assert [span.label for span in recording.labels] == ["walk"]
    (tmp_path / "cut").write_bytes((tmp_path / "run.parquet").read_bytes()[:-99])
    with pytest.raises(ReadError, match="not a sound Parquet"):
        read(tmp_path / "cut")


def test_the_first_block_settles_unit_and_gravity(tmp_path, in_small_blocks):
    in_small_blocks()
    values = np.where((T < 60)[:, None], ACCEL, ex.linear(T)) / ex.G
    found = read(table(tmp_path / "run.csv", values=values))
    np.testing.assert_allclose(found.accel.values, values * ex.G, atol=1e-3)


def test_rows_out_of_order_are_read_whole(tmp_path, in_small_blocks):
    in_small_blocks()
    (found,) = read_blocks(table(tmp_path / "run.csv", T[::-1], ACCEL[::-1]))
    np.testing.assert_allclose(found.accel.values, ACCEL, atol=1e-3)


def test_a_file_past_a_limit_is_refused_at_its_first_block(tmp_path, in_small_blocks, monkeypatch):
    in_small_blocks()
    path = table(tmp_path / "run.csv")
    monkeypatch.setattr(limits, "MAX_ROWS", 10_000)
    assert sum(len(block.accel) for block in read_blocks(path)) == len(T)
    with pytest.raises(ReadError, match="over 10,000 rows"):
        read(path)
    monkeypatch.setattr(limits, "MAX_RECORDED_DAYS", 220 / 86_400)
    with pytest.raises(ReadError, match=r"run\.csv: lasts about 0\.0027"):
        next(read_blocks(path))


@pytest.mark.parametrize("kind", ["restarts", "a charger"])
def test_predict_gives_the_same_timeline_with_the_time_of_day(tmp_path, in_small_blocks, kind):
    path, model = FILES[kind](tmp_path / "run.csv"), load("everyday")
    whole = model.predict(read(path))
    in_small_blocks()
    found = model.predict(path)
    assert (found.segments, set(found.warnings)) == (whole.segments, set(whole.warnings))
    assert len(found.windows) == len(whole.windows)
    if kind == "restarts":
        assert found.to_dict()["start_time"] == "2023-11-14T22:13:20.000+00:00"
        assert found.to_frame()["end_time"].iloc[-1] == "2023-11-14T22:14:51.000+00:00"
