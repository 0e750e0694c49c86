"""The pages in a browser as narrow as a phone."""

import numpy as np
import pandas as pd
import pytest

from har_dl.core.files import write_csv
from har_dl.reports.run.page import write_run_report
from har_dl.reports.sweep.page import summarise_sweep
from har_dl.runs.runs import load_run
from har_dl.tasks.classify.scores import score
from tests.support.made_runs import windows_table, write_run, write_sweep

WIDTH = 390
RIGHT_EDGES = "cells => cells.map(cell => cell.getBoundingClientRect().right)"


@pytest.fixture
def phone(browser):
    page = browser.new_page(viewport={"width": WIDTH, "height": 800})
    yield page
    page.close()


def test_a_ranking_shows_every_cell_and_leads_to_a_trial_and_back(phone, tmp_path):
    tuning = {"kind": "kfold", "within": "train", "model": "lstm"}
    lines = [f"seed=0 model.hidden_size={n} data.batch_size={n} model.lr=0.00{n}" for n in (16, 20)]
    write_sweep(tmp_path, dict.fromkeys(lines, tuning), "har-dl train -m seed=0")
    write_run_report(load_run(tmp_path / "1"))
    summarise_sweep(tmp_path)
    phone.goto((tmp_path / "report.html").as_uri())
    assert max(phone.locator(".table td").evaluate_all(RIGHT_EDGES)) <= WIDTH
    phone.click("#trials li:last-child a")
    phone.wait_for_url("**/1/report.html")
    settings = "model.hidden_size=20 data.batch_size=20 model.lr=0.0020"
    assert phone.title() == f"Trial 1: lstm on made, {settings}"
    assert max(phone.locator("#classes td").evaluate_all(RIGHT_EDGES)) <= WIDTH
    phone.click("text=The sweep and its ranking")
    phone.wait_for_selector("#trials")
    assert phone.title() == "Sweep of 2 trials"


def test_long_names_push_no_column_out_of_view(phone, tmp_path):
    table = windows_table().assign(person="")
    table["recording"] = table["recording"].str.replace("/", "/Accelerometer20240611T101500Z" * 2)
    write_run_report(load_run(write_run(tmp_path, table=table, split_by="recording")))
    phone.goto((tmp_path / "report.html").as_uri())
    assert max(phone.locator("td").evaluate_all(RIGHT_EDGES)) <= WIDTH


def test_a_trial_leads_to_its_sweep_before_that_has_ended(phone, tmp_path):
    write_run_report(load_run(write_sweep(tmp_path, {"a=1": {}}) / "0"))
    phone.goto((tmp_path / "0" / "report.html").as_uri())
    phone.click("text=The sweep and its ranking")
    phone.wait_for_selector("text=This sweep has not ended")


def test_a_large_confusion_matrix_keeps_its_row_names_when_scrolled(phone, tmp_path):
    classes = [f"walking_downstairs_{number}" for number in range(12)]
    table = windows_table()
    true = np.arange(len(table)) % 12
    write_run(tmp_path, **score(true, true, classes))
    table = table.assign(label=np.array(classes)[true], predicted=np.array(classes)[true])
    sure = pd.DataFrame(np.eye(12)[true], columns=classes).add_prefix("p_")
    write_csv(tmp_path / "predictions.csv", table.join(sure))
    write_run_report(load_run(tmp_path))
    phone.goto((tmp_path / "report.html").as_uri())
    assert "Scroll the table sideways" in phone.inner_text("#confusion")
    name = phone.locator("#confusion tbody th").first
    before = name.bounding_box()["x"]
    assert phone.locator("#confusion .scroll").evaluate("e => (e.scrollLeft = 999, e.scrollLeft)")
    assert name.bounding_box()["x"] == pytest.approx(before, abs=3)
    assert phone.evaluate("document.documentElement.scrollWidth") <= WIDTH
