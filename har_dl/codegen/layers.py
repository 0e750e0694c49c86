"""The layers of the networks: linear, convolution, pooling, and normalisation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from har_dl.codegen.arrays import reduced
from har_dl.codegen.node import Node, Translator
from har_dl.codegen.program import Tensor
from har_dl.codegen.weights import weights_of


def _product(node: Node, left: Tensor, right: Tensor, scales: Tensor | None) -> Tensor:
    node.require(len(left.shape) > 1 and len(right.shape) > 1, "a vector")
    out = node.result()
    left, right = (each.broadcast(out.shape[:-2] + each.shape[-2:]) for each in (left, right))
    node.program.add("product", out=out, left=left, right=right, scales=scales)
    return out


def _matmul(node: Node) -> Tensor:
    return _product(node, node.input(0), *weights_of(node, 1, -1))


def _gemm(node: Node) -> Tensor:
    node.require(node.attribute("alpha", 1) == node.attribute("beta", 1) == 1, "scaling")
    weights, scales = weights_of(node, 1, 0 if node.attribute("transB") else 1)
    left, right = (
        Tensor(x.buffer, x.places.T) if node.attribute(flag) else x
        for x, flag in ((node.input(0), "transA"), (weights, "transB"))
    )
    product = _product(node, left, right, scales)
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


def lanes_for(outputs: int) -> int:
    """How many of a convolution's outputs are summed at once, sharing each value that is read."""
    return next(n for n in (4, 3, 2, 1) if outputs % n == 0)


def _convolution(node: Node) -> Tensor:
    x, out, groups = node.input(0), node.result(), node.attribute("group", 1)
    weights, scales = weights_of(node, 1, 0)
    sliding = _sliding(node, x, weights.shape[2])
    # Where no tap falls on padding, a tile of channels and times shares each value that it fetches.
    starts = sliding["stride"] * np.arange(out.shape[2]) - sliding["pad"]
    stops = starts + (sliding["taps"] - 1) * sliding["dilation"]
    inner = range(int((starts < 0).sum()), int((stops < x.shape[2]).sum()))
    node.program.add(
        "convolution",
        out=out,
        x=x,
        weights=weights,
        bias=node.input(2) if node.has(2) else None,
        scales=scales,
        groups=groups,
        lanes=lanes_for(out.shape[1] // groups),
        inner=inner or range(0),
        times=math.ceil(len(inner) / math.ceil(len(inner) / 4)) if inner else 0,
        **sliding,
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


def _global_pool(reduction: str, node: Node) -> Tensor:
    x = node.input(0)
    return reduced(node.program, reduction, x, range(2, len(x.shape)))


def _normalised(node: Node, axes: Sequence[int], shape: Sequence[int] | None = None) -> Tensor:
    """Standard scores along `axes`, then a scale and a shift, which are given `shape` if any."""
    program, x = node.program, node.input(0)
    centred = program.assign(node.result(), "{0} - {1}", x, reduced(program, "ReduceMean", x, axes))
    squares = program.assign(node.result(), "{0} * {0}", centred)
    variance = reduced(program, "ReduceMean", squares, axes)
    epsilon = program.constant(np.asarray(node.attribute("epsilon", 1e-5)))
    spread = program.assign(
        program.temporary(variance.shape), "sqrtf({0} + {1})", variance, epsilon
    )
    affine = [node.input(n) for n in (1, 2) if node.has(n)]
    affine = [each.reshaped(shape or each.shape) for each in affine]
    formula = "{0} / {1} * {2} + {3}" if node.has(2) else "{0} / {1} * {2}"
    return program.assign(node.result(), formula, centred, spread, *affine)


def _layer_norm(node: Node) -> Tensor:
    axes = len(node.shape())
    return _normalised(node, range(node.attribute("axis", -1) % axes, axes))


def _instance_norm(node: Node) -> Tensor:
    axes = len(node.shape())
    return _normalised(node, range(2, axes), (-1,) + (1,) * (axes - 2))


LAYER_OPERATORS: dict[str, Translator] = {
    "AveragePool": partial(_pool, largest=False),
    "BatchNormalization": _batch_norm,
    "Conv": _convolution,
    "Gemm": _gemm,
    "GlobalAveragePool": partial(_global_pool, "ReduceMean"),
    "GlobalMaxPool": partial(_global_pool, "ReduceMax"),
    "InstanceNormalization": _instance_norm,
    "LayerNormalization": _layer_norm,
    "MatMul": _matmul,
    "MaxPool": partial(_pool, largest=True),
}
