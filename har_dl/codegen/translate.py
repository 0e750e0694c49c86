"""Walking the graph. Shapes and constants come from running it once, on one window."""

from __future__ import annotations

from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from har_dl.codegen.arrays import ARRAY_OPERATORS
from har_dl.codegen.fusing import fuse_steps, store_in_place
from har_dl.codegen.layers import LAYER_OPERATORS
from har_dl.codegen.node import Node
from har_dl.codegen.program import Buffer, Program, Tensor, Untranslatable, whole
from har_dl.codegen.recurrent import RECURRENT_OPERATORS
from har_dl.codegen.rocket import ROCKET_OPERATORS, join_counting
from har_dl.codegen.trees import TREE_OPERATORS
from har_dl.core.sensors import channel_slices
from har_dl.model_file.card import ModelCard, feature_input
from har_dl.model_file.session import OUTPUT

OPERATORS = ARRAY_OPERATORS | LAYER_OPERATORS | RECURRENT_OPERATORS | TREE_OPERATORS
_SHAPE_OPERATORS = ("Shape", "Size")
_MAX_VALUES = 20_000_000


def translate(model: onnx.ModelProto, card: ModelCard, int8: bool = False) -> Program:
    """The steps from the C array `window` to the C array `probabilities`."""
    stats = {feature_input(s.name): s for s in card.features if s.name.split(".")[-1] == "stats13"}
    nodes, needed = _varying_nodes(model.graph, {"signal", *stats})
    channels, samples = len(card.channels), card.window
    traced = _trace(model)
    program = Program(int8)
    window = whole(Buffer("window", channels * samples), (1, channels, samples))
    varying = {"signal": window}
    for name in filter(needed.__contains__, stats):
        varying[name] = features = program.temporary((1, 13))
        accel = window[0, channel_slices(card.sensors)[stats[name].sensors[0]]]
        program.title = "The features stats13"
        program.add("stats13", out=features[0], x=accel, rate_hz=card.rate_hz)
    computed = {*varying, *(name for node in nodes for name in node.output)}
    for proto in join_counting(nodes, traced, computed):
        program.title = proto.op_type
        node = Node(proto, program, traced, varying, needed)
        results = (OPERATORS | ROCKET_OPERATORS)[proto.op_type](node)
        outputs = [results] if isinstance(results, Tensor) else list(results)
        for number, name in enumerate(proto.output):
            if name in needed:
                tensor = outputs[number] if number < len(outputs) else None
                if tensor is None or not tensor.places.size:
                    raise Untranslatable(f"output {number} of the operator {proto.op_type}")
                kind = traced[name].dtype
                node.require(kind in (np.float32, bool), f"{kind} values")
                varying[name] = program.strided(tensor)
    program.title = "The result"
    result = varying[OUTPUT] if OUTPUT in varying else program.constant(traced[OUTPUT])
    program.assign(whole(Buffer(OUTPUT, result.places.size), result.shape), "{0}", result)
    fuse_steps(program)
    program.release_window(window.buffer)
    store_in_place(program)
    return program


def _varying_nodes(
    graph: onnx.GraphProto, inputs: set[str]
) -> tuple[list[onnx.NodeProto], set[str]]:
    """The nodes between the window's values and the output, and the names of what they need."""
    names = {each.name for each in graph.input}
    if others := sorted(names - inputs):
        raise Untranslatable(f"the feature set {others[0].removeprefix('features_')}")
    nodes = []
    for node in graph.node:
        # A branch or a loop may read any value without naming it as an input.
        nested = any(each.HasField("g") for each in node.attribute)
        if nested or (node.op_type not in _SHAPE_OPERATORS and names.intersection(node.input)):
            nodes.append(node)
            names.update(filter(None, node.output))
    needed, kept = {OUTPUT}, []
    for node in reversed(nodes):
        if needed.intersection(node.output):
            if node.op_type not in OPERATORS:
                raise Untranslatable(f"the operator {node.op_type[:40]}")
            needed.update(filter(None, node.input))
            kept.append(node)
    return kept[::-1], needed


def _trace(model: onnx.ModelProto) -> dict[str, NDArray[Any]]:
    import onnxruntime

    probe = onnx.ModelProto()
    probe.CopyFrom(model)
    names = [name for node in probe.graph.node for name in node.output if name]
    probe.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names if name != OUTPUT)
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    try:
        session = onnxruntime.InferenceSession(
            probe.SerializeToString(), options, ["CPUExecutionProvider"]
        )
        feed = {each.name: np.ones((1, *each.shape[1:]), "f4") for each in session.get_inputs()}
        traced = feed | dict(zip(names, map(np.asarray, session.run(names, feed)), strict=True))
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise Untranslatable("a graph that does not run on a single window") from error
    traced |= {each.name: onnx.numpy_helper.to_array(each) for each in model.graph.initializer}
    if sum(values.size for values in traced.values()) > _MAX_VALUES:
        raise Untranslatable(f"more than {_MAX_VALUES:,} weights and values")
    return traced
