"""`model.init_from`: starting from a run's weights, or from the ready-made model's."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import har_dl
from har_dl.core.errors import HarError
from har_dl.core.locations import READY_MADE_FOLDER
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.models.base import FitContext
from har_dl.models.catalogue import model_named
from har_dl.models.fitting.checkpoints import FORMAT, FORMAT_KEY, read_checkpoint
from har_dl.models.trained import TrainedNetwork
from tests.support.commands import SHORT_EPOCHS, metrics_of, trained
from tests.support.own_parts import Net
from tests.support.synthetic import Gaits, gait_windows
from tests.support.tiny_models import write_model_file

SETTINGS = {"custom": {"network": Net}, "deepconvlstm": {"width": 4, "hidden_size": 4}}


def started(name, windows, **settings):
    model = model_named(name, SETTINGS.get(name, {}) | settings)
    return model.prepare(windows, windows.take(slice(0)), FitContext())[0].network.eval()


def stored(name, windows, folder):
    """A run's two files, of a network that is as good untrained."""
    network = started(name, windows)
    checkpoint = {"hyper_parameters": {"network": network.description()}, FORMAT_KEY: FORMAT}
    (folder / "checkpoints").mkdir()
    checkpoint["state_dict"] = network.state_dict(prefix="network.")
    torch.save(checkpoint, folder / "checkpoints" / "best.ckpt")
    model = TrainedNetwork(network, windows, ())
    write_model_file(folder / "model.onnx", model, windows, name=name, temperature=None)
    return network


@pytest.mark.parametrize("name", ["cnn", "lstm", "resnet", "tiny", "deepconvlstm", "custom"])
def test_extra_sensors_change_nothing_at_first(name, tmp_path):
    few, more = gait_windows(["gyro"], people=1), gait_windows(people=2)
    old = stored(name, few, tmp_path)
    new = started(name, more, init_from=tmp_path)
    signal = torch.from_numpy(more.signal())
    np.testing.assert_allclose(new(signal).detach(), old(signal[:, 3:6]).detach(), atol=1e-5)


def test_a_frozen_network_learns_only_a_new_head(recordings, tmp_path):
    overrides = ["model.init_from=everyday", "model.freeze=true", "trainer.max_epochs=6"]
    run = trained(recordings, tmp_path, "model=cnn", "model.min_epoch_windows=500", *overrides)
    before, after = (
        read_checkpoint(each / "checkpoints" / "best.ckpt")["state_dict"]
        for each in (READY_MADE_FOLDER, run)
    )
    changed = {key for key in before if not torch.equal(before[key], after[key])}
    assert changed == {"network.head.1.weight", "network.head.1.bias"}
    assert metrics_of(run)["accuracy"] > 0.9
    pretraining = har_dl.load(run).card.pretraining
    assert pretraining.sets == ("motionsense", "dsads", "wisdm19", "carried", "tug")
    assert pretraining == har_dl.load("everyday").card.pretraining


def test_a_run_that_saw_the_test_people_is_marked(recordings, tmp_path):
    quick = [SHORT_EPOCHS, "trainer.max_epochs=1", "data.sensors=[accel,gyro]", "model=cnn"]
    first = trained(recordings, tmp_path / "a, b", *quick, "split=none", "model.init_from=everyday")
    second = trained(recordings, tmp_path / "next", *quick, f"model.init_from={first}")
    assert [metrics_of(run)["split"]["leaky"] for run in (first, second)] == [False, True]
    assert "builds on cnn" in metrics_of(second)["leaks"][0]


def test_what_does_not_fit_is_named(tmp_path):
    def refused(windows, match, name="cnn", **settings):
        with pytest.raises(HarError, match=match):
            started(name, windows, **{"init_from": "everyday"} | settings)

    accel = gait_windows(["accel"], people=1)
    refused(gait_windows(["gyro"], people=1), r"reads accel, which this run does not use")
    refused(cut_windows(load_corpus(Gaits(1), rate_hz=25)), r"Add data\.rate_hz=50")
    refused(cut_windows(load_corpus(Gaits(1), remove_gravity=True)), "with gravity")
    refused(gait_windows(people=1), "cannot learn to use more sensors", freeze=True)
    refused(accel, "reads the raw signal", name="mlp")
    refused(accel, "needs trained weights", init_from=None, freeze=True)
    alone = Path(shutil.copy(READY_MADE_FOLDER / "model.onnx", tmp_path))
    refused(accel, "use har-dl adapt", init_from=alone)
