"""A network as a Model: built for the data, trained by Lightning, exported as a graph."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import onnx
import torch
from torch import nn

from har_dl.core.errors import HarError
from har_dl.core.parameters import REQUIRED, Parameter, parameters_of
from har_dl.core.recording import Floats
from har_dl.core.user_code import failure_text, import_named
from har_dl.corpus.augment import Augmentation
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.datamodule import ActivityDataModule
from har_dl.corpus.windows import Windows
from har_dl.features import parse_features
from har_dl.model_file.card import ModelCard
from har_dl.models.base import FitContext, Model
from har_dl.models.compiled.threads import cores_from_torch
from har_dl.models.fine_tuning import StartingPoint
from har_dl.models.fitting.module import ActivityModule
from har_dl.models.fitting.optimizers import OptimizerFactory, SchedulerFactory
from har_dl.models.fitting.trainer import fit_module
from har_dl.models.networks.base import Network, Recipe, built_in_network
from har_dl.models.networks.lstm import trains_in_compiled_loops
from har_dl.models.networks.plain import PlainNetwork
from har_dl.models.trained import trained_model


class NeuralModel(Model):
    """`network` is the name of one of ours, or a user's class or its dotted path.

    `settings` change the network's `Recipe`. The network gets the rest of them, and `options`.
    With `init_from`, a run's folder or "everyday", that model's network is trained on instead;
    with `freeze` too, only its head.
    """

    def __init__(
        self,
        network: str | type[nn.Module] | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        optimizer: OptimizerFactory | None = None,
        scheduler: SchedulerFactory | None = None,
        init_from: str | os.PathLike[str] | None = None,
        freeze: bool = False,
        **settings: Any,
    ) -> None:
        if network is None:
            raise HarError(
                "model=custom needs your class, as in model.network=mine.Net for mine.py."
            )
        self._network_class = kind = _network_class(network)
        changes = {key: settings.pop(key) for key in vars(Recipe()) if key in settings}
        self.recipe = replace(kind.recipe if issubclass(kind, Network) else Recipe(), **changes)
        self._options = {**settings, **(options or {})}
        self._optimizer, self._scheduler = optimizer, scheduler
        self._augmentation = Augmentation(
            self.recipe.rotate_deg, self.recipe.stretch, self.recipe.flip, self.recipe.gain
        )
        if features := self.parameters_for({"network": kind}).get("features"):
            self.feature_sets = parse_features(self._options.get("features", features.default))
        if freeze and init_from is None:
            raise HarError("model.freeze=true needs trained weights. Add model.init_from=MODEL.")
        self._freeze, self._start = freeze, None
        if init_from is not None:
            self._start = StartingPoint(str(init_from), self._network_class, self.feature_sets)

    def decisions(self, train: Windows) -> list[str]:
        return [] if self.feature_sets else self._augmentation.decisions(train)

    def source_cards(self, corpus: Corpus) -> tuple[ModelCard, ...]:
        return (self._start.card,) if self._start else ()

    @classmethod
    def parameters_for(cls, settings: Mapping[str, Any]) -> dict[str, Parameter]:
        """All its settings, which depend on the network that `settings` names."""
        kind = _network_class(settings.get("network") or nn.Module)
        if not issubclass(kind, Network):
            return parameters_of(cls) | parameters_of(Recipe)
        of_network = parameters_of(kind) | parameters_of(kind.for_windows)
        # What has no default, such as the classes, comes from the data.
        return {
            name: each
            for name, each in (parameters_of(cls) | of_network | parameters_of(kind.recipe)).items()
            if each.default is not REQUIRED and name not in kind.not_settings
        }

    def _network_for(self, train: Windows, frames: bool) -> Network:
        if self._start:
            return self._start.network_for(train, self._freeze, frames)
        kind = self._network_class
        if not issubclass(kind, Network):
            return PlainNetwork.of_class(kind, train, **self._options)
        try:
            chooses = "frames" in parameters_of(kind) | parameters_of(kind.for_windows)
            return kind.for_windows(train, **self._options, **{"frames": frames} if chooses else {})
        except TypeError as error:
            raise HarError(f"model: {failure_text(error)}.") from error

    def prepare(
        self, train: Windows, val: Windows, context: FitContext
    ) -> tuple[ActivityModule, ActivityDataModule]:
        """The untrained module, and the batches that it will be trained on."""
        torch.manual_seed(context.seed)
        network = self._network_for(train, context.frames and train.centred)
        # Crops are drawn so that rare classes come more often, which leaves nothing to weigh.
        weighs = context.balance and not network.frame_samples
        module = ActivityModule(
            network,
            class_weights=train.class_weights().tolist() if weighs else None,
            seed=context.seed,
            lr=self.recipe.lr,
            weight_decay=self.recipe.weight_decay,
            label_smoothing=self.recipe.label_smoothing,
            one_cycle=self.recipe.one_cycle,
            optimizer=self._optimizer,
            scheduler=self._scheduler,
        )
        data = ActivityDataModule(
            train,
            val,
            features=self.feature_sets,
            batch_size=context.batch_size,
            augmentation=self._augmentation if context.augment else None,
            min_epoch_windows=self.recipe.min_epoch_windows,
            frame_samples=network.frame_samples,
            seed=context.seed,
        )
        return module, data

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        module, data = self.prepare(train, val, context)
        with cores_from_torch() if trains_in_compiled_loops(module.network) else nullcontext():
            fit_module(module, data, self.recipe.epochs, context)
        self.network = module.network
        self._trained = trained_model(self.network, train, self.feature_sets)
        self.frames = self._trained.frames

    def predict(self, windows: Windows) -> Floats:
        return self._trained.predict(windows)

    def to_onnx(self) -> onnx.ModelProto:
        return self._trained.to_onnx()


def _network_class(network: str | type[nn.Module]) -> type[nn.Module]:
    if isinstance(network, str) and "." not in network:
        return built_in_network(network)
    kind = import_named(network) if isinstance(network, str) else network
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise HarError(f"model.network={network} is not a subclass of torch.nn.Module.")
    return kind
