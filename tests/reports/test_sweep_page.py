import itertools
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from har_dl import compare, report
from har_dl.core.errors import HarError
from har_dl.evaluation.scored import held_out
from har_dl.reports.run.page import write_run_report
from har_dl.reports.sweep.page import check_kind, summarise_sweep, summary_of
from har_dl.reports.tensorboard import log_result
from har_dl.runs.records import PrunedRecord, SearchRecord
from har_dl.runs.runs import load_run
from har_dl.runs.trials import load_sweep
from tests.support.made_runs import rare_class_table, windows_table, write_sweep

CONFIG = Path(__file__).parents[1] / "formats" / "runs-v1" / "finished" / "config.yaml"
TUNING = {"kind": "kfold", "within": "train"}


@pytest.fixture
def summarise(tmp_path, capsys):
    def run(trials, kind="rank", metric="accuracy", **record):
        summarise_sweep(write_sweep(tmp_path, trials, **record), kind, metric)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        return capsys.readouterr().out, pd.read_csv(tmp_path / "summary.csv"), page

    return run


def accuracy_of(folder, trial):
    return load_run(folder / str(trial)).record.scores["accuracy"]


def test_an_unknown_kind_lists_the_known():
    with pytest.raises(HarError, match=r"'rnak'.*compare, curve, pools, rank"):
        check_kind("rnak")


def test_rank_chooses_on_validation_and_hides_the_losers_test_scores(summarise, tmp_path):
    out, table, page = summarise(
        {
            "model=lstm size=5 batch=85": {"val_accuracy": 0.61, "skill": 0.99},
            "model=lstm size=5 batch=170": {"val_accuracy": 0.62, "skill": 0.9},
            "model=lstm size=9 batch=85": {"val_accuracy": 0.63, "skill": 0.8},
            "model=lstm size=9 batch=170": "The loss turned <NaN>.",
        }
    )
    assert list(table.columns[:4]) == ["trial", "status", "size", "batch"]
    assert table["rank"].tolist()[:3] == [3, 2, 1]
    assert table["test_accuracy"].dropna().to_dict() == {2: pytest.approx(accuracy_of(tmp_path, 2))}
    assert table.loc[3, ["status", "cause"]].tolist() == ["failed", "The loss turned <NaN>."]
    for text in (out, page):
        assert "Choose size=9 batch=85: it is the best on validation" in text
        shown = [f"{accuracy_of(tmp_path, trial):.1%}" in text for trial in range(3)]
        assert shown == [False, False, True]
        assert "Trial 3 (size=9 batch=170) failed: The loss turned" in text
    grid = page.split('<section class="grid">')[1].split("</section>")[0]
    assert grid.index("61.0%") < grid.index("62.0%") < grid.index("63.0%") < grid.index(">-<")
    assert "&lt;NaN&gt;" in page
    assert "95% interval" in out
    assert 'See also: <a href="2/report.html">' in page


def test_rank_breaks_a_tie_by_loss(summarise):
    _, table, _ = summarise({"a=1": {"val_loss": 0.4}, "a=2": {"val_loss": 0.3}})
    assert table["recommended"].tolist() == [False, True]


def test_rank_takes_the_mean_over_seeds(summarise, tmp_path):
    scores = {"a=1 seed=0": 0.99, "a=1 seed=1": 0.5, "a=2 seed=0": 0.8, "a=2 seed=1": 0.82}
    out, table, _ = summarise({line: {"val_accuracy": each} for line, each in scores.items()})
    assert table["rank"].tolist() == [2, 2, 1, 1]
    mean = (accuracy_of(tmp_path, 2) + accuracy_of(tmp_path, 3)) / 2
    assert "Choose a=2: it is the best on validation, with 81.0%" in out
    assert f"{mean:.1%} accuracy" in out


def test_rank_names_no_winner_without_validation(summarise):
    blind = {"val_accuracy": None, "val_loss": None}
    out, table, _ = summarise({"a=1": blind, "a=2": blind})
    assert "No winner" in out
    assert table[["rank", "test_accuracy"]].isna().all(axis=None)


