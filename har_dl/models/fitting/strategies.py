"""How training spreads over processes: not at all, on this machine, or under a launcher."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import psutil
import torch.distributed
from lightning.pytorch.plugins.environments import (
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from lightning.pytorch.strategies import DDPStrategy

from har_dl.core.errors import HarError
from har_dl.core.processes import launched_processes
from har_dl.core.terminal import warn


def silence_lightning() -> None:
    for part in ("pytorch", "fabric"):
        logging.getLogger(f"lightning.{part}").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="lightning")


def loopback_interface() -> str:
    """Each system has its own name for it, and Windows one in the user's language."""
    for name, addresses in psutil.net_if_addrs().items():
        if any(each.address == "127.0.0.1" for each in addresses):
            return name
    raise HarError("trainer=ddp needs a loopback interface. Name another in GLOO_SOCKET_IFNAME.")


class _LocalDDP(DDPStrategy):
    """Processes spawned for one fit, which meet through a file and talk over loopback only."""

    def __init__(self, meeting_file: Path) -> None:
        super().__init__(start_method="spawn")
        self._meeting_file = meeting_file

    def __setstate__(self, state: dict[str, Any]) -> None:
        silence_lightning()  # the first of our code that a spawned process runs
        super().__setstate__(state)

    def setup_distributed(self) -> None:
        if "GLOO_SOCKET_IFNAME" not in os.environ:
            os.environ["GLOO_SOCKET_IFNAME"] = loopback_interface()
        self.set_world_ranks()
        torch.distributed.init_process_group(
            self._get_process_group_backend(),
            store=torch.distributed.FileStore(str(self._meeting_file), self.world_size),
            rank=self.global_rank,
            world_size=self.world_size,
        )
        super().setup_distributed()


def process_options(chosen: Mapping[str, Any], scratch: Path) -> dict[str, Any]:
    """The user's Trainer arguments, less the unset ones, with a strategy and `plugins` to suit."""
    options = {key: value for key, value in chosen.items() if value is not None}
    distributed = options.get("strategy") == "ddp"
    if distributed and launched_processes() > 1:
        # A run requeues itself, and goes on from its own checkpoints: see training/slurm.py.
        by_srun = SLURMEnvironment.detect() and not TorchElasticEnvironment.detect()
        return options | {"plugins": [SLURMEnvironment(auto_requeue=False)] if by_srun else []}
    if options.get("num_nodes", 1) != 1:
        raise HarError("trainer.num_nodes needs trainer=ddp, started by srun or torchrun.")
    devices = options.get("devices", 1)
    count = len(devices) if isinstance(devices, list) else devices
    if not distributed and count != 1:
        raise HarError(f"trainer.devices={devices} needs trainer=ddp.")
    if isinstance(devices, list) and options.get("accelerator", "cpu") == "cpu":
        warn(
            f"Note: trainer.devices={devices} numbers GPUs, but this trains on the CPU. "
            "Add trainer.accelerator=gpu to use them."
        )
        options["devices"] = count
    if distributed:
        options["strategy"] = _LocalDDP(scratch / "meeting")
    # Inside a Slurm job, Lightning would otherwise take the job's tasks for its own processes.
    return options | {"plugins": [LightningEnvironment()]}
