"""One LSTM layer's forward and backward pass, with a window in each lane of a vector.

A batch is held as blocks of `LANES` windows. Each step of a block is a stack of rows: the last
output, the input, a row of ones for the bias, and zeros up to an even count. The gates are
then one small product of the weights with that stack, and every operation is on whole vectors.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import nn
from torch.autograd.function import once_differentiable

from har_dl.core.recording import Floats, Ints
from har_dl.models.compiled.simd import (
    LANES,
    aligned_empty,
    broadcast,
    clip,
    compiled,
    inlined,
    load,
    splat,
    store,
)
from har_dl.models.compiled.threads import cores, side_by_side

# Adding and then subtracting this rounds a vanishing gradient to 0 before it turns subnormal,
# which some processors handle a hundred times slower.
_VANISHED = 1e-20
_STEPS_AT_ONCE = 16  # for the weights' gradients, while those of the gates are in the cache


def lstm_outputs(lstm: nn.LSTM, signal: torch.Tensor, steps: Ints) -> torch.Tensor:
    """(len(steps), batch, units): the outputs at `steps` for a float32 (batch, channels, samples).

    `lstm` has one layer and one direction, and starts from zeros. The signal gets no gradient.
    """
    if signal.shape[1] != lstm.input_size or signal.requires_grad:
        raise ValueError(f"the signal must have {lstm.input_size} channels, and need no gradient")
    return _Pass.apply(signal.numpy(), np.arange(signal.shape[2])[steps], *lstm.parameters())


class _Pass(torch.autograd.Function):
    """The arrays are arranged in NumPy, whose small operations cost far less than torch's."""

    @staticmethod
    def forward(
        context: Any, signal: Floats, steps: Ints, *parameters: torch.Tensor
    ) -> torch.Tensor:
        inputs, recurrent, bias, second_bias = (each.detach().numpy() for each in parameters)
        (batch, channels, _), units = signal.shape, recurrent.shape[1]
        filler = np.zeros((4 * units, (units + channels + 1) % 2), np.float32)
        weights = np.hstack([recurrent, inputs, (bias + second_bias)[:, None], filler])
        weights = weights.reshape(4, units, -1)
        by_unit = weights.transpose(1, 2, 0).copy()
        blocks = -(-batch // LANES)
        stacks = aligned_empty(blocks, signal.shape[2] + 1, weights.shape[2], LANES)
        # For the backward pass: the input, forget, cell and output gates, and the cell before.
        saved = aligned_empty(blocks, signal.shape[2], units, 5, LANES)
        share = -(-blocks // cores())
        parts = [slice(first, first + share) for first in range(0, blocks, share)]

        def run(part: slice) -> None:
            windows = np.ascontiguousarray(signal[_windows_of(part)])
            _forward(by_unit, windows, stacks[part], saved[part])

        side_by_side(run, parts)
        context.arrays, context.channels = (weights, steps, stacks, saved, parts), channels
        outputs = stacks[:, steps + 1, :units].transpose(1, 0, 3, 2)
        return torch.from_numpy(outputs.reshape(len(steps), -1, units)[:, :batch].copy())

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        weights, steps, stacks, saved, parts = context.arrays
        units, rows = weights.shape[1:]
        in_lanes = np.zeros((len(steps), units, len(stacks) * LANES), np.float32)
        in_lanes[:, :, : upstream.shape[1]] = upstream.numpy().transpose(0, 2, 1)
        recurrent = np.zeros((4, units, units + -units % 4), np.float32)
        recurrent[:, :, :units] = weights[:, :, :units]
        by_output = recurrent.reshape(4, units, -1, 4).transpose(2, 1, 0, 3).copy()

        def run(part: slice) -> Floats:
            weight_grads = aligned_empty(units, rows, 4, LANES)
            weight_grads[:] = 0
            _backward(
                by_output,
                stacks[part],
                saved[part],
                steps,
                np.ascontiguousarray(in_lanes[:, :, _windows_of(part)]),
                aligned_empty(_STEPS_AT_ONCE, units, 4, LANES),
                aligned_empty(units, LANES),
                aligned_empty(recurrent.shape[2], LANES),
                weight_grads,
            )
            return weight_grads.reshape(-1, LANES) @ np.ones(LANES, np.float32)

        summed = np.sum(side_by_side(run, parts), axis=0)
        summed = summed.reshape(units * rows, 4).T.reshape(4 * units, rows)
        ones = units + context.channels
        gradients = summed[:, units:ones], summed[:, :units], summed[:, ones], summed[:, ones]
        return None, None, *(torch.from_numpy(each.copy()) for each in gradients)


def _windows_of(blocks: slice) -> slice:
    return slice(blocks.start * LANES, blocks.stop * LANES)


@inlined
def _tanh(x: Any) -> Any:
    """A minimax rational function, as exact as float32 allows."""
    x = clip(x, -8.5, 8.5)
    s = x * x
    top = 1.0 + s * (0.134158537 + s * (3.53707162e-3 + s * (2.12992665e-5 + s * 1.43328508e-8)))
    bottom = 1.0 + s * (0.467491799 + s * (2.60344649e-2 + s * (3.3537609e-4 + s * 8.17181954e-7)))
    return x * top / bottom


@inlined
def _sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * _tanh(0.5 * x)


@inlined
def _load_four(values: Floats, at: int) -> Any:
    first, second = load(values, at), load(values, at + LANES)
    return first, second, load(values, at + 2 * LANES), load(values, at + 3 * LANES)


@inlined
def _four_sums(weights: Any, first_weight: int, vectors: Floats, first: int, count: int) -> Any:
    """Four weighted sums of `count` vectors. The four weights of each vector lie side by side."""
    a = b = c = d = splat(0.0)
    for number in range(count):
        vector, at = load(vectors, first + number * LANES), first_weight + 4 * number
        a += broadcast(weights, at) * vector
        b += broadcast(weights, at + 1) * vector
        c += broadcast(weights, at + 2) * vector
        d += broadcast(weights, at + 3) * vector
    return a, b, c, d


@compiled
def _forward(weights: Floats, signal: Floats, stacks: Floats, saved: Floats) -> None:
    """Fill `stacks` and `saved`. `weights` is (units, rows, 4 gates)."""
    blocks, samples, units = saved.shape[:3]
    rows, channels, step_size = stacks.shape[2], signal.shape[1], units * 5 * LANES
    for block in range(blocks):
        for unit in range(units):
            store(saved, block * samples * step_size + (unit * 5 + 4) * LANES, splat(0.0))
            store(stacks, (block * (samples + 1) * rows + unit) * LANES, splat(0.0))
        for step in range(samples):
            stack = (block * (samples + 1) + step) * rows * LANES
            for row in range(units, rows):
                store(stacks, stack + row * LANES, splat(1.0 if row == units + channels else 0.0))
            for lane in range(min(LANES, len(signal) - block * LANES)):
                for channel in range(channels):
                    value = signal[block * LANES + lane, channel, step]
                    stacks[block, step, units + channel, lane] = value
            first = (block * samples + step) * step_size
            for unit in range(units):
                at = first + unit * 5 * LANES
                sums = _four_sums(weights, unit * rows * 4, stacks, stack, rows)
                for gate in range(4):
                    store(saved, at + gate * LANES, sums[gate])
            for unit in range(units):
                at = first + unit * 5 * LANES
                input_sum, forget_sum, cell_sum, output_sum = _load_four(saved, at)
                input_gate, forget_gate = _sigmoid(input_sum), _sigmoid(forget_sum)
                cell_gate, output_gate = _tanh(cell_sum), _sigmoid(output_sum)
                cell = forget_gate * load(saved, at + 4 * LANES) + input_gate * cell_gate
                for gate, value in enumerate((input_gate, forget_gate, cell_gate, output_gate)):
                    store(saved, at + gate * LANES, value)
                if step + 1 < samples:
                    store(saved, at + step_size + 4 * LANES, cell)
                store(stacks, stack + (rows + unit) * LANES, output_gate * _tanh(cell))


@compiled
def _backward(
    weights: Floats,
    stacks: Floats,
    saved: Floats,
    steps: Ints,
    upstream: Floats,
    gate_grads: Floats,
    cell_grads: Floats,
    output_grads: Floats,
    weight_grads: Floats,
) -> None:
    """From the outputs' gradients, `upstream` (steps, units, windows), add up `weight_grads`.

    `weights` are the recurrent ones, as (outputs / 4, units, 4 gates, 4 outputs).
    """
    blocks, samples, units = saved.shape[:3]
    rows = stacks.shape[2]
    for block in range(blocks):
        for unit in range(units):
            store(cell_grads, unit * LANES, splat(0.0))
            store(output_grads, unit * LANES, splat(0.0))
        for step in range(samples - 1, -1, -1):
            for number in range(len(steps)):
                if steps[number] == step:
                    for unit in range(units):
                        more = load(upstream, ((number * units + unit) * blocks + block) * LANES)
                        store(output_grads, unit * LANES, load(output_grads, unit * LANES) + more)
            gates = step % _STEPS_AT_ONCE * units * 4 * LANES
            for unit in range(units):
                at = ((block * samples + step) * units + unit) * 5 * LANES
                input_gate, forget_gate, cell_gate, output_gate = _load_four(saved, at)
                cell_before = load(saved, at + 4 * LANES)
                tanh_cell = _tanh(forget_gate * cell_before + input_gate * cell_gate)
                d_hidden = load(output_grads, unit * LANES) + _VANISHED - _VANISHED
                d_state = d_hidden * output_gate * (1.0 - tanh_cell * tanh_cell)
                d_state = load(cell_grads, unit * LANES) + d_state + _VANISHED - _VANISHED
                store(cell_grads, unit * LANES, d_state * forget_gate)
                d_input = d_state * cell_gate * input_gate * (1.0 - input_gate)
                d_forget = d_state * cell_before * forget_gate * (1.0 - forget_gate)
                d_cell = d_state * input_gate * (1.0 - cell_gate * cell_gate)
                d_output = d_hidden * tanh_cell * output_gate * (1.0 - output_gate)
                for gate, value in enumerate((d_input, d_forget, d_cell, d_output)):
                    store(gate_grads, gates + (unit * 4 + gate) * LANES, value)
            for row in range(0, units, 4):
                sums = _four_sums(weights, row * units * 4, gate_grads, gates, units * 4)
                for number in range(4):
                    store(output_grads, (row + number) * LANES, sums[number])
            if step % _STEPS_AT_ONCE == 0:
                stack = (block * (samples + 1) + step) * rows * LANES
                count = min(_STEPS_AT_ONCE, samples - step)
                _add_weight_gradients(gate_grads, stacks, stack, count, weight_grads)


@inlined
def _add_weight_gradients(
    gate_grads: Floats, stacks: Floats, stack: int, steps: int, weight_grads: Floats
) -> None:
    """For a unit's four gates and two rows at a time, which keeps eight sums in registers."""
    units, rows = weight_grads.shape[:2]
    for unit in range(units):
        for row in range(0, rows, 2):
            a = b = c = d = e = f = g = h = splat(0.0)
            for step in range(steps):
                at = stack + (step * rows + row) * LANES
                upper, lower = load(stacks, at), load(stacks, at + LANES)
                at = (step * units + unit) * 4 * LANES
                d_input, d_forget, d_cell, d_output = _load_four(gate_grads, at)
                a, b = a + d_input * upper, b + d_forget * upper
                c, d = c + d_cell * upper, d + d_output * upper
                e, f = e + d_input * lower, f + d_forget * lower
                g, h = g + d_cell * lower, h + d_output * lower
            for number, total in enumerate((a, b, c, d, e, f, g, h)):
                at = ((unit * rows + row) * 4 + number) * LANES
                store(weight_grads, at, load(weight_grads, at) + total)
