"""The network that labels frames: its frames, its context, and its graph."""

import numpy as np
import onnxruntime
import pytest
import torch

from har_dl.core.sensors import channel_names
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.tcn import TCNNetwork

SENSORS = ["accel", "gyro", "mag", "pressure", "heart_rate", "wrist.accel"]


def network_and_signal(samples, sensors=("accel",), rate_hz=50, **options):
    torch.manual_seed(0)
    network = TCNNetwork(["a", "b"], sensors, rate_hz, width=24, **options).eval()
    signal = torch.randn(1, len(channel_names(sensors)), samples)
    network.front.fit(signal)
    return network, signal


@pytest.mark.parametrize("rate_hz", [5, 10, 20, 25, 32, 50, 100, 416])
def test_there_are_about_six_frames_a_second_at_any_rate_and_length(rate_hz):
    network, signal = network_and_signal(500, rate_hz=rate_hz)
    assert 4 <= rate_hz / network.frame_samples <= 9
    for samples in (network.frame_samples, 333, 500):
        assert network(signal[:, :, :samples]).shape == (1, 3, samples // network.frame_samples)


@pytest.mark.parametrize("delay_s", [None, 0, 0.1, 1.3])
@pytest.mark.parametrize("sensors", [["accel"], SENSORS])
def test_a_frame_reads_exactly_the_context_that_is_stated(sensors, delay_s):
    network, signal = network_and_signal(1200, sensors, blocks=4, delay_s=delay_s)
    network.double()(signal := signal.double().requires_grad_())[0, :, 80].sum().backward()
    read = signal.grad[0].abs().sum(dim=0).nonzero()
    assert read.min() == 80 * 8 - network.samples_before
    assert read.max() == 81 * 8 - 1 + network.samples_after
    assert delay_s is None or network.samples_after <= delay_s * 50


def test_the_weather_changes_nothing():
    network, signal = network_and_signal(400, ["accel", "pressure"])
    higher = signal.clone()
    higher[:, 3] += 1000
    torch.testing.assert_close(network(higher), network(signal), atol=1e-3, rtol=0)


def test_the_graph_takes_any_length():
    network, signal = network_and_signal(333, SENSORS, delay_s=1.3)
    graph = traced(network, (signal.shape[1], 64))
    graph.graph.input[0].type.tensor_type.shape.dim[2].dim_param = "samples"
    session = onnxruntime.InferenceSession(graph.SerializeToString())
    for part in (signal, signal[:, :, :8]):
        [outputs] = session.run(None, {"signal": part.numpy()})
        np.testing.assert_allclose(outputs, network(part).detach(), atol=1e-4)
