"""New classes that are ways of being still, for a model that cannot see which way is up.

Such a model goes on deciding whether the person is still. The direction of gravity then shares
that probability out among the recorded postures, and any other posture stays plain stillness.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np
import onnx

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats
from har_dl.core.sensors import channel_indices, main_accelerometer
from har_dl.corpus.windows import Windows
from har_dl.inference.familiarity import motion_and_mean
from har_dl.model_file.card import MOTION_PERCENTILES, ModelCard
from har_dl.models.graphs.builder import GraphBuilder
from har_dl.signal.trim import STILL_MS2

_MOST_MOTION_MS2 = 2 * STILL_MS2  # people sway and fidget
_SAME_DIRECTION_DEG = 4.0
# On someone who stands, a device's x or y axis is mostly upright, so a posture's reach stops short
# of those axes. The figures were chosen on the training people of hapt and motionsense.
_REACH_SHARE = 0.85
_REACH_DEG = (15.0, 45.0)
_SHARPNESS = 10.0


def stillest_class(card: ModelCard) -> str | None:
    """The class that is stillness, if the model has one, and an accelerometer with gravity."""
    if not (card.has_gravity and main_accelerometer(card.sensors)):
        return None
    medians = [each.motion_ms2[MOTION_PERCENTILES.index(50)] for each in card.training.by_class]
    return card.classes[np.argmin(medians)] if min(medians) < STILL_MS2 else None


def resting_directions(windows: Windows) -> dict[str, Floats]:
    """For each class that is mostly at rest: unit vectors (n, 3) along gravity while it is."""
    motion_ms2, mean_ms2 = motion_and_mean(windows.signal()[:, _accel(windows.corpus.sensors)])
    directions = {}
    for label, name in enumerate(windows.classes):
        members = windows.labels == label
        resting = members & (motion_ms2 < _MOST_MOTION_MS2)
        if resting.sum() > members.sum() / 2:
            directions[name] = (
                mean_ms2[resting] / np.linalg.norm(mean_ms2[resting], axis=1)[:, None]
            )
    return directions


def require_distinct(directions: Mapping[str, Floats]) -> None:
    for first, second in permutations(directions, 2):
        nearest = (directions[first] @ directions[second].T).max(axis=1)
        if np.median(nearest) > np.cos(np.radians(_SAME_DIRECTION_DEG)):
            raise HarError(
                f"'{first}' and '{second}' cannot be told apart: in both, the device is at rest "
                "and tilted the same way. Nothing was written. Wear it where the tilt differs, "
                "such as in a trouser pocket, or merge them with --rename."
            )


def with_postures(
    model: onnx.ModelProto,
    outputs: Sequence[str],
    classes: Sequence[str],
    card: ModelCard,
    directions: Mapping[str, Floats],
) -> onnx.ModelProto:
    """`model` gives the probabilities of `outputs`, and the new graph those of `classes`."""
    still = str(stillest_class(card))
    centres = {name: _distinct_directions(each) for name, each in directions.items()}
    owners = [still, *(name for name, each in centres.items() for _ in each)]
    vectors = np.concatenate(list(centres.values()))
    from_upright_deg = np.degrees(np.arccos(np.abs(vectors[:, :2]).max(axis=1).clip(max=1)))
    reach = np.cos(np.radians(np.clip(_REACH_SHARE * from_upright_deg, *_REACH_DEG)))
    # A direction's score falls from _SHARPNESS to 0 at its reach. Plain stillness always has 0.
    slopes = np.vstack([np.zeros(3), _SHARPNESS * vectors / (1 - reach)[:, None]])
    biases = np.append(0, -_SHARPNESS * reach / (1 - reach))

    graph = GraphBuilder()
    (probabilities,) = graph.embed(model)

    def times(rows: str, matrix: Floats) -> str:
        return graph.op("MatMul", rows, graph.constant(matrix))

    mean = graph.op("ReduceMean", "signal", axes=[2], keepdims=0)
    gravity = times(mean, np.eye(len(card.channels))[:, _accel(card.sensors)])
    length = graph.op("Add", graph.op("ReduceL2", gravity, axes=[1]), graph.constant(1e-6))
    scores = graph.op(
        "Add", times(graph.op("Div", gravity, length), slopes.T), graph.constant(biases)
    )
    shares = times(graph.op("Softmax", scores, axis=1), np.equal.outer(owners, classes))
    is_still = np.equal(outputs, still)[:, None]
    others = times(probabilities, np.equal.outer(outputs, classes) & ~is_still)
    postures = graph.op("Mul", times(probabilities, is_still), shares)
    return graph.finish(graph.op("Add", others, postures), len(classes))


def _accel(sensors: Sequence[str]) -> list[int]:
    return channel_indices([main_accelerometer(sensors) or ""], sensors)


def _distinct_directions(directions: Floats) -> Floats:
    cells = (directions / np.radians(_SAME_DIRECTION_DEG)).round()
    return directions[np.unique(cells, axis=0, return_index=True)[1]]
