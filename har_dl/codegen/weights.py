"""A layer's weights as C stores them: as floats, or as a byte each and a scale for each output."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import onnx

from har_dl.codegen.node import Node
from har_dl.codegen.program import Program, Tensor

# A smaller table would save next to nothing, and is often a fixed filter that must be exact.
_MIN_WEIGHTS = 64
_MIN_INPUTS = 8


class Weights(NamedTuple):
    """`values` has the shape of the graph's weights. `scales`, if any, has one for each output."""

    values: Tensor
    scales: Tensor | None


def weights_of(node: Node, index: int, outputs_axis: int) -> Weights:
    """The node's input `index`. Neighbouring outputs are stored side by side."""
    program = node.program
    if node.proto.input[index] in node.varying:
        return Weights(node.input(index), None)
    values, scales = np.moveaxis(node.fixed(index), outputs_axis, -1), None
    if program.int8 and values.size >= max(_MIN_WEIGHTS, _MIN_INPUTS * values.shape[-1]):
        largest = np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
        scale = np.where(largest > 0, largest / 127, 1).astype(np.float32)
        values, scales = (values / scale).round().astype(np.int8), program.constant(scale)
        program.rounded[(*node.proto.output, index)] = np.moveaxis(values * scale, -1, outputs_axis)
    stored = program.constant(values)
    return Weights(Tensor(stored.buffer, np.moveaxis(stored.places, -1, outputs_axis)), scales)


def with_rounded_weights(model: onnx.ModelProto, program: Program) -> onnx.ModelProto:
    """A copy of the graph that computes with the very weights that `program` stores."""
    result = onnx.ModelProto()
    result.CopyFrom(model)
    graph = result.graph
    for node in graph.node:
        for index in range(len(node.input)):
            if (values := program.rounded.get((*node.output, index))) is not None:
                node.input[index] = name = f"rounded/{len(graph.initializer)}"
                graph.initializer.append(onnx.numpy_helper.from_array(values, name))
    return result
