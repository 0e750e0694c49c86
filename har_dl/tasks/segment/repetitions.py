"""The pace of a repeated motion, from its autocorrelation.

A network tells what a repetition is, but its rate leans towards those of the training people.
The autocorrelation is exact, but also peaks at halves and multiples of a repetition. So the
expected rate chooses the peak, and the peak gives the rate.
"""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats

# How far the true period is likely to lie from the expected one, as a log of their ratio.
_SPREAD = 0.5
_LEAST_CORRELATION = 0.2


def measured_period(motion: Floats, expected: float) -> float:
    """In samples, of (samples, channels). It is the `expected` one if nothing repeats near that."""
    samples = len(motion)
    spectrum = np.fft.rfft(motion - motion.mean(axis=0), 2 * samples, axis=0)
    correlation = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1))[:samples]
    middle = correlation[1:-1]
    lags = 1 + np.flatnonzero((middle > correlation[:-2]) & (middle >= correlation[2:]))
    support = correlation[lags] * np.exp(-0.5 * (np.log(lags / expected) / _SPREAD) ** 2)
    if support.max(initial=0) <= _LEAST_CORRELATION * correlation[0]:
        return expected
    lag = lags[support.argmax()]
    # The top of the parabola through the peak and its neighbours.
    before, peak, after = correlation[lag - 1 : lag + 2]
    return float(lag + 0.5 * (before - after) / (before - 2 * peak + after))
