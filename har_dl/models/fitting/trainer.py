"""Setting up Lightning's Trainer, and running it quietly."""

from __future__ import annotations

import inspect
import logging
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import ProgressBar
from lightning.pytorch.loggers import Logger, TensorBoardLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from torch.multiprocessing.spawn import ProcessException

from har_dl.core.errors import HarError
from har_dl.core.sensors import Kind, of_kind
from har_dl.core.terminal import warn
from har_dl.core.user_code import full_name
from har_dl.corpus.datamodule import ActivityDataModule
from har_dl.models.base import FitContext
from har_dl.models.fitting.callbacks import AtomicCheckpointIO, BestEpoch, EpochBar
from har_dl.models.fitting.checkpoints import read_checkpoint
from har_dl.models.fitting.strategies import process_options, silence_lightning
from har_dl.runs.layout import LAST_CHECKPOINT, TENSORBOARD_FOLDER

_NOT_SETTABLE = {"plugins", "enable_checkpointing", "default_root_dir"}


def trainer_arguments() -> set[str]:
    """The arguments of Lightning's Trainer that a user can set."""
    return inspect.signature(Trainer).parameters.keys() - _NOT_SETTABLE


def fit_module(
    module: LightningModule, data: ActivityDataModule, epochs: int, context: FitContext
) -> None:
    """Train, going on from the folder's `last.ckpt` if there is one; keep the best epoch."""
    last = context.folder and context.folder / LAST_CHECKPOINT
    resumed = last if last and last.exists() else None
    if resumed:
        read_checkpoint(resumed, "Delete it, and this fit starts again from its first epoch.")
    with _quiet(), tempfile.TemporaryDirectory() as scratch:
        options = process_options(context.trainer, Path(scratch))
        suits = getattr(getattr(module, "network", None), "suits_bfloat16", False)
        if suits and options.get("accelerator", "cpu") == "cpu" and _cpu_has_bfloat16():
            options.setdefault("precision", "bf16-mixed")
        # Inside a Slurm job, Lightning goes on from any hpc_ckpt_N.ckpt that it finds there.
        options["default_root_dir"] = context.folder or scratch
        trainer = _trainer(options, epochs, bool(len(data.val)), context)
        _check_precision(trainer, options, data)
        try:
            trainer.fit(module, datamodule=data, ckpt_path=resumed, weights_only=True)
        except SystemExit as stop:
            # Lightning answers Ctrl-C and SIGTERM so. Another exit, such as submitit's, stands.
            if isinstance(stop, SIGTERMException) or isinstance(
                stop.__context__, KeyboardInterrupt
            ):
                raise KeyboardInterrupt from stop
            raise
        except MisconfigurationException as error:
            raise HarError(f"trainer: {' '.join(str(error).split())}") from error
        except ProcessException as error:
            raise HarError(
                f"A training process failed: {str(error).strip().splitlines()[-1]}"
            ) from error


def _cpu_has_bfloat16() -> bool:
    """Any other CPU imitates it, which is slower than float32."""
    return torch.cpu._is_avx512_bf16_supported() and torch.ops.mkldnn._is_mkldnn_bf16_supported()


def _trainer(options: dict[str, Any], epochs: int, validates: bool, context: FitContext) -> Trainer:
    folder = context.folder
    callbacks: list[Callback] = [BestEpoch(folder), *(m() for m in options.get("callbacks", ()))]
    has_bar = any(isinstance(each, ProgressBar) for each in callbacks)
    if context.title and not has_bar:
        callbacks.append(EpochBar(context.title))
    loggers = [make() for make in options.get("logger", ())]
    if folder:
        ours = TensorBoardLogger(
            folder, TENSORBOARD_FOLDER, version=context.log_name, default_hp_metric=False
        )
        loggers.insert(0, ours)
    for key, parts, base in (("callbacks", callbacks, Callback), ("logger", loggers, Logger)):
        if wrong := [part for part in parts if not isinstance(part, base)]:
            raise HarError(
                f"trainer.{key}: {full_name(type(wrong[0]))} is not a {full_name(base)}."
            )
    settings: dict[str, Any] = {
        "max_epochs": epochs,
        "accelerator": "cpu",
        "devices": 1,
        "gradient_clip_val": 1.0,
        "num_sanity_val_steps": 0,
        "enable_progress_bar": has_bar,
        "enable_model_summary": False,
        "use_distributed_sampler": False,
        **options,
        "callbacks": callbacks,
        "plugins": [*options["plugins"], AtomicCheckpointIO()],
        "logger": loggers or False,
    }
    if not validates:
        settings["limit_val_batches"] = 0
    if not isinstance(settings["max_epochs"], int) or settings["max_epochs"] < 1:
        raise HarError(
            f"trainer.max_epochs={settings['max_epochs']} must be a whole number, 1 or more."
        )
    try:
        return Trainer(**settings)
    except (MisconfigurationException, ValueError, TypeError, ImportError) as error:
        raise HarError(f"trainer: {' '.join(str(error).split())}") from error


def _check_precision(trainer: Trainer, options: dict[str, Any], data: ActivityDataModule) -> None:
    if str(options.get("precision")) in ("16", "16-mixed") and trainer.precision != "16-mixed":
        warn(f"Note: the CPU has no 16-mixed precision; training with {trainer.precision}.")
    if trainer.precision == "16-true":
        raise HarError(
            "trainer.precision=16-true has too small a range, and turns the loss NaN. "
            "Use bf16-true or 16-mixed."
        )
    has_pressure = of_kind(data.train.corpus.sensors, Kind.PRESSURE)
    if trainer.precision == "bf16-true" and has_pressure:
        raise HarError(
            f"trainer.precision={trainer.precision} would round away all change in air pressure. "
            "Use bf16-mixed."
        )


@contextmanager
def _quiet() -> Iterator[None]:
    """No tips or warnings from Lightning, and Ctrl-C works again afterwards."""
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        with warnings.catch_warnings():
            silence_lightning()
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)
