"""What people read about runs of task=segment, from timelines whose mistakes are known."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from har_dl import compare, report
from har_dl.core.recording import Span
from har_dl.evaluation.ranking import objective
from har_dl.evaluation.scored import held_out
from har_dl.reports.paper import run_figures
from har_dl.reports.run.page import findings, write_run_report
from har_dl.reports.run.terminal import print_run
from har_dl.reports.sweep.page import summarise_sweep, summary_of
from har_dl.reports.tensorboard import log_result
from har_dl.runs.records import PrunedRecord, SearchRecord
from har_dl.runs.runs import load_run
from har_dl.runs.trials import load_sweep
from har_dl.tasks.segment.predictions import LabelledRecording, Row, TimelinePredictions
from tests.support.made_runs import EVENT_CLASSES, write_run, write_segment_run, write_sweep
from tests.support.synthetic import HOSTILE_LABEL

CONFIG = Path(__file__).parents[1] / "formats" / "runs-v1" / "finished" / "config.yaml"


@pytest.fixture
def run(tmp_path):
    """Eight people with ten events in six minutes. Person n misses n - 1, and invents one."""
    return load_run(write_segment_run(tmp_path / "run", missed=range(8), invented=[1] * 8))


def test_the_scores_are_those_of_the_known_mistakes(run, capsys):
    stored = json.loads((run.folder / "metrics.json").read_text(encoding="utf-8"))
    found = 80 - 28
    assert stored["task"] == "segment"
    assert stored["events"] | {"map": 0} == pytest.approx(
        {
            "f1": 2 * found / (80 + found + 8),
            "precision": found / (found + 8),
            "recall": found / 80,
            "found": found / 80,
            "false_per_hour": 10,
            "map": 0,
        }
    )
    assert stored["counts"] == {"mae": 1, "within_one": 1}
    assert stored["accuracy"] == pytest.approx(np.trace(stored["confusion"]) / (8 * 360))
    print_run(run)
    assert (
        "Events found 65.0%, false events an hour 10.0, event F1 74.3%, "
        "on 80 events in 48.0 min of 8 people held out for testing."
    ) in capsys.readouterr().out
    assert any("28 events were missed" in each for each in findings(run))
    assert "Events typically start 1.0 s too late." in findings(run)


def test_each_person_in_a_recording_is_scored_alone_and_gaps_count_for_nothing():
    true = [Span("squat", 0, 10, "a"), Span("ignore", 10, 20), Span("squat", 20, 40, "b")]
    predicted = [Row(0, 15, "squat", 0.9, np.nan), Row(15, 40, "background", 0.9, np.nan)]
    predictions = TimelinePredictions.of(
        [LabelledRecording("r", true, predicted, pieces_s=[(0, 25), (35, 40)])], EVENT_CLASSES
    )
    names, counts = predictions.counts_by("person")
    assert (names, predictions.metric("found").of(counts).tolist()) == (["a", "b"], [1, 0])
    assert predictions.scores()["accuracy"] == 0.5


def test_candidates_extend_the_curve_past_the_model(run):
    confidences, found, false = held_out(run).predictions.found_against_false()
    assert confidences.tolist() == [0.9, 0.6, 0.3]
    assert (found.tolist(), false.tolist()) == ([0.65, 0.65, 1], pytest.approx([0, 10, 10]))


def test_compare_ranks_by_event_f1_and_by_fewest_false_events(run, tmp_path, capsys):
    invented = [9, 7, 8, 9, 6, 9, 8, 7]
    eager = write_segment_run(
        tmp_path / "eager", missed=[0] * 8, invented=[n - 5 for n in invented]
    )

    def rows(*options):
        assert compare.main([str(run.folder), str(eager), "--json", *options]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    first, _ = rows("--by", "person")
    assert (first["run"], first["metric"]) == ("eager", "event_f1")
    assert first["event_f1_low"] < first["event_f1"] < first["event_f1_high"]
    assert first["by"]["person"]["5"]["events"] == 10
    first, second = rows("--metric", "false_per_hour")
    assert (first["run"], second["verdict"]) == ("run", "worse")
    assert second["p"] == pytest.approx(stats.ttest_1samp(invented, 6).pvalue)
    assert compare.main([str(run.folder), str(write_run(tmp_path / "windows"))]) == 1
    assert "Train both with the same task" in capsys.readouterr().err


@pytest.mark.parametrize(("metric", "chosen"), [(None, 1), ("false_per_hour", 0)])
@pytest.mark.parametrize("kind", ["rank", "compare", "curve"])
def test_sweeps_searches_and_tensorboard_follow_the_metric(tmp_path, capsys, kind, metric, chosen):
    write_sweep(tmp_path, {"a=0": "", "a=1": ""})
    for number, (missed, invented) in enumerate([(4, 0), (0, 2)]):
        (tmp_path / f"{number}/error.txt").unlink()
        write_segment_run(tmp_path / str(number), [missed] * 8, [invented] * 8, within="train")
        log_result(load_run(tmp_path / str(number)), {"metric": metric})
    summarise_sweep(tmp_path, kind, metric)
    words = {"rank": "Choose a={}", "compare": "within train: a={},", "curve": "with a={}."}
    assert words[kind].format(chosen) in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["ok", "ok"]
    values = [objective(load_run(tmp_path / each), metric)[0] for each in "01"]
    assert np.argmax(values) == chosen
    logged = EventAccumulator(str(tmp_path / "1/tensorboard/a=1")).Reload()
    assert logged.Scalars("ranking/score")[-1].value == pytest.approx(20 if metric else 20 / 22)


def test_a_pruned_trials_score_over_frames_is_not_drawn_among_scores_of_events(tmp_path):
    write_sweep(tmp_path, {"a=0": "", "a=1": ""})
    (tmp_path / "0/error.txt").unlink()
    write_segment_run(tmp_path / "0", [1] * 8, [1] * 8, within="train")
    PrunedRecord(epoch=2, score=0.99).write(tmp_path / "1")
    SearchRecord(sampler="TPESampler", ranges={}, settings={}).write(tmp_path)
    chart = summary_of(load_sweep(tmp_path)).charts["best_so_far"]
    assert [line.label for line in chart.lines] == ["best so far", "finished"]


def test_a_paper_gets_the_events_figures_and_method(run, tmp_path, capsys):
    shutil.copy(CONFIG, run.folder)
    assert report.main([str(run.folder), "--figures", str(tmp_path / "paper")]) == 0
    drawn = {path.stem for path in tmp_path.glob("paper/*.pdf")}
    assert drawn >= {"timelines", "found_against_false", "boundaries", "counts", "by_person"}
    paragraph = capsys.readouterr().out
    assert "labelled as whole recordings" in paragraph
    assert "event F1 74.3% (" in paragraph


def test_a_model_that_finds_nothing_still_gets_its_page_and_figures(tmp_path):
    run = load_run(write_segment_run(tmp_path, missed=[10, 10], invented=[0, 0]))
    write_run_report(run)
    assert "0 of 10 found, 0 false" in (tmp_path / "report.html").read_text(encoding="utf-8")
    answers = run_figures(run)["confusion"].axes[0].get_xticklabels()
    assert [each.get_text() for each in answers][1:] == ["background", "squat", "unknown"]


def test_the_page_in_a_phones_browser(run, browser):
    write_run_report(run)
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((run.folder / "report.html").as_uri())
    assert page.locator(".scores b").all_inner_texts() == ["65.0%", "10.0", "74.3%"]
    assert "3 of 10 found, 1 false; person 8" in page.locator(".worst").first.inner_text()
    assert "10 of 10 found, 1 false; person 1" in page.locator(".best").first.inner_text()
    true, predicted, marks = page.locator(".worst").first.locator(".band").all()
    assert [each.locator("i").count() for each in (true, predicted, marks)] == [10, 4, 8]
    band, event = true.bounding_box(), true.locator("i").first.bounding_box()
    assert (event["x"] - band["x"]) / band["width"] == pytest.approx(10 / 360, abs=0.002)
    assert HOSTILE_LABEL in page.inner_text("#mistakes")
    assert page.locator("script, #timelines b, #classes b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.close()
