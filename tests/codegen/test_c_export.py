import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import onnx
import pytest
import torch
from torch import nn

from har_dl import adapt, load
from har_dl.codegen.source import c_source, stored_model
from har_dl.datasets import dataset_named
from har_dl.evaluation.saved_model import evaluate_model
from har_dl.export import main
from har_dl.features import feature_set
from har_dl.model_file.reading import open_model, pack_model
from har_dl.models.base import FitContext
from har_dl.models.calibration import Calibrated
from har_dl.models.classical.trees import Forest, Tree, sum_of_leaves
from har_dl.models.fusion import Fusion
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced
from har_dl.models.neural import NeuralModel
from har_dl.models.rocket import Rocket
from tests.codegen.compiled import STRICT, build, needs_compiler, run
from tests.support.devices import HOSTILE_DEVICE, worn_windows
from tests.support.synthetic import HOSTILE_LABEL, gait_windows, write_folder
from tests.support.tiny_models import NearestMean, write_model_file, write_tiny_model

pytestmark = needs_compiler

MODELS = {
    "lstm": lambda: NeuralModel("lstm", epochs=2, min_epoch_windows=0, lr=0.02),
    "cnn": lambda: NeuralModel("cnn", epochs=2, min_epoch_windows=400, lr=0.005),
    "tiny": lambda: NeuralModel("tiny", epochs=3, min_epoch_windows=0, lr=0.02),
    "tree": Tree,
}
CHECKED_MEMORY = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


@pytest.fixture(scope="module")
def windows():
    return gait_windows(people=4)


@pytest.fixture(scope="module")
def probes(windows):
    """Training windows, blends between the classes, and a flat window."""
    signal, rng = windows.signal(), np.random.default_rng(0)
    share = rng.random((len(signal), 1, 1), np.float32)
    blends = share * signal + (1 - share) * rng.permutation(signal)
    return np.concatenate([signal, blends, np.ones_like(signal[:1])])


def fitted(path, model, train, val=None):
    calibrated = Calibrated(model)
    calibrated.fit(train, train.take(slice(0)) if val is None else val, FitContext())
    write_model_file(path, calibrated, train, name=path.stem, temperature=calibrated.temperature)
    return path


@pytest.fixture(scope="module")
def models(tmp_path_factory, windows):
    folder, val = tmp_path_factory.mktemp("models"), windows.take(slice(None, None, 5))
    return {n: fitted(folder / f"{n}.onnx", make(), windows, val) for n, make in MODELS.items()}


@pytest.fixture(scope="module")
def card(models):
    return open_model(models["lstm"]).card


def packed(path, graph, card):
    path.write_bytes(pack_model(graph, card))
    return path


@pytest.mark.parametrize("name", MODELS)
def test_c_agrees_with_onnx_runtime(name, models, probes, tmp_path):
    expected = load(models[name]).probabilities(probes)
    assert np.ptp(expected, axis=0).min() > 0.05
    found = run(build(models[name], tmp_path, "-O2"), probes)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("name", ["cnn", "tree"])
def test_c_finds_the_channels_of_each_device_whatever_its_name(name, tmp_path):
    windows = worn_windows()
    model = Tree(features=f"{HOSTILE_DEVICE}.stats13") if name == "tree" else MODELS[name]()
    path = fitted(tmp_path / "model.onnx", model, windows)
    expected = load(path).probabilities(windows.signal())
    assert np.ptp(expected, axis=0).min() > 0.05
    found = run(build(path, tmp_path / "c"), windows.signal())
    np.testing.assert_allclose(found, expected, atol=1e-4)
    header = (tmp_path / "c" / "har_model.h").read_text()
    assert header.index('"heart_rate" in "bpm"') < header.index('"ankle.accel_x", "ankle.accel_y"')


