"""From minutes to days, across changes of the clock and time that was not worn."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from har_dl.daily.minutes import INTENSITIES, Measurement
from har_dl.daily.tables import DayRules, Diary, people_table
from har_dl.signal.calibration import Calibration

COLUMNS = {"walk": "walk_min", "unknown": "unknown_min"}


def diary(start, worn_min, enmo_mg=50.0, bouts=((0, "walk", 60),), recorded=slice(None), **rules):
    """Whoever wears it walks, with 100 steps a minute."""
    worn_min = np.asarray(worn_min, float)
    minutes = pd.DataFrame({"minute": range(len(worn_min)), "recorded_min": 1.0}).assign(
        worn_min=worn_min,
        enmo_mg=np.where(worn_min, enmo_mg, np.nan),
        steps=(100 * worn_min).astype(int),
        **{name: worn_min * ("light" in name) for name in INTENSITIES},
        walk_min=worn_min,
        unknown_min=0.0,
    )
    bouts = pd.DataFrame(bouts, columns=["minute", "label", "seconds"])
    found = Measurement(start, minutes[recorded], bouts, Calibration(), (), None)
    return Diary("a.cwa", "a", found, COLUMNS, DayRules(**rules))


@pytest.mark.parametrize(
    ("zone", "noon", "hours"),
    [
        ("Europe/Berlin", "2024-03-30", 23),
        ("Europe/Berlin", "2024-10-26", 25),
        ("America/Santiago", "2024-09-07", 23),  # The day has no midnight.
        ("America/Havana", "2024-11-02", 25),  # It has two.
        ("Australia/Lord_Howe", "2024-10-05", 23.5),
        ("Asia/Kathmandu", "2024-10-05", 24),
    ],
)
def test_days_run_from_local_midnight(zone, noon, hours):
    start = datetime.fromisoformat(f"{noon} 12:00:40").replace(tzinfo=ZoneInfo(zone))
    found = diary(start, np.ones(48 * 60), impute=False)
    assert found.days["length_h"].tolist() == [24, hours, 24]
    assert found.days["recorded_min"].tolist() == [720, 60 * hours, 60 * (36 - hours)]
    assert found.days["valid"].tolist() == [False, True, False]
    times = pd.date_range(f"{noon} 12:00", periods=48 * 60, freq="min", tz=zone)
    assert found.minutes_table()["time"].tolist() == [each.isoformat() for each in times]


def test_a_valid_day_has_sixteen_hours_and_an_empty_one_keeps_its_row():
    worn = np.concatenate([np.arange(1440) < n for n in (960, 0, 959, 0)])
    days = diary(datetime(2024, 2, 28), worn, recorded=np.arange(4 * 1440) // 1440 != 1).days
    assert days["date"].tolist() == ["2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02"]
    assert days["recorded_min"].tolist() == [1440, 0, 1440, 1440]
    assert days["valid"].tolist() == [True, False, False, False]
    assert days["enmo_mg"].isna().tolist() == [False, True, False, True]
    person = people_table(days).loc["a"]
    assert person[["days", "valid_days", "steps"]].tolist() == [3, 1, 96_000]


def test_only_on_request_is_a_day_filled_from_the_same_time_of_the_others():
    minute = np.arange(3 * 1440)
    worn = (minute % 1440 >= 60) & ((minute < 600) | (minute >= 720))
    enmo_mg = np.where(
        (minute % 1440 >= 600) & (minute % 1440 < 720), 50 + 100 * (minute // 1440), 20
    )
    plain = diary(datetime(2024, 1, 1), worn, enmo_mg).days
    filled = diary(datetime(2024, 1, 1), worn, enmo_mg, impute=True).days
    assert plain.loc[0, ["steps", "walk_min", "enmo_mg"]].tolist() == [126_000, 1260, 20]
    # The first hour was worn on no day, so nothing is known of it.
    assert filled["imputed_min"].tolist() == [120, 0, 0]
    assert filled.loc[0, ["steps", "walk_min", "worn_min"]].tolist() == [138_000, 1380, 1260]
    assert filled.loc[0, "enmo_mg"] == pytest.approx((1260 * 20 + 120 * 200) / 1380, abs=0.01)
    pd.testing.assert_frame_equal(filled[plain.columns][1:], plain[1:])


def test_a_bout_counts_on_the_day_on_which_it_begins():
    bouts = [(0, "walk", 30), (1, "unknown", 90), (59, "walk", 600), (70, "walk", 59)]
    counts = [
        diary(datetime(2024, 1, 1, 23), np.ones(80), bouts=bouts, min_bout_s=least_s).days
        for least_s in (0, 60)
    ]
    assert [each["walk_bouts"].tolist() for each in counts] == [[2, 1], [1, 0]]
