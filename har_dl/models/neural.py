"""A network as a Model: built for the data, trained by Lightning, exported as a graph."""

from __future__ import annotations

from typing import Any

import numpy as np
import onnx
import torch
from torch import nn

from har_dl.data.augment import Augmentation
from har_dl.data.batches import inputs_of
from har_dl.data.datamodule import ActivityDataModule
from har_dl.data.windows import Windows
from har_dl.errors import HarError
from har_dl.features import feature_set, parse_features
from har_dl.models.base import FitContext, Model
from har_dl.models.checks import require_count, require_positive, require_share
from har_dl.models.fitting.module import ActivityModule
from har_dl.models.fitting.trainer import fit_module
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.base import network_class
from har_dl.recording import Floats


class NeuralModel(Model):
    """`network` names a module of this package; `options` go to its network."""

    def __init__(
        self,
        network: str,
        epochs: int,
        lr: float,
        weight_decay: float = 0.01,
        label_smoothing: float = 0.0,
        one_cycle: bool = True,
        min_epoch_windows: int = 0,
        rotate_deg: float = 0.0,
        stretch: float = 0.0,
        flip: float = 0.0,
        gain: float = 0.0,
        **options: Any,
    ) -> None:
        require_count(epochs=epochs)
        require_count(min_epoch_windows=min_epoch_windows, least=0)
        require_positive(lr=lr)
        require_positive(weight_decay=weight_decay, or_else=[0])
        require_share(label_smoothing=label_smoothing)
        self._network_class, self._options = network_class(network), options
        self._epochs, self._min_epoch_windows = epochs, min_epoch_windows
        self._augmentation = Augmentation(rotate_deg, stretch, flip, gain)
        self._optimising: dict[str, Any] = {
            "lr": lr,
            "weight_decay": weight_decay,
            "label_smoothing": label_smoothing,
            "one_cycle": one_cycle,
        }
        self.feature_sets = parse_features(options["features"]) if "features" in options else ()

    def prepare(
        self, train: Windows, val: Windows, context: FitContext
    ) -> tuple[ActivityModule, ActivityDataModule]:
        """The untrained module, and the batches that it will be trained on."""
        torch.manual_seed(context.seed)
        module = ActivityModule(
            self._network_class.for_windows(train, **self._options),
            class_weights=train.class_weights().tolist() if context.balance else None,
            seed=context.seed,
            **self._optimising,
        )
        data = ActivityDataModule(
            train,
            val,
            features=self.feature_sets,
            batch_size=context.batch_size,
            augmentation=self._augmentation if context.augment else None,
            min_epoch_windows=self._min_epoch_windows,
            seed=context.seed,
        )
        return module, data

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        module, data = self.prepare(train, val, context)
        self._shape = tuple(inputs_of(train.take(slice(1)), self.feature_sets).shape[1:])
        fit_module(module, data, self._epochs, context)
        self.network = module.network.cpu().float().eval()

    @torch.inference_mode()
    def predict(self, windows: Windows) -> Floats:
        logits = [self.network(inputs_of(b, self.feature_sets)) for b in windows.batches(256)]
        probabilities = torch.cat(logits).softmax(dim=1).numpy()
        if not np.isfinite(probabilities).all():
            raise HarError("The trained network gives NaN. Lower model.lr.")
        return probabilities

    def to_onnx(self) -> onnx.ModelProto:
        graph = GraphBuilder()
        feed = None
        if self.feature_sets:
            tables = [
                graph.input(f"features_{name}", len(feature_set(name).columns))
                for name in self.feature_sets
            ]
            feed = [graph.op("Concat", *tables, axis=1)]
        whole = traced(nn.Sequential(self.network, nn.Softmax(dim=1)), self._shape)
        return graph.finish(graph.embed(whole, feed)[0], len(self.network.settings["classes"]))
