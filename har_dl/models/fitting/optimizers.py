"""Joining a user's optimizer and scheduler, or ours, into what Lightning steps."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import torch
from lightning import Trainer
from torch.optim import Optimizer, lr_scheduler

from har_dl.core.errors import HarError
from har_dl.core.user_code import failure_text

OptimizerFactory = Callable[..., Optimizer]
SchedulerFactory = Callable[..., lr_scheduler.LRScheduler]


def make_optimizer(
    factory: OptimizerFactory | None,
    parameters: Iterable[torch.Tensor],
    trainer: Trainer,
    **settings: float,
) -> Optimizer:
    """`settings` are the model's `lr` and `weight_decay`."""
    if factory is not None:
        return _called("optimizer", factory, parameters, **settings)
    # Lightning cannot clip the gradients of a fused optimizer under mixed precision.
    fused = not trainer.precision.endswith("mixed")
    return torch.optim.AdamW(parameters, fused=fused, foreach=not fused, **settings)  # type: ignore[arg-type]


def make_schedule(
    factory: SchedulerFactory, optimizer: Optimizer, trainer: Trainer
) -> dict[str, Any]:
    """Cyclic schedules step with each batch, and all others with each epoch."""
    steps = max(4, int(trainer.estimated_stepping_batches))
    scheduler = _called("scheduler", factory, optimizer, total_steps=steps)
    by_batch = isinstance(scheduler, lr_scheduler.OneCycleLR | lr_scheduler.CyclicLR)
    return {
        "scheduler": scheduler,
        "interval": "step" if by_batch else "epoch",
        "monitor": "val/loss" if trainer.enable_validation else "train/loss",
    }


def _called(key: str, factory: Callable[..., Any], first: Any, **offered: Any) -> Any:
    """`factory(first)`, with those of `offered` that it takes and has not been given."""
    taken = inspect.signature(getattr(factory, "func", factory)).parameters
    wanted = taken.keys() - getattr(factory, "keywords", {})
    try:
        return factory(first, **{name: offered[name] for name in offered.keys() & wanted})
    except (TypeError, ValueError) as error:
        raise HarError(f"model.{key}: {failure_text(error)}.") from error
