import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, confusion_matrix

from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.folder import Folder
from har_dl.evaluate import main
from tests.support import commands
from tests.support.synthetic import write_csv, write_folder
from tests.support.tiny_models import write_tiny_model


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Trained on p0 and p1, with settings that are not the defaults; p2 and p3 are for testing."""
    root = tmp_path_factory.mktemp("evaluate")
    write_folder(root / "all", people=4)
    write_csv(root / "all/p3/walk/mislabelled.csv", "still", seed=500)
    padded = root / "all/p2/walk/run.csv"
    header, table = (
        padded.read_text().splitlines()[0],
        np.loadtxt(padded, delimiter=",", skiprows=1),
    )
    table[:400, 1:4] = np.random.default_rng(0).normal([0, 0, 9.81], 0.02, (400, 3))
    np.savetxt(padded, table, "%.5f", ",", header=header, comments="")
    corpus = load_corpus(Folder(root / "all"), ["accel"], 25, trim=True, remove_gravity=True)
    windows = cut_windows(corpus, 2.2, 0.7)
    tested = windows.table()["person"].isin(["p2", "p3"])
    model = write_tiny_model(root / "model.onnx", windows.take(np.flatnonzero(~tested)), "body24")
    for person in ("p2", "p3"):
        shutil.copytree(root / "all" / person, root / "test" / person)
    test = windows.take(np.flatnonzero(tested))
    return root, test.labels, model.predict(test).argmax(axis=1)


@pytest.fixture
def evaluate(trained, capsys):
    def run(data, *options):
        status = main([str(trained[0]), str(data), *options])
        return status, *capsys.readouterr()

    return run


def test_the_test_recordings_get_the_score_that_they_got_in_training(trained, evaluate):
    root, true, predicted = trained
    metrics = json.loads(evaluate(root / "test", "--json")[1])
    assert metrics["confusion"] == confusion_matrix(true, predicted).tolist()
    assert metrics["accuracy"] == accuracy_score(true, predicted) < 1
    assert metrics["groups"]["test"] == ["p2", "p3"]
    assert metrics["windows"]["test"] == len(true)
    assert metrics["warnings"] == metrics["trained_on"] == []
    assert f"Accuracy {metrics['accuracy']:.1%}" in evaluate(root / "test")[1]


def test_warns_of_training_recordings_and_of_labels_that_it_does_not_know(
    trained, evaluate, tmp_path
):
    write_csv(tmp_path / "walk/new.csv", "walk", seed=600)
    write_csv(tmp_path / "hop/new.csv", "walk", seed=601)
    write_csv(tmp_path / "walk/brief.csv", "walk", seconds=1, seed=602)
    shutil.copy(trained[0] / "all/p0/walk/run.csv", tmp_path / "walk/renamed.csv")
    status, out, err = evaluate(tmp_path, "--json")
    metrics = json.loads(out)
    assert status == 0
    assert metrics["trained_on"] == ["walk/renamed.csv"]
    assert metrics["unknown_labels"] == {"hop": metrics["per_class"]["hop"]["support"]}
    assert metrics["accuracy"] == pytest.approx(2 / 3, abs=0.03)
    for words in ("was trained on 1 recording", "not know their label: hop", "walk/brief.csv"):
        assert words in err


def test_a_window_model_also_gets_the_event_scores_of_its_timelines(tiny_run, tmp_path, capsys):
    """Of 20 s of walking, only 8 are labelled: the windows are right, but the event is too long."""
    write_csv(tmp_path / "a.csv", "walk", seconds=20)
    write_csv(tmp_path / "b.csv", "walk", seconds=20, seed=1)
    rows = ["file,label,start_s,end_s", "a.csv,walk,0,8", "b.csv,background,0,20"]
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    assert main([str(tiny_run), str(tmp_path), "--json"]) == 0
    metrics = json.loads(capsys.readouterr().out)
    assert metrics["per_class"]["walk"]["recall"] == 1
    assert (metrics["events"]["found"], metrics["events"]["f1"]) == (1, 0)
    assert metrics["events"]["false_per_hour"] == pytest.approx(3600 / 40, rel=0.01)
    assert metrics["scored_share"] == pytest.approx((6.8 + 18.7) / 40, abs=0.01)


def test_a_segment_model_repeats_its_runs_score_and_misses_what_it_does_not_know(
    recordings, tmp_path, capsys
):
    run = commands.trained(recordings, tmp_path / "run", "task=segment", "model=naive_bayes")
    stored = commands.metrics_of(run)
    for person in stored["groups"]["test"]:
        shutil.copytree(recordings / person, tmp_path / "test" / person)

    def scores(*options):
        capsys.readouterr()
        assert main([str(run), str(tmp_path / "test"), "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    again = scores()
    assert (again["events"], again["confusion"]) == (stored["events"], stored["confusion"])
    renamed = scores("--rename", "walk=hop")
    walks = stored["events_per_class"]["walk"]["true_events"]
    assert renamed["unknown_labels"] == {"hop": walks}
    assert renamed["events_per_class"]["hop"]["missed"] == walks > 0


def test_mistakes_are_told_in_this_command_s_options(evaluate, tmp_path):
    write_csv(tmp_path / "Walking/a.csv", "walk")
    write_csv(tmp_path / "Standing/a.csv", "still")
    assert "knows none of these labels: Standing, Walking" in evaluate(tmp_path)[2]
    (tmp_path / "Walking").rename(tmp_path / "walk")
    (tmp_path / "walk/cut.csv").write_text("time,x,y,z\n")
    status, _, err = evaluate(tmp_path)
    assert (status, "--skip-unreadable" in err, "data." in err) == (1, True, False)
    assert evaluate(tmp_path, "--skip-unreadable")[0] == 0


def test_a_model_with_gravity_refuses_recordings_without(tiny_run, tmp_path, capsys):
    for label in ("walk", "still"):
        path = write_csv(tmp_path / label / "a.csv", label)
        header = path.read_text().splitlines()[0].replace("Acceleration", "Linear Acceleration")
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        table[:, 3] -= 9.81
        np.savetxt(path, table, "%.5f", ",", header=header, comments="")
    assert main([str(tiny_run), str(tmp_path)]) == 1
    assert "no gravity" in capsys.readouterr().err


def test_imports_no_torch():
    code = "import sys, har_dl.evaluate, har_dl.evaluation.saved_model; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not set(done.stdout.split()) & {"torch", "lightning", "sklearn"}
