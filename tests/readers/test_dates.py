"""When a recording began, and devices whose clocks are in other zones or drift."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from har_dl import HarError, ReadError, read
from har_dl.core.recording import iso_time
from har_dl.readers.tables.timestamps import StampReader
from tests.readers import exports as ex

T = ex.clock()
DATED = "%Y-%m-%d %H:%M:%S.%f"
SUMMER = "2024-07-05 10:00:00"
SUMMER_S = 1_720_166_400  # The same moment, in Berlin.


def table(path, times, t=T, **more):
    return ex.save(path, {"time": times, **ex.axes("acc_{}", ex.accel(t)), **more})


def start_of(path, **options):
    return iso_time(read(path, **options).start)


@pytest.mark.parametrize(
    ("times", "alone", "in_berlin"),
    [
        (ex.stamps(T, DATED, SUMMER), "10:00:00.000", "10:00:00.000+02:00"),
        (ex.stamps(T, DATED, SUMMER) + "-04:00", "10:00:00.000-04:00", "16:00:00.000+02:00"),
        (ex.stamps(T, DATED, SUMMER) + "Z", "10:00:00.000+00:00", "12:00:00.000+02:00"),
        (1000 * (SUMMER_S + 0.25 + T), "08:00:00.250+00:00", "10:00:00.250+02:00"),
        (45478.5 + T / 86_400, "12:00:00.000", "12:00:00.000+02:00"),
    ],
)
def test_the_start_is_in_the_zone_that_is_stated_or_given(tmp_path, times, alone, in_berlin):
    path = table(tmp_path / "a.csv", times)
    assert start_of(path) == f"2024-07-05T{alone}"
    assert start_of(path, timezone="Europe/Berlin") == f"2024-07-05T{in_berlin}"


def test_a_clock_without_a_date_has_no_start_unless_another_column_has_one(tmp_path):
    path = tmp_path / "a.csv"
    for times, reading_s in ((T + 7, 7), (ex.stamps(T, "%H:%M:%S.%f", SUMMER), 36_000)):
        recording = read(table(path, times), timezone="UTC+2")
        assert (recording.start, recording.clock) == (None, (pytest.approx(reading_s), 1))
    local = ex.stamps(T, DATED, SUMMER)
    assert start_of(table(path, T + 7, date=local)) == "2024-07-05T10:00:00.000"
    assert start_of(table(path, SUMMER_S + T, date=local)) == "2024-07-05T10:00:00.000+02:00"
    with pytest.raises(HarError, match="--timezone Mars/Olympus"):
        read(path, timezone="Mars/Olympus")


def test_which_of_a_dates_numbers_is_the_month(tmp_path):
    def dated(layout, start="2024-03-05 10:00", **options):
        times = ex.stamps(T, f"{layout} %H:%M:%S.%f", start)
        recording = read(table(tmp_path / "a.csv", times), **options)
        return f"{recording.start:%m-%d}", any("--day-first" in w for w in recording.warnings)

    assert dated("%m/%d/%Y") == ("03-05", True)
    assert dated("%d/%m/%Y", day_first=True) == dated("%d.%m.%Y") == ("03-05", False)
    for layout in ("%d/%m/%Y", "%m/%d/%Y"):
        assert dated(layout, "2024-03-05 23:59:51") == ("03-05", False)


@pytest.mark.parametrize("start", ["2024-03-31 00:59:54", "2024-10-27 00:59:54"])
def test_a_change_of_the_clocks_whether_the_device_follows_it_or_not(tmp_path, start):
    true = (pd.Timestamp(start, tz="UTC") + pd.to_timedelta(T, "s")).tz_convert("Europe/Berlin")
    for shown in (true, true.tz_convert(f"UTC{true[0]:%z}"[:6] + ":00")):
        recording = read(table(tmp_path / "a.csv", shown.strftime(DATED)), timezone="Europe/Berlin")
        ends = [iso_time(recording.time_at(t)) for t in recording.accel.time_s[[0, -1]]]
        assert ends == [moment.isoformat(timespec="milliseconds") for moment in true[[0, -1]]]


def test_the_date_goes_on_through_a_pause(tmp_path):
    recording = read(ex.phyphox(tmp_path / "a", pause_s=6))
    found_s = [recording.time_at(t).timestamp() for t in (0, 7)]
    assert found_s == pytest.approx([ex.EPOCH_S, ex.EPOCH_S + 82], abs=0.02, rel=0)


def test_a_wearable_and_a_phone_are_joined_in_one_zone(tmp_path):
    def lag_s(**options):
        series = read(tmp_path, **options).series
        return series["wrist.accel"].time_s[0] - series["phone.accel"].time_s[0]

    table(tmp_path / "phone.csv", SUMMER_S + T)
    wrist = table(tmp_path / "wrist.csv", ex.stamps(T + 2, DATED, SUMMER))
    with pytest.raises(ReadError, match=r"clock of wrist .*--timezone"):
        read(tmp_path)
    assert lag_s(timezone="Europe/Berlin") == lag_s(offset_s="wrist=-7200") == 2
    rows = wrist.read_text()
    wrist.write_text("Device Type,GENEActiv\nTime Zone,GMT +02:00\n\n" + rows)
    assert lag_s(accel_unit="m/s^2") == lag_s(accel_unit="m/s^2", timezone="Asia/Tokyo") == 2
    wrist.write_text(rows)
    table(tmp_path / "phone.csv", ex.stamps(T, DATED, SUMMER) + "+02:00")
    assert lag_s() == 2


@pytest.mark.parametrize(("drifting", "other"), [("wrist", "ankle"), ("ankle", "wrist")])
def test_clocks_that_drift_apart_are_aligned_from_two_moments(tmp_path, drifting, other):
    t = ex.clock(seconds=100)
    table(tmp_path / f"{other}.csv", SUMMER_S + t, t)
    table(tmp_path / f"{drifting}.csv", SUMMER_S + t - 0.3 - 0.002 * t, t)
    for offset in (f"{drifting}=0.32@10,{drifting}=0.48@90", {drifting: ["0.32@10", "0.48@90"]}):
        ankle, wrist = read(tmp_path, offset_s=offset).series.values()
        np.testing.assert_allclose(wrist.time_s, ankle.time_s, atol=2e-3)
    with pytest.raises(HarError, match="two moments"):
        read(tmp_path, offset_s="wrist=0@1,wrist=5@2")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    start_s=st.integers(10**9, 3 * 10**9),
    steps_us=st.lists(st.integers(1, 10**8), min_size=2, max_size=30),
    layout=st.sampled_from([DATED, "%Y-%m-%dT%H:%M:%S.%f%z", "%d %b %Y %I:%M:%S.%f %p"]),
    cut=st.integers(0, 30),
)
def test_stamps_are_the_times_that_pandas_wrote_however_they_are_cut(
    start_s, steps_us, layout, cut
):
    times_us = 10**6 * start_s + np.cumsum(steps_us)
    texts = list(pd.to_datetime(times_us, unit="us", utc=True).strftime(layout))
    reader = StampReader()
    found_s = np.r_[reader(texts[:cut]), reader(texts[cut:])]
    np.testing.assert_allclose(found_s, times_us / 1e6, atol=2e-6, rtol=0)
