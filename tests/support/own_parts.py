"""Parts as a user would write them, against the public names alone."""

from pathlib import Path

import numpy as np
import torch
from lightning import Callback
from scipy.special import softmax
from torch import nn

import har_dl


class Net(nn.Module):
    def __init__(self, channels, samples, classes, width=16):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(channels, width, 9, stride=3),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, classes),
        )

    def forward(self, signal):
        return self.layers(signal)


class Spectral(Net):
    """ONNX has no operator that torch maps its FFT to."""

    def forward(self, signal):
        return self.layers(torch.fft.rfft(signal).abs())


class Branching(Net):
    """Tracing sees only the branch that zeros take."""

    def forward(self, signal):
        logits = self.layers(signal)
        return logits if signal.std(dim=2).max() > 0 else -logits


class WiderCNN(har_dl.CNNNetwork):
    def forward(self, signal):
        return 2 * super().forward(signal)


class Tally(Callback):
    """Writes a line for each epoch: the optimizer's class and its rate."""

    def __init__(self, path):
        self.path = Path(path)

    def on_train_epoch_start(self, trainer, module):
        (optimizer,) = trainer.optimizers
        with self.path.open("a") as file:
            print(type(optimizer).__name__, optimizer.param_groups[0]["lr"], file=file)


class Shakes(har_dl.Dataset):
    name = "shakes"

    def __init__(self, people=4):
        self.people = people

    def content_key(self):
        return str(self.people)

    def entries(self):
        rng = np.random.default_rng(0)
        for person in range(self.people):
            for label, size in (("calm", 0.2), ("wild", 3.0)):
                accel = rng.normal([0, 0, 9.8], size, (600, 3))
                recording = har_dl.Recording.from_even(f"{person}-{label}", 50, accel=accel)
                span = har_dl.Span(label, subject=str(person))
                yield har_dl.Entry(recording.name, recording, (span,))


def log_spread(windows, rate_hz):
    return np.log(windows.std(axis=2) + 0.01)


SPREAD = har_dl.FeatureSet("spread", 1, ("accel",), ("x", "y", "z"), log_spread)


class Centroids(har_dl.Model):
    feature_sets = ("gait6",)

    def __init__(self, sharpness=1.0):
        self.sharpness = sharpness

    def fit(self, train, val, context):
        rows = train.features("gait6")
        means = np.stack([rows[train.labels == n].mean(axis=0) for n in range(len(train.classes))])
        self.weights = self.sharpness * (means / (rows.var(axis=0) + 1e-6)).T
        self.bias = -0.5 * (means * self.weights.T).sum(axis=1)

    def predict(self, windows):
        return softmax(windows.features("gait6") @ self.weights + self.bias, axis=1)

    def to_onnx(self):
        graph = har_dl.GraphBuilder()
        rows = graph.input("features_gait6", 6)
        logits = graph.op("Gemm", rows, graph.constant(self.weights), graph.constant(self.bias))
        return graph.finish(graph.op("Softmax", logits, axis=1), len(self.bias))
