"""A trained network that labels frames, as a Model: its probabilities and its graph."""

from __future__ import annotations

import numpy as np
import onnx
import torch
from torch import nn

from har_dl.core.errors import ExportError, HarError
from har_dl.core.recording import Floats
from har_dl.core.user_code import failure_text
from har_dl.corpus.windows import Windows
from har_dl.models.base import FitContext, FrameLayout, Model
from har_dl.models.graphs.tracing import traced
from har_dl.models.networks.base import Network


class TrainedFrameNetwork(Model):
    """For a window, it gives the probabilities of the frame at the centre."""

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
        probabilities = torch.cat(found).numpy()
        if not np.isfinite(probabilities).all():
            raise HarError("The trained network gives NaN. Lower model.lr.")
        return probabilities

    def to_onnx(self) -> onnx.ModelProto:
        names = ("probabilities", "repetitions")[: 1 + self.frames.gives_rates]
        try:
            return traced(self._outputs, self._shape, names, any_length=not self.frames.block)
        except Exception as error:  # the exporter's errors share no narrower base
            raise ExportError(f"torch cannot export the network: {failure_text(error)}.") from error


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
