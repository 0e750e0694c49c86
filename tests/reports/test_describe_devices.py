"""What `describe` says and draws of several devices, and of no accelerometer."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from har_dl.core.recording import Recording, Span
from har_dl.datasets.base import Entry
from har_dl.datasets.survey import Survey, facts_of
from har_dl.reports.description import Description, print_description
from har_dl.reports.figures.plots import save_figure
from har_dl.reports.figures.signals import SignalTraces, signals_figure
from tests.support.devices import HOSTILE_ACCEL, SENSORS, Worn, worn


def surveyed(entries):
    survey = Survey(window_s=3.4)
    for entry in entries:
        survey.add(entry)
    return survey


def test_each_sensor_is_listed_with_its_unit_rate_and_gravity(capsys):
    recording = replace(worn("walk"), gravity_by_sensor={HOSTILE_ACCEL: False})
    found = Description(Path("walk.csv"), facts_of(recording, ()))
    facts = json.loads(json.dumps(found.as_dict()))
    assert (facts["sensors"], facts["has_gravity"]) == (list(SENSORS), None)
    details = facts["sensor_details"]
    assert [each["unit"] for each in details] == ["bpm", "m/s^2", "rad/s", "uT", "hPa", "m/s^2"]
    assert [each["rate_hz"] for each in details] == pytest.approx([1, 50, 50, 50, 50, 40])
    assert [each["has_gravity"] for each in details] == [None, True, None, None, None, False]
    print_description(found, blank_line=False)
    text = " ".join(capsys.readouterr().out.split())
    assert "m/s^2 (ankle.accel)" in text and "gravity on some devices only" in text
    assert "ankle.mag magnetic field uT 50.0 20.0 s" in text


def test_without_an_accelerometer_nothing_is_said_of_gravity():
    survey = surveyed(Worn(("heart_rate", "ankle.gyro")).entries())
    total = survey.total()
    assert (total.has_gravity, total.mean_accel_ms2, survey.problems()) == (None, None, [])
    assert total.sensor_details[1].seconds == pytest.approx(12 * 20)
    assert total.gravity_flags == set()


def test_a_folder_names_a_missing_sensor_two_units_and_a_slow_device():
    whole = worn("walk")
    slow = Recording.from_even("slow", 2, **{"ankle.accel": whole.accel.values})
    entries = [*Worn(mag_units=("uT", "gauss")).entries(), Entry("slow", slow, (Span("walk"),))]
    survey = surveyed(entries)
    assert survey.total().sensors == ("ankle.accel",)
    notes = "\n".join(survey.total().warnings)
    assert "slow: no heart_rate" in notes and "ankle.mag is in uT or gauss" in notes
    assert survey.problems()[0].startswith("slow: 2 Hz for ankle.accel is too slow")


def test_the_plot_has_a_row_for_each_sensor_and_says_when_it_leaves_some_out(tmp_path):
    sketch = SignalTraces.of(worn("walk", 4), ())
    figure = signals_figure([sketch])
    save_figure(figure, tmp_path / "signals.png")
    assert [len(axes.lines) for axes in figure.axes] == [1, 3, 3, 3, 1, 3]
    assert figure.axes[0].get_ylabel() == "heart_rate (bpm)"
    top = signals_figure([sketch] * 12).axes[0]
    assert top.get_title("left") == "worn (4 of 6 sensors)"
    assert top.get_ylabel().startswith("ankle.accel")