@pytest.mark.parametrize("name", MODELS)
def test_c_stays_inside_its_arrays(name, models, probes, tmp_path, monkeypatch):
    (tmp_path / "empty.c").write_text("int main(void) { return 0; }")
    if subprocess.run(["cc", *CHECKED_MEMORY, "empty.c"], cwd=tmp_path).returncode:
        pytest.skip("needs a compiler with sanitizers")
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    found = run(build(models[name], tmp_path, *CHECKED_MEMORY), probes[-3:])
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("network", ["lstm", "cnn"])
def test_three_plain_axes_without_calibration(network, tmp_path):
    train = gait_windows(["accel"], people=2)
    model = NeuralModel(network, epochs=1, min_epoch_windows=0, lr=0.01, fine_motion=False)
    path = fitted(tmp_path / "plain.onnx", model, train)
    found = run(build(path, tmp_path), train.signal()[::5])
    np.testing.assert_allclose(found, load(path).probabilities(train.signal()[::5]), atol=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        Tree(pruning=0, min_leaf=1),
        Tree(pca=1),
        Tree(pruning=99),
        Forest(features="stats13", trees=5),
    ],
    ids=["deep", "one column", "one leaf", "forest"],
)
def test_trees_of_every_shape(model, windows, probes, tmp_path):
    path = fitted(tmp_path / "tree.onnx", model, windows)
    found, expected = run(build(path, tmp_path), probes), load(path).probabilities(probes)
    assert (np.abs(found - expected).max(axis=1) < 1e-4).mean() >= 0.995


def test_a_deep_tree_on_random_labels_matches_scikit_learn(models, probes, tmp_path):
    from sklearn.tree import DecisionTreeClassifier

    table = feature_set("stats13").compute(probes[:, :3], 50.0)
    labels = np.random.default_rng(0).integers(3, size=len(table))
    tree = DecisionTreeClassifier(random_state=0).fit(table, labels)
    assert len(set(tree.tree_.feature) - {-2}) == 13
    graph = GraphBuilder()
    leaves = sum_of_leaves(
        graph, graph.input("features_stats13", 13), [tree], [tree.tree_.value[:, 0]]
    )
    path = packed(tmp_path / "m.onnx", graph.finish(leaves, 3), open_model(models["tree"]).card)
    assert (
        run(build(path, tmp_path), probes).argmax(axis=1) == tree.predict(table)
    ).mean() >= 0.995


def test_stats13_has_the_same_values(models, probes, tmp_path):
    tree_card = open_model(models["tree"]).card
    by_class = tree_card.training.by_class[:1] * 13
    training = replace(tree_card.training, by_class=by_class)
    wide = replace(tree_card, classes=tuple("abcdefghijklm"), training=training)
    graph = GraphBuilder()
    path = packed(tmp_path / "m.onnx", graph.finish(graph.input("features_stats13", 13), 13), wide)
    coarse = np.concatenate([probes, probes.round()])  # peaks with flat tops too
    expected = feature_set("stats13").compute(coarse[:, :3], 50.0)
    np.testing.assert_allclose(run(build(path, tmp_path), coarse), expected, atol=2e-7)


class Convolutions(nn.Module):
    def __init__(self):
        super().__init__()
        self.first = nn.Sequential(
            nn.BatchNorm1d(8),
            nn.Conv1d(8, 12, 4, padding="same", groups=4),
            nn.GELU(),
            nn.MaxPool1d(3, 2, 1),
            nn.Conv1d(12, 6, 3, 3, 2, dilation=2, bias=False),
            nn.SiLU(),
            nn.AvgPool1d(3, 2, 1),
            nn.AvgPool1d(3, 1, 1, count_include_pad=False),
        )
        self.first[0].running_mean.normal_()
        self.skip, self.head = nn.Conv1d(6, 6, 1), nn.Linear(30, 3)

    def forward(self, signal):
        size = signal[:, :3].norm(dim=1, keepdim=True)
        x = self.first(torch.cat([signal[:, :6], size, size.clamp(9, 11).flip(2)], 1))
        x = x + self.skip(x).tanh()
        attended = (x * x.softmax(2)).sum(2)
        pooled = [x.amax(2), x.amin(2), x.std(2), attended, torch.maximum(x[..., 0], x[..., -1])]
        return self.head(torch.cat(pooled, 1)).softmax(1)


