"""The LightningModule that trains any network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import torch
from lightning import LightningModule
from torch import nn
from torchmetrics.functional.classification import multiclass_f1_score

from har_dl.core.errors import HarError
from har_dl.corpus.batches import Batch, WindowBatches
from har_dl.corpus.crops import NO_LABEL, CropBatch
from har_dl.models.fitting import checkpoints
from har_dl.models.fitting.optimizers import (
    OptimizerFactory,
    SchedulerFactory,
    make_optimizer,
    make_schedule,
)
from har_dl.models.networks.base import Network
from har_dl.models.networks.plain import PlainNetwork
from har_dl.tasks.segment.loss import as_rows, frame_loss


class ActivityModule(LightningModule):
    """Trains a network by cross-entropy, and logs its loss, accuracy and macro-F1 each epoch.

    Calling it on a batch gives probabilities, (batch, classes), or (batch, classes, frames) if the
    network labels frames. The classes of an `ActivityDataModule` are
    matched to the network's by name.

    Args:
        network: A `Network`, or any `nn.Module` that maps (batch, channels, samples) to logits.
            A plain module gets each channel standardised with the training windows' figures.
        lr: The learning rate, or with `one_cycle` its peak.
        weight_decay: The optimizer's weight decay.
        label_smoothing: From 0 to 1, as in `nn.CrossEntropyLoss`.
        one_cycle: Whether the rate rises and falls once, if there is no `scheduler`.
        class_weights: A weight in the loss for each class.
        seed: With the epoch, decides dropout, so that a resumed fit repeats an unbroken one.
        optimizer: Makes the optimizer from the parameters, as `torch.optim.SGD` does. It gets
            `lr` and `weight_decay` unless it has its own. By default, the network's
            `default_optimizer` if it has one, or else AdamW.
        scheduler: Makes the scheduler from the optimizer. It steps each epoch, but `OneCycleLR`
            and `CyclicLR` each batch. `ReduceLROnPlateau` watches the validation loss.

    Examples:
        >>> module = ActivityModule(CNNNetwork.for_windows(data.train), lr=5e-3)
        >>> Trainer(max_epochs=5).fit(module, data)
    """

    def __init__(
        self,
        network: nn.Module | Mapping[str, Any],
        lr: float = 1e-2,
        weight_decay: float = 0.01,
        label_smoothing: float = 0.0,
        one_cycle: bool = True,
        class_weights: Sequence[float] | None = None,
        seed: int = 0,
        *,
        optimizer: OptimizerFactory | None = None,
        scheduler: SchedulerFactory | None = None,
    ) -> None:
        super().__init__()
        network = network if isinstance(network, nn.Module) else checkpoints.network_from(network)
        self.network = network if isinstance(network, Network) else PlainNetwork(network)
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
        self._optimizer, self._scheduler = optimizer, scheduler
        # Logging costs a fifth of a small network's step, so it happens once an epoch.
        self._seen: dict[str, list[Batch]] = {"train": [], "val": [], "test": []}
        self._own_labels: dict[str, torch.Tensor] = {}

    @classmethod
    def load_from_checkpoint(
        cls,
        checkpoint_path: str | Path | IO[bytes],
        *args: Any,
        network: nn.Module | type[nn.Module] | None = None,
        allow: Iterable[type[nn.Module] | str] = (),
        **kwargs: Any,
    ) -> Self:
        """Open a checkpoint. One of har_dl's own networks needs nothing else.

        Args:
            checkpoint_path: Such as a run's `checkpoints/best.ckpt`.
            *args: As for Lightning.
            network: Your own class, or a module of it to load the weights into.
            allow: Classes, or their dotted paths, that the checkpoint may have built.
            **kwargs: As for Lightning.
        """
        built = checkpoints.network_for(checkpoint_path, network, allow)
        return super().load_from_checkpoint(checkpoint_path, *args, network=built, **kwargs)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        logits = self._logits(inputs)
        return (logits[:, :-1] if self.network.frame_samples else logits).softmax(dim=1)

    def _logits(self, inputs: torch.Tensor) -> torch.Tensor:
        with _working_kernels(self.network):
            return self.network(inputs)

    def setup(self, stage: str) -> None:
        data = getattr(self.trainer, "datamodule", None)
        if stage == "fit" and data is not None:
            self._fit_input(data.train_dataloader())

    def on_train_start(self) -> None:
        self._fit_input(self.trainer.train_dataloader)
        self._match_classes("train", self.trainer.train_dataloader)

    def on_validation_start(self) -> None:
        self._match_classes("val", self.trainer.val_dataloaders)

    def on_test_start(self) -> None:
        self._match_classes("test", self.trainer.test_dataloaders)

    def _fit_input(self, batches: Any) -> None:
        network = self.network
        if (
            isinstance(network, PlainNetwork)
            and not network.settings
            and isinstance(batches, WindowBatches)
        ):
            network.fit_input(batches.windows, reads_signal=not batches.feature_sets)
            network.to(self.device).to(self.dtype)

    def _match_classes(self, stage: str, batches: Any) -> None:
        """Other loaders than ours name no classes, so their labels are taken as they are."""
        self._own_labels.pop(stage, None)
        if "classes" in self.network.settings and isinstance(batches, WindowBatches):
            indices = self.network.class_indices(batches.windows)
            self._own_labels[stage] = torch.tensor([*indices, NO_LABEL], device=self.device)

    def _keep(self, stage: str, logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
        """Hold a batch for the epoch's scores. Returns its labels in the network's order."""
        labels = self._own_labels[stage][labels] if stage in self._own_labels else labels
        kept = logits.detach().to(self.dtype, copy=True), labels
        self._seen[stage].append(as_rows(*kept) if self.network.frame_samples else kept)
        return labels

    def on_train_epoch_start(self) -> None:
        # Dropout then depends on the epoch, not on what ran before it: a run can be resumed.
        entropy = [self.hparams["seed"], self.current_epoch, self.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))

    def training_step(self, batch: Batch | CropBatch, batch_index: int) -> torch.Tensor:
        if isinstance(batch, CropBatch):
            outputs = self._logits(batch.signal)
            labels = self._keep("train", outputs, batch.labels)
            loss = frame_loss(outputs, labels, batch.rates, self.hparams["label_smoothing"])
        else:
            with _working_kernels(self.network):
                logits = self.network.training_logits(batch[0])
            labels = self._keep("train", logits[0], batch[1])
            loss = self.loss(logits.flatten(0, 1), labels.repeat(len(logits)))
        return loss

    def validation_step(self, batch: Batch, batch_index: int) -> None:
        self._keep("val", self._logits(batch[0]), batch[1])

    def test_step(self, batch: Batch, batch_index: int) -> None:
        self._keep("test", self._logits(batch[0]), batch[1])

    def predict_step(self, batch: Batch, batch_index: int) -> torch.Tensor:
        return self(batch[0])

    def on_train_epoch_end(self) -> None:
        self._log_epoch("train")
        # Asked once an epoch, since a GPU has to finish its work to answer.
        if not all(each.isfinite().all() for each in self.parameters()):
            raise HarError(
                f"The loss turned NaN in epoch {self.current_epoch + 1}. "
                f"Lower model.lr (it is {self.hparams['lr']:g})."
            )

    def on_validation_epoch_end(self) -> None:
        self._log_epoch("val")

    def on_test_epoch_end(self) -> None:
        self._log_epoch("test")

    def _log_epoch(self, stage: str) -> None:
        logits, labels = (torch.cat(part) for part in zip(*self._seen[stage], strict=True))
        self._seen[stage].clear()
        logits, labels = logits[labels != NO_LABEL], labels[labels != NO_LABEL]
        predicted = logits.argmax(dim=1)
        # Not a weighted `bincount`, which a GPU cannot do deterministically.
        hits, support = (
            each.bincount(minlength=logits.shape[1])
            for each in (labels[predicted == labels], labels)
        )
        values = {
            f"{stage}/accuracy": (predicted == labels).float().mean(),
            f"{stage}/balanced_accuracy": (hits / support).nanmean(),
            f"{stage}/macro_f1": multiclass_f1_score(predicted, labels, logits.shape[1]),
            f"{stage}/loss": self.loss(logits, labels).float(),
        }
        if stage == "train":
            values["train/lr"] = self.trainer.optimizers[0].param_groups[0]["lr"]
        # Curves are drawn against epochs, so that runs with other batch sizes line up.
        self.log_dict(values | {"step": self.current_epoch + 1.0}, sync_dist=True)

    def configure_optimizers(self) -> Any:
        settings = {key: self.hparams[key] for key in ("lr", "weight_decay")}
        factory = self._optimizer or getattr(self.network, "default_optimizer", None)
        optimizer = make_optimizer(factory, self.parameters(), self.trainer, **settings)
        scheduler = self._scheduler
        if scheduler is None and self.hparams["one_cycle"]:
            scheduler = partial(
                torch.optim.lr_scheduler.OneCycleLR,
                max_lr=[group["lr"] for group in optimizer.param_groups],
                cycle_momentum=factory is None,  # a chosen optimizer keeps its momentum
            )
        if scheduler is None:
            return optimizer
        schedule = make_schedule(scheduler, optimizer, self.trainer)
        return {"optimizer": optimizer, "lr_scheduler": schedule}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[checkpoints.FORMAT_KEY] = checkpoints.FORMAT


def _working_kernels(network: nn.Module) -> AbstractContextManager[Any]:
    """Under mixed precision, torch takes oneDNN's LSTM even on the CPUs where that one fails."""
    if torch.is_autocast_enabled("cpu") and any(isinstance(m, nn.LSTM) for m in network.modules()):
        return torch.backends.mkldnn.flags(enabled=False, allow_tf32=None)
    return nullcontext()
