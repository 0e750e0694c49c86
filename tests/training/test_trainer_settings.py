"""Settings that are handed to Lightning's Trainer."""

import pytest
import torch

import har_dl
from har_dl.core.errors import HarError
from har_dl.corpus.batches import TrainingBatches
from har_dl.models.base import FitContext
from har_dl.models.catalogue import model_named
from har_dl.models.networks.lstm import LSTMNetwork
from tests.support.commands import metrics_of, trained
from tests.support.synthetic import gait_windows

SHORT = [
    "model.epochs=2",
    "model.min_epoch_windows=1200",
    "data.sensors=[accel,gyro]",
    "data.rate_hz=12.5",
]


@pytest.mark.parametrize(
    ("model", "setting"),
    [
        ("lstm", "precision=bf16-mixed"),
        ("cnn", "precision=16-mixed"),
        ("lstm", "precision=bf16-true"),
        ("mlp", "precision=bf16-true"),
        ("lstm", "precision=64-true"),
        ("cnn", "devices=[1]"),
    ],
)
def test_it_learns_and_ends_in_a_model_file(model, setting, recordings, tmp_path):
    trained(recordings, tmp_path, f"model={model}", f"trainer.{setting}", *SHORT)
    assert metrics_of(tmp_path)["accuracy"] > 0.9
    assert len(har_dl.load(tmp_path).classes) == 3


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_the_lstm_answers_at_the_same_samples_in_any_precision(dtype):
    """Lightning makes its precision the default, in which 299 rounds to 300 and 2,051 to 2,052."""
    network = LSTMNetwork(["a", "b"], ["accel"], hidden_size=1).double().eval()
    for samples in (300, 2052):
        signal = torch.randn(1, 3, samples, dtype=torch.float64)
        expected = network.training_logits(signal)
        torch.set_default_dtype(dtype)
        try:
            assert torch.equal(network.training_logits(signal), expected)
        finally:
            torch.set_default_dtype(torch.float32)


def test_half_precision_is_refused_by_name():
    windows, context = gait_windows(["accel"]), FitContext(trainer={"precision": "16-true"})
    with pytest.raises(HarError, match="Use bf16-true"):
        model_named("cnn").fit(windows, windows, context)


def test_no_batch_is_larger_than_an_epoch():
    windows = gait_windows(people=2)
    ((inputs, _),) = TrainingBatches(windows, 100_000)
    assert len(inputs) == len(windows)
