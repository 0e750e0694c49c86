"""tiny and tiny_tcn with --int8 and the whole stream, run on an emulated Cortex-M4."""

import shutil
import subprocess

import numpy as np
import pytest

from har_dl import Series, load
from har_dl.codegen.source import c_source
from har_dl.export import main
from har_dl.model_file.reading import open_model, pack_model
from har_dl.models.base import FitContext
from har_dl.models.networks.tiny_tcn import TinyTCNNetwork
from har_dl.models.neural import NeuralModel
from scripts.benchmarks import cortex_m4
from tests.codegen.frame_models import write_frame_model
from tests.support.synthetic import GAITS, gait_windows, motion
from tests.support.tiny_models import write_model_file

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, cortex_m4.TOOLS)), reason=f"needs {' and '.join(cortex_m4.TOOLS)}"
)


SENSORS = ("accel", "gyro")


def emulated(path):
    """90 s at an uneven 100 Hz with a gap: what the chip found, and Python's stream and results."""
    folder = path.parent
    assert main([str(path), "--int8", "--out", str(folder)]) == 0
    flash_bytes, ram_bytes = cortex_m4.build(folder)
    time_s = np.cumsum(np.random.default_rng(0).uniform(0.007, 0.013, 9000)).round(6)
    time_s[4500:] += 2
    parts = [motion(*each) for each in zip(GAITS, np.split(time_s, 3), strict=True)]
    values = {name: np.concatenate([part[name] for part in parts]) for name in SENSORS}
    found = cortex_m4.emulate(folder, time_s, np.hstack(list(values.values())))

    source = c_source(open_model(path), int8=True)
    path.write_bytes(pack_model(source.graph, load(path).card))
    stream = load(path).stream(smooth="causal")
    results = stream.push({name: Series(time_s, each) for name, each in values.items()})
    results += stream.finish()
    labels = [stream.card.classes[label] if label >= 0 else "unknown" for label in found.labels]
    assert labels == [each.label for each in results]
    assert len(set(labels)) > 1
    np.testing.assert_allclose(found.ends_s, [each.end_s for each in results], atol=1e-4)
    np.testing.assert_allclose(found.confidence, [each.confidence for each in results], atol=1e-3)
    assert found.steps == pytest.approx(stream.steps, rel=0.01)

    assert flash_bytes <= 24 * 1024
    assert ram_bytes + found.stack_bytes <= 12 * 1024
    symbols = subprocess.check_output(["arm-none-eabi-nm", "-S", "firmware.elf"], cwd=folder)
    sizes = {row[3]: int(row[1], 16) for row in map(bytes.split, symbols.splitlines()) if row[3:]}
    assert sizes[b"stream"] == pytest.approx(source.stream_bytes, abs=16)
    assert not any(b"alloc" in name or name.startswith(b"__aeabi_d") for name in sizes)
    return found, stream.card


def test_tiny_gives_pythons_labels_within_its_budget(tmp_path):
    train, path = gait_windows(SENSORS, people=3), tmp_path / "model.onnx"
    model = NeuralModel("tiny", epochs=8, lr=0.01, min_epoch_windows=0)
    model.fit(train, train.take(slice(0)), FitContext())
    write_model_file(path, model, train, name="tiny", temperature=None)
    found, card = emulated(path)
    assert 300_000 < found.instructions / (90 / card.hop_s) < 1_000_000


def test_tiny_tcn_fires_pythons_events_within_its_budget(tmp_path):
    train, path = gait_windows(SENSORS, people=2), tmp_path / "model.onnx"
    write_frame_model(path, train, lambda classes: TinyTCNNetwork(classes, SENSORS, 50))
    found, _ = emulated(path)
    assert 300_000 < found.instructions / 90 < 1_000_000
    assert c_source(open_model(path)).delay_s < 2.6
