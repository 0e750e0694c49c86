"""The layers of the networks: linear, convolution, pooling, batch norm and LSTM."""

from __future__ import annotations

from functools import partial

import numpy as np

from har_dl.codegen.node import Node, Translator
from har_dl.codegen.program import Tensor


def _product(node: Node, left: Tensor, right: Tensor) -> Tensor:
    node.require(len(left.shape) > 1 and len(right.shape) > 1, "a vector")
    out = node.result()
    left, right = (each.broadcast(out.shape[:-2] + each.shape[-2:]) for each in (left, right))
    node.program.add("product", out=out, left=left, right=right)
    return out


def _gemm(node: Node) -> Tensor:
    node.require(node.attribute("alpha", 1) == node.attribute("beta", 1) == 1, "scaling")
    left, right = (
        Tensor(x.buffer, x.places.T) if node.attribute(flag) else x
        for x, flag in ((node.input(0), "transA"), (node.input(1), "transB"))
    )
    product = _product(node, left, right)
    if not node.has(2):
        return product
    return node.program.assign(node.result(), "{0} + {1}", product, node.input(2))


def _sliding(node: Node, x: Tensor, taps: int) -> dict[str, int]:
    """How a kernel of `taps` moves along the last axis."""
    node.require(len(x.shape) == 3, "more than one axis to slide along")
    (stride,), (dilation,) = node.attribute("strides", [1]), node.attribute("dilations", [1])
    lacking = max(0, (node.shape()[2] - 1) * stride + (taps - 1) * dilation + 1 - x.shape[2])
    pad = {"SAME_UPPER": lacking // 2, "SAME_LOWER": lacking - lacking // 2}.get(
        node.attribute("auto_pad"), node.attribute("pads", [0])[0]
    )
    return {"taps": taps, "stride": stride, "dilation": dilation, "pad": pad}


def _convolution(node: Node) -> Tensor:
    x, weights, out = node.input(0), node.input(1), node.result()
    node.program.add(
        "convolution",
        out=out,
        x=x,
        weights=weights,
        bias=node.input(2) if node.has(2) else None,
        groups=node.attribute("group", 1),
        **_sliding(node, x, weights.shape[2]),
    )
    return out


def _pool(node: Node, *, largest: bool) -> Tensor:
    x, out = node.input(0), node.result()
    counts_padding = bool(node.attribute("count_include_pad"))
    node.require(not (counts_padding and node.attribute("ceil_mode")), "ceil_mode")
    sliding = _sliding(node, x, node.attribute("kernel_shape")[0])
    node.program.add(
        "pool", out=out, x=x, largest=largest, counts_padding=counts_padding, **sliding
    )
    return out


def _batch_norm(node: Node) -> Tensor:
    x = node.input(0)
    scale, shift, mean, variance = (node.fixed(index) for index in range(1, 5))
    factor = scale / np.sqrt(variance + node.attribute("epsilon", 1e-5))
    shape = (-1,) + (1,) * (len(x.shape) - 2)
    constants = [node.program.constant(each.reshape(shape)) for each in (mean, factor, shift)]
    return node.program.assign(node.result(), "({0} - {1}) * {2} + {3}", x, *constants)


def _lstm(node: Node) -> list[Tensor | None]:
    program, x, weights, recurrent = node.program, node.input(0), node.input(1), node.input(2)
    directions, gates, units = recurrent.shape
    unusual = {each.name for each in node.proto.attribute} - {"hidden_size", "direction"}
    node.require(not (unusual or node.has(4) or node.has(7)), "unusual settings")
    biases = node.fixed(3, np.zeros((directions, 2 * gates), np.float32))
    bias = program.constant(biases[:, :gates] + biases[:, gates:])
    # Keeping every time step takes most of the memory, and usually only the last is read.
    history = node.result(0) if node.is_needed(0) else None
    states = [program.temporary((directions, x.shape[1], units)) for _ in range(2)]
    for state, index in zip(states, (5, 6), strict=True):
        start = [node.input(index)] if node.has(index) else []
        program.assign(state, "{0}" if start else "0.0f", *start)
    for direction in range(directions):
        program.add(
            "lstm",
            x=x,
            weights=weights[direction],
            recurrent=recurrent[direction],
            bias=bias[direction],
            hidden=states[0][direction],
            cell=states[1][direction],
            gates=program.temporary((4, units)),
            history=None if history is None else history[:, direction],
            backwards=direction == 1 or node.attribute("direction") == "reverse",
        )
    return [history, *states]


LAYER_OPERATORS: dict[str, Translator] = {
    "AveragePool": partial(_pool, largest=False),
    "BatchNormalization": _batch_norm,
    "Conv": _convolution,
    "Gemm": _gemm,
    "LSTM": _lstm,
    "MatMul": lambda node: _product(node, *node.inputs()),
    "MaxPool": partial(_pool, largest=True),
}
