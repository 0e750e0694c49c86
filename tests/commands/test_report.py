import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pytest
import yaml

from har_dl import compare, report
from har_dl.evaluation.scored import held_out
from har_dl.reports.paper import run_figures
from har_dl.runs.runs import load_run
from tests.support.made_runs import windows_table, write_run, write_sweep

STORED = Path(__file__).parents[1] / "formats" / "runs-v1" / "finished"
VERSIONS = "# har_dl 0.0.7, Python 3.11.1, Linux\nnumpy==1.2.3\ntorch==4.5.6\nzipp==7\n"


@pytest.fixture
def run(tmp_path):
    """Of the first release, with versions that are not installed."""
    folder = shutil.copytree(STORED, tmp_path / "run")
    (folder / "versions.txt").write_text(VERSIONS)
    return folder


def test_a_run_gives_column_wide_figures_and_its_own_method_without_torch(run, tmp_path):
    code = (
        "import sys; from har_dl.report import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'torch', 'lightning', 'sklearn'} & set(sys.modules)"
    )
    out, before = tmp_path / "paper", sorted(run.rglob("*"))
    subprocess.run([sys.executable, "-c", code, run, "--figures", out], check=True)
    assert sorted(run.rglob("*")) == before
    for stem in ("confusion", "by_person", "learning_curve_loss", "learning_curve_accuracy"):
        assert matplotlib.image.imread(out / f"{stem}.png").shape[1] == 3.4 * 300
        pdf = (out / f"{stem}.pdf").read_bytes()
        assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(3.4 * 72)
        assert b"/Type3" not in pdf
    methods, metrics = (out / "methods.txt").read_text(encoding="utf-8"), load_run(run).record
    for words in (
        "the sensor accel of",
        "50 Hz and cut into windows of 3.4 s with 50% overlap",
        "split by person",
        f"tested on {metrics.windows.test} windows of",
        "cnn (width=4, kernel_size=5",
        "6 epochs in batches of 8",
        f"accuracy {metrics.scores['accuracy']:.1%}",
        "har_dl 0.0.7, Python 3.11.1, torch 4.5.6 and numpy 1.2.3.",
    ):
        assert words in methods


@pytest.mark.parametrize(
    ("rename", "drop"), [({"Hüpfen": "jump"}, ["other"]), (["Hüpfen=jump"], "other")]
)
def test_renamed_and_dropped_classes_are_named_however_they_were_typed(run, capsys, rename, drop):
    settings = yaml.safe_load((run / "config.yaml").read_text())
    settings["data"] |= {"rename": rename, "drop": drop}
    (run / "config.yaml").write_text(yaml.safe_dump(settings))
    assert report.main([str(run)]) == 0
    assert "We renamed Hüpfen to jump. We left out other." in capsys.readouterr().out


def test_a_model_file_that_does_not_open_leaves_only_the_sensors_unnamed(run, capsys):
    (run / "model.onnx").write_bytes(b"damaged")
    assert report.main([str(run)]) == 0
    assert "We used the default sensors of" in capsys.readouterr().out


def test_the_figures_hold_the_runs_numbers(tmp_path):
    run = load_run(write_run(tmp_path, 0.7))
    figures, table = run_figures(run), held_out(run).predictions.table
    by_person = (table.label == table.predicted).groupby(table.person).mean().sort_values()
    assert figures["by_person"].axes[0].lines[0].get_xdata() == pytest.approx(
        100 * by_person.values
    )
    cells = {text.get_position(): text.get_text() for text in figures["confusion"].axes[0].texts}
    sitting = table[table.label == "sit"]
    assert cells[2, 1] == f"{100 * (sitting.predicted == 'walk').mean():.0f}"


def test_a_sweep_gives_its_plots_and_the_method_of_its_best_trial(tmp_path, capsys):
    skills = {"a=1 b=1": 0.6, "a=1 b=2": 0.9, "a=2 b=1": 0.7}
    keys = {"kind": "kfold", "within": "train", "table": windows_table(12, kind="kfold")}
    sweep = write_sweep(tmp_path / "s", {k: {"skill": s, **keys} for k, s in skills.items()})
    shutil.copy(STORED / "config.yaml", sweep / "1")
    assert report.main([str(sweep), "--figures", str(tmp_path / "paper")]) == 0
    assert {"grid", "ranking", "confusion"} <= {p.stem for p in tmp_path.glob("paper/*.pdf")}
    out = capsys.readouterr().out
    assert "3 trials over a (1, 2) and b (1, 2)" in out
    assert "the chosen trial, number 1" in out
    assert "2-fold cross-validation" in out
    assert "versions.txt is missing" in out
    assert compare.main([str(sweep / "1"), "--json"]) == 0
    row = json.loads(capsys.readouterr().out)
    assert f"({row['accuracy_low']:.1%} to {row['accuracy_high']:.1%})" in out


def test_only_its_own_files_are_replaced(tmp_path, capsys):
    run = write_run(tmp_path / "run")
    shutil.copy(STORED / "config.yaml", run)
    command = [str(run), "--figures", str(tmp_path)]
    assert report.main(command) == report.main(command) == 0
    (tmp_path / "methods.txt").write_text("My own words on har_dl.")
    assert report.main(command) == 1
    assert "methods.txt: exists" in capsys.readouterr().err
    assert (tmp_path / "methods.txt").read_text() == "My own words on har_dl."
