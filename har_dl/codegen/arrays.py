"""Operators that work element by element, reduce an axis, or only rearrange elements."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from har_dl.codegen.node import Node, Translator
from har_dl.codegen.program import Program, Tensor

# True and false are stored as 1 and 0.
_FORMULAS = {
    "Abs": "fabsf({0})",
    "Add": "{0} + {1}",
    "And": "{0} * {1}",
    "Div": "{0} / {1}",
    "Erf": "erff({0})",
    "Exp": "expf({0})",
    "Greater": "(float)({0} > {1})",
    "GreaterOrEqual": "(float)({0} >= {1})",
    "HardSwish": "{0} * fminf(fmaxf({0} / 6.0f + 0.5f, 0.0f), 1.0f)",
    "Less": "(float)({0} < {1})",
    "LessOrEqual": "(float)({0} <= {1})",
    "Log": "logf({0})",
    "Mul": "{0} * {1}",
    "Neg": "-{0}",
    "Not": "1.0f - {0}",
    "Or": "fmaxf({0}, {1})",
    "PRelu": "{0} > 0.0f ? {0} : {0} * {1}",
    "Pow": "powf({0}, {1})",
    "Reciprocal": "1.0f / {0}",
    "Relu": "{0} > 0.0f ? {0} : 0.0f",
    "Sigmoid": "1.0f / (1.0f + expf(-{0}))",
    "Sign": "(float)(({0} > 0.0f) - ({0} < 0.0f))",
    "Softplus": "fmaxf({0}, 0.0f) + logf(1.0f + expf(-fabsf({0})))",
    "Sqrt": "sqrtf({0})",
    "Sub": "{0} - {1}",
    "Tanh": "tanhf({0})",
    "Where": "{0} != 0 ? {1} : {2}",
}
# These take their attributes, whose defaults are given, as further inputs.
_FORMULAS_WITH_SETTINGS = {
    "Elu": ("{0} > 0.0f ? {0} : {1} * (expf({0}) - 1.0f)", {"alpha": 1.0}),
    "HardSigmoid": ("fminf(fmaxf({1} * {0} + {2}, 0.0f), 1.0f)", {"alpha": 0.2, "beta": 0.5}),
    "LeakyRelu": ("{0} > 0.0f ? {0} : {1} * {0}", {"alpha": 0.01}),
}
# The first value, the next from `total` and an element, and the result from `total` and a count.
_REDUCTIONS = {
    "ReduceSum": ("0.0f", "total + {0}", "total"),
    "ReduceMean": ("0.0f", "total + {0}", "total / {0}.0f"),
    "ReduceL2": ("0.0f", "total + {0} * {0}", "sqrtf(total)"),
    "ReduceMax": ("-INFINITY", "{0} > total ? {0} : total", "total"),
    "ReduceMin": ("INFINITY", "{0} < total ? {0} : total", "total"),
}


def _elementwise(formula: str, node: Node) -> Tensor:
    return node.program.assign(node.result(), formula, *node.inputs())


def _with_settings(formula: str, defaults: dict[str, float], node: Node) -> Tensor:
    settings = (np.asarray(node.attribute(*each), "f4") for each in defaults.items())
    inputs = node.input(0), *map(node.program.constant, settings)
    return node.program.assign(node.result(), formula, *inputs)


def _combine(pair: str, node: Node, last: str = "{0}") -> Tensor:
    """An operator of any number of inputs, from the formula for two. `last` takes the count too."""
    formula = "{0}"
    for number in range(1, len(node.proto.input)):
        formula = pair.format(formula, f"{{{number}}}")
    return _elementwise(last.format(formula, len(node.proto.input)), node)


def _cast(node: Node) -> Tensor:
    to_bool = node.traced[node.proto.output[0]].dtype == bool
    return _elementwise("(float)({0} != 0.0f)", node) if to_bool else node.input(0)


def _clip(node: Node) -> Tensor:
    bounds = [np.asarray(node.fixed(n, edge), "f4") for n, edge in ((1, -np.inf), (2, np.inf))]
    inputs = node.input(0), *map(node.program.constant, bounds)
    return node.program.assign(node.result(), "fminf(fmaxf({0}, {1}), {2})", *inputs)


def reduced(program: Program, operator: str, x: Tensor, axes: Sequence[int]) -> Tensor:
    """One of the operators Reduce..., which keeps its `axes` with a size of 1."""
    out = program.temporary([1 if axis in axes else size for axis, size in enumerate(x.shape)])
    first, following, last = _REDUCTIONS[operator]
    program.add(
        "reduce",
        out=out,
        values=[],
        formula=following,
        inputs=[x],
        shape=x.shape,
        axes=axes,
        first=first,
        last=last.format(x.places.size // out.places.size),
    )
    return out


def _reduce(node: Node) -> Tensor:
    x = node.input(0)
    node.require(not node.attribute("noop_with_empty_axes"), "noop_with_empty_axes")
    given = list(node.attribute("axes", node.fixed(1, [])))
    axes = sorted(int(axis) % len(x.shape) for axis in given) or list(range(len(x.shape)))
    return reduced(node.program, node.proto.op_type, x, axes).reshaped(node.shape())


def _along_axis(kernel: str, node: Node) -> Tensor:
    x, out = node.input(0), node.result()
    node.program.add(kernel, out=out, x=x, axis=node.attribute("axis", -1) % len(x.shape))
    return out


def _log_softmax(node: Node) -> Tensor:
    program, x = node.program, node.input(0)
    axes = [node.attribute("axis", -1) % len(x.shape)]
    largest = reduced(program, "ReduceMax", x, axes)
    odds = program.assign(node.result(), "expf({0} - {1})", x, largest)
    total = reduced(program, "ReduceSum", odds, axes)
    return program.assign(node.result(), "{0} - {1} - logf({2})", x, largest, total)


def _pad(node: Node) -> Tensor:
    x, pads, mode = (
        node.input(0),
        node.fixed(1).reshape(2, -1).T,
        node.attribute("mode", "constant"),
    )
    node.require(pads.min() >= 0 and not node.has(3), "cropping or axes")
    if mode != "constant":
        return Tensor(x.buffer, np.pad(x.places, pads, mode))
    filling = node.program.constant(np.asarray(node.fixed(2, 0), "f4"))
    out = node.program.assign(node.result(), "{0}", filling)
    inner = tuple(slice(before, before + n) for before, n in zip(pads[:, 0], x.shape, strict=True))
    node.program.assign(out[inner], "{0}", x)
    return out


def _reshape(node: Node) -> Tensor:
    return node.input(0).reshaped(node.shape())


def _transpose(node: Node) -> Tensor:
    x = node.input(0)
    return Tensor(x.buffer, x.places.transpose(node.attribute("perm")))


def _gather(node: Node) -> Tensor:
    x = node.input(0)
    return Tensor(x.buffer, np.asarray(x.places.take(node.fixed(1), node.attribute("axis", 0))))


def _slice(node: Node) -> Tensor:
    x, starts, ends = node.input(0), node.fixed(1), node.fixed(2)
    axes, steps = node.fixed(3, range(len(starts))), node.fixed(4, [1] * len(starts))
    key = [slice(None)] * len(x.shape)
    for axis, *bounds in zip(axes, starts, ends, steps, strict=True):
        key[axis] = slice(*map(int, bounds))
    return x[tuple(key)]


def _parts(tensor: Tensor, sizes: list[int], axis: int) -> list[Tensor]:
    cuts = np.cumsum(sizes)[:-1]
    return [Tensor(tensor.buffer, places) for places in np.split(tensor.places, cuts, axis)]


def _split(node: Node) -> list[Tensor]:
    axis = node.attribute("axis", 0)
    sizes = [node.shape(number)[axis] for number in range(len(node.proto.output))]
    return _parts(node.input(0), sizes, axis)


def _concat(node: Node) -> Tensor:
    inputs, axis = node.inputs(), node.attribute("axis")
    if len(inputs) == 1:
        return inputs[0]
    out = node.result()
    for part, x in zip(_parts(out, [x.shape[axis] for x in inputs], axis), inputs, strict=True):
        node.program.assign(part, "{0}", x)
    return out


ARRAY_OPERATORS: dict[str, Translator] = {
    **{name: partial(_elementwise, formula) for name, formula in _FORMULAS.items()},
    **{name: partial(_with_settings, *each) for name, each in _FORMULAS_WITH_SETTINGS.items()},
    **dict.fromkeys(_REDUCTIONS, _reduce),
    **dict.fromkeys(("Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze"), _reshape),
    "Sum": partial(_combine, "{} + {}"),
    "Max": partial(_combine, "fmaxf({}, {})"),
    "Min": partial(_combine, "fminf({}, {})"),
    "Mean": partial(_combine, "{} + {}", last="({}) / {}.0f"),
    "Cast": _cast,
    "Clip": _clip,
    "Concat": _concat,
    "Expand": lambda node: node.input(0).broadcast(node.shape()),
    "Gather": _gather,
    "Hardmax": partial(_along_axis, "hardmax"),
    "LogSoftmax": _log_softmax,
    "Pad": _pad,
    "Slice": _slice,
    "Softmax": partial(_along_axis, "softmax"),
    "Split": _split,
    "Transpose": _transpose,
}
