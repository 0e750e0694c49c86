"""The models of the raw signal, each against an independent calculation."""

import numpy as np
import pytest
import torch
from lightning import Trainer
from scipy.spatial.transform import Rotation

import har_dl
from har_dl.models.fusion import combine
from har_dl.models.networks.deepconvlstm import DeepConvLSTMNetwork
from har_dl.models.networks.frontend import FrontEnd
from har_dl.models.networks.layers import Downsample, downsampling_factor
from har_dl.models.networks.resnet import ResNetNetwork
from har_dl.models.networks.tiny import TinyNetwork
from tests.support.synthetic import gait_windows

SENSORS = ["accel", "gyro", "pressure"]


@pytest.fixture(scope="module")
def windows():
    return gait_windows(people=2)


def channels(signal, sensors=SENSORS, fine_motion=False, upright=False):
    return FrontEnd(sensors, fine_motion, upright)(torch.tensor(signal).float()).numpy()


def test_fine_motion_is_asinh_about_the_mean_and_pressure_is_relative(windows):
    signal = windows.signal().astype(float)
    centred = signal - signal.mean(axis=2, keepdims=True)
    fine = np.arcsinh(centred[:, :6] / np.repeat([0.02 * 9.80665, 0.02], 3)[:, None])
    expected = np.concatenate([signal[:, :6], fine, centred[:, 6:]], axis=1)
    np.testing.assert_allclose(channels(signal, fine_motion=True), expected, atol=1e-4)


def test_upright_channels_do_not_depend_on_how_the_phone_is_turned(windows):
    signal = windows.signal()[:, :6]
    turn = np.kron(np.eye(2), Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix())
    before, after = (channels(s, SENSORS[:2], upright=True)[:, 6:] for s in (signal, turn @ signal))
    np.testing.assert_allclose(before, after, atol=1e-4)
    level = channels(np.array([[[3.0, -3.0], [4.0, -4.0], [9.0, 11.0]]]), ["accel"], upright=True)
    np.testing.assert_allclose(level[0, 3:], [[9, 11], [5, 5]], atol=1e-3)


def test_channels_are_standardised_with_the_training_figures(windows):
    front = FrontEnd(SENSORS, True, True)
    front.fit(windows)
    standard = front(torch.from_numpy(windows.signal())).numpy()
    np.testing.assert_allclose(standard.mean(axis=(0, 2)), 0, atol=1e-3)
    np.testing.assert_allclose(standard.std(axis=(0, 2)), 1, atol=1e-3)


@pytest.mark.parametrize("kind", [har_dl.CNNNetwork, ResNetNetwork])
def test_channel_dropout_hides_whole_channels_and_only_in_training(kind, windows):
    torch.manual_seed(0)
    network, seen = kind.for_windows(windows, channel_dropout=0.25), []
    first = next(each for each in network.modules() if isinstance(each, torch.nn.Conv1d))
    first.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    for training in (True, False):
        network.train(training)(torch.from_numpy(windows.signal()))
    hidden = [(each == 0).all(dim=2).float().mean().item() for each in seen]
    assert hidden == pytest.approx([0.25, 0], abs=0.05)


@pytest.mark.parametrize("units", [20, 65])
def test_the_lstm_trains_the_function_that_it_predicts_with(windows, units):
    network = har_dl.LSTMNetwork.for_windows(windows, dropout=0.0, hidden_size=units)
    signal = torch.from_numpy(windows.signal())
    found = [
        [logits, *torch.autograd.grad(logits.square().mean(), network.parameters())]
        for logits in (network.training_logits(signal)[0], network(signal))
    ]
    torch.testing.assert_close(*found, atol=1e-5, rtol=1e-3)


def test_the_earliest_answer_is_that_of_the_first_quarter():
    causal = {"fine_motion": False, "upright": False}
    network = har_dl.LSTMNetwork(["a", "b"], ["accel"], dropout=0.0, answers=4, **causal)
    signal = torch.arange(2 * 3 * 41.0).reshape(2, 3, 41).sin()
    expected = torch.stack([network(signal[:, :, :length]) for length in (41, 31, 21, 11)])
    torch.testing.assert_close(network.training_logits(signal), expected)


def test_a_vote_follows_the_majority_and_an_average_the_confident():
    members = np.array([[[0.55, 0.45]], [[0.6, 0.4]], [[0.0, 1.0]]])
    assert combine(members, "vote").argmax() == 0
    np.testing.assert_allclose(combine(members, "average"), [[1.15 / 3, 1.85 / 3]])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("network", "features"), [("LSTMNetwork", ()), ("CNNNetwork", ()), ("MLPNetwork", "general")]
)
def test_the_modules_work_with_a_plain_trainer(network, features, recordings, tmp_path):
    data = har_dl.ActivityDataModule.from_dataset(
        "folder", recordings, features=features, batch_size=8
    )
    module = har_dl.ActivityModule(getattr(har_dl, network).for_windows(data.train))
    trainer = Trainer(max_epochs=6, default_root_dir=tmp_path, enable_progress_bar=False)
    trainer.fit(module, data)
    (scores,) = trainer.test(module, data)
    again = har_dl.ActivityModule.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    predicted = torch.cat(trainer.predict(again, data)).argmax(dim=1).numpy()
    assert scores["test/accuracy"] == pytest.approx((predicted == data.test.labels).mean())
    assert scores["test/accuracy"] > 0.6


@pytest.mark.parametrize(("devices", "classes"), [(1, 2), (1, 18), (5, 19), (20, 100)])
def test_tiny_has_at_most_8000_weights_and_uses_most_of_them(devices, classes):
    sensors = [f"d{n}.{kind}" for n in range(devices) for kind in ("accel", "gyro", "mag")]
    network = TinyNetwork([str(number) for number in range(classes)], sensors)
    assert 6000 < sum(each.numel() for each in network.parameters()) <= 8000


def test_tiny_refuses_a_limit_that_it_cannot_keep():
    with pytest.raises(har_dl.HarError, match="max_weights=20 is too few"):
        TinyNetwork(["a", "b"], ["accel"], max_weights=20)


@pytest.mark.parametrize(("samples", "steps"), [(4, 4), (56, 56), (57, 28), (170, 56), (171, 42)])
def test_downsampling_is_average_pooling_by_the_least_factor(samples, steps):
    signal, factor = torch.randn(2, 3, samples), downsampling_factor(samples, 56)
    found = Downsample(factor)(signal)
    assert found.shape[2] == steps
    torch.testing.assert_close(found, torch.nn.functional.avg_pool1d(signal, factor))


def test_deepconvlstm_filters_each_channel_alone_and_windows_do_not_mix():
    network = DeepConvLSTMNetwork(["a", "b"], ["accel", "gyro"]).eval()
    weights = [tuple(layer.weight.shape) for layer in network.convolutions[::2]]
    assert weights == [(64, 1, 5), (64, 64, 5), (64, 64, 5), (64, 64, 5)]
    assert (network.lstm.input_size, network.lstm.hidden_size, network.lstm.num_layers) == (
        384,
        128,
        2,
    )
    signal = torch.randn(3, 6, 10)
    torch.testing.assert_close(network(signal)[1:2], network(signal[1:2]))


def test_an_mlp_takes_stored_weights_whose_scales_are_a_whole_matrix():
    stored, network = (
        har_dl.MLPNetwork(["a", "b"], 3, components).eval() for components in (3, None)
    )
    stored.matrix.copy_(torch.tensor([2.0, 0.0, 5.0]).diag())
    network.load_state_dict(stored.state_dict())
    features = torch.randn(4, 3)
    torch.testing.assert_close(network(features), stored(features))
