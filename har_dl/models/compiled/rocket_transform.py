"""The rocket transform by additions.

A kernel has three weights of 2 and six of -1, so its output is three times the sum of three taps,
less the sum of all nine. The nine are summed once for each channel and dilation. Each lane of a
vector holds one window, so every load is aligned and no sum crosses lanes.
"""

from __future__ import annotations

import numpy as np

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
from har_dl.recording import Floats, Ints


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
    padded = aligned_empty(rows, margin + samples + margin, LANES)
    padded[:] = 0
    nine, output = aligned_empty(rows, samples, LANES), aligned_empty(samples, LANES)
    counts = aligned_empty(*thresholds.shape[1:], LANES)
    _transform(signal, dilations, taps, channels, thresholds, padded, nine, output, counts, shares)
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
    output: Floats,
    counts: Floats,
    shares: Floats,
) -> None:
    samples, stride = len(output), padded.shape[1]
    margin, share = (stride - samples) // 2, 1 / samples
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
                    store(nine, (channel * samples + at) * LANES, total)
            for kernel in range(len(taps)):
                for place in range(channels.shape[2]):
                    channel = channels[number, kernel, place]
                    if channel < 0:
                        break
                    start, summed = channel * stride * LANES + first_tap, channel * samples * LANES
                    a = start + taps[kernel, 0] * step
                    b = start + taps[kernel, 1] * step
                    c = start + taps[kernel, 2] * step
                    for at in range(0, samples * LANES, LANES):
                        three = load(padded, a + at) + load(padded, b + at) + load(padded, c + at)
                        total = 3.0 * three - load(nine, summed + at)
                        store(output, at, total + load(output, at) if place else total)
                _count(output, thresholds[number], kernel, counts)
            for lane in range(lanes):
                for level in range(len(counts)):
                    for kernel in range(len(taps)):
                        shares[first + lane, number, level, kernel] = (
                            counts[level, kernel, lane] * share
                        )


@inlined
def _count(output: Floats, thresholds: Floats, kernel: int, counts: Floats) -> None:
    """Two thresholds and two samples at a time, so that no addition waits for the last."""
    samples, (levels, kernels) = len(output), thresholds.shape
    for low in range(0, levels, 2):
        high = min(low + 1, levels - 1)
        lower, upper = splat(thresholds[low, kernel]), splat(thresholds[high, kernel])
        a = b = c = d = splat(0.0)
        if samples % 2:
            a, b = count_over(a, load(output, 0), lower), count_over(b, load(output, 0), upper)
        for at in range(samples % 2 * LANES, samples * LANES, 2 * LANES):
            one, other = load(output, at), load(output, at + LANES)
            a, b = count_over(a, one, lower), count_over(b, one, upper)
            c, d = count_over(c, other, lower), count_over(d, other, upper)
        store(counts, (low * kernels + kernel) * LANES, a + c)
        store(counts, (high * kernels + kernel) * LANES, b + d)
