"""The rocket transform by additions.

A kernel has three weights of 2 and six of -1, so its output is three times the sum of three taps,
less the sum of all nine. The nine are summed once for each channel and dilation. Each lane of a
vector holds one window, so every load is aligned and no sum crosses lanes.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from har_dl.core.recording import Floats, Ints
from har_dl.models.compiled.simd import (
    LANES,
    aligned_empty,
    compiled,
    count_over,
    inlined,
    load,
    splat,
    store,
)

_AT_ONCE = 4  # samples, whose sums stay in registers until they are counted


def shares_over_thresholds(
    signal: Floats, dilations: Ints, taps: Ints, channels: Ints, thresholds: Floats
) -> Floats:
    """The share of each kernel's outputs over each of its thresholds.

    `signal` is (windows, channels, samples). `taps` (kernels, 3) are the places of the weights
    of 2. `channels` (dilations, kernels, most) lists the channels that a kernel sums, filled up
    with -1. `thresholds` is (dilations, count, kernels), and the result (windows, *that).
    """
    signal = np.ascontiguousarray(signal, np.float32)
    if channels.max() >= signal.shape[1]:
        raise ValueError(f"the kernels read more than these {signal.shape[1]} channels")
    shares = np.empty((len(signal), *thresholds.shape), np.float32)
    (_, rows, samples), margin = signal.shape, 4 * int(dilations.max())
    length = samples + -samples % _AT_ONCE
    padded = aligned_empty(rows, margin + length + margin, LANES)
    nine = aligned_empty(rows, length, LANES)
    # Past the window's end, the outputs are then minus infinity, and over no threshold.
    padded[:], nine[:, samples:] = 0, np.inf
    counts = aligned_empty(*thresholds.shape[1:], LANES)
    _transform(signal, dilations, taps, channels, thresholds, padded, nine, counts, shares)
    return shares


@compiled
def _transform(
    signal: Floats,
    dilations: Ints,
    taps: Ints,
    channels: Ints,
    thresholds: Floats,
    padded: Floats,
    nine: Floats,
    counts: Floats,
    shares: Floats,
) -> None:
    samples, length, stride = signal.shape[2], nine.shape[1], padded.shape[1]
    margin, share = (stride - length) // 2, 1 / samples
    for first in range(0, len(signal), LANES):
        lanes = min(LANES, len(signal) - first)
        for channel in range(len(padded)):
            for lane in range(lanes):
                row, window = padded[channel, margin:, lane], signal[first + lane, channel]
                for at in range(samples):
                    row[at] = window[at]
        for number in range(len(dilations)):
            step = dilations[number] * LANES
            first_tap = margin * LANES - 4 * step
            for channel in range(len(padded)):
                for at in range(samples):
                    total = splat(0.0)
                    for tap in range(9):
                        total += load(
                            padded, (channel * stride + at) * LANES + first_tap + tap * step
                        )
                    store(nine, (channel * length + at) * LANES, total)
            counts[:] = 0
            for kernel in range(len(taps)):
                high = taps[kernel, 0] * step, taps[kernel, 1] * step, taps[kernel, 2] * step
                for at in range(0, samples * LANES, _AT_ONCE * LANES):
                    a = b = c = d = splat(0.0)
                    for place in range(channels.shape[2]):
                        channel = channels[number, kernel, place]
                        if channel < 0:
                            break
                        start = channel * stride * LANES + first_tap + at
                        summed = channel * length * LANES + at
                        a += _output(padded, start, high, nine, summed)
                        b += _output(padded, start + LANES, high, nine, summed + LANES)
                        c += _output(padded, start + 2 * LANES, high, nine, summed + 2 * LANES)
                        d += _output(padded, start + 3 * LANES, high, nine, summed + 3 * LANES)
                    for level in range(len(counts)):
                        kept = (level * len(taps) + kernel) * LANES
                        threshold = splat(thresholds[number, level, kernel])
                        count = load(counts, kept)
                        count = count_over(count_over(count, a, threshold), b, threshold)
                        count = count_over(count_over(count, c, threshold), d, threshold)
                        store(counts, kept, count)
            for lane in range(lanes):
                for level in range(len(counts)):
                    for kernel in range(len(taps)):
                        shares[first + lane, number, level, kernel] = (
                            counts[level, kernel, lane] * share
                        )


@inlined
def _output(padded: Floats, start: int, high: Any, nine: Floats, summed: int) -> Any:
    """A kernel's output for one channel and sample. `high` has the places of its weights of 2."""
    three = load(padded, start + high[0]) + load(padded, start + high[1])
    return 3.0 * (three + load(padded, start + high[2])) - load(nine, summed)
