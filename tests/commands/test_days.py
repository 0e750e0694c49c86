"""`har-dl days` on generated wrists, of which the truth is known, and on real files."""

import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import har_dl
from har_dl import days
from har_dl.core.files import read_csv
from har_dl.daily import batch
from har_dl.daily.minutes import INTENSITIES, label_columns
from har_dl.readers import blocks
from tests.support.commands import succeeded
from tests.support.synthetic import HOSTILE_LABEL, gait_windows
from tests.support.tiny_models import write_tiny_model
from tests.support.wrists import (
    GAIN,
    OFFSET_MG,
    RATE_HZ,
    STEP_HZ,
    enmo_mg,
    miscalibrated,
    wrist_in_g,
    write_wrist,
)

ROWS_A_MINUTE = 60 * RATE_HZ
NIGHT_G = wrist_in_g([("sit", 30), ("walk", 10), ("table", 70), ("walk", 5), ("sit", 5)])
SHORT_G = wrist_in_g([("walk", 1), ("sit", 1)])
BERLIN = ("--timezone", "Europe/Berlin")


def run(*arguments, out, status=0):
    assert days.main([*map(str, arguments), "--out", str(out)]) == status
    return [pd.read_csv(out / f"{name}.csv") for name in ("days", "minutes", "recordings")]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """From 23:24:30, so that midnight falls in the walk. Its 44th minute is a gap."""
    root = tmp_path_factory.mktemp("night")
    kept = np.arange(len(NIGHT_G)) // ROWS_A_MINUTE != 43
    path = write_wrist(root / "p1.csv", miscalibrated(NIGHT_G), "2024-03-30 23:24:30", kept=kept)
    tables = run(path, *BERLIN, "--valid-hours", 0.5, out=root / "out")
    return SimpleNamespace(path=path, out=root / "out", tables=tables)


def test_the_days_hold_what_was_generated(night):
    table = night.tables[0]
    assert table[["person", "date", "length_h", "valid"]].to_numpy().tolist() == [
        ["p1", "2024-03-30", 24, True],
        ["p1", "2024-03-31", 23, False],
    ]
    assert table["recorded_min"].tolist() == pytest.approx([35.5, 83.5], abs=0.02)
    assert table["worn_min"].tolist() == pytest.approx([35.5, 14.5], abs=0.02)
    true_mg = enmo_mg(NIGHT_G).reshape(-1, ROWS_A_MINUTE // 2).mean(axis=1)
    expected_mg = [true_mg[:71].mean(), true_mg[np.r_[71:80, 220:240]].mean()]
    assert table["enmo_mg"].tolist() == pytest.approx(expected_mg, abs=0.3)
    for column in ("walking_min", "intensity_moderate_min"):
        assert table[column].tolist() == pytest.approx([5.5, 9.5], abs=0.3)
    assert table["steps"].tolist() == pytest.approx([5.5 * 60 * STEP_HZ, 9.5 * 60 * STEP_HZ], abs=8)
    assert table["walking_bouts"].tolist() == [1, 1]


def test_the_minutes_add_up_to_the_days_and_to_predicts_timeline(night):
    table, minutes, _ = night.tables
    recognizer = har_dl.load("everyday")
    columns, timeline = label_columns(recognizer.card), recognizer.predict(night.path)
    for parts in (INTENSITIES, columns.values()):
        assert minutes[list(parts)].sum(axis=1).to_numpy() == pytest.approx(
            minutes["worn_min"], abs=0.003
        )
    amounts = ["recorded_min", "worn_min", "steps", *INTENSITIES, *columns.values()]
    assert minutes.groupby("day")[amounts].sum().to_numpy() == pytest.approx(
        table[amounts].to_numpy(), abs=0.02
    )
    assert table["steps"].sum() == timeline.steps
    for label, column in columns.items():
        assert 60 * table[column].sum() == pytest.approx(
            timeline.seconds_by_label.get(label, 0), abs=1
        )
    assert minutes["time"][0] == "2024-03-30T23:24:00+01:00"
    off = minutes[minutes["worn_min"] == 0]
    assert (set(off["label"]), off["enmo_mg"].count(), off["steps"].sum()) == ({"not worn"}, 0, 0)


def test_the_calibration_is_reported(night):
    found = night.tables[2].iloc[0]
    assert found["calibrated"] and found["error_after_mg"] < 1 < 20 < found["error_before_mg"]
    assert found.filter(like="gain").tolist() == pytest.approx(GAIN, abs=0.002)
    assert found.filter(like="offset").tolist() == pytest.approx(OFFSET_MG, abs=2)


def test_blocks_change_nothing(night, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 20_000)
    monkeypatch.setattr("har_dl.readers.tables.array_files.CHUNK_ROWS", 7_001)
    pd.read_csv(night.path, parse_dates=["time"]).to_parquet(path := tmp_path / "p1.parquet")
    assert len(list(har_dl.read_blocks(path))) > 2
    tables = run(path, *BERLIN, "--valid-hours", 0.5, out=tmp_path)
    for found, expected in zip(tables[:2], night.tables[:2], strict=True):
        pd.testing.assert_frame_equal(found.iloc[:, 1:], expected.iloc[:, 1:], atol=0.011)


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page_shows_each_day_and_what_was_not_worn(night, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 1400})
    page.goto((night.out / "report.html").as_uri())
    assert "never checked on free living" in page.inner_text("#cohort")
    assert "1 of 2" in page.inner_text("#cohort table")
    assert page.locator(".strip").count() == 2
    strip, off = (page.locator(each).last.bounding_box() for each in (".strip", ".strip i"))
    ends_min = 1440 * (off["x"] + np.array([0, off["width"]]) - strip["x"]) / strip["width"]
    assert ends_min == pytest.approx([4.5, 74.5], abs=1.5)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()


