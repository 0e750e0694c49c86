import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import har_dl
from har_dl.apps.base.server import MAX_BODY_MB
from har_dl.apps.studio import advice, folder, uploads
from har_dl.apps.studio.folder import Take
from har_dl.apps.studio.layout import Kind
from har_dl.apps.studio.names import folder_name
from har_dl.core.errors import HarError
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.folder import Folder
from har_dl.readers.containers.bundles import _SYSTEM_NAMES
from har_dl.studio import main
from tests.apps.live.phones import request
from tests.support.synthetic import write_csv


@pytest.mark.parametrize("has_gyro", [True, False])
def test_a_take_is_read_back_whole_with_nothing_guessed(has_gyro, studio):
    take = studio.take()
    if not has_gyro:
        take["rows"] = [[*row[:4], None, None, None] for row in take["rows"]]
    assert json.loads(studio.post("check", **take)[1]) == {"findings": []}
    assert not list(studio.root.iterdir())
    assert studio.post("takes", **take)[0] == 200
    (path,) = studio.root.glob("ann/walk/*.csv")
    recording, rows = har_dl.read(path), np.array(take["rows"], float)
    assert (recording.warnings, recording.has_gravity) == ((), True)
    assert recording.sensors == (("accel", "gyro") if has_gyro else ("accel",))
    np.testing.assert_allclose(recording.accel.values, rows[:, 1:4], atol=1e-5)


def test_the_check_finds_a_stuck_axis(studio):
    take = studio.take()
    take["rows"] = [[row[0], 1.234, *row[2:]] for row in take["rows"]]
    assert "accel_x is stuck" in studio.post("check", **take)[1]


def test_many_phones_at_once_and_each_take_once_wherever_it_went(studio):
    takes = [studio.take(f"p{number}") for number in range(4)]
    with ThreadPoolExecutor(8) as phones:
        assert {s for s, _ in phones.map(lambda t: studio.post("takes", **t), takes * 2)} == {200}
    keys = {take["person"]: take["key"] for take in studio.state()["takes"]}
    studio.post("relabel", key=keys["p0"], person="P1 ", activity="run")
    studio.post("remove", key=keys["p2"])
    studio.stop()
    studio.start()
    assert {studio.post("takes", **take)[0] for take in takes} == {200}
    assert studio.files() == [".removed/p2/walk", "p1/run", "p1/walk", "p3/walk"]
    assert not (studio.root / "p0").exists()
    assert studio.post("restore", key=f".removed/{keys['p2']}")[0] == 200
    assert studio.files() == ["p1/run", "p1/walk", "p2/walk", "p3/walk"]


def test_capitals_never_make_a_second_class_and_can_be_changed(studio):
    def key_of(removed):
        return next(take["key"] for take in studio.state()["takes"] if take["removed"] == removed)

    studio.post("takes", **studio.take(activity="jUMPING"))
    studio.post("remove", key=key_of(False))
    studio.post("takes", **studio.take("bo", "Jumping", seed=1))
    studio.post("restore", key=key_of(True))
    assert studio.files() == ["ann/Jumping", "bo/Jumping"]
    studio.post("relabel", key=(key := key_of(False)), person=key.split("/")[0], activity="jumping")
    assert studio.files() == ["ann/jumping", "bo/jumping"]
    write_csv(studio.root / "Bo" / "JUMPING" / "own.csv", "walk", 5)
    folder.TakeFolder(studio.root).tidied()
    assert studio.files() == ["ann/jumping", "bo/jumping", "bo/jumping"]


def test_another_apps_sensor_files_are_one_take(studio):
    studio.post("takes", **studio.take())
    rows = np.array(studio.take(seconds=6, seed=1)["rows"])
    for name, unit, axes in (
        ("Accelerometer", "m/s^2", [1, 2, 3]),
        ("Gyroscope", "rad/s", [4, 5, 6]),
    ):
        header = ",".join(["Time (s)", *(f"{axis} ({unit})" for axis in "XYZ")])
        path = studio.root / "ann" / "walk" / f"{name}.csv"
        np.savetxt(path, rows[:, [0, *axes]], "%.5f", ",", header=header, comments="")
    takes = folder.TakeFolder(studio.root)
    assert sorted(take.seconds for take in takes.takes()) == [6, 8]
    assert takes.takes() == takes.tidied()
    entries = [each for each in Folder(studio.root).entries() if not isinstance(each, str)]
    assert [entry.recording.sensors for entry in entries] == [("accel", "gyro")] * 2


