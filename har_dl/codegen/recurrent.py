"""The recurrent layers: LSTM and GRU."""

from __future__ import annotations

from functools import partial

import numpy as np

from har_dl.codegen.node import Node, Translator
from har_dl.codegen.program import Tensor
from har_dl.codegen.weights import weights_of


def _recurrent(kernel: str, node: Node) -> list[Tensor | None]:
    program, x, is_lstm = node.program, node.input(0), kernel == "lstm"
    (weights, scales), (recurrent, recurrent_scales) = (weights_of(node, n, 1) for n in (1, 2))
    directions, gates, units = recurrent.shape
    usual = {"hidden_size", "direction", "linear_before_reset"}
    unusual = {each.name for each in node.proto.attribute} - usual
    node.require(not (unusual or node.has(4) or node.has(7)), "unusual settings")
    node.require(is_lstm or node.attribute("linear_before_reset"), "the reset before its weights")
    biases = node.fixed(3, np.zeros((directions, 2 * gates), np.float32))
    bias = program.constant(biases[:, :gates] + biases[:, gates:] if is_lstm else biases)
    # Keeping every time step takes most of the memory, and usually only the last is read.
    history = node.result(0) if node.is_needed(0) else None
    shape = (directions, x.shape[1], units)
    states = [program.temporary(shape) for _ in range(2 if is_lstm else 1)]
    for index, state in enumerate(states, start=5):
        start = [node.input(index)] if node.has(index) else []
        program.assign(state, "{0}" if start else "0.0f", *start)
    for direction in range(directions):
        program.add(
            "recurrent",
            is_lstm=is_lstm,
            x=x,
            weights=weights[direction],
            scales=scales,
            recurrent=recurrent[direction],
            recurrent_scales=recurrent_scales,
            bias=bias[direction],
            hidden=states[0][direction],
            cell=states[1][direction] if is_lstm else None,
            gates=program.temporary((gates // units, units)),
            history=None if history is None else history[:, direction],
            backwards=direction == 1 or node.attribute("direction") == "reverse",
        )
    return [history, *states]


RECURRENT_OPERATORS: dict[str, Translator] = {
    "GRU": partial(_recurrent, "gru"),
    "LSTM": partial(_recurrent, "lstm"),
}