class Recurrences(nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm = nn.LSTM(3, 5, 2, batch_first=True, bidirectional=True)
        self.head = nn.Linear(20, 3)

    def forward(self, signal):
        accel, gyro = signal[:, :6, ::2].chunk(2, dim=1)
        steps, _ = self.lstm((accel - gyro[:, [2, 0, 1]]).transpose(1, 2))
        return (9 * self.head(torch.cat([steps.mean(1), steps[:, -1]], 1))).softmax(1)


class Normalisations(nn.Module):
    def __init__(self):
        super().__init__()
        self.first = nn.Sequential(
            nn.Conv1d(6, 10, 3, 4, 2, padding_mode="reflect"),
            nn.GroupNorm(2, 10),
            nn.PReLU(10),
            nn.ConstantPad1d((2, 1), 0.5),
            nn.Conv1d(10, 10, 3, groups=10),
            nn.Hardswish(),
        )
        self.gru = nn.GRU(10, 8, batch_first=True, bidirectional=True)
        self.last = nn.Sequential(nn.LayerNorm(16), nn.Linear(16, 8), nn.ELU(0.7))
        self.others = nn.ModuleList([nn.LeakyReLU(0.2), nn.Hardsigmoid(), nn.Softplus()])
        self.pool, self.head = nn.AdaptiveAvgPool1d(1), nn.Linear(32, 3)

    def forward(self, signal):
        x = self.last(self.gru(self.first(signal[:, :6]).transpose(1, 2))[0]).transpose(1, 2)
        parts = [torch.where(x > 0, x, x * x), *(layer(x) for layer in self.others)]
        return (9 * self.head(self.pool(torch.cat(parts, 1))[..., 0])).log_softmax(1).exp()


@pytest.mark.parametrize("network", [Convolutions, Recurrences, Normalisations])
def test_other_architectures_match_torch(network, card, probes, tmp_path):
    torch.manual_seed(0)
    module, signal = network().eval(), probes[::10]
    path = packed(tmp_path / "m.onnx", traced(module, signal.shape[1:]), card)
    expected = module(torch.from_numpy(signal)).detach().numpy()
    assert np.ptp(expected, axis=0).max() > 0.01
    np.testing.assert_allclose(run(build(path, tmp_path), signal), expected, atol=1e-5)
    model = open_model(path)
    expected_rounded = stored_model(model, c_source(model, True)).probabilities({"signal": signal})
    assert 5e-5 < np.abs(expected_rounded - expected).max() < 0.05
    found = run(build(path, tmp_path, options=["--int8"]), signal)
    np.testing.assert_allclose(found, expected_rounded, atol=1e-5)


def test_int8_is_checked_on_labelled_recordings(models, recordings, tmp_path, capsys):
    arguments = [str(models["cnn"]), "--out", str(tmp_path), "--data", str(recordings)]
    assert main(arguments) == 1
    assert "needs --int8" in capsys.readouterr().err
    assert main([*arguments, "--int8"]) == 0
    pattern = r"float model on (.*)% of (\d+) windows. Accuracy .*%, against (.*?)%"
    same, count, accuracy = map(float, re.search(pattern, capsys.readouterr().out).groups())
    scores = evaluate_model(
        open_model(models["cnn"]), dataset_named("folder", recordings)
    ).to_dict()
    assert same > 95
    assert count == scores["windows"]["test"]
    assert accuracy == pytest.approx(100 * scores["accuracy"], abs=0.06)


def test_the_ready_made_model_takes_its_credits_along(probes, tmp_path):
    everyday, signal = load("everyday"), probes[::40, :3]
    signal = np.resize(signal, (len(signal), 3, everyday.card.window))
    found = run(build("everyday", tmp_path), signal)
    np.testing.assert_allclose(found, everyday.probabilities(signal), atol=1e-4)
    assert "CC BY" in (tmp_path / "har_model.c").read_text().partition("#include")[0]


@pytest.mark.parametrize(
    ("network", "options"),
    [
        ("resnet", {"widths": [8, 12], "embedding": 16}),
        ("deepconvlstm", {"width": 4, "hidden_size": 6}),
    ],
)
def test_larger_networks_adapted_to_a_person(network, options, probes, tmp_path):
    model = NeuralModel(network, epochs=1, min_epoch_windows=0, lr=0.001, **options)
    path = fitted(tmp_path / "model.onnx", model, gait_windows(["accel"], people=1, seconds=8))
    person = write_folder(tmp_path / "person", people=1, seconds=5)
    assert adapt.main([str(path), str(person), "--out", str(tmp_path / "own.onnx")]) == 0
    signal = probes[::100, :3]
    expected = load(tmp_path / "own.onnx").probabilities(signal)
    assert np.ptp(expected, axis=0).max() > 0.05
    np.testing.assert_allclose(
        run(build(tmp_path / "own.onnx", tmp_path), signal), expected, atol=1e-3
    )


def test_int8_makes_the_weights_of_the_cnn_far_smaller(models):
    whole, small = (c_source(open_model(models["cnn"]), each).data_bytes for each in (False, True))
    assert whole / small >= 3.5


@pytest.mark.parametrize("rule", ["average", "vote"])
def test_a_fusion_with_rocket(rule, windows, probes, tmp_path):
    plain = dict.fromkeys(["passes", "rotate_deg", "stretch", "flip", "gain"], 0)
    rocket = Rocket(
        dilations=3, thresholds=2, alpha=0.1, sharpness=5, fine_motion=True, upright=True, **plain
    )
    fusion = Fusion({"rocket": rocket, "mean": NearestMean(), "tree": Tree()}, rule)
    path = fitted(tmp_path / "fusion.onnx", fusion, windows)
    found, expected = run(build(path, tmp_path), probes[::9]), load(path).probabilities(probes[::9])
    np.testing.assert_allclose(found, expected, atol=2e-3)
    # As convolutions, its kernels alone would take 150 kB, and their outputs 57 kB.
    source = c_source(open_model(path))
    assert source.data_bytes < 20_000
    assert source.scratch_bytes < 30_000


def test_hostile_labels_stay_text(models, tmp_path):
    model = open_model(models["tree"])
    labels = (HOSTILE_LABEL, '*/ "; ??/ \\ %s%n /* {{ 1 }}', "走る\t1\\")
    hostile = replace(model.card, classes=labels, name="*/ ??/")
    program = build(packed(tmp_path / "m.onnx", onnx.load(model.path), hostile), tmp_path)
    assert subprocess.check_output([program, "--labels"]).decode().splitlines() == list(labels)
    assert (tmp_path / "har_model.c").read_bytes().isascii()


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("size"), reason="needs binutils")
@pytest.mark.parametrize("name", ["cnn", "tree"])
def test_printed_needs_match_the_object_file(name, models, tmp_path, capsys):
    assert main([str(models[name]), "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out.replace(",", "")
    pattern = r"Flash: +(\d+) bytes.*about (\d+) of code.*\nRAM: +(\d+) bytes"
    data, code, ram = map(int, re.search(pattern, printed).groups())
    subprocess.run(["cc", *STRICT, "-Os", "-c", "har_model.c"], cwd=tmp_path, check=True)
    sizes = subprocess.check_output(["size", "har_model.o"], cwd=tmp_path, text=True).split()
    text, initialised, zeroed = map(int, sizes[6:9])
    assert ram == zeroed
    assert text + initialised == pytest.approx(data + code, abs=0.4 * code)
    symbols = subprocess.check_output(["nm", "-u", "har_model.o"], cwd=tmp_path, text=True)
    assert not re.search("alloc|free|print", symbols)


def test_memory_is_reused(models, tmp_path, capsys):
    main([str(models["lstm"]), "--out", str(tmp_path)])
    ram = int(re.search(r"RAM: +(\d+)", capsys.readouterr().out.replace(",", "")).group(1))
    assert ram < 5 * 4 * 7 * 170


def test_the_example_refuses_what_is_not_a_window(models, tmp_path):
    program = build(models["tree"], tmp_path)
    for text, cause in [("1 2 3", "after 3 of"), ("1 2x", "Value 2"), ("nan", "finite")]:
        done = subprocess.run(program, input=text, capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (1, "")
        assert cause in done.stderr


def test_other_models_are_refused_with_the_choices(windows, card, tmp_path, capsys):
    write_tiny_model(tmp_path / "features.onnx", windows, "gait6")
    graph = GraphBuilder()
    means = graph.op("ReduceMean", graph.input("signal", 7, 170), axes=[2], keepdims=0)
    packed(tmp_path / "odd.onnx", graph.finish(graph.op("Sin", means), 7), card)
    for name, cause in [("features", "feature set gait6"), ("odd", "operator Sin")]:
        assert main([str(tmp_path / f"{name}.onnx"), "--out", str(tmp_path / "c")]) == 1
        error = capsys.readouterr().err
        assert all(text in error for text in (cause, "lstm", "cnn", "tree", "stats13"))
    assert not (tmp_path / "c").exists()


def test_only_its_own_unedited_files_are_replaced(models, tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert main([str(models["tree"]), "--out", str(tmp_path)]) == 0
    assert main([str(models["lstm"]), "--out", str(tmp_path)]) == 0
    assert "LSTM" in (tmp_path / "har_model.c").read_text()
    with (tmp_path / "example.c").open("a") as example:
        example.write("/* mine */\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main([str(models["tree"]), "--out", str(tmp_path)]) == 1
    assert "example.c: exists" in capsys.readouterr().err
    assert main([str(models["tree"]), "--out", str(tmp_path / "notes.txt")]) == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert main([str(models["tree"]), "--out", str(tmp_path), "--force"]) == 0
    assert "LSTM" not in (tmp_path / "har_model.c").read_text()
    assert set(tmp_path.iterdir()) == set(before)


def test_export_imports_no_training_library(models, tmp_path):
    script = (
        "import sys; from har_dl.export import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'torch', 'lightning', 'sklearn'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, models["cnn"], "--out", tmp_path], check=True)


@needs_compiler
def test_two_models_link_together_under_their_prefixes(models, tmp_path):
    for name in ("cnn", "tree"):
        assert main([str(models[name]), "--prefix", name, "--out", str(tmp_path)]) == 0
    (tmp_path / "both.c").write_text(
        """#include <stdio.h>
        #include "cnn_model.h"
        #include "tree_model.h"
        int main(void) {
            static cnn_stream first;
            static tree_stream second;
            cnn_init(&first);
            tree_init(&second);
            return puts(cnn_label_name(CNN_UNKNOWN)) < 0 || puts(tree_labels[TREE_CLASSES - 1]) < 0;
        }
        """
    )
    for program in ("example.c", "both.c"):
        command = ["cc", *STRICT, program, "cnn_model.c", "tree_model.c", "-lm"]
        subprocess.run(command, cwd=tmp_path, check=True)
    printed = subprocess.check_output(tmp_path / "a.out", text=True)
    assert printed.splitlines() == ["unknown", open_model(models["tree"]).card.classes[-1]]


@pytest.mark.parametrize("prefix", ["my-model", "7up", "", "check"])
def test_a_prefix_that_would_not_compile_is_refused(prefix, models, tmp_path, capsys):
    assert main([str(models["tree"]), "--prefix", prefix, "--out", str(tmp_path / "c")]) == 1
    assert f"--prefix {prefix} " in capsys.readouterr().err


def test_the_card_lies_beside_the_model(tiny_run, tmp_path):
    assert main(["everyday", "--format", "onnx", "--out", str(tmp_path)]) == 0
    for path in (tmp_path / "model.onnx", tiny_run / "model.onnx"):
        card = json.loads(path.with_name("card.json").read_text())
        assert card == json.loads(open_model(path).card.to_json())
