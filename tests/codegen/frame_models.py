"""Segment models with random weights. They change their mind often, so every rule is met."""

import io
import warnings
from dataclasses import replace

import onnx
import torch
from torch import nn
from torch.nn import functional

from har_dl.model_file.reading import open_model, pack_model
from har_dl.models.base import OPSET
from har_dl.tasks.segment.decoder import Decoder
from har_dl.tasks.segment.output import FrameOutput
from tests.support.tiny_models import write_tiny_model


class Head(nn.Module):
    """Probabilities and rates from a network's (batch, classes + 1, frames), standardised."""

    def __init__(self, network, signal):
        super().__init__()
        self.network = network.eval()
        deviation, mean = torch.std_mean(network(signal).detach(), (0, 2), keepdim=True)
        self.register_buffer("mean", mean)
        self.register_buffer("scale", 3 / deviation)

    def forward(self, signal):
        scores = ((self.network(signal) - self.mean) * self.scale).transpose(1, 2)
        return scores[:, :, :-1].softmax(2), (0.1 * scores[:, :, -1]).exp()


class Pooling(nn.Module):
    """What a user might write: pools, groups, both kinds of padding, and a late skip."""

    frame_samples, samples_before, samples_after = 6, 60, 40

    def __init__(self, channels, outputs):
        super().__init__()
        self.first = nn.Conv1d(channels, 6, 5, padding=2, padding_mode="replicate")
        self.norm = nn.BatchNorm1d(6)
        self.grouped = nn.Conv1d(6, 6, 3, padding=2, dilation=2, groups=3)
        self.head = nn.Linear(12, outputs)

    def forward(self, signal):
        steps = functional.max_pool1d(self.norm(self.first(signal).abs()), 3)
        steps = functional.avg_pool1d(steps, 2)
        later = functional.pad(steps, (0, 3), "replicate")[:, :, 3:]
        wide = functional.max_pool1d(functional.gelu(self.grouped(steps)), 3, 1, 1)
        return self.head(torch.cat([wide, later - steps], 1).transpose(1, 2)).transpose(1, 2)


class Recurrent(nn.Module):
    """Takes 32 + 24 + 16 samples, and gives the three frames of the 24."""

    frame_samples, samples_before, samples_after, block = 8, 32, 16, 24

    def __init__(self, channels, outputs):
        super().__init__()
        self.first = nn.Conv1d(channels, 4, 8, 8)
        self.lstm = nn.LSTM(4, 4, batch_first=True, bidirectional=True)
        self.head = nn.Linear(8, outputs)

    def forward(self, signal):
        frames, _ = self.lstm(0.2 * self.first(signal).transpose(1, 2))
        return self.head(frames[:, 4:7]).transpose(1, 2)


def write_frame_model(path, train, make, *, background=True, counts=True):
    """`make(classes)` gives the network. The rest of the card comes from `train`."""
    write_tiny_model(path, train)
    card = open_model(path).card
    classes = ("background", *card.classes[1:]) if background else card.classes
    torch.manual_seed(0)
    network, signal = make(classes), torch.tensor(train.signal())
    if hasattr(network, "front"):
        network.front.fit(signal)
    hop, block = network.frame_samples, getattr(network, "block", None)
    costs = tuple(10 * number for number in range(len(classes)))
    background = 0 if background else None
    decoder = Decoder(hop / card.rate_hz, background, costs, (0.5,) * len(classes), 0.5, counts)
    output = FrameOutput(network.samples_before, network.samples_after, block, decoder, counts)
    signal = signal[:, :, : output.input_samples(card.window)]
    names, stored = ["probabilities", "repetitions"], io.BytesIO()
    axes = {"signal": {0: "batch"} if block else {0: "batch", 2: "samples"}}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            Head(network, signal).eval(),
            (signal[:1],),
            stored,
            input_names=["signal"],
            output_names=names,
            dynamic_axes=axes | {name: {0: "batch", 1: "frames"} for name in names},
            opset_version=OPSET,
            dynamo=False,
        )
    graph = onnx.load_from_string(stored.getvalue())
    del graph.graph.output[len(output.names) :]
    card = replace(card, classes=classes, task="segment", hop=hop, output=output)
    path.write_bytes(pack_model(graph, card))
