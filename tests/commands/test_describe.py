import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from har_dl.core.recording import GRAVITY_MS2, Recording, Series
from har_dl.describe import main
from har_dl.reports.figures.signals import SignalTraces, signals_figure
from tests.support.folders import arrange, write_table, zipped
from tests.support.synthetic import HOSTILE_LABEL, write_csv, write_folder


@pytest.fixture
def described(capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments), "--json"]) == status
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


@pytest.fixture
def walk(tmp_path):
    return write_csv(tmp_path / "walk.csv", "walk", seconds=10)


def test_the_facts_of_a_recording_with_a_gap(walk, described):
    table = pd.read_csv(walk)
    write_table(walk, table[~table["Time (s)"].between(4, 6)])
    (facts,) = described(walk)
    assert facts["seconds"] == pytest.approx(8, abs=0.15)
    assert facts["rate_hz"] == pytest.approx(100, rel=0.03)
    assert facts["mean_accel_ms2"] == pytest.approx([0, 0, GRAVITY_MS2], abs=0.1)
    assert (facts["pieces"], facts["has_gravity"]) == (2, True)
    assert facts["sensors"] == ["accel", "gyro", "pressure"]
    assert {"app", "warnings"} <= set(facts)


def test_one_bad_file_does_not_lose_the_rest(walk, tmp_path, described):
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n")
    lines = described(tmp_path / "bad.csv", tmp_path / "absent.zip", walk, status=1)
    assert ["error" in line for line in lines] == [True, True, False]
    assert "bad.csv" in lines[0]["error"]


def test_a_slow_recording_is_described_with_a_warning(tmp_path, capsys):
    assert main([str(write_csv(tmp_path / "slow.csv", "walk", rate_hz=2))]) == 0
    assert "too slow" in capsys.readouterr().out


def test_a_good_folder_shows_minutes_by_person_and_class(tmp_path, capsys, described):
    archive = zipped(write_folder(tmp_path / "in", people=3, seconds=12))
    assert main([str(archive)]) == 0
    out = capsys.readouterr().out
    rows = [line.split() for line in out.splitlines()]
    assert ["p1", "0.2", "0.2", "0.2", "0.6"] in rows
    assert ["all", "0.6", "0.6", "0.6", "1.8"] in rows
    assert HOSTILE_LABEL in out
    assert "nothing was found" in out
    (facts,) = described(archive)
    assert facts["seconds"] == pytest.approx(108, abs=1)
    assert len(facts["recordings"]) == len(facts["minutes"]) == facts["pieces"] == 9


def test_everything_that_would_spoil_training_is_named(tmp_path, described):
    root = arrange(tmp_path, "p/walk/1.csv", "q/walk/1.csv", "p/hop/1.csv", "q/walk/linear.csv")
    shutil.copy(root / "p/walk/1.csv", root / "p/hop/copy.csv")
    table = pd.read_csv(root / "q/walk/linear.csv").iloc[:, :4] - [0, 0, 0, GRAVITY_MS2]
    write_table(
        root / "q/walk/linear.csv", table.rename(columns=lambda c: c.replace("Acc", "Linear Acc"))
    )
    write_csv(root / "q/walk/slow.csv", "walk", rate_hz=2)
    write_csv(root / "q/walk/short.csv", "walk", seconds=2)
    (root / "q/walk/bad.csv").write_text("a,b\n1,2\n")
    (facts,) = described(root)
    expected = [
        "bad.csv",
        "p/walk/1.csv is the same recording as p/hop/copy.csv, under another label",
        "Hz is too slow",
        "Mixed gravity: it is missing from q/walk/linear.csv",
        "hop comes from only one person, p",
    ]
    for text, problem in zip(expected, facts["problems"], strict=True):
        assert text in problem
        assert problem in facts["warnings"]
    assert facts["has_gravity"] is None
    assert "q/walk/short.csv: shorter than a window of 3.4 s" in " ".join(facts["warnings"])
    assert (facts["stretches"]["walk"]["shorter_than_window"], facts["task"]) == (1, "segment")
    assert described(root, "--window-s", 1)[0]["task"] == "classify"


def test_a_folder_without_labels_is_still_described(tmp_path, capsys, described):
    root = arrange(tmp_path, "Walk1_N.csv", "Walk2_S.csv")
    assert main([str(root)]) == 0
    out = capsys.readouterr().out
    assert "Walk2_S.csv" in out
    assert "nothing says what was recorded" in out
    (facts,) = described(root, "--pattern", "Walk{}_{label}.csv")
    assert list(facts["seconds_by_label"]) == ["N", "S"]


def test_plot_writes_a_picture_but_never_over_an_input(walk, tmp_path, described):
    folder = arrange(tmp_path / "in", "$a^$/1.csv")
    assert len(described(walk, folder, "--plot", tmp_path / "out.png")) == 2
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    disguised = walk.rename(tmp_path / "walk.png")
    before = disguised.read_bytes()
    described(disguised, "--plot", disguised, status=1)
    assert disguised.read_bytes() == before


def test_a_long_signal_is_thinned_without_losing_a_peak_or_a_gap():
    time_s = np.r_[0:1000:0.01, 2000:3000:0.01]
    values = np.zeros((len(time_s), 3))
    values[123_457, 0] = 40
    sketch = SignalTraces.of(Recording("long", {"accel": Series(time_s, values)}), ())
    minutes, drawn = signals_figure([sketch]).axes[0].lines[0].get_data()
    assert len(drawn) < 10_000
    assert 60 * minutes[np.nanargmax(drawn)] == pytest.approx(time_s[123_457], abs=1)
    (gap,) = np.flatnonzero(np.isnan(drawn))
    assert 60 * minutes[[gap - 1, gap + 1]] == pytest.approx([1000, 2000], abs=0.02)


def test_it_imports_nothing_heavy(walk):
    code = (
        "import sys; from har_dl.describe import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'torch', 'lightning', 'sklearn', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, walk], check=True, capture_output=True)


def test_a_zip_around_one_recording_is_that_recording(tmp_path, described):
    root = arrange(tmp_path / "in", "export/Raw Data.csv")
    wrapped, plain = described(zipped(root), root / "export/Raw Data.csv")
    assert wrapped.keys() == plain.keys()
    assert wrapped["warnings"] == plain["warnings"]
