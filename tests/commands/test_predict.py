import json
import subprocess
import sys

import numpy as np
import pytest

from har_dl.core.files import read_csv
from har_dl.predict import main
from tests.support.synthetic import HOSTILE_LABEL, write_csv


@pytest.fixture
def predict(tiny_run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "walk.csv", "walk", seed=91)
    write_csv(tmp_path / "$x^$ (ä).csv", HOSTILE_LABEL, seed=92)

    def run(*arguments):
        status = main([str(tiny_run), *arguments])
        return status, *capsys.readouterr()

    return run


def test_the_table(predict):
    status, out, err = predict("$x^$ (ä).csv")
    assert (status, err) == (0, "")
    assert out.count(HOSTILE_LABEL) == 2
    assert "0:00.0" in out
    assert "steps in 0:" in out


def test_one_bad_file_does_not_lose_the_rest(predict, tmp_path):
    (tmp_path / "bad.csv").write_text("a shopping list")
    names = ["walk.csv", "bad.csv", "absent.csv", "$x^$ (ä).csv"]
    status, out, err = predict(*names, "--json", "--out", "out.csv", "--plot", "out.png")
    lines = [json.loads(line) for line in out.splitlines()]
    assert status == 1
    assert [line["recording"] for line in lines] == names
    assert ["error" in line for line in lines] == [False, True, True, False]
    assert err.count("Error: ") == 2
    assert {"start_s", "end_s", "label", "confidence"} <= set(lines[0]["segments"][0])
    assert lines[0]["seconds_by_label"] == {"walk": pytest.approx(20, abs=0.3)}
    assert lines[0]["steps_by_label"] == {"walk": lines[0]["steps"]}
    table = read_csv(tmp_path / "out.csv")
    assert table["label"].tolist() == ["walk", HOSTILE_LABEL]
    assert table["recording"].tolist() == [names[0], names[3]]
    assert ",\"'=1+1" in (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_in_g_gets_the_same_timeline(predict, tmp_path):
    table = np.loadtxt(tmp_path / "walk.csv", delimiter=",", skiprows=1)[:, :7]
    table[:, 1:4] /= 9.80665
    header = "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
    np.savetxt(tmp_path / "g.csv", table, "%.7f", ",", header=header, comments="")
    first, second = map(json.loads, predict("walk.csv", "g.csv", "--json")[1].splitlines())
    assert first["segments"] == second["segments"]
    assert "its scale differs" in predict("g.csv", "--accel-unit", "m/s^2", "--gravity", "yes")[2]


def test_the_threshold_and_raw_windows(predict, tmp_path):
    table = np.loadtxt(tmp_path / "walk.csv", delimiter=",", skiprows=1)
    # Halfway between two classes, with a burst of the livelier one.
    scale = np.where(abs(table[:, :1] - 10.2) < 1.7, 1.9, 1.3)
    table[:, 1:7] += (table[:, 1:7] - table[:, 1:7].mean(axis=0)) * (scale - 1)
    header = (tmp_path / "walk.csv").read_text().splitlines()[0]
    np.savetxt(tmp_path / "odd.csv", table, "%.5f", ",", header=header, comments="")

    def labels(*options):
        return [
            s["label"] for s in json.loads(predict("odd.csv", "--json", *options)[1])["segments"]
        ]

    assert labels() == ["walk"]
    assert labels("--smooth", "none") == ["walk", HOSTILE_LABEL, "walk"]
    assert labels("--threshold", "0.99") == ["unknown"]


def test_outputs_never_replace_a_recording(predict, tmp_path):
    before = (tmp_path / "walk.csv").read_bytes()
    for recording in ("walk.csv", "$x^$ (ä).csv"):
        status, out, err = predict(recording, "--out", "./walk.csv")
        assert (status, out) == (1, "")
        assert "Choose another name" in err
    assert "must end in .png" in predict("walk.csv", "--plot", "walk.csv")[2]
    assert (tmp_path / "walk.csv").read_bytes() == before
    assert [predict("walk.csv", "--out", "again.csv")[0] for _ in range(2)] == [0, 0]


def test_corrected_labels_and_other_pictures_are_replaced_only_by_force(predict, tmp_path):
    table, thesis = tmp_path / "labels.csv", tmp_path / "thesis.pdf"
    predict("walk.csv", "--out", table.name)
    corrected = table.read_bytes().replace(b",walk,", b",stroll,")
    table.write_bytes(corrected)
    thesis.write_text("%PDF three years")
    assert "--force" in predict("walk.csv", "--out", table.name)[2]
    assert "--force" in predict("walk.csv", "--out", "new.csv", "--plot", thesis.name)[2]
    assert "two outputs" in predict("walk.csv", "--out", "a.png", "--plot", "./a.png")[2]
    assert "one of the inputs" in predict("walk.csv", "--out", "walk.csv", "--force")[2]
    assert (table.read_bytes(), thesis.read_text()) == (corrected, "%PDF three years")
    assert not (tmp_path / "new.csv").exists()
    assert predict("walk.csv", "--out", table.name, "--force")[0] == 0
    assert read_csv(table)["label"].tolist() == ["walk"]


def test_the_ending_of_out_chooses_a_labelling_tool(predict, tmp_path):
    (segment,) = json.loads(predict("walk.csv", "--json", "--out", "walk.txt")[1])["segments"]
    start_s, end_s, label = (tmp_path / "walk.txt").read_text().split()
    assert [float(start_s), float(end_s), label] == [
        segment[k] for k in ("start_s", "end_s", "label")
    ]
    both = ("walk.csv", "$x^$ (ä).csv")
    assert "holds the labels of one recording" in predict(*both, "--out", "both.eaf")[2]
    assert predict(*both, "--out", "both.json")[0] == 0
    tasks = json.loads((tmp_path / "both.json").read_text())
    assert tuple(task["data"]["csv"] for task in tasks) == both


def test_imports_nothing_heavy(tiny_run, tmp_path):
    arguments = [str(tiny_run), str(write_csv(tmp_path / "walk.csv", "walk"))]
    code = (
        f"import sys, har_dl.predict; assert har_dl.predict.main({arguments!r}) == 0; "
        "print(*sys.modules); "
        # The part of onnx that was loaded early must not get in the way of the whole.
        f"import onnx; onnx.checker.check_model(onnx.load({str(tiny_run / 'model.onnx')!r}))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "onnxruntime" in loaded
    assert not loaded & {"torch", "lightning", "sklearn", "scipy.signal", "matplotlib", "onnx"}
