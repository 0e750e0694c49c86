"""The inner values of any model's graph that describe a window: its embedding."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import onnx
from onnx import helper, shape_inference

from har_dl.core.recording import Floats
from har_dl.corpus.windows import Windows
from har_dl.inference.inputs import corpus_inputs
from har_dl.model_file.card import ModelCard
from har_dl.model_file.session import OUTPUT, OnnxSession

_PROBE_BATCH = 1009  # a size that no other axis is likely to have
_PREFIX = "embedding/"


def find_layers(model: onnx.ModelProto) -> dict[str, tuple[int, ...]]:
    """The name of each value to embed, and its shape for one window.

    They are the tables of features, the input of each classifier's last linear layer, and each
    rectified convolution.
    """
    probe = onnx.ModelProto()
    probe.CopyFrom(model)
    for each in probe.graph.input:
        each.type.tensor_type.shape.dim[0].dim_value = _PROBE_BATCH
    graph = shape_inference.infer_shapes(probe, data_prop=True).graph
    shapes = {
        each.name: [dim.dim_value for dim in each.type.tensor_type.shape.dim]
        for each in (*graph.input, *graph.value_info)
        if each.type.tensor_type.elem_type == onnx.TensorProto.FLOAT
    }
    return {
        name: tuple(shape[1:])
        for name, axes in _candidates(graph)
        if len(shape := shapes.get(name, [])) in axes and shape[0] == _PROBE_BATCH and shape[1]
    }


def _candidates(graph: onnx.GraphProto) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Names, each with the numbers of axes that it may have."""
    yield from ((each.name, (2,)) for each in graph.input)
    makers = {name: node for node in graph.node for name in node.output}
    for node in graph.node:
        maker = makers.get(node.input[0]) if node.input else None
        if node.op_type == "Softmax" and maker and maker.op_type in ("Gemm", "MatMul"):
            yield maker.input[0], (2,)
        elif node.op_type == "Relu" and maker and maker.op_type == "Conv":
            yield node.output[0], (3, 4)


def _embedding_graph(model: onnx.ModelProto, layers: dict[str, tuple[int, ...]]) -> onnx.ModelProto:
    """A graph that gives `model`'s probabilities and then its `layers`, averaged over time."""
    timed = {name: range(2, len(shape) + 1) for name, shape in layers.items() if len(shape) > 1}
    nodes = []
    for node in model.graph.node:
        nodes.append(
            helper.make_node("Identity", node.input, [_PREFIX + OUTPUT])
            if OUTPUT in node.output
            else node
        )
        # At once, so that a device need not keep the whole layer until the end.
        nodes += [
            helper.make_node("ReduceMean", [name], [_PREFIX + name], axes=timed[name], keepdims=0)
            for name in node.output
            if name in timed
        ]
    columns = [_PREFIX + name if name in timed else name for name in layers]
    nodes.append(helper.make_node("Concat", [_PREFIX + OUTPUT, *columns], [OUTPUT], axis=1))
    output = helper.make_tensor_value_info(OUTPUT, onnx.TensorProto.FLOAT, ["batch", None])
    graph = model.graph
    return helper.make_model(
        helper.make_graph(nodes, graph.name, graph.input, [output], graph.initializer),
        opset_imports=model.opset_import,
        ir_version=model.ir_version,
    )


class Embedder:
    """Gives a model's probabilities (windows, classes) and its embeddings (windows, n)."""

    def __init__(
        self, model: onnx.ModelProto, card: ModelCard, layers: dict[str, tuple[int, ...]]
    ) -> None:
        self.graph, self.card = _embedding_graph(model, layers), card
        self._session = OnnxSession(self.graph.SerializeToString(), card.input_shapes)

    def __call__(self, windows: Windows, signs: Floats | None = None) -> tuple[Floats, Floats]:
        """`signs` multiply the signal's channels, but not the tables of features."""
        batches = corpus_inputs(self.card, windows)
        if signs is not None:
            batches = (each | {"signal": each["signal"] * signs[:, None]} for each in batches)
        values = np.concatenate([self._session.run(batch) for batch in batches])
        return values[:, : len(self.card.classes)], values[:, len(self.card.classes) :]
