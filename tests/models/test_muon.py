"""Muon, against torch's own optimizers."""

import copy

import pytest
import torch

from har_dl.models.fitting.muon import Muon


def after_steps(make, start, steps=5, resume_at=None):
    parameter = torch.nn.Parameter(start.clone())
    optimizer = make([parameter], lr=0.01, weight_decay=0.1)
    for step in range(steps):
        if step == resume_at:
            state = copy.deepcopy(optimizer.state_dict())
            optimizer = make([parameter], lr=0.01, weight_decay=0.1)
            optimizer.load_state_dict(state)
        generator = torch.Generator().manual_seed(step)
        parameter.grad = torch.randn(start.numel(), generator=generator).view(start.shape)
        optimizer.step()
    return (parameter.detach() - start).flatten()


@pytest.mark.parametrize("shape", [(8, 24), (24, 8), (8, 8, 1, 3)])
def test_weights_move_as_with_torchs_muon(shape):
    def reference(*args, **settings):
        return torch.optim.Muon(*args, momentum=0.9, adjust_lr_fn="match_rms_adamw", **settings)

    start = torch.ones(shape)
    expected = after_steps(reference, start.flatten(1))
    # Torch's works in 16 bits.
    assert (after_steps(Muon, start) - expected).norm() < 0.03 * expected.norm()


def test_biases_move_as_with_adamw():
    start = torch.ones(7)
    torch.testing.assert_close(after_steps(Muon, start), after_steps(torch.optim.AdamW, start))


@pytest.mark.parametrize("shape", [(7,), (4, 6)])
def test_a_resumed_optimizer_goes_on_exactly(shape):
    start = torch.ones(shape)
    assert torch.equal(after_steps(Muon, start, resume_at=2), after_steps(Muon, start))
