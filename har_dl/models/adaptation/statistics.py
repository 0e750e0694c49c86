"""What a model file keeps of its training windows, so that it can be adapted without them.

Ridge regression needs only the means and the covariance of the windows' embeddings. The
covariance is kept as its strongest directions, and one variance for all the others.
"""

from __future__ import annotations

import base64
import json
from dataclasses import dataclass

import numpy as np
import onnx

from har_dl.core.recording import Floats
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import ModelCard
from har_dl.models.adaptation.embedding import Embedder, find_layers
from har_dl.models.base import Model

KEY = "har_dl.adaptation"
VERSION = 1
MAX_BYTES = 1_000_000
_MOST_WINDOWS = 1500
_MOST_DIRECTIONS = 96
_LEAST_DIRECTIONS = 4
_TYPES = {
    "mean": "<f4",
    "scale": "<f4",
    "directions": "<f2",
    "variances": "<f4",
    "class_means": "<f4",
}


@dataclass(frozen=True, eq=False)
class TrainingStatistics:
    """Of the embeddings, with every class counting alike. They have n values, and k directions.

    Attributes:
        layers: The embedded values of the graph, as `find_layers` gives them.
        mean: (n,). All below is of (embedding - mean) * scale.
        scale: (n,).
        directions: (k, n), orthonormal.
        variances: (k + 1,): along each direction, and then along any other.
        class_means: (classes, k), along the directions.
    """

    layers: dict[str, tuple[int, ...]]
    mean: Floats
    scale: Floats
    directions: Floats
    variances: Floats
    class_means: Floats

    def to_json(self) -> str:
        arrays = {
            name: base64.b64encode(getattr(self, name).astype(kind).tobytes()).decode()
            for name, kind in _TYPES.items()
        }
        return json.dumps({"version": VERSION, "layers": self.layers, **arrays})

    @classmethod
    def from_json(cls, text: str, classes: int) -> TrainingStatistics:
        """Raises ValueError if the text is not what `to_json` writes."""
        try:
            stored = json.loads(text)
            if stored["version"] != VERSION:
                raise ValueError(f"it has version {stored['version']}, and not {VERSION}")
            layers = {name: tuple(shape) for name, shape in stored["layers"].items()}
            width = sum(shape[0] for shape in layers.values())
            mean, scale, directions, variances, class_means = (
                np.frombuffer(base64.b64decode(stored[name]), kind).astype(np.float32)
                for name, kind in _TYPES.items()
            )
        except (KeyError, TypeError, AttributeError, IndexError) as error:
            raise ValueError("a part of it is missing") from error
        count = len(variances) - 1
        return cls(
            layers,
            mean.reshape(width),
            scale.reshape(width),
            directions.reshape(count, width),
            variances,
            class_means.reshape(classes, count),
        )


def training_statistics(
    model: Model, graph: onnx.ModelProto, card: ModelCard, train: Windows
) -> TrainingStatistics | None:
    """None if the graph has no layer to embed, or more values than MAX_BYTES can describe."""
    layers = find_layers(graph)
    widths = [shape[0] for shape in layers.values()]
    room = _directions_that_fit(sum(widths))
    if not layers or room < _LEAST_DIRECTIONS:
        return None
    sample = balanced_sample(train, _MOST_WINDOWS)
    if (values := model.embeddings(sample)) is None:
        _, values = Embedder(graph, card, layers)(sample)
    if not np.isfinite(values).all():
        return None
    weights = sample.class_weights()[sample.labels]
    weights = (weights / weights.sum()).astype(np.float32)
    mean = weights @ values
    values = values - mean
    scale = _scale(np.sqrt(weights @ values**2), widths)
    values *= scale
    rows = values * np.sqrt(weights)[:, None]
    directions, variances = _strongest_directions(rows, min(room, _MOST_DIRECTIONS))
    others = ((rows**2).sum() - variances.sum()) / max(1, sum(widths) - len(variances))
    members = (sample.labels == np.arange(len(card.classes))[:, None]).astype(np.float32)
    class_means = members @ (values @ directions.T) / members.sum(1, keepdims=True).clip(min=1)
    return TrainingStatistics(
        layers, mean, scale, directions, np.append(variances, max(others, 0)), class_means
    )


def _directions_that_fit(width: int) -> int:
    """How many directions of `width` values keep the summary within MAX_BYTES."""
    text_bytes = 0.9 * MAX_BYTES  # the rest is for the layers' names and the class means
    bytes_per_value = int(text_bytes * 3 / 4 / max(1, width))  # base64 writes 3 bytes as 4
    mean, scale, direction = (np.dtype(_TYPES[n]).itemsize for n in ("mean", "scale", "directions"))
    return (bytes_per_value - mean - scale) // direction


def balanced_sample(windows: Windows, limit: int) -> Windows:
    """Evenly spread windows of each class, none of which gets more than its share of `limit`."""
    most = max(1, limit // len(windows.classes))
    by_class = (np.flatnonzero(windows.labels == label) for label in np.unique(windows.labels))
    return windows.take(np.concatenate([rows[:: -(-len(rows) // most)] for rows in by_class]))


def _scale(deviations: Floats, widths: list[int]) -> Floats:
    """Nearly standardises each value, but does not magnify one that hardly varied in training."""
    layers = np.split(deviations, np.cumsum(widths)[:-1])
    return np.concatenate([1 / (each + 0.2 * np.median(each) + 1e-3) for each in layers])


def _strongest_directions(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """The first principal axes and their variances, by a randomised SVD (Halko et al., 2011)."""
    basis = np.random.default_rng(0).standard_normal((rows.shape[1], count + 16), np.float32)
    basis = np.linalg.qr(rows @ (rows.T @ np.linalg.qr(rows @ basis).Q)).Q
    _, lengths, directions = np.linalg.svd(basis.T @ rows, full_matrices=False)
    return directions[:count], lengths[:count] ** 2
