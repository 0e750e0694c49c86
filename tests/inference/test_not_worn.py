"""`not worn` in the timelines of window and segment models."""

from itertools import pairwise

import numpy as np
import pytest

import har_dl
from har_dl.inference.events import Event
from har_dl.inference.timeline import with_not_worn
from tests.support.synthetic import gait_windows
from tests.support.tiny_models import write_tiny_model
from tests.support.wrists import as_recording, wrist_in_g

RECORDING = as_recording(wrist_in_g([("walk", 2), ("table", 62), ("walk", 1)]))


@pytest.fixture(params=["windows", "frames"])
def recognizer(request, tmp_path):
    path, train = tmp_path / "model.onnx", gait_windows(["accel"], people=2)
    if request.param == "windows":
        write_tiny_model(path, train)
    else:
        from tests.codegen.frame_models import Pooling, write_frame_model

        write_frame_model(path, train, lambda classes: Pooling(3, len(classes) + 1))
    return har_dl.load(path)


def test_an_hour_on_a_table_is_no_activity(recognizer):
    timeline = recognizer.predict(RECORDING)
    (off,) = (each for each in timeline.segments if each.label == "not worn")
    assert (off.start_s, off.end_s, off.confidence, off.steps) == (120, 3840, 0, 0)
    assert all(a.end_s == b.start_s for a, b in pairwise(timeline.segments))
    assert all(each.end_s <= 120 or each.start_s >= 3840 for each in timeline.events)
    assert timeline.steps == len(timeline.steps_s) == pytest.approx(180 * 1.8, abs=8)
    assert any("does not stir" in warning for warning in timeline.warnings)
    ungated = recognizer.predict(RECORDING, wear_gate=False)
    assert set(ungated.seconds_by_label) <= {*recognizer.classes, "unknown"}


def test_a_buzzing_table_counts_no_steps(recognizer):
    values_g = np.tile([0.0, 0, 1], (39_000, 1)) + np.random.default_rng(0).normal(
        0, 0.002, (39_000, 3)
    )
    values_g[18_000:18_300, 2] += 0.12 * np.sin(1.1 * np.arange(300))
    assert recognizer.predict(as_recording(values_g[17_000:19_000])).steps > 40
    timeline = recognizer.predict(as_recording(values_g))
    assert (list(timeline.seconds_by_label), timeline.steps) == (["not worn"], 0)


def test_it_covers_no_gap_and_repetitions_count_once():
    stretches = [Event(0, 50, "lift", 0.9, 7), Event(50, 70, "a", 0.5), Event(70, 75, "b", 0.5)]
    found = with_not_worn([*stretches, Event(80, 99, "a", 0.5)], np.array([[10, 20], [50, 90]]))
    assert [(each.start_s, each.end_s, each.label, each.count) for each in found] == [
        (0, 10, "lift", 7),
        (10, 20, "not worn", None),
        (20, 50, "lift", None),
        (50, 75, "not worn", None),
        (80, 90, "not worn", None),
        (90, 99, "a", None),
    ]
