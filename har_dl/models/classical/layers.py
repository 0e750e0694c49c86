"""Pieces of graph that several models share.

They compute in float64: sums over thousands of support vectors, and squared distances taken as
differences of large products, lose more than 1e-4 in float32.
"""

from __future__ import annotations

import numpy as np
from onnx import TensorProto

from har_dl.core.recording import Floats
from har_dl.models.graphs.builder import GraphBuilder


def widen(graph: GraphBuilder, x: str) -> str:
    return graph.op("Cast", x, to=TensorProto.DOUBLE)


def narrow(graph: GraphBuilder, x: str) -> str:
    return graph.op("Cast", x, to=TensorProto.FLOAT)


def affine(graph: GraphBuilder, x: str, matrix: Floats, bias: Floats) -> str:
    """x @ matrix + bias."""
    return graph.op("Gemm", x, graph.constant(matrix, np.float64), graph.constant(bias, np.float64))


def softmax(graph: GraphBuilder, scores: str) -> str:
    """Float64 scores to float32 probabilities."""
    return narrow(graph, graph.op("Softmax", scores, axis=1))


def closeness(graph: GraphBuilder, x: str, points: Floats) -> str:
    """|x|^2 - |x - point|^2 for each of the float32 `points`, as (batch, points)."""
    squares = graph.constant(-np.square(points, dtype=np.float64).sum(axis=1), np.float64)
    stored = widen(graph, graph.constant(points))
    return graph.op("Gemm", x, stored, squares, alpha=2.0, transB=1)


def gaussians(graph: GraphBuilder, x: str, points: Floats, gamma: float) -> str:
    """exp(-gamma |x - point|^2) for each of the float32 `points`."""
    minus_squared_distance = graph.op(
        "Sub", closeness(graph, x, points), graph.op("ReduceSumSquare", x, axes=[1])
    )
    scaled = graph.op("Mul", minus_squared_distance, graph.constant(gamma, np.float64))
    return graph.op("Exp", scaled)
