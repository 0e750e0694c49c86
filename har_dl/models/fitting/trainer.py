"""Setting up Lightning's Trainer, and running it quietly."""

from __future__ import annotations

import inspect
import logging
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lightning import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from torch.multiprocessing.spawn import ProcessException

from har_dl.errors import HarError
from har_dl.models.base import FitContext
from har_dl.models.fitting.callbacks import AtomicCheckpointIO, BestEpoch, EpochBar
from har_dl.models.fitting.strategies import process_options, silence_lightning
from har_dl.run_folder.layout import LAST_CHECKPOINT, TENSORBOARD_FOLDER

_OURS = ("callbacks", "logger", "plugins", "enable_checkpointing", "default_root_dir")


def fit_module(
    module: LightningModule, data: LightningDataModule, epochs: int, context: FitContext
) -> None:
    """Train, going on from the folder's `last.ckpt` if there is one; keep the best epoch."""
    last = context.folder and context.folder / LAST_CHECKPOINT
    with _quiet(), process_options(context.trainer) as options:
        trainer = _trainer(options, epochs, bool(len(data.val_dataloader())), context)
        try:
            trainer.fit(
                module,
                datamodule=data,
                ckpt_path=last if last and last.exists() else None,
                weights_only=True,
            )
        except SystemExit as stop:  # how Lightning answers Ctrl-C and SIGTERM
            raise KeyboardInterrupt from stop
        except ProcessException as error:
            cause = str(error).strip().splitlines()[-1].removeprefix("har_dl.errors.HarError: ")
            raise HarError(f"A training process failed: {cause}") from error


def _trainer(options: dict[str, Any], epochs: int, validates: bool, context: FitContext) -> Trainer:
    for key in options.keys() - {"plugins"}:
        if key in _OURS or key not in inspect.signature(Trainer).parameters:
            raise HarError(
                f"trainer.{key} is not an argument of Lightning's Trainer that can be set."
            )
    callbacks: list[Callback] = [BestEpoch(context.folder)]
    if context.title:
        callbacks.append(EpochBar(context.title))
    folder = context.folder
    settings: dict[str, Any] = {
        "max_epochs": epochs,
        "accelerator": "cpu",
        "devices": 1,
        "gradient_clip_val": 1.0,
        "num_sanity_val_steps": 0,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "use_distributed_sampler": False,
        **options,
        "callbacks": callbacks,
        "plugins": [*options["plugins"], AtomicCheckpointIO()],
        "logger": bool(folder)
        and TensorBoardLogger(str(folder), TENSORBOARD_FOLDER, version="", default_hp_metric=False),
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
