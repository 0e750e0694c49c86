"""A faulty sensor gives a warning with its times, and never a confident label."""

import json

import numpy as np
import pytest

from har_dl import describe, evaluate, predict
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.folder import Folder
from har_dl.reports.figures.timeline import timeline_figure
from har_dl.signal.resample import batches_of
from tests.support import faults
from tests.support.synthetic import recording, write_folder

CASES = [
    (faults.stick_x, "accel", "accel_x is stuck"),
    (faults.clip_at_1_g, "accel", "accel is clipped"),
    (faults.freeze, "accel", "accel is frozen"),
    (faults.freeze, "gyro", "gyro is frozen"),
    (faults.lose_two_fifths, "accel", "accel has many short dropouts"),
    (faults.switch_to_g, "accel", "accel has an impossible size"),
]


def labels_between(timeline, start_s, end_s):
    return {s.label for s in timeline.segments if s.start_s < end_s and s.end_s > start_s}


def save(path, made):
    header = ["Time (s)"] + [f"Acceleration {axis} (m/s^2)" for axis in "xyz"]
    header += [f"Gyroscope {axis} (rad/s)" for axis in "xyz"]
    table = np.column_stack([made.accel.time_s, made.accel.values, made.series["gyro"].values])
    np.savetxt(path, table, "%.5f", ",", header=",".join(header), comments="")
    return path


@pytest.mark.parametrize(("spoil", "sensor", "words"), CASES)
def test_a_faulty_stretch_is_unknown_and_the_rest_is_labelled(
    spoil, sensor, words, tiny_recognizer
):
    timeline = tiny_recognizer.predict(spoil(recording("walk", 40), 15, 25, sensor))
    (warning,), (fault,) = timeline.warnings, timeline.faults
    assert warning.startswith(words)
    assert f"from {fault.start_s:.1f} to {fault.end_s:.1f} s" in warning
    assert (fault.start_s, fault.end_s) == pytest.approx((15, 25), abs=0.6)
    assert labels_between(timeline, 15.5, 25) == {"unknown"}
    assert labels_between(timeline, 0, 12) == labels_between(timeline, 28, 40) == {"walk"}


@pytest.mark.parametrize(("spoil", "sensor", "words"), CASES)
def test_a_stream_says_what_predict_says(spoil, sensor, words, tiny_recognizer):
    spoilt = faults.turn_over(spoil(recording("walk", 30), 0, 9, sensor), 15, 24)
    timeline, stream = tiny_recognizer.predict(spoilt), tiny_recognizer.stream()
    windows = [w for batch, _ in batches_of(spoilt, stream.sensors, 7) for w in stream.push(batch)]
    labels = [window.label for window in [*windows, *stream.finish()]]
    assert labels == [window.label for window in timeline.windows]
    assert set(labels[:5]) == {"unknown"} and labels[-1] == "walk"
    assert (stream.warnings, stream.faults) == (timeline.warnings, timeline.faults)


def test_a_sensor_that_the_model_does_not_read_may_be_faulty(tiny_recognizer):
    timeline = tiny_recognizer.predict(faults.freeze(recording("walk"), 5, 20, "pressure"))
    assert (list(timeline.seconds_by_label), timeline.warnings) == (["walk"], ())


def test_without_the_gate_a_fault_only_warns(tiny_run, tmp_path, capsys):
    path = save(tmp_path / "walk.csv", faults.clip_at_1_g(recording("walk"), 0, 20))
    for options, unknown in ([], True), (["--no-health-gate"], False):
        assert predict.main([str(tiny_run), str(path), "--json", *options]) == 0
        result = json.loads(capsys.readouterr().out)
        assert ("unknown" in result["seconds_by_label"]) == unknown
        assert [(f["sensor"], f["kind"]) for f in result["faults"]] == [("accel", "clipped")]


def test_rows_of_nan_are_a_gap_with_a_warning(tiny_recognizer, tmp_path, capsys):
    made = recording("walk")
    made.accel.values[400:650] = np.nan
    path = save(tmp_path / "walk.csv", made)
    timeline = tiny_recognizer.predict(path)
    assert labels_between(timeline, 8, 13) == set()
    assert describe.main([str(path), "--json"]) == 0
    for warnings in timeline.warnings, json.loads(capsys.readouterr().out)["warnings"]:
        assert any(w.startswith("accel has no values from 8.0 to 13.0 s") for w in warnings)


def test_a_turned_stretch_warns_keeps_its_label_and_is_marked(tiny_recognizer):
    timeline = tiny_recognizer.predict(faults.turn_over(recording("walk"), 12, 20))
    (warning,), (fault,) = timeline.warnings, timeline.faults
    assert (fault.kind, fault.start_s) == ("orientation", pytest.approx(12, abs=1.7))
    assert fault.end_s == timeline.segments[-1].end_s
    assert f"another orientation from {fault.start_s:.1f} to {fault.end_s:.1f} s" in warning
    assert labels_between(timeline, 15, 20) == {"walk"}
    (axes,) = timeline_figure([timeline], tiny_recognizer.classes).axes
    (band,), names = axes.get_legend_handles_labels()
    assert names == ["unfamiliar orientation"]
    assert band.get_paths()[0].get_extents().intervalx == pytest.approx(
        [fault.start_s, fault.end_s]
    )


def test_a_brief_turn_is_no_warning(tiny_recognizer):
    assert tiny_recognizer.predict(faults.turn_over(recording("walk", 40), 12, 14)).warnings == ()


@pytest.fixture
def faulty_folder(tmp_path):
    folder = write_folder(tmp_path / "recordings", people=3, seconds=12)
    save(folder / "p0/walk/run.csv", faults.stick_x(recording("walk", 12, seed=50), 4, 12))
    save(folder / "p1/walk/run.csv", faults.turn_over(recording("walk", 12, seed=51), 0, 12))
    return folder


STUCK = "p0/walk/run.csv: accel_x is stuck at one value from 4.5 to 12.0 s"


def test_describe_names_the_faulty_recording(faulty_folder, capsys):
    assert describe.main([str(faulty_folder), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [problem[: len(STUCK)] for problem in result["problems"]] == [STUCK]
    assert sum("stuck" in warning for warning in result["warnings"]) == 1


def test_training_reports_a_fault_and_keeps_its_windows(faulty_folder):
    corpus = load_corpus(Folder(faulty_folder), ["accel", "gyro"])
    assert [note[: len(STUCK)] for note in corpus.notes if "stuck" in note] == [STUCK]
    assert len(cut_windows(corpus)) == 9 * 6
    assert load_corpus(Folder(faulty_folder), ["gyro"]).faults == ()


def test_evaluate_warns_of_faults_and_turned_recordings(faulty_folder, tiny_run, capsys):
    assert evaluate.main([str(tiny_run), str(faulty_folder), "--json"]) == 0
    warnings = json.loads(capsys.readouterr().out)["warnings"]
    assert any(warning.startswith(STUCK) for warning in warnings)
    (turned,) = (warning for warning in warnings if "another orientation" in warning)
    assert "in p1/walk/run.csv from 0.0 to 12.0 s" in turned
