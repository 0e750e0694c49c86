"""A network that has been trained, as a Model: its probabilities and its graph."""

from __future__ import annotations

import numpy as np
import onnx
import torch
from torch import nn

from har_dl.core.errors import ExportError, HarError
from har_dl.core.recording import Floats
from har_dl.core.user_code import failure_text
from har_dl.corpus.batches import inputs_of
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import feature_input
from har_dl.models.base import FitContext, Model
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.base import Network
from har_dl.models.trained_frames import TrainedFrameNetwork


def trained_model(network: nn.Module, train: Windows, feature_sets: tuple[str, ...]) -> Model:
    if isinstance(network, Network) and network.frame_samples:
        return TrainedFrameNetwork(network, train)
    return TrainedNetwork(network, train, feature_sets)


class TrainedNetwork(Model):
    """`network` maps batches of `train`, its signal or its `feature_sets`, to logits."""

    def __init__(self, network: nn.Module, train: Windows, feature_sets: tuple[str, ...]) -> None:
        self._network = network.cpu().float().eval()
        self.feature_sets = feature_sets
        example = train.take(slice(1))
        self._shape = tuple(inputs_of(example, feature_sets).shape[1:])
        self._widths = {name: example.features(name).shape[1] for name in feature_sets}
        self._classes = len(train.classes)

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        """It has nothing left to learn."""

    @torch.inference_mode()
    def predict(self, windows: Windows) -> Floats:
        logits = [self._network(inputs_of(b, self.feature_sets)) for b in windows.batches(256)]
        probabilities = torch.cat(logits).softmax(dim=1).numpy()
        if not np.isfinite(probabilities).all():
            raise HarError("The trained network gives NaN. Lower model.lr.")
        return probabilities

    def to_onnx(self) -> onnx.ModelProto:
        try:
            whole = traced(nn.Sequential(self._network, nn.Softmax(dim=1)), self._shape)
        except Exception as error:  # the exporter's errors share no narrower base
            raise ExportError(f"torch cannot export the network: {failure_text(error)}.") from error
        graph = GraphBuilder()
        tables = [graph.input(feature_input(name), width) for name, width in self._widths.items()]
        feed = [graph.op("Concat", *tables, axis=1)] if tables else None
        return graph.finish(graph.embed(whole, feed)[0], self._classes)