def test_seeds_alone_give_their_mean_and_no_winner(summarise):
    blind = {"val_accuracy": None, "val_loss": None}
    out, table, _ = summarise({"seed=0": blind, "seed=1": blind})
    assert "mean of 2 seeds" in out
    assert not table["recommended"].any()


def test_rank_within_train_uses_the_pooled_folds(summarise):
    out, table, _ = summarise(
        {
            "split=kfold split.within=train a=1": {"skill": 0.7, "val_accuracy": 0.9, **TUNING},
            "split=kfold split.within=train a=2": {"skill": 0.9, "val_accuracy": 0.1, **TUNING},
        }
    )
    assert "Choose a=2: it is the best on held-out training folds" in out
    assert "har-dl train a=2" in out
    assert table["test_accuracy"].isna().all()


def test_the_command_for_the_test_set_keeps_the_sweeps_task_and_config_folder(summarise):
    own = "har-dl train --config-dir export model={} split=kfold split.within=train task=segment"
    out, _, _ = summarise(
        {
            f"model={name}": {"skill": skill, "command": own.format(name), **TUNING}
            for name, skill in {"tcn": 0.7, "rocket": 0.9}.items()
        }
    )
    assert "  har-dl train --config-dir export model=rocket task=segment" in out.splitlines()


def sized(folder, *sizes):
    for number, size in enumerate(sizes):
        (folder / str(number)).mkdir()
        (folder / str(number) / "model.onnx").write_bytes(bytes(size))
        shutil.copy(CONFIG, folder / str(number))


def wrong_in(count):
    """A skill that gets just so many of 480 windows wrong, spread over the people."""
    return lambda table: np.random.default_rng(count).permutation(len(table)) >= count


@pytest.mark.parametrize(
    ("mistakes", "sizes", "chosen"),
    [
        ((40, 44, 46), (9000, 5000, 100), 1),  # 0.8 and 1.25 points behind
        ((40, 46, 48), (9000, 5000, 100), 0),
        ((40, 41, 42), (9000, 8000, 7500), 0),
        ((40, 41, 42), (9000, 5500, 5000), 1),
        ((40, 41, 42), (), 0),
    ],
)
def test_a_smaller_model_is_chosen_only_within_a_point_and_named_everywhere(
    summarise, tmp_path, capsys, mistakes, sizes, chosen
):
    sized(tmp_path, *sizes)
    trials = {
        f"a={n}": {"validation": (windows_table(), wrong_in(count)), "fit_seconds": 9 - 4 * n}
        | {"sensors": ["accel"]}
        for n, count in enumerate(mistakes)
    }
    out, table, page = summarise(trials)
    assert table["verdict"].tolist() == ["best", "no clear gap", "no clear gap"]
    assert table.index[table["recommended"]].tolist() == [chosen]
    assert table["test_accuracy"].dropna().index.tolist() == [chosen]
    assert f'<p class="lead">Choose a={chosen}: ' in page
    assert f"Test score of a={chosen}: {accuracy_of(tmp_path, chosen):.1%}" in out
    assert f'See also: <a href="{chosen}/report.html">' in page
    shutil.copy(CONFIG, tmp_path / str(chosen))
    assert report.main([str(tmp_path)]) == 0
    assert f"the chosen trial, number {chosen}." in capsys.readouterr().out


def test_rank_gives_verdicts_and_the_command_that_tests_its_choice(summarise, tmp_path):
    sized(tmp_path, 9000, 5000, 5010, 100)
    mistakes = {"a=big": 40, "a=small": 42, "a=other": 44, "a=tiny": 200}
    out, table, page = summarise({a: {"skill": wrong_in(n)} | TUNING for a, n in mistakes.items()})
    assert table["verdict"].tolist() == ["best", "no clear gap", "no clear gap", "worse"]
    windows = [pd.read_csv(tmp_path / f"{n}/predictions.csv") for n in (0, 3)]
    by_person = [(each.label == each.predicted).groupby(each.person).mean() for each in windows]
    assert table["p"][3] == pytest.approx(stats.ttest_rel(*by_person).pvalue)
    for text in (out, page):
        assert "Choose a=small: it is within a point of the best" in text
        assert "no clear gap" in text
        assert "har-dl train a=small" in text
        assert "scores 33.3%" in text


