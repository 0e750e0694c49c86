"""Operators that work element by element, reduce an axis, or only rearrange elements."""

from __future__ import annotations

from functools import partial

import numpy as np

from har_dl.codegen.node import Node, Translator
from har_dl.codegen.program import Tensor

# No comparisons: one that rounding tips the other way would change the result by far too much.
_FORMULAS = {
    "Abs": "fabsf({0})",
    "Add": "{0} + {1}",
    "Div": "{0} / {1}",
    "Erf": "erff({0})",
    "Exp": "expf({0})",
    "Log": "logf({0})",
    "Mul": "{0} * {1}",
    "Neg": "-{0}",
    "Pow": "powf({0}, {1})",
    "Reciprocal": "1.0f / {0}",
    "Relu": "{0} > 0.0f ? {0} : 0.0f",
    "Sigmoid": "1.0f / (1.0f + expf(-{0}))",
    "Sign": "(float)(({0} > 0.0f) - ({0} < 0.0f))",
    "Sqrt": "sqrtf({0})",
    "Sub": "{0} - {1}",
    "Tanh": "tanhf({0})",
}
# The first value, the next from `total` and an element, and the result from `total` and a count.
_REDUCTIONS = {
    "ReduceSum": ("0.0", "total + {0}", "total"),
    "ReduceMean": ("0.0", "total + {0}", "total / {0}"),
    "ReduceL2": ("0.0", "total + {0} * {0}", "sqrt(total)"),
    "ReduceMax": ("-HUGE_VAL", "fmax(total, {0})", "total"),
    "ReduceMin": ("HUGE_VAL", "fmin(total, {0})", "total"),
}


def _elementwise(formula: str, node: Node) -> Tensor:
    return node.program.assign(node.result(), formula, *node.inputs())


def _combine(pair: str, node: Node) -> Tensor:
    """An operator of any number of inputs, from the formula for two."""
    formula = "{0}"
    for number in range(1, len(node.proto.input)):
        formula = pair.format(formula, f"{{{number}}}")
    return _elementwise(formula, node)


def _clip(node: Node) -> Tensor:
    bounds = [np.asarray(node.fixed(n, edge), "f4") for n, edge in ((1, -np.inf), (2, np.inf))]
    inputs = node.input(0), *map(node.program.constant, bounds)
    return node.program.assign(node.result(), "fminf(fmaxf({0}, {1}), {2})", *inputs)


def _reduce(recipe: tuple[str, str, str], node: Node) -> Tensor:
    x = node.input(0)
    node.require(not node.attribute("noop_with_empty_axes"), "noop_with_empty_axes")
    given = list(node.attribute("axes", node.fixed(1, [])))
    axes = sorted(int(axis) % len(x.shape) for axis in given) or list(range(len(x.shape)))
    out = node.result()
    kept = out.reshaped([1 if axis in axes else size for axis, size in enumerate(x.shape)])
    count = x.places.size // out.places.size
    node.program.add("reduce", out=kept, x=x, axes=axes, count=count, recipe=recipe)
    return out


def _softmax(node: Node) -> Tensor:
    x, out = node.input(0), node.result()
    node.program.add("softmax", out=out, x=x, axis=node.attribute("axis", -1) % len(x.shape))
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
    **{name: partial(_reduce, recipe) for name, recipe in _REDUCTIONS.items()},
    **dict.fromkeys(("Identity", "Cast", "Reshape", "Flatten", "Squeeze", "Unsqueeze"), _reshape),
    "Sum": partial(_combine, "{} + {}"),
    "Max": partial(_combine, "fmaxf({}, {})"),
    "Min": partial(_combine, "fminf({}, {})"),
    "Clip": _clip,
    "Concat": _concat,
    "Expand": lambda node: node.input(0).broadcast(node.shape()),
    "Gather": _gather,
    "Slice": _slice,
    "Softmax": _softmax,
    "Split": _split,
    "Transpose": _transpose,
}
