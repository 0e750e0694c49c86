import json
import re
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from har_dl import label
from har_dl.apps.label.disagreements import disagreements_of
from har_dl.apps.label.labels import Interval, Stretch
from har_dl.apps.label.learner import Learner
from har_dl.apps.label.suggester import joined
from har_dl.core.errors import HarError
from har_dl.testing.workouts import workout
from tests.apps.label.desk import Desk
from tests.apps.live.phones import request
from tests.support.commands import trained


def first_of_each(spans):
    firsts = {span.label: span for span in spans[::-1]}.values()
    return tuple(Stretch(span.label, span.start_s, span.end_s) for span in firsts)


def assert_like(suggestions, spans):
    assert [each.label for each in suggestions] == [span.label for span in spans]
    ends_s = [[(each.start_s, each.end_s) for each in own] for own in (suggestions, spans)]
    np.testing.assert_allclose(*ends_s, atol=1)


def test_one_example_of_each_class_is_enough_to_suggest_the_rest(workouts):
    desk, spans = Desk(workouts), workout(0).spans
    learner, whole = Learner(desk.folder, desk.read), [Interval(0, 1200)]
    assert learner.suggest("p0.csv", whole) == [[]]
    desk.change(add=first_of_each(spans))
    marked = {each.start_s for each in desk.labels().stretches}
    saved = desk.manifest.read_bytes()
    assert_like(*learner.suggest("p0.csv", whole), [s for s in spans if s.start_s not in marked])

    other = workout(1).spans
    cut_s = round(other[4].start_s + 0.6)
    parts = learner.suggest("p1.csv", [Interval(0, cut_s), Interval(cut_s, 1200)])
    assert_like(joined([*parts[0], *parts[1]]), other)
    assert desk.manifest.read_bytes() == saved


def test_any_sensor_will_do_and_gaps_get_no_suggestion(workouts):
    for name in ("p0.csv", "p1.csv"):
        table = pd.read_csv(workouts / name)
        table = pd.DataFrame(
            {"time (s)": table["time (s)"], "strain": table.iloc[:, 1:].sum(axis=1)}
        )
        is_lost = table["time (s)"].between(20, 40) & (name == "p1.csv")
        table[~is_lost].to_csv(workouts / name, index=False)
    desk = Desk(workouts)
    stretches = tuple(Stretch(s.label, s.start_s, s.end_s) for s in workout(0).spans)
    desk.change(add=stretches, seen=(Interval(0, 999),))
    learner = Learner(desk.folder, desk.read)
    (found,) = learner.suggest("p1.csv", [Interval(0, 1200)])
    assert not [each for each in found if each.start_s < 39.5 and each.end_s > 20.5]
    sets = [[s for s in own if 41 < s.start_s < s.end_s - 2] for own in (found, workout(1).spans)]
    assert_like(*sets)
    with pytest.raises(HarError, match="No labelled recording has accel"):
        learner.suggest("p2.csv", [Interval(0, 1200)])


def test_a_window_run_shows_a_wrong_label(recordings, tmp_path):
    names = sorted(path.relative_to(recordings).as_posix() for path in recordings.rglob("*.csv"))
    table = pd.DataFrame({"path": [f"{recordings}/{name}" for name in names]})
    table[["subject", "label"]] = [name.split("/")[:2] for name in names]
    right, wrong = table["label"].unique()[:2]
    table.loc[0, "label"] = wrong
    (tmp_path / "data").mkdir()
    table.to_csv(tmp_path / "data" / "manifest.csv", index=False)
    run = trained(tmp_path / "data", tmp_path / "run", "model=logistic", "split=loso")
    desk = Desk(tmp_path / "data")
    first = disagreements_of(run, desk.folder.recordings)[0]
    assert first.recording.endswith(names[0])
    assert (first.labelled, first.predicted, first.end_s - first.start_s > 6) == (
        wrong,
        right,
        True,
    )
    with pytest.raises(HarError, match="other recordings"):
        disagreements_of(run, ["else.csv"])


def test_the_command_needs_no_torch_and_its_worker_ends_when_it_is_killed(workouts):
    command = [sys.executable, "-m", "har_dl", "label", str(workouts), "--port", "0", "--token"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(
                found[0] for line in server.stdout if (found := re.search(r"http:\S+", line))
            )
            base, token = url.split("/?")
            for path in ("state", "signal", "labels", "recording", "video"):
                assert request(f"{base}/{path}?name=p0.csv")[0] == 403
            assert request(f"{base}/change", {})[0] == 403
            assert len(json.loads(request(f"{base}/state?{token}")[1])["recordings"]) == 3
            assert request(f"{base}/recording?{token}&name=../manifest.csv")[0] == 400
            assert request(f"{base}/video?{token}&name=p0.csv&video=p1.csv")[0] == 404
            assert request(f"{base}/signal?{token}&name=p0.csv&pixels=nan")[0] == 400
            assert request(f"{base}/change?{token}", {"name": 3})[0] == 400
            process = psutil.Process(server.pid)
            (worker,) = process.children()
            if sys.platform == "linux":
                assert not [m for m in process.memory_maps() if re.search("torch|sklearn", m.path)]
        finally:
            server.kill()
    # Where nothing reaps an orphan, its exit leaves a zombie.
    while psutil.wait_procs([worker], timeout=0.1)[1] and worker.status() != psutil.STATUS_ZOMBIE:
        assert worker.create_time() + 120 > time.time()


def test_what_is_no_folder_of_recordings_is_refused(workouts, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    for path in (tmp_path / "none", tmp_path / "empty", workouts / "p0.csv"):
        assert label.main([str(path)]) != 0
        assert str(path) in capsys.readouterr().err
