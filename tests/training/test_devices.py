"""What a GPU, or another system, needs of training, as far as a CPU can show it."""

import threading
from types import SimpleNamespace

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import har_dl
from har_dl.corpus.prefetching import PrefetchedBatches
from har_dl.corpus.splits import Split, plan_split
from har_dl.models.base import FitContext
from har_dl.models.catalogue import model_named
from har_dl.models.fitting import strategies, trainer
from har_dl.models.networks.layers import convolution_block
from har_dl.tasks import task_class
from har_dl.testing import GeneratedWorkouts
from har_dl.training import fitting
from tests.support.synthetic import Gaits, gait_windows


class Operations(TorchDispatchMode):
    """Names those that make a GPU's caller wait, or that it cannot do deterministically."""

    def __init__(self):
        super().__init__()
        self.waiting, self.unrepeatable = set(), set()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        name = operation.overloadpacket.__name__
        masked = name == "index" and any(i is not None and i.dtype == torch.bool for i in args[1])
        if masked or name in ("_local_scalar_dense", "nonzero", "bincount"):
            self.waiting.add(name)
        weighted = name == "bincount" and len(args) > 1 and args[1] is not None
        if weighted or name == "nll_loss2d_forward":
            self.unrepeatable.add(name)
        return operation(*args, **kwargs or {})


@pytest.fixture(scope="module", params=["classify", "segment"])
def data(request):
    dataset = Gaits() if request.param == "classify" else GeneratedWorkouts()
    data = har_dl.ActivityDataModule.from_dataset(dataset, task=request.param, batch_size=16)
    data.frame_samples = 8 if request.param == "segment" else None
    return data


def test_no_step_waits_and_every_operation_can_be_deterministic(data, monkeypatch):
    kind = har_dl.TCNNetwork if data.frame_samples else har_dl.CNNNetwork
    module = har_dl.ActivityModule(kind.for_windows(data.train, width=8))
    batch = next(iter(data.train_dataloader()))
    monkeypatch.setattr(module, "log_dict", lambda *_, **__: None)
    with Operations() as seen:
        module.training_step(batch, 0).backward()
        assert not seen.waiting
        module.validation_step(batch, 0)
        module.on_validation_epoch_end()
    assert "bincount" in seen.waiting
    assert not seen.unrepeatable


def test_a_gpu_gets_the_same_batches_from_another_thread(data, monkeypatch):
    threads = set()
    monkeypatch.setattr(
        torch.Tensor, "pin_memory", lambda self: threads.add(threading.get_ident()) or self
    )
    plain = data.train_dataloader()
    strategy = SimpleNamespace(root_device=torch.device("cuda"))
    on_gpu = SimpleNamespace(strategy=strategy, global_rank=0, world_size=1, lightning_module=None)
    monkeypatch.setattr(data, "trainer", on_gpu)
    ahead = data.train_dataloader()
    assert isinstance(ahead, PrefetchedBatches)
    for each in (plain, ahead):
        each.sampler.set_epoch(3)
    for found, expected in zip(ahead, plain, strict=True):
        assert type(found) is type(expected)
        torch.testing.assert_close(found, expected, rtol=0, atol=0, equal_nan=True)
    assert len(ahead) == len(plain)
    assert threads
    assert threading.get_ident() not in threads


@pytest.mark.parametrize(
    ("accelerator", "jobs", "workers"), [("cpu", None, 3), ("gpu", None, 1), ("gpu", 2, 2)]
)
def test_folds_take_turns_on_a_gpu(accelerator, jobs, workers, monkeypatch):
    def parallel(count, **_):
        raise StopIteration(count)

    monkeypatch.setattr(fitting, "available_cores", lambda: 16)
    monkeypatch.setattr(fitting, "Parallel", parallel)
    plan = plan_split(gait_windows(["accel"]), Split("kfold", folds=3))
    context = FitContext(trainer={"accelerator": accelerator})
    with pytest.raises(StopIteration) as stop:
        fitting.fit_folds(task_class("classify")(), None, plan, context, jobs, final=False)
    assert stop.value.value == workers


def test_the_loopback_interface_is_found_by_its_address(monkeypatch):
    names = {"WLAN": "192.0.2.7", "Loopback Pseudo-Interface 1": "127.0.0.1"}
    interfaces = {name: [SimpleNamespace(address=address)] for name, address in names.items()}
    monkeypatch.setattr(strategies.psutil, "net_if_addrs", lambda: interfaces)
    assert strategies.loopback_interface() == "Loopback Pseudo-Interface 1"


@pytest.mark.parametrize(
    ("model", "native", "chosen", "expected"),
    [
        ("cnn", True, None, "bf16-mixed"),
        ("cnn", False, None, "32-true"),
        ("cnn", True, "32-true", "32-true"),
        ("mlp", True, None, "32-true"),
    ],
)
def test_bfloat16_is_the_default_where_it_pays(model, native, chosen, expected, monkeypatch):
    used = []
    monkeypatch.setattr(trainer, "_cpu_has_bfloat16", lambda: native)
    monkeypatch.setattr(trainer.Trainer, "fit", lambda self, *_, **__: used.append(self.precision))
    windows = gait_windows(["accel"])
    model_named(model).fit(windows, windows, FitContext(trainer={"precision": chosen}))
    assert used == [expected]


@pytest.mark.parametrize(("stride", "dilation"), [(1, 1), (2, 1), (1, 3)])
def test_a_block_trains_as_torchs_own_layers_do(stride, dilation):
    block = convolution_block(4, 6, 5, stride, dilation)
    plain = torch.nn.Sequential(
        torch.nn.Conv1d(4, 6, 5, stride, 2 * dilation, dilation, bias=False),
        torch.nn.BatchNorm1d(6),
        torch.nn.ReLU(),
    )
    plain.load_state_dict(block.state_dict())
    signal = torch.randn(3, 4, 21, generator=torch.Generator().manual_seed(0))
    found, expected = block(signal), plain(signal)
    torch.testing.assert_close(found, expected)
    assert found.mT.is_contiguous()
    gradients = [
        torch.autograd.grad(output.square().sum(), layers.parameters())
        for output, layers in ((found, block), (expected, plain))
    ]
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-3)
    torch.testing.assert_close(block.state_dict(), plain.state_dict())
