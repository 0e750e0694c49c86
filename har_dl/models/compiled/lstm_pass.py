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
        # Four gates, and the cell before.
        kept = aligned_empty(blocks, signal.shape[2], units, 5, LANES)
        share = -(-blocks // cores())
        parts = [slice(first, first + share) for first in range(0, blocks, share)]

        def run(part: slice) -> None:
            windows = np.ascontiguousarray(signal[_windows_of(part)])
            _forward(by_unit, windows, stacks[part], kept[part])

        side_by_side(run, parts)
        context.arrays, context.channels = (weights, steps, stacks, kept, parts), channels
        outputs = stacks[:, steps + 1, :units].transpose(1, 0, 3, 2)
        return torch.from_numpy(outputs.reshape(len(steps), -1, units)[:, :batch].copy())

    @staticmethod
    @once_differentiable
    def backward(context: Any, given: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        weights, steps, stacks, kept, parts = context.arrays
        units, rows = weights.shape[1:]
        in_lanes = np.zeros((len(steps), units, len(stacks) * LANES), np.float32)
        in_lanes[:, :, : given.shape[1]] = given.numpy().transpose(0, 2, 1)
        recurrent = np.zeros((4, units, units + -units % 4), np.float32)
        recurrent[:, :, :units] = weights[:, :, :units]
        by_output = recurrent.reshape(4, units, -1, 4).transpose(2, 1, 0, 3).copy()

        def run(part: slice) -> Floats:
            of_weights = aligned_empty(units, rows, 4, LANES)
            of_weights[:] = 0
            _backward(
                by_output,
                stacks[part],
                kept[part],
                steps,
                np.ascontiguousarray(in_lanes[:, :, _windows_of(part)]),
                aligned_empty(_STEPS_AT_ONCE, units, 4, LANES),
                aligned_empty(units, LANES),
                aligned_empty(recurrent.shape[2], LANES),
                of_weights,
            )
            return of_weights.reshape(-1, LANES) @ np.ones(LANES, np.float32)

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
def _forward(weights: Floats, signal: Floats, stacks: Floats, kept: Floats) -> None:
    """Fill `stacks` and `kept`. `weights` is (units, rows, 4 gates)."""
    blocks, samples, units = kept.shape[:3]
    rows, channels, step_size = stacks.shape[2], signal.shape[1], units * 5 * LANES
    for block in range(blocks):
        for unit in range(units):
            store(kept, block * samples * step_size + (unit * 5 + 4) * LANES, splat(0.0))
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
                    store(kept, at + gate * LANES, sums[gate])
            for unit in range(units):
                at = first + unit * 5 * LANES
                admit, retain = _sigmoid(load(kept, at)), _sigmoid(load(kept, at + LANES))
                new, emit = _tanh(load(kept, at + 2 * LANES)), _sigmoid(load(kept, at + 3 * LANES))
                cell = retain * load(kept, at + 4 * LANES) + admit * new
                for gate, value in enumerate((admit, retain, new, emit)):
                    store(kept, at + gate * LANES, value)
                if step + 1 < samples:
                    store(kept, at + step_size + 4 * LANES, cell)
                store(stacks, stack + (rows + unit) * LANES, emit * _tanh(cell))


@compiled
def _backward(
    weights: Floats,
    stacks: Floats,
    kept: Floats,
    steps: Ints,
    given: Floats,
    of_gates: Floats,
    of_cell: Floats,
    of_output: Floats,
    of_weights: Floats,
) -> None:
    """From the gradients `given` (steps, units, windows), add up `of_weights`.

    `weights` are the recurrent ones, as (outputs / 4, units, 4 gates, 4 outputs).
    """
    blocks, samples, units = kept.shape[:3]
    rows = stacks.shape[2]
    for block in range(blocks):
        for unit in range(units):
            store(of_cell, unit * LANES, splat(0.0))
            store(of_output, unit * LANES, splat(0.0))
        for step in range(samples - 1, -1, -1):
            for number in range(len(steps)):
                if steps[number] == step:
                    for unit in range(units):
                        more = load(given, ((number * units + unit) * blocks + block) * LANES)
                        store(of_output, unit * LANES, load(of_output, unit * LANES) + more)
            gates = step % _STEPS_AT_ONCE * units * 4 * LANES
            for unit in range(units):
                at = ((block * samples + step) * units + unit) * 5 * LANES
                admit, retain = load(kept, at), load(kept, at + LANES)
                new, emit = load(kept, at + 2 * LANES), load(kept, at + 3 * LANES)
                before = load(kept, at + 4 * LANES)
                squashed = _tanh(retain * before + admit * new)
                output = load(of_output, unit * LANES) + _VANISHED - _VANISHED
                cell = load(of_cell, unit * LANES) + output * emit * (1.0 - squashed * squashed)
                cell = cell + _VANISHED - _VANISHED
                store(of_cell, unit * LANES, cell * retain)
                at = gates + unit * 4 * LANES
                store(of_gates, at, cell * new * admit * (1.0 - admit))
                store(of_gates, at + LANES, cell * before * retain * (1.0 - retain))
                store(of_gates, at + 2 * LANES, cell * admit * (1.0 - new * new))
                store(of_gates, at + 3 * LANES, output * squashed * emit * (1.0 - emit))
            for row in range(0, units, 4):
                sums = _four_sums(weights, row * units * 4, of_gates, gates, units * 4)
                for number in range(4):
                    store(of_output, (row + number) * LANES, sums[number])
            if step % _STEPS_AT_ONCE == 0:
                stack = (block * (samples + 1) + step) * rows * LANES
                count = min(_STEPS_AT_ONCE, samples - step)
                _add_weight_gradients(of_gates, stacks, stack, count, of_weights)


@inlined
def _add_weight_gradients(
    of_gates: Floats, stacks: Floats, stack: int, steps: int, of_weights: Floats
) -> None:
    """For a unit's four gates and two rows at a time, which keeps eight sums in registers."""
    units, rows = of_weights.shape[:2]
    for unit in range(units):
        for row in range(0, rows, 2):
            a = b = c = d = e = f = g = h = splat(0.0)
            for step in range(steps):
                at = stack + (step * rows + row) * LANES
                upper, lower = load(stacks, at), load(stacks, at + LANES)
                at = (step * units + unit) * 4 * LANES
                admit, retain = load(of_gates, at), load(of_gates, at + LANES)
                new, emit = load(of_gates, at + 2 * LANES), load(of_gates, at + 3 * LANES)
                a, b = a + admit * upper, b + retain * upper
                c, d = c + new * upper, d + emit * upper
                e, f = e + admit * lower, f + retain * lower
                g, h = g + new * lower, h + emit * lower
            for number, total in enumerate((a, b, c, d, e, f, g, h)):
                at = ((unit * rows + row) * 4 + number) * LANES
                store(of_weights, at, load(of_weights, at) + total)
