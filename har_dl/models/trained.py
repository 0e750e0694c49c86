"""A network that has been trained, as a Model: its probabilities and its graph."""

from __future__ import annotations

from typing import Any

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
from har_dl.models.base import FitContext, FrameLayout, Model
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.base import Network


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
        return _finite(torch.cat(logits).softmax(dim=1))

    def to_onnx(self) -> onnx.ModelProto:
        whole = _exported(nn.Sequential(self._network, nn.Softmax(dim=1)), self._shape)
        graph = GraphBuilder()
        tables = [graph.input(feature_input(name), width) for name, width in self._widths.items()]
        feed = [graph.op("Concat", *tables, axis=1)] if tables else None
        return graph.finish(graph.embed(whole, feed)[0], self._classes)


class TrainedFrameNetwork(Model):
    """A network that labels frames. For a window, it gives the frame at the centre."""

    frames: FrameLayout

    def __init__(self, network: Network, train: Windows) -> None:
        assert network.frame_samples is not None
        counted = any(train.corpus.segments[each].count for each in np.unique(train.segments))
        self.frames = FrameLayout(
            network.frame_samples,
            network.samples_before,
            network.samples_after,
            network.block_samples,
            gives_rates=counted and network.learns_rates,
        )
        self._outputs = _Outputs(network.cpu().float(), self.frames).eval()
        self._shape = self.frames.around(train.take(slice(1))).signal().shape[1:]

    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        """It has nothing left to learn."""

    @torch.inference_mode()
    def predict(self, windows: Windows) -> Floats:
        found = [
            self._outputs(torch.from_numpy(batch.signal()))[0][:, self.frames.own_frame]
            for batch in self.frames.around(windows).batches(64)
        ]
        return _finite(torch.cat(found))

    def to_onnx(self) -> onnx.ModelProto:
        names = ("probabilities", "repetitions")[: 1 + self.frames.gives_rates]
        return _exported(
            self._outputs, self._shape, outputs=names, any_length=not self.frames.block
        )


class _Outputs(nn.Module):
    """Probabilities (batch, frames, classes) and perhaps repetitions a second (batch, frames)."""

    def __init__(self, network: Network, layout: FrameLayout) -> None:
        super().__init__()
        self.network, self._layout = network, layout

    def forward(self, signal: torch.Tensor) -> tuple[torch.Tensor, ...]:
        outputs, layout = self.network(signal), self._layout
        if layout.block:
            first = layout.before // layout.samples
            outputs = outputs[:, :, first : first + layout.block // layout.samples]
        probabilities = outputs[:, :-1].softmax(dim=1).transpose(1, 2)
        return (probabilities, outputs[:, -1].exp()) if layout.gives_rates else (probabilities,)


def _finite(probabilities: torch.Tensor) -> Floats:
    if not probabilities.isfinite().all():
        raise HarError("The trained network gives NaN. Lower model.lr.")
    return probabilities.numpy()


def _exported(module: nn.Module, shape: tuple[int, ...], **options: Any) -> onnx.ModelProto:
    try:
        return traced(module, shape, **options)
    except Exception as error:  # the exporter's errors share no narrower base
        raise ExportError(f"torch cannot export the network: {failure_text(error)}.") from error
