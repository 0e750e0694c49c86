"""The rocket transform by additions.

A kernel has three weights of 2 and six of -1, so its output is three times the sum of three taps,
less the sum of all nine. The nine are summed once for each channel and dilation.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from har_dl.models.compiled.simd import (
    LANES,
    aligned_empty,
    compiled,
    count_over,
    load,
    splat,
    store,
)
from har_dl.recording import Floats, Ints

_TASK_WINDOWS = 128


def shares_over_thresholds(
    signal: Floats, dilations: Ints, taps: Ints, channels: Ints, thresholds: Floats, threads: int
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
    width = -(-signal.shape[2] // LANES) * LANES
    margin = -(-4 * int(dilations.max()) // LANES) * LANES

    def work(first: int) -> None:
        part = slice(first, first + _TASK_WINDOWS)
        padded = aligned_empty(signal.shape[1], margin + width + margin)
        padded[:] = 0
        scratch = padded, aligned_empty(signal.shape[1], width), aligned_empty(width)
        _transform(signal[part], dilations, taps, channels, thresholds, *scratch, shares[part])

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(0, len(signal), _TASK_WINDOWS)))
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
    shares: Floats,
) -> None:
    samples, width, stride = signal.shape[2], len(output), padded.shape[1]
    margin, share = (stride - width) // 2, 1 / samples
    for window in range(len(signal)):
        for channel in range(len(padded)):
            row = padded[channel, margin:]
            for at in range(samples):
                row[at] = signal[window, channel, at]
        for number in range(len(dilations)):
            dilation = dilations[number]
            first_tap = margin - 4 * dilation
            for channel in range(len(padded)):
                for at in range(0, width, LANES):
                    total = splat(0.0)
                    for tap in range(9):
                        total += load(padded, channel * stride + first_tap + tap * dilation + at)
                    store(nine, channel * width + at, total)
                # The lanes past the window's end then give outputs under every threshold.
                for at in range(samples, width):
                    nine[channel, at] = np.inf
            for kernel in range(len(taps)):
                for place in range(channels.shape[2]):
                    channel = channels[number, kernel, place]
                    if channel < 0:
                        break
                    a = channel * stride + first_tap + taps[kernel, 0] * dilation
                    b = channel * stride + first_tap + taps[kernel, 1] * dilation
                    c = channel * stride + first_tap + taps[kernel, 2] * dilation
                    for at in range(0, width, LANES):
                        three = load(padded, a + at) + load(padded, b + at) + load(padded, c + at)
                        total = 3.0 * three - load(nine, channel * width + at)
                        store(output, at, total + load(output, at) if place else total)
                for level in range(thresholds.shape[1]):
                    threshold, count = thresholds[number, level, kernel], 0
                    for at in range(0, width, LANES):
                        count += count_over(load(output, at), threshold)
                    shares[window, number, level, kernel] = count * share