@pytest.mark.parametrize(
    ("start", "skipped_min", "times"),
    [
        ("2024-03-31 01:59", 0, ["01:59:00+01:00", "03:00:00+02:00"]),
        ("2024-03-31 01:59", 60, ["01:59:00+01:00", "03:00:00+02:00"]),
        ("2024-03-30 01:59", 60, ["01:59:00+01:00", "03:00:00+01:00"]),
    ],
    ids=["a wearable", "a phone that follows summer time", "a gap"],
)
def test_minutes_are_in_clock_time(tmp_path, start, skipped_min, times):
    values_g = np.insert(SHORT_G, [ROWS_A_MINUTE] * skipped_min * ROWS_A_MINUTE, 0, axis=0)
    path = write_wrist(tmp_path / "p.parquet", values_g, start, kept=values_g.any(axis=1))
    minutes = run(path, *BERLIN, out=tmp_path)[1]
    assert minutes["time"].str[11:].tolist() == times
    assert minutes["recorded_min"].tolist() == pytest.approx([1, 1], abs=0.01)


def test_a_clock_in_utc_needs_a_zone_and_one_without_dates_counts_from_its_start(tmp_path, capsys):
    table = pd.DataFrame(SHORT_G, columns=list("xyz")).assign(time=np.arange(1200) / RATE_HZ)
    table.to_csv(tmp_path / "undated.csv", index=False)
    table.assign(time=table["time"] + 1_709_593_200).to_csv(tmp_path / "unix.csv", index=False)
    found, minutes, recordings = run(tmp_path, out=tmp_path, status=1)
    assert (found["day"].tolist(), found["date"].count()) == ([1], 0)
    assert minutes["time"].tolist() == ["00:00:00", "00:01:00"]
    assert "--timezone" in recordings["error"][1]
    assert run(tmp_path, *BERLIN, out=tmp_path)[1]["time"][2] == "2024-03-05T00:00:00+01:00"


@pytest.fixture
def study(tmp_path):
    for name in ("a/1.csv", "a/2.csv", "c.csv"):
        write_wrist(tmp_path / "study" / name, SHORT_G)
    return tmp_path / "study"


def test_a_stopped_batch_goes_on_and_measures_again_only_what_changed(study, tmp_path, monkeypatch):
    measured, measure, out = [], batch.measure, tmp_path / "out"

    def stopped_once(*arguments):
        measured.append(arguments)
        if len(measured) == 3:
            raise KeyboardInterrupt
        return measure(*arguments)

    monkeypatch.setattr(batch, "measure", stopped_once)
    assert days.main([str(study), "--out", str(out), "--jobs", "1"]) == 130
    assert not list(out.glob("*.csv"))
    assert run(study, out=out)[0]["person"].tolist() == ["a", "a", "c"] and len(measured) == 4
    assert run(study, "--valid-hours", 0.01, out=out)[0]["valid"].all() and len(measured) == 4
    write_wrist(study / "c.csv", SHORT_G[:ROWS_A_MINUTE])
    assert run(study, out=out)[0]["recorded_min"].tolist() == [2, 2, 1] and len(measured) == 5
    table = run(study, "--intensity-mg", "1,2,50", "--jobs", 1, out=out)[0]
    assert table["intensity_vigorous_min"].tolist() == [1, 1, 1] and len(measured) == 8


