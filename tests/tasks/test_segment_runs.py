"""`task=segment` from the command to the events of `predict`, on generated workouts."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_dl
from har_dl import adapt, evaluate, predict
from har_dl.inference.frames import by_piece
from har_dl.testing.workouts import workout

FORMATS = Path(__file__).parents[1] / "formats"
NEW = workout(seed=50)


@pytest.fixture(scope="module")
def model(segment_run):
    return har_dl.load(segment_run)


def with_values(recording, values, time_s=None):
    time_s = recording.accel.time_s if time_s is None else time_s
    return replace(recording, series={"accel": har_dl.Series(time_s, values.astype(np.float32))})


def test_each_event_of_a_new_person_is_found_once_with_its_times_and_count(model):
    timeline = model.predict(NEW.recording)
    assert [event.label for event in timeline.events] == [span.label for span in NEW.spans]
    for event, span in zip(timeline.events, NEW.spans, strict=True):
        assert (event.start_s, event.end_s) == pytest.approx((span.start_s, span.end_s), abs=0.7)
        if span.count:
            assert abs(event.count - span.count) <= 1
    edges = np.array([(each.start_s, each.end_s) for each in timeline.segments])
    assert edges[0, 0] == 0 and edges[-1, 1] == pytest.approx(NEW.recording.seconds, abs=0.03)
    np.testing.assert_array_equal(edges[1:, 0], edges[:-1, 1])


def test_the_runs_score_is_of_the_very_timelines_that_predict_gives(segment_run, workouts, model):
    table = pd.read_csv(segment_run / "predictions.csv").query("source == 'predicted'")
    assert set(table["recording"]) == {"p4.csv", "p5.csv"}
    for name, rows in table.groupby("recording"):
        segments = model.predict(workouts / name).segments
        scored = list(rows[["start_s", "end_s", "label"]].itertuples(index=False, name=None))
        assert scored == [(each.start_s, each.end_s, each.label) for each in segments]


def test_evaluate_on_the_test_people_gives_the_runs_score(segment_run, workouts, tmp_path, capsys):
    manifest = pd.read_csv(workouts / "manifest.csv").query("subject in ['p4', 'p5']")
    manifest.to_csv(tmp_path / "manifest.csv", index=False)
    for name in set(manifest["file"]):
        shutil.copy(workouts / name, tmp_path)
    assert evaluate.main([str(segment_run), str(tmp_path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    stored = json.loads((segment_run / "metrics.json").read_text())
    assert stored["task"] == found["task"] == "segment"
    for key in ("events", "counts", "macro_f1"):
        assert found[key] == pytest.approx(stored[key])


def test_the_command_gives_counts_in_json_and_csv(segment_run, workouts, tmp_path, capsys):
    arguments = [str(segment_run), str(workouts / "p5.csv"), "--out", str(tmp_path / "out.csv")]
    assert predict.main([*arguments, "--json"]) == 0
    counts = [each["count"] for each in json.loads(capsys.readouterr().out)["segments"]]
    column = pd.read_csv(tmp_path / "out.csv", dtype=str, keep_default_na=False)["count"]
    assert list(column) == ["" if count is None else str(count) for count in counts]
    assert sum(filter(None, counts)) > 20


@settings(max_examples=5)
@given(st.lists(st.integers(1, 700), min_size=1, max_size=4).filter(lambda sizes: max(sizes) > 20))
def test_a_stream_fires_the_causal_events_once_and_in_time_for_any_chunks(model, sizes):
    accel, stream, fired = NEW.recording.accel, model.stream(), []
    stops = np.cumsum(np.resize(sizes, len(accel)))
    for batch in (accel[a:b] for a, b in zip([0, *stops], stops, strict=False) if a < len(accel)):
        for event in stream.push({"accel": batch}):
            assert batch.time_s[0] <= event.end_s + stream.delay_s + 0.25 < event.end_s + 3
            fired.append(event)
    expected = model.predict(NEW.recording, smooth="causal").events
    assert len(expected) >= len(NEW.spans)
    assert [(round(e.start_s, 3), e.label, e.count) for e in fired + stream.finish()] == [
        (e.start_s, e.label, e.count) for e in expected
    ]


def test_the_frames_of_a_long_recording_are_those_of_one_pass(model, segment_run):
    import onnxruntime

    recording = workout(seed=3, rounds=30).recording
    (piece,) = by_piece(model.predict(recording, keep_frames=True).frames)
    session = onnxruntime.InferenceSession(segment_run / "model.onnx")
    whole = session.run(["probabilities"], {"signal": recording.accel.values.T[None]})[0][0]
    assert len(recording.accel) > 32_768
    np.testing.assert_allclose(piece.probabilities, whole, atol=1e-4)


def test_clipped_events_are_still_found_and_a_frozen_sensor_is_unknown(model):
    values = NEW.recording.accel.values.clip(None, [2.2, 9, 19])
    clipped = model.predict(with_values(NEW.recording, values))
    assert "clipped" in {fault.kind for fault in clipped.faults}
    assert "unknown" not in clipped.seconds_by_label
    values = NEW.recording.accel.values.copy()
    values[1000:1500] = values[1000] + 3
    frozen = with_values(NEW.recording, values)
    assert model.predict(frozen).seconds_by_label["unknown"] == pytest.approx(10, abs=1.5)
    assert "unknown" not in model.predict(frozen, health_gate=False).seconds_by_label


def test_no_segment_covers_a_gap_and_a_sliver_is_unknown(model):
    accel = NEW.recording.accel
    time_s = accel.time_s + np.r_[np.zeros(1500), np.full(4, 30), np.full(len(accel) - 1504, 60)]
    segments = model.predict(with_values(NEW.recording, accel.values, time_s)).segments
    assert [s.label for s in segments if s.start_s < 89 and s.end_s > 31] == ["unknown"]


def test_adapt_and_single_windows_are_refused_by_name(segment_run, workouts, model, capsys):
    assert adapt.main([str(segment_run), str(workouts), "--out", str(workouts / "x.onnx")]) == 1
    assert "task=segment" in capsys.readouterr().err
    with pytest.raises(har_dl.HarError, match="keep_frames"):
        model.probabilities(np.zeros((1, 3, model.card.window)))


def test_the_stored_file_of_format_3_gives_the_stored_events():
    expected = json.loads((FORMATS / "model-segment-v3.json").read_text())["events"]
    model = har_dl.load(FORMATS / "model-segment-v3.onnx")
    events = model.predict(workout(seed=7, rounds=1).recording, smooth="causal").events
    assert [[each.start_s, each.end_s, each.label, each.count] for each in events] == expected