def test_a_clear_lead_is_chosen_whatever_it_costs(summarise):
    seen = windows_table(people=7)
    out, _, _ = summarise(
        {"a=1": {"validation": (seen, 0.6)}, "a=2": {"validation": (seen, 0.9), "fit_seconds": 99}}
    )
    assert "Choose a=2: " in out
    assert "Its lead over every other setting is clear." in out


@pytest.mark.parametrize(("trained", "can_decide"), [("abcde", True), ("abcd", False)])
def test_one_validation_person_cannot_decide(summarise, trained, can_decide):
    keys = {"people": 3, "groups": {"train": list(trained), "val": ["1"], "test": list("xyz")}}
    seen = windows_table(people=1)
    out, table, page = summarise(
        {f"a={a}": {"validation": (seen, a), **keys} for a in (0.5, 1)},
        command="har-dl train -m a=0.5,1 split=holdout",
    )
    assert table["verdict"].tolist() == ["too few to tell", "best"]
    assert table["recommended"].tolist() == [False, True]
    for text in (out, page):
        assert "With 1 person to validate on, the data cannot decide" in text
        assert ("har-dl train -m a=0.5,1 split=kfold split.within=train" in text) == can_decide
        assert "With 3 people tested there are too few" in text
        assert "the interval is likely too narrow" in text


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
@pytest.mark.parametrize("kind", ["validation", "rank", "compare", "curve", "pools"])
def test_every_summary_follows_the_metric(summarise, tmp_path, kind):
    def trial(of_rare, of_common):
        made = rare_class_table(), lambda t: np.where(t.label == "sit", of_rare, of_common)
        if kind == "validation":
            return {"validation": made}
        return {"table": made[0], "skill": made[1], **TUNING}

    trials = {"model=1": trial(0.13, 0.97), "model=2": trial(0.95, 0.86)}
    out, _, _ = summarise(trials, kind.replace("validation", "rank"), "balanced_accuracy")
    name = "validation.csv" if kind == "validation" else "predictions.csv"
    windows = pd.read_csv(tmp_path / "1" / name)
    assert f" {balanced_accuracy_score(windows.label, windows.predicted):.1%}" in out
    if kind not in ("curve", "pools"):
        assert "2 is best by balanced accuracy, but by accuracy" in out
        assert "add metric=accuracy" in out


def test_validation_that_kept_only_its_accuracy_is_never_ranked_by_it_in_silence(summarise):
    with pytest.raises(HarError, match="cannot be ranked by macro-F1"):
        summarise({"a=1": {}, "a=2": {}}, metric="macro_f1")


def test_tensorboards_first_column_is_the_score_that_ranks(tmp_path):
    skills = {"m.a=1 seed=0": 0.99, "m.a=1 seed=1": 0.5, "m.a=2 seed=0": 0.8, "m.a=2 seed=1": 0.8}
    trials = {f"b=3 {line}": {"skill": skill, **TUNING} for line, skill in skills.items()}
    write_sweep(tmp_path, trials, "har-dl train -m b=3 m.a=1,2 seed=0,1")
    for number in "01":
        log_result(load_run(tmp_path / number), {})

    def column():
        events = EventAccumulator(str(tmp_path / "0/tensorboard/a=1,seed=0")).Reload()
        return events.Scalars(min(events.Tags()["scalars"]))[-1].value

    assert column() == pytest.approx(accuracy_of(tmp_path, 0))
    for metric in ("macro_f1", "accuracy"):
        summarise_sweep(tmp_path, "rank", metric)
        assert column() == pytest.approx(
            pd.read_csv(tmp_path / "summary.csv")[f"mean_val_{metric}"][0]
        )


