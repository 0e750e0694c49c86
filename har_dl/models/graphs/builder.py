"""Putting small ONNX graphs together, from operators and from other graphs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike
from onnx import compose, helper, numpy_helper

from har_dl.models.base import IR_VERSION, ML_OPSET, OPSET

_ML_DOMAIN = "ai.onnx.ml"


class GraphBuilder:
    """Builds the graph of `Model.to_onnx`. Each method returns the name of the value that it adds.

    Examples:
        >>> graph = GraphBuilder()
        >>> logits = graph.op("MatMul", graph.input("features_gait6", 6), graph.constant(weights))
        >>> graph.finish(graph.op("Softmax", logits, axis=1), classes=3)
    """

    def __init__(self) -> None:
        self._inputs: dict[str, onnx.ValueInfoProto] = {}
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._count = 0

    def _name(self, stem: str) -> str:
        self._count += 1
        return f"{stem}_{self._count}"

    def input(self, name: str, *shape: int) -> str:
        """A float32 input of shape (batch, *shape).

        Args:
            name: "signal", or "features_" and a set's name.
            *shape: The channels and samples of the signal, or the columns of the set.
        """
        info = helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", *shape])
        self._inputs.setdefault(name, info)
        return name

    def constant(self, value: ArrayLike, dtype: DTypeLike = np.float32) -> str:
        """A stored array, such as weights.

        Args:
            value: Of any shape.
            dtype: What it is stored as.
        """
        name = self._name("constant")
        self._constants.append(numpy_helper.from_array(np.asarray(value, dtype), name))
        return name

    def op(self, kind: str, *inputs: str, **attributes: Any) -> str:
        """An operator of ONNX's opset 17 that has one output.

        Args:
            kind: Its name, such as "MatMul".
            *inputs: The names of its inputs.
            **attributes: Its attributes. `domain="ai.onnx.ml"` takes one of the ML operators.
        """
        return self.ops(kind, *inputs, outputs=1, **attributes)[0]

    def ops(self, kind: str, *inputs: str, outputs: int, **attributes: Any) -> list[str]:
        """An operator with several outputs.

        Args:
            kind: As for `op`.
            *inputs: As for `op`.
            outputs: How many it has.
            **attributes: As for `op`.
        """
        names = [self._name(kind.lower()) for _ in range(outputs)]
        self._nodes.append(helper.make_node(kind, inputs, names, **attributes))
        return names

    def embed(self, model: onnx.ModelProto, feed: Sequence[str] | None = None) -> list[str]:
        """Add a whole graph and return its outputs.

        Args:
            model: Such as another model's `to_onnx()`.
            feed: The values that its inputs take. Without, they become inputs of this graph,
                shared with others of the same name.
        """
        if feed is None:
            feed = [
                self.input(each.name, *(d.dim_value for d in each.type.tensor_type.shape.dim[1:]))
                for each in model.graph.input
            ]
        part = compose.add_prefix_graph(model.graph, self._name("part") + "/")
        sources = dict(zip((each.name for each in part.input), feed, strict=True))
        for node in part.node:
            node.input[:] = [sources.get(name, name) for name in node.input]
        self._nodes.extend(part.node)
        self._constants.extend(part.initializer)
        return [each.name for each in part.output]

    def finish(self, probabilities: str, classes: int) -> onnx.ModelProto:
        """The graph as a model whose only output is `probabilities`.

        Args:
            probabilities: The name of that value, float32 of (batch, classes).
            classes: How many there are.
        """
        nodes = [*self._nodes, helper.make_node("Identity", [probabilities], ["probabilities"])]
        output = helper.make_tensor_value_info(
            "probabilities", onnx.TensorProto.FLOAT, ["batch", classes]
        )
        inputs = list(self._inputs.values())
        graph = helper.make_graph(nodes, "har_dl", inputs, [output], self._constants)
        opsets = [helper.make_opsetid("", OPSET)]
        if any(node.domain == _ML_DOMAIN for node in nodes):
            opsets.append(helper.make_opsetid(_ML_DOMAIN, ML_OPSET))
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)
