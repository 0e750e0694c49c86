"""The compiled LSTM pass against PyTorch's, which is run in float64."""

import copy

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn

from har_dl.models.compiled.lstm_pass import lstm_outputs
from har_dl.models.compiled.threads import cores, cores_from_torch


def assert_same_as_pytorch(lstm, signal, steps, tolerance):
    exact = copy.deepcopy(lstm).double()
    found = lstm_outputs(lstm, signal, np.array(steps))
    expected = exact(signal.double().permute(2, 0, 1))[0][steps]
    direction = torch.randn_like(found)
    ours = [found, *torch.autograd.grad(found, lstm.parameters(), direction)]
    theirs = [expected, *torch.autograd.grad(expected, exact.parameters(), direction.double())]
    for one, other in zip(ours, theirs, strict=True):
        assert (one - other).abs().max() <= tolerance * max(1, other.abs().max())


@settings(max_examples=40, deadline=None)
@given(
    batch=st.sampled_from([1, 15, 16, 17, 40]),
    channels=st.integers(1, 7),
    units=st.integers(1, 21),
    steps=st.lists(st.integers(0, 35), min_size=1, max_size=5),
    later=st.integers(1, 20),
)
def test_outputs_and_gradients_at_any_size(batch, channels, units, steps, later):
    torch.manual_seed(batch)
    signal = torch.randn(batch, channels, max(steps) + later)
    assert_same_as_pytorch(nn.LSTM(channels, units), signal, steps, 2e-5)


@pytest.mark.parametrize(("threads", "batch"), [(2, 85), (3, 50), (8, 17), (2, 5)])
def test_a_batch_shared_among_cores(threads, batch):
    usual = torch.get_num_threads()
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    try:
        with cores_from_torch():
            assert (cores(), torch.get_num_threads()) == (threads, 1)
            assert_same_as_pytorch(nn.LSTM(5, 9), torch.randn(batch, 5, 40), [39, 12], 2e-5)
        assert (cores(), torch.get_num_threads()) == (1, threads)
    finally:
        torch.set_num_threads(usual)


@pytest.mark.parametrize("scale", [30.0, 1e4])
def test_saturated_gates(scale):
    torch.manual_seed(0)
    lstm = nn.LSTM(6, 20)
    with torch.no_grad():
        lstm.bias_ih_l0[20:30] = 12  # cells that forget nothing, and so grow large
    assert_same_as_pytorch(lstm, scale * torch.randn(20, 6, 170), [169, 50], scale * 1e-6)


def test_nan_is_passed_on_to_its_own_window_only():
    signal = torch.randn(3, 2, 10)
    signal[1, 0, 4] = torch.nan
    outputs = lstm_outputs(nn.LSTM(2, 4), signal, np.array([9]))
    assert outputs[0].isnan().any(dim=1).tolist() == [False, True, False]


def test_sizes_that_would_read_past_an_array_are_refused():
    with pytest.raises(ValueError, match="2 channels"):
        lstm_outputs(nn.LSTM(2, 4), torch.zeros(1, 3, 10), np.array([9]))
    with pytest.raises(IndexError):
        lstm_outputs(nn.LSTM(2, 4), torch.zeros(1, 2, 10), np.array([10]))