def test_tensorboard_orders_equal_scores_as_the_report_does(tmp_path):
    write_sweep(tmp_path, {f"a={n}": {"val_loss": loss} for n, loss in enumerate([0.4, 0.2, 0.3])})
    for number in "012":
        log_result(load_run(tmp_path / number), {})
    summarise_sweep(tmp_path)
    logs = (EventAccumulator(str(tmp_path / f"{n}/tensorboard/a={n}")).Reload() for n in range(3))
    scores = [each.Scalars("ranking/score")[-1].value for each in logs]
    assert scores[1] > scores[2] > scores[0] == pytest.approx(0.5)


def test_rank_keeps_different_data_apart(summarise):
    trials = itertools.product("xy", (1, 2))
    out, table, _ = summarise(
        {
            f"data={d} a={a}": {"signature": d, "val_accuracy": a / 4 + (d == "x") / 4}
            for d, a in trials
        }
    )
    assert table["rank"].tolist() == [2, 1, 2, 1]
    assert "data=y: Choose a=2" in out


def test_a_sweep_in_which_all_failed_or_broke_off(summarise, tmp_path):
    (tmp_path / "2").mkdir()
    out, table, _ = summarise({"a=1": "Out of\nmemory.\n\nTraceback", "a=2": ""})
    assert "No trial finished" in out
    assert table["cause"][0] == f"Out of memory. (more in {tmp_path / '0' / 'error.txt'})"
    assert table["cause"][1] == "It did not finish."
    assert "trial.json" in table["cause"][2]


@pytest.mark.parametrize("kind", ["rank", "compare", "curve"])
def test_a_leaky_split_is_labelled_everywhere(summarise, kind):
    out, table, page = summarise({f"a={a}": {"split_by": "window"} for a in (1, 2)}, kind)
    assert "(leaky)" in out
    assert "(leaky)" in page
    assert table["leaky"].all()


@pytest.mark.parametrize("kind", ["rank", "compare", "curve", "pools"])
def test_a_leak_of_one_trial_reaches_every_place_that_shows_its_score(
    summarise, tmp_path, capsys, kind
):
    leak = "The score is leaky: this model builds on everyday."
    trials = {"model=1": {"skill": 0.8, **TUNING}, "model=2": {"notes": [leak], **TUNING}}
    out, table, page = summarise(trials, kind)
    assert table["leaky"].tolist() == [False, True]
    assert "(leaky)" in page.split('<p class="lead">')[1].split("</p>")[0]
    assert f"Warning: Trial 1: {leak}" in out

    assert compare.main([str(tmp_path), "--json"]) == 0
    assert [json.loads(row)["leaky"] for row in capsys.readouterr().out.splitlines()] == [
        True,
        False,
    ]
    run = load_run(tmp_path / "1")
    shutil.copy(CONFIG, run.folder)
    assert report.main([str(run.folder)]) == 0
    assert "of 8 people (leaky), the model reached" in (paragraph := capsys.readouterr().out)
    assert leak in paragraph
    write_run_report(run)
    assert "accuracy (leaky)" in (run.folder / "report.html").read_text(encoding="utf-8")
    log_result(run, {})
    logged = EventAccumulator(str(run.folder / "tensorboard/model=2")).Reload().Tags()["scalars"]
    assert "score/leaky_training_folds_accuracy" in logged


def test_compare_tests_only_within_a_split(summarise, tmp_path):
    out, table, _ = summarise(
        {
            "model=a split=holdout": {"skill": 0.7},
            "model=b split=holdout": {"skill": 0.95},
            "model=a split=5x2": {"skill": 0.95, "kind": "5x2"},
            "model=b split=5x2": {"skill": 0.6, "kind": "5x2"},
        },
        "compare",
    )
    assert table["verdict"].tolist() == ["worse", "best", "best", "worse"]
    assert table["error"].tolist() == pytest.approx(
        [1 - accuracy_of(tmp_path, n) for n in range(4)]
    )
    assert table["recall_sit"][0] == pytest.approx(
        load_run(tmp_path / "0").record.scores["per_class"]["sit"]["recall"]
    )
    assert "5x2cv paired t-test" in out
    assert "Recall by class" in out


