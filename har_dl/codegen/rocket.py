"""Rocket's kernels as one small loop, in place of a convolution whose output is only counted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from har_dl.codegen.node import Node, Translator
from har_dl.codegen.program import Tensor

_OPERATOR = "SharesOverThresholds"


def join_counting(
    nodes: list[onnx.NodeProto], traced: Mapping[str, NDArray[Any]], varying: set[str]
) -> list[onnx.NodeProto]:
    """Make one node of each Conv and all the Greater, Cast and ReduceMean that follow it."""
    readers = defaultdict(list)
    for node in nodes:
        for name in node.input:
            readers[name].append(node)

    def counting(greater: onnx.NodeProto, kernels: int) -> list[onnx.NodeProto]:
        chain = [greater]
        for _ in range(2):
            if len(following := readers[chain[-1].output[0]]) == 1:
                chain += following
        fits = (
            [each.op_type for each in chain] == ["Greater", "Cast", "ReduceMean"]
            and greater.input[1] not in varying
            and traced[greater.input[1]].shape[-2:] == (kernels, 1)
            and traced[chain[-1].output[0]].shape == (1, kernels)
            and [each.ints for each in chain[-1].attribute if each.name == "axes"]
            in ([[2]], [[-1]])
        )
        return chain if fits else []

    result, gone = [], set()
    for node in nodes:
        if node.op_type == "Conv" and _sums_channels(node, traced, varying):
            kernels = len(traced[node.input[1]])
            chains = [counting(each, kernels) for each in readers[node.output[0]]]
            if chains and all(chains):
                gone |= {id(each) for chain in chains for each in chain}
                inputs = [*node.input[:2], *(chain[0].input[1] for chain in chains)]
                outputs = [chain[-1].output[0] for chain in chains]
                result.append(onnx.helper.make_node(_OPERATOR, inputs, outputs))
                result[-1].attribute.extend(node.attribute)
                continue
        if id(node) not in gone:
            result.append(node)
    return result


def _sums_channels(
    conv: onnx.NodeProto, traced: Mapping[str, NDArray[Any]], varying: set[str]
) -> bool:
    """Whether each kernel has the same taps on all its channels, and the output is as long."""
    x, weights, out = (traced[name] for name in (*conv.input[:2], conv.output[0]))
    if len(conv.input) > 2 or conv.input[1] in varying or x.shape[:2] != (1, weights.shape[1]):
        return False
    settings = {each.name: list(each.ints) for each in conv.attribute}
    if x.ndim != 3 or x.shape[2] != out.shape[2] or settings.get("strides", [1]) != [1]:
        return False
    used, taps = _factors(weights)
    return "pads" in settings and np.array_equal(used[:, :, None] * taps[:, None], weights)


def _factors(weights: NDArray[Any]) -> tuple[NDArray[np.bool_], NDArray[Any]]:
    """For each kernel: which channels it reads, and its taps on the first of them."""
    used = np.asarray(weights.any(axis=2))
    return used, weights[np.arange(len(weights)), used.argmax(axis=1)]


def _shares(node: Node) -> list[Tensor]:
    program, x = node.program, node.input(0)[0]
    used, taps = _factors(node.fixed(1))
    counts = used.sum(axis=1)
    channels = np.argsort(~used, axis=1, kind="stable")[:, : max(1, counts.max())]
    thresholds = np.stack([node.fixed(n).ravel() for n in range(2, len(node.proto.input))])
    out, pads = program.temporary(thresholds.shape), node.attribute("pads")
    program.add(
        "shares",
        out=out,
        x=x,
        summed=program.temporary((sum(pads) + x.shape[1],)),
        counts=program.constant(counts),
        channels=program.constant(channels),
        taps=program.constant(taps),
        thresholds=program.constant(thresholds),
        dilation=node.attribute("dilations", [1])[0],
        pad=pads[0],
    )
    return [out[row : row + 1] for row in range(len(thresholds))]


ROCKET_OPERATORS: dict[str, Translator] = {_OPERATOR: _shares}
