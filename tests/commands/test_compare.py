import csv
import html
import json
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from scipy import stats
from sklearn import metrics as sk
from statsmodels.stats.multitest import multipletests

from har_dl.compare import main
from har_dl.reports.comparison import compare_runs
from har_dl.reports.tables import latex_text
from har_dl.runs.runs import load_run
from tests.support.made_runs import rare_class_table, write_run, write_sweep
from tests.support.synthetic import HOSTILE_LABEL


@pytest.fixture
def compare(capsys):
    def run(*arguments, status=0):
        assert main([str(each) for each in arguments]) == status
        out, err = capsys.readouterr()
        if "--json" in arguments:
            return [json.loads(line) for line in out.splitlines()]
        return err if status else out

    return run


def three_runs(root, **keys):
    skills = {"weak": 0.7, "best": 0.91, "close": 0.89}
    return [write_run(root / n, s, seed, **keys) for seed, (n, s) in enumerate(skills.items())]


def accuracy_by(folder, columns):
    table = pd.read_csv(folder / "predictions.csv")
    return table.assign(right=table.label == table.predicted).groupby(columns)["right"].mean()


def test_each_run_is_tested_against_the_best_over_people(tmp_path, compare):
    weak, best, close = three_runs(tmp_path)
    (best / "model.onnx").write_bytes(bytes(1234))
    records = compare(weak, best, close, "--json")
    assert [each["run"] for each in records] == ["best", "close", "weak"]
    assert [each["verdict"] for each in records] == ["best", "no clear gap", "worse"]
    assert [each["model_bytes"] for each in records] == [1234, None, None]
    scores = [accuracy_by(each, "person") for each in (best, close, weak)]
    p = [stats.ttest_rel(scores[0], other).pvalue for other in scores[1:]]
    assert [each["p"] for each in records[1:]] == pytest.approx(p)
    corrected = multipletests(p, method="holm")[1]
    assert [each["p_holm"] for each in records[1:]] == pytest.approx(corrected)
    assert all(each["accuracy_low"] < each["accuracy"] < each["accuracy_high"] for each in records)


def test_a_split_by_recording_pairs_recordings(tmp_path, compare):
    weak, best, _ = three_runs(tmp_path, split_by="recording", people=2)
    expected = stats.ttest_rel(*(accuracy_by(each, "recording") for each in (best, weak)))
    assert compare(weak, best, "--json")[1]["p"] == pytest.approx(expected.pvalue)


def test_five_by_two_runs_get_dietterichs_test(tmp_path, compare):
    weak, best, _ = three_runs(tmp_path, kind="5x2")
    a, b = (accuracy_by(each, ["repeat", "fold"]).unstack().to_numpy() for each in (best, weak))
    lead = a - b
    t = lead[0, 0] / np.sqrt(((lead[:, 0] - lead[:, 1]) ** 2 / 2).mean())
    assert compare(weak, best, "--json")[1]["p"] == pytest.approx(2 * stats.t.sf(abs(t), 5))


SCORERS = {
    "accuracy": sk.accuracy_score,
    "macro_f1": partial(sk.f1_score, average="macro"),
    "balanced_accuracy": sk.balanced_accuracy_score,
}
unseen_class = pytest.mark.filterwarnings("ignore:y_pred contains classes")


@pytest.fixture
def rare_class(tmp_path):
    """One run misses the rare class; the other finds it, and is less accurate."""
    skills = {"blind": (0.13, 0.96), "alert": (0.95, 0.86)}
    return [
        write_run(
            tmp_path / name, lambda t, s=s: np.where(t.label == "sit", *s), table=rare_class_table()
        )
        for name, s in skills.items()
    ]


@unseen_class
@pytest.mark.parametrize("metric", SCORERS)
def test_runs_rank_by_the_metric_beside_the_score_of_guessing(rare_class, compare, metric):
    records = compare(*rare_class, "--metric", metric, "--json")
    assert records[0]["run"] == ("blind" if metric == "accuracy" else "alert")
    for record in records:
        table = pd.read_csv(f"{record['folder']}/predictions.csv")
        assert record[metric] == pytest.approx(SCORERS[metric](table.label, table.predicted))
        guessed = SCORERS[metric](table.label, ["walk"] * len(table))
        assert record[f"guessing_{metric}"] == pytest.approx(guessed)
        assert record[f"{metric}_low"] < record[metric] < record[f"{metric}_high"]


@unseen_class
@pytest.mark.parametrize("metric", ["macro_f1", "balanced_accuracy"])
def test_a_mean_over_classes_is_tested_by_the_jackknife(rare_class, compare, metric):
    tables = [pd.read_csv(run / "predictions.csv") for run in rare_class]

    def lead(without):
        a, b = (t[t.person != without] for t in tables)
        return SCORERS[metric](a.label, a.predicted) - SCORERS[metric](b.label, b.predicted)

    left_out = np.array([lead(person) for person in range(1, 9)])
    estimate = lead(None) - 7 * (left_out.mean() - lead(None))
    expected = 2 * stats.t.sf(abs(estimate) / np.sqrt(7 * left_out.var()), 7)
    assert compare(*rare_class, "--metric", metric, "--json")[1]["p"] == pytest.approx(expected)


