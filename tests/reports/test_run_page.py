import re

import numpy as np
import pandas as pd
import pytest

from har_dl.core.files import write_csv
from har_dl.evaluation.scored import held_out
from har_dl.reports.figures.charts import Chart, Line
from har_dl.reports.figures.heatmaps import confusion_figure
from har_dl.reports.figures.plots import chart_figure, save_figure
from har_dl.reports.run.page import findings, write_run_report
from har_dl.runs.runs import load_run
from tests.support.made_runs import write_run
from tests.support.synthetic import HOSTILE_LABEL, gait_windows


def write_history(folder, validated=True):
    falling = np.array([1.0, 0.5, 0.2])
    table = {"epoch": range(3), "train_loss": falling, "train_accuracy": 1 - falling, "lr": 0.1}
    table |= dict.fromkeys(["val_loss", "val_accuracy"], falling if validated else np.nan)
    write_csv(folder / "history.csv", pd.DataFrame(table))


def report_of(folder):
    write_run_report(load_run(folder), None)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("model", "units", "accuracy", "words"),
    [
        ("lstm", 5, 0.7, "5 units is small for 3 classes. Try model.hidden_size=64"),
        ("lstm", 64, 0.7, "resnet or fusion usually scores higher than the LSTM"),
        ("tiny", 0, 0.7, "model=tiny is small for 3 classes"),
        ("lstm", 5, 0.99, None),
        ("cnn", 0, 0.7, None),
    ],
)
def test_a_small_model_of_many_classes_gets_advice(
    tmp_path, monkeypatch, model, units, accuracy, words
):
    monkeypatch.setattr("har_dl.reports.run.classify._MANY_CLASSES", 3)
    (tmp_path / "config.yaml").write_text(f"data: {{}}\nmodel: {{hidden_size: {units}}}")
    run = load_run(write_run(tmp_path, accuracy, model=model))
    advice = [each for each in findings(run) if "classes" in each]
    assert [words in sentence for sentence in advice] == ([True] if words else [])


def test_a_sound_run_has_no_findings(tmp_path):
    assert findings(load_run(write_run(tmp_path, skill=1, sure=0.99))) == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"skill": lambda t: np.where(t.label == "sit", 0.6, 1)}, "“sit” and “walk” are confused"),
        ({"skill": lambda t: np.where(t.label == "sit", 0.2, 1)}, "recognised for “sit”."),
        ({"skill": lambda t: np.where(t.person == "3", 0.5, 1)}, "Person 3 scores"),
        ({"skill": 0.8, "sure": 0.99, "temperature": 1.0}, "is overconfident"),
        ({"skill": 1, "sure": 0.6, "temperature": 1.0}, "is underconfident"),
        ({"skill": 0.3}, "always answering"),
        ({"skill": 0.7, "val_accuracy": 0.95}, "Validation accuracy was 95.0%"),
        ({"people": 3}, "With 3 people tested there are too few"),
        ({"split_by": "recording"}, "split is by recording"),
        ({"within": "train"}, "test set was left out"),
    ],
)
def test_findings(tmp_path, keys, words):
    assert words in " ".join(findings(load_run(write_run(tmp_path, **keys))))


def test_a_split_by_recording_is_explained_once(tmp_path):
    run = write_run(tmp_path, 1, sure=0.99, split_by="recording", asked_by="subject")
    assert findings(load_run(run)) == []


def test_notes_that_say_the_same_of_several_files_become_one(tmp_path):
    notes = [f"{n}.csv: Gravity measures {9 + n / 10} here, so it was kept." for n in range(5)]
    page = report_of(write_run(tmp_path, notes=[*notes, "Two files are copies."]))
    assert re.findall("<li>(.*?)</li>", page.split('id="notes"')[1]) == [
        f"{notes[0]} Likewise: 1.csv, 2.csv, 3.csv and 1 more.",
        "Two files are copies.",
    ]


def test_one_person_and_no_mistakes(tmp_path):
    page = report_of(write_run(tmp_path, people=1, skill=1))
    assert "no interval from one person" in page
    assert "There are none" in page


def test_curves_of_fusion_members_in_folds(tmp_path):
    for home in ("folds/0/members/cnn", "folds/1/members/cnn", "final/members/cnn"):
        write_history(tmp_path / home, validated=False)
    curves = report_of(write_run(tmp_path, kind="kfold")).split('id="training"')[1]
    curves = curves.split("</section>")[0]
    assert "<h3>cnn</h3>" in curves
    assert curves.count("<svg") == 2
    assert len(re.findall(r"clip-path[^>]*stroke: #2569c3", curves)) == 4  # two folds in each


def test_accuracy_by_k_is_drawn_twice(tmp_path):
    table = pd.DataFrame({"k": [1, 2, 3], "val_accuracy": [0.5, 0.7, 0.6]})
    write_csv(tmp_path / "accuracy_by_k.csv", table)
    assert "neighbours, k</text>" in report_of(write_run(tmp_path))
    assert (tmp_path / "accuracy_by_k.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("y", [[0, 0], [1000.01, 1000.02], [-3, 1e9], [np.nan, 2], [100, 100]])
def test_chart_points_lie_inside_the_frame(y):
    line = Line("a", np.array([0, 1]), np.array(y, float))
    low, high = chart_figure(Chart((line,), "x", "y", y_span=10)).axes[0].get_ylim()
    assert low < np.nanmin(y) <= np.nanmax(y) < high
    assert high - low >= 9.999


@pytest.mark.filterwarnings("error")
def test_figures_take_any_label(tmp_path):
    figure = confusion_figure(np.eye(3, dtype=int), [r"$\frac{a$", "走る\x1b", HOSTILE_LABEL])
    save_figure(figure, tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_the_page_in_a_phones_browser(tmp_path, browser):
    tested = gait_windows(labels=("walk", HOSTILE_LABEL))
    table = tested.table().assign(repeat=0, fold=0)
    write_history(write_run(tmp_path, 0.7, table=table, command="har-dl train '<script>'"))
    write_run_report(load_run(tmp_path), tested)
    page = browser.new_page(viewport={"width": 360, "height": 700})
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    run = load_run(tmp_path)
    assert requests == [page.url]
    assert f"{run.record.scores['accuracy']:.1%}" in page.inner_text("#score")
    assert "p0, p1, p2, p3, p4, p5" in page.inner_text("#score")
    assert HOSTILE_LABEL in page.inner_text("#confusion")
    assert page.locator("script, #confusion b, #classes b, #mistakes b, #findings b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    windows = held_out(run).predictions
    worst = np.where(windows.true != windows.predicted, windows.confidence, 0).argmax()
    drawn = page.locator('.mistake path[clip-path][style*="#2569c3"]').first.get_attribute("d")
    x, y = np.array(re.findall(r"[\d.]+", drawn), float).reshape(-1, 2).T
    signal = tested.signal()[worst, 0]
    heights = -np.interp(np.linspace(x[0], x[-1], len(signal)), x, y)
    assert np.corrcoef(heights, signal)[0, 1] > 0.999
    texts = page.locator("svg text")
    assert min(texts.evaluate_all("all => all.map(t => t.getBoundingClientRect().height)")) >= 12
    page.close()
