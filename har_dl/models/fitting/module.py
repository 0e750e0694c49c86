"""The LightningModule that trains any of the networks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import torch
from lightning import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import nn
from torchmetrics import MetricCollection
from torchmetrics.classification import MulticlassAccuracy, MulticlassF1Score

from har_dl.data.batches import Batch
from har_dl.errors import HarError
from har_dl.models.networks.base import Network, network_from

CHECKPOINT_FORMAT = 1
_STAGES = ("train", "val", "test")


class ActivityModule(LightningModule):
    """AdamW with a one-cycle rate that peaks at `lr`, or with a constant one.

    Calling it gives probabilities. Its checkpoints hold plain values and describe the network,
    so `ActivityModule.load_from_checkpoint(path)` needs nothing else.
    """

    def __init__(
        self,
        network: Network | Mapping[str, Any],
        lr: float = 1e-2,
        weight_decay: float = 0.01,
        label_smoothing: float = 0.0,
        one_cycle: bool = True,
        class_weights: Sequence[float] | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.network = network if isinstance(network, Network) else network_from(network)
        weights = None if class_weights is None else [float(each) for each in class_weights]
        self.save_hyperparameters(
            {
                "network": self.network.description(),
                "lr": lr,
                "weight_decay": weight_decay,
                "label_smoothing": label_smoothing,
                "one_cycle": one_cycle,
                "class_weights": weights,
                "seed": seed,
            },
            logger=False,
        )
        self.loss = nn.CrossEntropyLoss(
            None if weights is None else torch.tensor(weights), label_smoothing=label_smoothing
        )
        count = len(self.network.settings["classes"])
        scores = MetricCollection(
            {
                "accuracy": MulticlassAccuracy(count, average="micro", validate_args=False),
                "macro_f1": MulticlassF1Score(count, average="macro", validate_args=False),
            },
            compute_groups=False,
        )
        self.scores = nn.ModuleDict({f"{s}_scores": scores.clone(prefix=f"{s}/") for s in _STAGES})
        # Logging costs a fifth of a small network's step, so it happens once an epoch.
        self._seen: dict[str, list[Batch]] = {stage: [] for stage in _STAGES}

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.network(inputs).softmax(dim=1)

    def on_train_epoch_start(self) -> None:
        # Dropout then depends on the epoch, not on what ran before it: a run can be resumed.
        entropy = [self.hparams["seed"], self.current_epoch, self.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))

    def training_step(self, batch: Batch, batch_index: int) -> torch.Tensor:
        inputs, labels = batch
        logits = self.network.training_logits(inputs)
        self._seen["train"].append((logits[0].detach().clone(), labels))
        loss = self.loss(logits.flatten(0, 1), labels.repeat(len(logits)))
        if not loss.isfinite():
            raise HarError(
                f"The loss turned NaN in epoch {self.current_epoch + 1}. "
                f"Lower model.lr (it is {self.hparams['lr']:g})."
            )
        return loss

    def validation_step(self, batch: Batch, batch_index: int) -> None:
        self._seen["val"].append((self.network(batch[0]), batch[1]))

    def test_step(self, batch: Batch, batch_index: int) -> None:
        self._seen["test"].append((self.network(batch[0]), batch[1]))

    def predict_step(self, batch: Batch, batch_index: int) -> torch.Tensor:
        return self(batch[0])

    def on_train_epoch_end(self) -> None:
        self._log_epoch("train")

    def on_validation_epoch_end(self) -> None:
        self._log_epoch("val")

    def on_test_epoch_end(self) -> None:
        self._log_epoch("test")

    def _log_epoch(self, stage: str) -> None:
        logits, labels = (torch.cat(part) for part in zip(*self._seen[stage], strict=True))
        self._seen[stage].clear()
        scores = cast(MetricCollection, self.scores[f"{stage}_scores"])
        values = scores(logits, labels) | {f"{stage}/loss": self.loss(logits.float(), labels)}
        scores.reset()
        if stage == "train":
            values["train/lr"] = self.trainer.optimizers[0].param_groups[0]["lr"]
        # Curves are drawn against epochs, so that runs with other batch sizes line up.
        self.log_dict(values | {"step": self.current_epoch + 1.0}, sync_dist=True)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        lr = self.hparams["lr"]
        optimizer = torch.optim.AdamW(
            self.parameters(), lr, weight_decay=self.hparams["weight_decay"], fused=True
        )
        if not self.hparams["one_cycle"]:
            return optimizer
        steps = max(4, int(self.trainer.estimated_stepping_batches))
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, lr, total_steps=steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["har_dl_format"] = CHECKPOINT_FORMAT

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint.get("har_dl_format", 0) > CHECKPOINT_FORMAT:
            raise HarError("This checkpoint was written by a newer har_dl. Upgrade to open it.")
