"""Walking the graph. Shapes and constants come from running it once, on one window."""

from __future__ import annotations

from collections.abc import Iterable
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
    """The steps from the C array `window` to `probabilities`, which takes each output in turn."""
    stats = {feature_input(s.name): s for s in card.features if s.name.split(".")[-1] == "stats13"}
    nodes, needed = varying_nodes(model.graph, {"signal", *stats}, card.output.names)
    channels, samples = len(card.channels), card.output.input_samples(card.window) or card.window
    traced = trace(model, samples)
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
        varying |= translate_node(Node(proto, program, traced, varying, needed))
    results = [varying.get(name) or program.constant(traced[name]) for name in card.output.names]
    program.give(OUTPUT, results)
    fuse_steps(program)
    program.release_window(window.buffer)
    store_in_place(program)
    return program


def translate_node(node: Node) -> dict[str, Tensor]:
    """Add the node's steps to its program. Returns those of its outputs that are needed."""
    results = (OPERATORS | ROCKET_OPERATORS)[node.proto.op_type](node)
    outputs = dict(enumerate([results] if isinstance(results, Tensor) else results))
    tensors = {}
    for number, name in enumerate(node.proto.output):
        if name in node.needed:
            tensor, kind = outputs.get(number), node.traced[name].dtype
            if tensor is None or not tensor.places.size:
                raise Untranslatable(f"output {number} of the operator {node.proto.op_type}")
            node.require(kind in (np.float32, bool), f"{kind} values")
            tensors[name] = node.program.strided(tensor)
    return tensors


def varying_nodes(
    graph: onnx.GraphProto, inputs: set[str], outputs: Iterable[str]
) -> tuple[list[onnx.NodeProto], set[str]]:
    """The nodes between the signal's values and `outputs`, and the names of what they need."""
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
    needed, kept = set(outputs), []
    for node in reversed(nodes):
        if needed.intersection(node.output):
            if node.op_type not in OPERATORS:
                raise Untranslatable(f"the operator {node.op_type[:40]}")
            needed.update(filter(None, node.input))
            kept.append(node)
    return kept[::-1], needed


def trace(model: onnx.ModelProto, samples: int) -> dict[str, NDArray[Any]]:
    """Every value of the graph, for one signal of this length."""
    import onnxruntime

    probe = onnx.ModelProto()
    probe.CopyFrom(model)
    names = [name for node in probe.graph.node for name in node.output if name]
    del probe.graph.output[:]
    probe.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names)
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    try:
        session = onnxruntime.InferenceSession(
            probe.SerializeToString(), options, ["CPUExecutionProvider"]
        )
        feed = {
            each.name: np.ones(
                (1, *(n if type(n) is int else samples for n in each.shape[1:])), "f4"
            )
            for each in session.get_inputs()
        }
        traced = feed | dict(zip(names, map(np.asarray, session.run(names, feed)), strict=True))
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise Untranslatable("a graph that does not run on a single window") from error
    traced |= {each.name: onnx.numpy_helper.to_array(each) for each in model.graph.initializer}
    if sum(values.size for values in traced.values()) > _MAX_VALUES:
        raise Untranslatable(f"more than {_MAX_VALUES:,} weights and values")
    return traced
