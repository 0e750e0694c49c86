"""A new last layer for a model: ridge regression on its training windows and on one person's."""

from __future__ import annotations

import numpy as np
import onnx

from har_dl.core.recording import Floats, Ints
from har_dl.models.adaptation.statistics import TrainingStatistics
from har_dl.models.graphs.builder import GraphBuilder

# Chosen on folds of the training people of motionsense, watch and wisdm19.
_ALPHA = 0.05
_OWN_SHARE = 0.6
_PERSON_WEIGHT = 3.0
_SHARPNESS = 10.0


def fit_head(
    statistics: TrainingStatistics,
    probabilities: Floats,
    embeddings: Floats,
    labels: Ints,
    shares: Floats,
    classes: int,
) -> tuple[Floats, Floats]:
    """Weights (classes, inputs) and biases, for the old probabilities and standardised embeddings.

    The scores start as a blend of the model's own probabilities and of a ridge regression on its
    training windows. A correction then brings them nearer to the person's `labels`, and is
    penalised by how much it would change the scores of the training windows. So classes that the
    person did not record keep their place. Labels past the model's own are new classes.
    `shares` holds each window's weight, where 1 is that of all of a class as it was recorded.
    """
    known = probabilities.shape[1]
    values = ((embeddings - statistics.mean) * statistics.scale).astype(np.float64)
    directions = statistics.directions.astype(np.float64)
    strong, other = statistics.variances[:-1] + _ALPHA, statistics.variances[-1] + _ALPHA

    widen = np.eye(classes, known)
    # A class that was not recorded starts from the model's own probability alone.
    own_shares = np.where(np.isin(np.arange(known), labels), _OWN_SHARE, 1)
    own, ridge = widen * own_shares, widen * (1 - own_shares)
    slopes = ridge @ (statistics.class_means / known / strong) @ directions
    biases = ridge.sum(axis=1) / known
    errors = np.eye(classes)[labels] - (probabilities @ own.T + values @ slopes.T + biases)

    # The values times the inverse of the training covariance. There are fewer windows than
    # values, so the regression is solved in its dual form.
    whitened = values / other + (values @ directions.T * (1 / strong - 1 / other)) @ directions
    noise = known / (_PERSON_WEIGHT * shares)
    dual = np.linalg.solve(whitened @ values.T + 1 + np.diag(noise), errors)
    weights = np.hstack([own, slopes + dual.T @ whitened])
    return _SHARPNESS * weights, _SHARPNESS * (biases + dual.sum(axis=0))


def with_head(
    embedding: onnx.ModelProto, statistics: TrainingStatistics, weights: Floats, biases: Floats
) -> onnx.ModelProto:
    """An `Embedder`'s graph followed by the layer from `fit_head` and a softmax."""
    known = len(statistics.class_means)
    graph = GraphBuilder()
    (values,) = graph.embed(embedding)
    values = graph.op("Sub", values, graph.constant(np.append(np.zeros(known), statistics.mean)))
    values = graph.op("Mul", values, graph.constant(np.append(np.ones(known), statistics.scale)))
    scores = graph.op("Gemm", values, graph.constant(weights), graph.constant(biases), transB=1)
    return graph.finish(graph.op("Softmax", scores, axis=1), len(biases))
