"""What happens beside training: keeping the best epoch, the history, the progress bar."""

from __future__ import annotations

import copy
import io
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO
from tqdm import tqdm

from har_dl.core.files import write_bytes, write_csv
from har_dl.runs.layout import BEST_CHECKPOINT, HISTORY_FILE, LAST_CHECKPOINT

_HISTORY = ("train/loss", "train/accuracy", "val/loss", "val/accuracy", "train/lr")


class AtomicCheckpointIO(TorchCheckpointIO):
    """A full disk or a kill leaves the checkpoint before, never a part of the new one."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: str | Path, storage_options: Any = None
    ) -> None:
        buffer = io.BytesIO()
        torch.save(checkpoint, buffer)
        write_bytes(Path(path), buffer.getvalue())


class BestEpoch(Checkpoint):
    """Keeps the history and the best epoch's weights, and leaves the module with those.

    The best has the lowest validation loss in the last third of the epochs: on one or two people,
    a network that has learnt nothing can have a lower one. Without validation it is the last, as it
    is for a network of frames, whose loss says little about the events that it finds.

    All of it travels inside `last.ckpt`, one file written in one step, so that a run killed at
    any moment can be resumed to the same result.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._state: dict[str, Any] = {"history": [], "best": None, "weights": None}

    @property
    def state_key(self) -> str:
        return "Keeper"  # what stored checkpoints call it

    def state_dict(self) -> dict[str, Any]:
        return self._state

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._state = state_dict

    @property
    def history(self) -> list[dict[str, float]]:
        return self._state["history"]

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        logged = trainer.callback_metrics
        row = {key.replace("/", "_"): float(logged.get(key, "nan")) for key in _HISTORY}
        self.history.append({"epoch": trainer.current_epoch + 1, **row})
        best = self._state["best"]
        labels_frames = getattr(getattr(module, "network", None), "frame_samples", None)
        if best is None or labels_frames or not row["val_loss"] > best:
            counts = len(self.history) > 2 * (trainer.max_epochs or 0) // 3
            best = row["val_loss"] if counts else None
            self._state.update(best=best, weights=copy.deepcopy(module.state_dict()))
            self._save(trainer, BEST_CHECKPOINT, weights_only=True)
        self._save(trainer, LAST_CHECKPOINT, weights_only=False)

    def on_fit_end(self, trainer: Trainer, module: LightningModule) -> None:
        module.load_state_dict(self._state["weights"])
        if self._folder and trainer.is_global_zero:
            write_csv(self._folder / HISTORY_FILE, pd.DataFrame(self.history), "%.6g")

    def _save(self, trainer: Trainer, name: str, weights_only: bool) -> None:
        if self._folder:
            trainer.save_checkpoint(self._folder / name, weights_only=weights_only)


class EpochBar(Callback):
    """One bar for the whole fit, on standard error."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._bar: tqdm | None = None

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._bar = tqdm(
            desc=self._title,
            total=trainer.max_epochs,
            initial=trainer.current_epoch,
            bar_format="{desc} |{bar:24}| epoch {n}/{total}, {elapsed}<{remaining}{postfix}",
            disable=not trainer.is_global_zero,
            mininterval=0.1 if sys.stderr.isatty() else 15,
        )

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self._bar is not None:
            if (accuracy := trainer.callback_metrics.get("val/accuracy")) is not None:
                self._bar.set_postfix_str(f"validation {accuracy:.1%}", refresh=False)
            self._bar.update()

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self._bar is not None:
            self._bar.close()

    def on_exception(self, trainer: Trainer, module: LightningModule, _: BaseException) -> None:
        self.on_train_end(trainer, module)