def test_a_best_that_guessing_beats_and_other_metrics_reject_is_warned_of(rare_class, compare):
    out = compare(*rare_class)
    assert "Warning: Always guessing “walk” scores 94.0% accuracy, and blind does no better" in out
    assert "disagree: blind is best by accuracy, but by macro-F1 alert comes first" in out
    assert "Of “sit”, blind finds 1" in out
    assert "add --metric macro_f1" in out
    assert "always guessing walk" in compare(*rare_class, "--format", "latex")
    assert "Choose from: accuracy, macro_f1" in compare(*rare_class, "--metric", "f1", status=1)


def test_rankings_that_agree_get_no_warning(tmp_path):
    runs = {folder.name: load_run(folder) for folder in three_runs(tmp_path)}
    comparison = compare_runs(runs, None)
    assert (comparison.warnings, comparison.leaks) == ([], [])
    assert [note.partition(":")[0] for note in comparison.notes] == ["In brackets", "p"]


def test_too_few_people_get_no_p_value(tmp_path, compare):
    runs = three_runs(tmp_path, people=3)
    assert "With 3 people there are too few" in compare(*runs)
    assert [each["p"] for each in compare(*runs, "--json")] == [None] * 3


def test_different_splits_are_refused(tmp_path, compare):
    runs = write_run(tmp_path / "a"), write_run(tmp_path / "b", kind="kfold")
    assert "different splits (made, holdout by person; made, kfold" in compare(*runs, status=1)


def test_a_sweep_stands_for_its_finished_trials(tmp_path, compare):
    sweep = write_sweep(tmp_path / "s", {"k=1": {"skill": 0.6}, "k=2": {}, "k=3": "Failed."})
    records = compare(sweep, sweep / "0", write_run(tmp_path / "lstm", 1), "--json")
    assert [each["run"] for each in records] == ["lstm", "s/1: k=2", "s/0: k=1"]


def test_breakdown_by_a_manifest_column(tmp_path, compare):
    run = write_run(tmp_path, lambda table: np.where(table.meta_position == "hand", 0.5, 1))
    by = compare(run, "--by", "position", "--json")[0]["by"]["position"]
    expected = accuracy_by(run, "meta_position").to_dict()
    assert {key: each["accuracy"] for key, each in by.items()} == pytest.approx(expected)
    assert f"{expected['hand']:.1%}" in compare(run, "--by", "position")
    assert "person, recording, label, position" in compare(run, "--by", "place", status=1)


@pytest.mark.parametrize("form", ["table", "csv", "markdown", "latex"])
def test_a_leaky_split_is_labelled_in_every_format(tmp_path, compare, form):
    assert "(leaky)" in compare(*three_runs(tmp_path, split_by="window"), "--format", form)


def test_names_stay_text_in_every_file(tmp_path, compare):
    name = HOSTILE_LABEL + " | *a_b* & 5% $x$ [y]"
    runs = write_run(tmp_path / name, 1), write_run(tmp_path / "plain")
    compare(*runs, "--by=label", *(f"--out={tmp_path}/t.{end}" for end in ("csv", "md", "tex")))
    table, markdown, latex = (
        (tmp_path / f"t.{end}").read_text(encoding="utf-8") for end in ("csv", "md", "tex")
    )
    assert next(csv.DictReader(table.splitlines()))["run"] == f"'{name}"
    rendered = MarkdownIt().enable("table").render(markdown)
    assert f">{html.escape(name)}</td>" in rendered
    assert r"\textbar{} {*}a\_b{*} \& 5\% \$x\$ {[}y{]} & 100.0" in latex
    assert latex_text("\\input{x}\n~") == r"\textbackslash{}input\{x\} \textasciitilde{}"


def test_out_replaces_only_an_earlier_comparison(tmp_path, compare):
    weak, best, _ = three_runs(tmp_path)
    before = (best / "predictions.csv").read_bytes()
    assert "--force" in compare(best, "--out", best / "predictions.csv", status=1)
    assert (best / "predictions.csv").read_bytes() == before
    assert "must end in" in compare(best, "--out", tmp_path / "table.xlsx", status=1)
    compare(best, "--out", tmp_path / "table.csv")
    compare(best, weak, "--out", tmp_path / "table.csv")
    assert len(pd.read_csv(tmp_path / "table.csv")) == 2
    with (tmp_path / "table.csv").open("a") as table:
        table.write("a row of my own\n")
    assert "--force" in compare(best, "--out", tmp_path / "table.csv", status=1)
    compare(best, "--out", tmp_path / "table.csv", "--force")
    assert len(pd.read_csv(tmp_path / "table.csv")) == 1
    assert "two outputs" in compare(best, *["--out", tmp_path / "new.md"] * 2, status=1)


def test_compare_imports_nothing_heavy(tmp_path):
    code = (
        "import sys; from har_dl.compare import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'torch', 'lightning', 'sklearn', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, write_run(tmp_path)], check=True)