def test_people_run_side_by_side_past_a_broken_file_and_without_torch(study, tmp_path):
    (study / "b.cwa").write_bytes(b"MD" + bytes(99))
    script = (
        "import sys; from har_dl.days import main; assert main(sys.argv[1:]) == 1; "
        "assert not {'torch', 'sklearn', 'matplotlib'} & set(sys.modules)"
    )
    done = succeeded(
        [sys.executable, "-c", script, study, "--out", tmp_path / "two", "--jobs", "2"]
    )
    assert "Error: b.cwa: " in done.stderr
    recordings = run(study, "--jobs", 1, out=tmp_path / "one", status=1)[2]
    assert recordings.dropna(subset="error")["recording"].tolist() == ["b.cwa"]
    for name in ("days.csv", "minutes.csv", "recordings.csv", "report.html"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()


def test_a_table_that_the_user_changed_is_kept(study, tmp_path):
    run(study / "c.csv", out=tmp_path)
    (tmp_path / "days.csv").write_text("mine\n1\n")
    assert run(study / "c.csv", out=tmp_path, status=1)[0].columns.tolist() == ["mine"]
    assert len(run(study / "c.csv", "--force", out=tmp_path)[0]["date"]) == 1


def test_names_stay_text_and_no_class_takes_anothers_column(study, tmp_path):
    write_tiny_model(tmp_path / "model.onnx", gait_windows(["accel"], people=2))
    shutil.move(study / "c.csv", study / "=<b>.csv")
    run(study, "--model", tmp_path, "--jobs", 1, out=tmp_path / "out")
    table = read_csv(tmp_path / "out" / "days.csv")
    assert table["person"][0] == "=<b>" and f"{HOSTILE_LABEL}_bouts" in table
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;" in page and "=1+1 &lt;b&gt;" in page
    card = SimpleNamespace(classes=("worn", "not worn", "light"), unknown_label="unknown")
    assert list(label_columns(card).values()) == ["(worn)_min", "light_min", "unknown_min"]


def test_a_file_of_several_people_is_refused_and_one_names_its_own(study, tmp_path):
    table = pd.read_csv(study / "c.csv")
    table.assign(subject="ada").to_csv(study / "a" / "1.csv", index=False)
    table.assign(subject=np.repeat(["ada", "bo"], 600)).to_csv(study / "a" / "2.csv", index=False)
    found, _, recordings = run(study / "a", "--jobs", 1, out=tmp_path / "out", status=1)
    assert found["person"].tolist() == ["ada"] and "several people" in recordings["error"][1]


def test_a_minute_of_impossible_values_has_no_enmo(tmp_path):
    values_g = wrist_in_g([("sit", 10)])
    values_g[4 * ROWS_A_MINUTE : 6 * ROWS_A_MINUTE] *= 9.81
    minutes = run(write_wrist(tmp_path / "p.csv", values_g), out=tmp_path)[1]
    assert minutes["enmo_mg"].max() < 3 and minutes["enmo_mg"][4:6].isna().all()


def test_enmo_of_a_real_file_is_that_of_its_makers_export(real_exports, tmp_path):
    path = real_exports / "binary" / "TAS1H30182785_2019-09-17.gt3x"
    if not path.exists():
        pytest.skip("needs the wearables' files among the real exports")
    minutes = run(path, out=tmp_path)[1]
    export_g = pd.read_csv(path.with_suffix(".csv.gz"), skiprows=10).to_numpy()[: 35 * 6000]
    assert minutes["time"][0] == "2019-09-17T18:40:00-04:00"
    expected_mg = enmo_mg(export_g).reshape(35, -1).mean(axis=1)
    assert minutes["enmo_mg"][:35].to_numpy() == pytest.approx(expected_mg, abs=0.6)