def test_curve_sorts_by_number(summarise, tmp_path):
    skills = {"rate=50": 1, "rate=5": 0.6, "rate=10": 1}
    out, _, _ = summarise({line: {"skill": each} for line, each in skills.items()}, "curve")
    rows = [line.split()[0] for line in out.splitlines() if "holdout by person" in line]
    assert rows == ["5", "10", "50"]
    assert "within a point of that is 10." in out
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_pools_equal_a_plain_calculation(summarise, tmp_path):
    common = "split=kfold split.within=train data.path='my(1)' export=false"
    trials = {f"{common} model={name}": {"skill": 0.8, "model": name, **TUNING} for name in "abc"}
    out, _, _ = summarise(trials, "pools")
    pools = pd.read_csv(tmp_path / "pools.csv").set_index(["members", "rule"])
    assert len(pools) == 3 + 4 * 2
    runs = [held_out(load_run(tmp_path / str(number))).predictions for number in range(3)]
    right = sum(run.probabilities for run in runs).argmax(axis=1) == runs[0].true
    assert pools.loc[("a,b,c", "average"), "accuracy"] == pytest.approx(right.mean())
    in_hand = runs[0].table["meta_position"] == "hand"
    assert pools.loc[("a,b,c", "average"), "position=hand"] == pytest.approx(right[in_hand].mean())
    majority = np.sum([run.predicted == run.true for run in runs], axis=0) >= 2
    assert pools.loc[("a,b,c", "vote"), "accuracy"] == pytest.approx(majority.mean())
    assert pools["accuracy"].is_monotonic_decreasing
    members, rule = pools.index[0]
    command = shlex.split(next(line for line in out.splitlines() if "har-dl train" in line))
    fusion = ["model=fusion", f"model.members=[{members}]", f"model.rule={rule}"]
    assert command[2:] == ["data.path='my(1)'", *fusion]
    assert "training people only" in out


@pytest.mark.parametrize(
    ("kind", "trials", "words"),
    [
        ("curve", {"model=a": {}, "model=b": {}}, "numeric setting"),
        ("pools", {"model=a": {}, "model=b": {}}, "split.within=train"),
        ("pools", {"a=1": TUNING, "a=2": TUNING}, "model alone"),
        (
            "pools",
            {"model=a": TUNING, "model=b": {"table": windows_table()[::-1], **TUNING}},
            "different windows",
        ),
    ],
)
def test_a_summary_that_does_not_fit_still_lists_the_trials(tmp_path, kind, trials, words):
    with pytest.raises(HarError, match=words):
        summarise_sweep(write_sweep(tmp_path, trials), kind)
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["ok", "ok"]


def test_a_search_of_few_trials_claims_little_and_lists_the_pruned_in_tensorboard(tmp_path, capsys):
    write_sweep(tmp_path, {"a=1": {"people": 3}, "a=2": {"people": 3}, "a=3": ""})
    (tmp_path / "2/error.txt").unlink()
    shutil.copy(CONFIG, tmp_path / "2")
    PrunedRecord(epoch=2, score=0.25).write(tmp_path / "2")
    search = SearchRecord(sampler="TPESampler", ranges={}, settings={}, importances={"a": 1.0})
    search.write(tmp_path)
    assert list(summary_of(load_sweep(tmp_path)).charts) == ["best_so_far", "ranking"]
    summarise_sweep(tmp_path)
    assert "likely too narrow. Record more." in capsys.readouterr().out
    logged = EventAccumulator(str(tmp_path / "2/tensorboard/a=3")).Reload()
    assert logged.Scalars("score/val_when_pruned")[0].value == 0.25
