import json
from pathlib import Path

import pytest

from har_dl.core.errors import HarError
from har_dl.evaluation.scored import held_out
from har_dl.runs.runs import load_run
from har_dl.runs.trials import load_sweep
from tests.support.made_runs import CLASSES, write_run
from tests.support.synthetic import HOSTILE_LABEL


def test_a_run_comes_back_as_written(tmp_path):
    run = load_run(write_run(tmp_path, people=11))
    windows = held_out(run).predictions
    assert run.record.classes == CLASSES
    assert (windows.probabilities.argmax(axis=1) == windows.predicted).all()
    assert (windows.true == windows.predicted).mean() == run.record.scores["accuracy"]
    assert windows.counts_by("person")[0] == [str(number) for number in range(1, 12)]
    assert windows.attributes == ["position"]


def test_a_record_of_format_1_is_written_in_the_current_one_and_read_back(tmp_path):
    leak = "The score is leaky: this model builds on everyday."
    old = load_run(write_run(tmp_path, kind="5x2", notes=[leak, "Any words."])).record
    assert (old.task, old.leaks, old.split.leaky, old.split.folds) == ("classify", [leak], True, 10)
    old.write(tmp_path)
    stored = json.loads((tmp_path / "metrics.json").read_text(encoding="utf-8"))
    assert (stored["format"], stored["leaky"], stored["accuracy"]) == (
        2,
        True,
        old.scores["accuracy"],
    )
    assert load_run(tmp_path).record == old


def with_keys(**keys):
    return lambda text: json.dumps(json.loads(text) | keys)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("metrics.json", with_keys(format=3), "format 3.*Upgrade"),
        ("metrics.json", with_keys(accuracy="high"), "do not give the score"),
        ("metrics.json", with_keys(split={}), "split.kind is missing"),
        ("metrics.json", with_keys(confusion=[[1], [2, 3]]), "do not give the score"),
        ("metrics.json", lambda text: text[:50], "not JSON"),
        ("metrics.json", lambda text: "[]", "no format number"),
        ("predictions.csv", lambda text: "", "damaged"),
        (
            "predictions.csv",
            lambda text: "\n".join(text.splitlines()[:99]),
            "do not give the score",
        ),
        ("predictions.csv", lambda text: text.replace(",walk,", ",run,"), "names a class"),
        ("predictions.csv", lambda text: text.replace("person", "who"), "no column 'person'"),
        ("predictions.csv", lambda text: text.replace(",", ";"), "damaged"),
    ],
)
def test_a_newer_or_damaged_run_is_refused(tmp_path, name, change, words):
    path = write_run(tmp_path) / name
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(HarError, match=words) as refusal:
        held_out(load_run(tmp_path))
    assert name in str(refusal.value)


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(HarError, match="not a finished run"):
        load_run(tmp_path)
    with pytest.raises(HarError, match="no such folder"):
        load_run(tmp_path / "absent")


def test_a_sweep_and_its_runs_of_format_1_still_open():
    sweep = load_sweep(Path(__file__).parents[1] / "formats" / "sweep-v1")
    assert sweep.varying == ["model.k"]
    assert [trial.number for trial in sweep.finished] == [0, 2]
    assert sweep.failed[0].cause.startswith("model.k=0 must be")
    run = held_out(sweep.finished[0].run).predictions
    assert run.classes == [HOSTILE_LABEL, "still", "walk"]
    assert run.probabilities.argmax(axis=1).tolist() == run.true.tolist() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("task", ["classify", "segment"])
def test_a_run_of_format_2_still_gives_its_scores(task):
    folder = Path(__file__).parents[1] / "formats" / "metrics-v2" / task
    stored = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
    run = load_run(folder)
    scores = held_out(run).predictions.scores()
    assert run.record.task == task
    assert scores["macro_f1"] == pytest.approx(stored["macro_f1"])
    assert scores.get("events", {}) == pytest.approx(stored.get("events", {}))
