"""Stopping a network's trial once it has fallen behind the finished ones."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import optuna
from lightning import Callback, LightningModule, Trainer

from har_dl.core.user_code import instantiate_nodes
from har_dl.runs.layout import FOLDS_FOLDER
from har_dl.runs.records import PrunedRecord
from har_dl.training.search.study import silence_optuna, storage_in


class Pruning(Callback):
    """Reports each epoch's validation score to the study beside the trial's `folder`.

    It watches the trial's only fit, or its first fold. Members of a fusion and fits on several
    processes are never pruned. `sweeper` is the `hydra.sweeper` node.
    """

    def __init__(self, folder: Path, metric: str, sweeper: Mapping[str, Any]) -> None:
        self._folder, self._metric, self._sweeper = folder, metric, sweeper
        self._trial: optuna.Trial | None = None

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        watched = (self._folder.resolve(), self._folder.resolve() / FOLDS_FOLDER / "0")
        if trainer.world_size > 1 or Path(trainer.default_root_dir).resolve() not in watched:
            return
        with silence_optuna():
            storage = storage_in(self._folder.parent)
            pruner = instantiate_nodes(self._sweeper["pruner"], "hydra.sweeper.pruner")
            study = optuna.load_study(study_name=None, storage=storage, pruner=pruner)
        study_id = storage.get_study_id_from_name(study.study_name)
        own = storage.get_trial_id_from_study_id_trial_number(study_id, int(self._folder.name))
        self._trial = optuna.Trial(study, own)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        # Events are scored only after the fit. Until then, the frames' macro-F1 stands in for them.
        scores = trainer.callback_metrics
        logged = scores.get(f"val/{self._metric}", scores.get("val/macro_f1"))
        if self._trial is None or logged is None:
            return
        epoch, epochs, score = trainer.current_epoch + 1, trainer.max_epochs or 0, float(logged)
        with warnings.catch_warnings(action="ignore"):  # after a kill, an epoch may come twice
            self._trial.report(score, epoch)
        if self._sweeper["prune_after"] * epochs <= epoch < epochs and self._trial.should_prune():
            PrunedRecord(epoch=epoch, score=score).write(self._folder)
            raise optuna.TrialPruned