def test_a_request_to_terminate_ends_the_training_and_leaves_no_run(studio):
    for seed, activity in enumerate("ab"):
        studio.post("takes", **studio.take("ann", activity, seed=seed))
    line = [sys.executable, "-m", "har_dl.studio", studio.root, "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            request(re.search(r"http://\S+", server.stdout.readline())[0] + "train", {})
            assert any(time.sleep(0.05) or list(studio.root.glob("runs/*")) for _ in range(2400))
            children = psutil.Process(server.pid).children()
            (training,) = [each for each in children if "har_dl.train" in each.cmdline()]
            server.terminate()
            assert server.wait(60) == 0
        finally:
            server.kill()
    assert not training.is_running()
    assert not list(studio.root.glob("runs/*"))


def test_odd_names_are_labels_as_typed_and_removed_takes_are_not(studio):
    names = ["=1+1 & 'x'", "Treppe, aufwärts", "走る", "a.csv", "accelerometer", "007", "-m ${x}"]
    for seed, name in enumerate([*names, "gone"]):
        assert studio.post("takes", **studio.take(name, name, 5, seed=seed))[0] == 200
    studio.post("remove", key=next(t["key"] for t in studio.state()["takes"] if "gone" in t["key"]))
    corpus = load_corpus(Folder(studio.root), None)
    assert set(corpus.classes) == {each.subject for each in corpus.segments} == set(names)


UNSAFE = ["", " ", None, "..", "../x", "a/b", "a\\b", "C:", ".x", "x.", "<b>", "a\0", "\ud800"]
RESERVED = ["Runs", "triggers", "NUL", "com1.txt", "~$x", *sorted(_SYSTEM_NAMES)]


@pytest.mark.parametrize("name", [*UNSAFE, *RESERVED, "x" * 41], ids=ascii)
def test_a_name_that_is_no_plain_folder_is_refused(name):
    with pytest.raises(HarError, match="name"):
        folder_name(name, "person")


def test_nothing_is_written_outside_or_overwritten(studio, tmp_path):
    outside = write_csv(tmp_path / "outside" / "walk" / "own.csv", "walk", 5).parents[1]
    (studio.root / "link").symlink_to(outside)
    for activity in ("walk", "run"):
        write_csv(studio.root / "bo" / activity / "own.csv", "walk", 5)
    for path, body, cause in [
        ("takes", studio.take("link"), "leads out"),
        ("takes", studio.take("..", ".."), "becomes a folder"),
        ("takes", studio.take() | {"id": "../../../../x"}, "not a take"),
        ("remove", {"key": "../outside/walk/own.csv"}, "no longer there"),
        ("remove", {"key": "link/walk/own.csv"}, "leads out"),
        ("relabel", {"key": "bo/run/own.csv", "person": "bo", "activity": "walk"}, "there already"),
    ]:
        status, text = studio.post(path, **body)
        assert (status, cause in text) == (400, True), text
    assert studio.post("takes", **studio.take() | {"folder": "another"})[0] == 409
    assert [path.name for path in outside.rglob("*")] == ["walk", "own.csv"]
    assert sorted(path.name for path in studio.root.iterdir()) == ["bo", "link"]


def test_bad_uploads_and_those_past_a_limit_are_refused(studio, monkeypatch):
    good = studio.take()
    for rows, cause in [
        (None, "not a take"),
        ([[0, 1], [1]], "not a take"),
        ([[0] * 7, ["x"] * 7], "not a take"),
        ([[0] * 7, [float("inf")] * 7], "not a take"),
        (good["rows"][::-1], "not a take"),
        (good["rows"][:180], "4 s are needed"),
        (
            [[row[0], *np.subtract(row[1:4], [0, 0, 9.8]), *row[4:]] for row in good["rows"]],
            "gravity",
        ),
        ([*good["rows"], [601, *good["rows"][0][1:]]], "10 minutes"),
        ([[]] * (uploads.MAX_ROWS + 1), "100,000 samples"),
    ]:
        status, text = studio.post("takes", **good | {"rows": rows})
        assert (status, cause in text) == (400, True), text
    assert request(f"{studio.address}/takes", b"[" * 100_000)[0] == 400
    status, text = request(f"{studio.address}/takes", b" " * (MAX_BODY_MB * 2**20 + 1))
    assert (status, "8 MB" in text) == (413, True)
    monkeypatch.setattr(folder, "MAX_TAKES", 0)
    assert "Start a new one" in studio.post("takes", **good)[1]
    assert not list(studio.root.iterdir())


def test_the_token_and_origin_rules_hold_on_every_route(studio):
    reads = ["", "state", "try", "model", "report.html", "model.onnx"]
    writes = ["check", "takes", "relabel", "remove", "restore", "train", "cancel"]
    routes = [(path, None) for path in reads] + [(path, {}) for path in writes]

    def statuses(query, headers=None):
        return {request(f"{studio.address}/{p}{query}", body, headers)[0] for p, body in routes}

    assert statuses("", {"Origin": "http://elsewhere.invalid"}) == {403}
    assert statuses("", {"Host": "elsewhere.invalid"}) == {403}
    studio.stop()
    studio.start(token="secret")
    assert statuses("") == statuses("?token=stale") == {403}
    assert request(f"{studio.address}/state?token=secret")[0] == 200


def takes_of(*entries, seconds=20):
    return [Take(f"{e}{n}", e[0], e[1], "", seconds, (), False) for n, e in enumerate(entries)]


@pytest.mark.parametrize(
    ("takes", "settings", "next_for_a"),
    [
        (takes_of("aX", "aY"), "model=fewshot split=none", "“X” a second time"),
        (takes_of("aX", "aY", "aX", "aY"), "split.by=recording split.folds=2", "another person"),
        (takes_of("aX", "bX", "bY"), "split=none", "“Y”, which you have not"),
        (takes_of("aX", "aY", "bX", "bY"), "model=fewshot split=loso", "a second time"),
        (takes_of("aX", "aY", "bX", "bY", seconds=150), "model=rocket split=loso", "second time"),
        (takes_of(*(p + a for p in "abcdef" for a in "XY")), "model=rocket split=kfold", "second"),
        (takes_of(*(p + "X" for p in "abcdef"), "aY", "bY"), "split.by=recording", "second"),
    ],
)
def test_the_recipe_and_the_advice_suit_the_takes(takes, settings, next_for_a):
    assert settings in " ".join(advice.recipe_for(takes, Kind.ACTIVITIES).overrides)
    assert next_for_a in advice.next_steps(takes, Kind.ACTIVITIES)["a"]


def test_mistakes_of_the_command_end_in_a_line(tmp_path, capsys):
    (tmp_path / "file").touch()
    for arguments, cause in [([tmp_path / "file"], "is a file"), ([tmp_path, "--key=k"], "--cert")]:
        assert main(list(map(str, arguments))) == 1
        assert cause in capsys.readouterr().err
