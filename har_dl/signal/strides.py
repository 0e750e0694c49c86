"""The length of a stride, two steps, from the time after which the acceleration repeats itself.

On a wrist or in a pocket, every second step may be too faint to see. The stride tells of it.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from har_dl.core.recording import Floats, Ints
from har_dl.signal.windows import cut

RATE_HZ = 25.0
COMPARED_S = 3.0
MAX_LAG_S = 2.5
MIN_RUNNING_STRIDE_S = 0.6
MIN_WALKING_STRIDE_S = 0.88
MAX_STRIDE_S = 1.4
"""A slower swing is more often an exercise than a walk."""
MAX_STEP_S = 1.25
RUNNING_MS2 = 5.0
"""The RMS of motion above which a stride may be as short as a runner's."""
MIN_LIKENESS = 0.4
LIKENESS_MARGIN = 0.1
"""The stride is the shortest lag whose likeness is this near the best: two strides repeat too."""
MAX_BOUNCE_SHARE = 0.85
"""A walk with more of its power in the bounce shows every step, however slow."""
MIN_EARLIER_POWER = 0.25
"""A rhythm that has only just begun does not yet show whether it repeats after one swing or two."""


class StrideFinder:
    """Keeps the last seconds of one piece's smoothed acceleration."""

    def __init__(self, rate_hz: float) -> None:
        self._every = max(1, round(rate_hz / RATE_HZ))
        self._rate_hz = rate_hz / self._every
        self._compared = round(COMPARED_S * self._rate_hz)
        self._span = self._compared + round(MAX_LAG_S * self._rate_hz)
        self._kept: Floats = np.empty((0, 3))
        self._first = self._samples = 0

    def push(self, smooth: Floats) -> None:
        """Take (n, 3) more samples. `strides` can then be asked about any of them."""
        past = self._kept[-self._span :] if self._samples else np.repeat(smooth[:1], self._span, 0)
        self._kept = np.concatenate([past, smooth[-self._samples % self._every :: self._every]])
        self._first = -(-self._samples // self._every) - self._span
        self._samples += len(smooth)

    def strides(self, samples: Ints, bounce_power: Floats) -> Ints:
        """The stride in samples up to each of `samples`, or 0 where it is not clear.

        `bounce_power` is the recent mean square there of the signal in which steps are sought.
        """
        starts = samples // self._every - self._first - self._span + 1
        likeness, power = _likeness(cut(self._kept, starts, self._span), self._compared)
        lags_s = np.arange(1, likeness.shape[1] - 1) / self._rate_hz
        running = power[:, 0] > RUNNING_MS2**2
        shortest_s = np.where(running, MIN_RUNNING_STRIDE_S, MIN_WALKING_STRIDE_S)[:, None]
        inner = likeness[:, 1:-1]
        is_peak = (inner >= likeness[:, :-2]) & (inner > likeness[:, 2:]) & (lags_s >= shortest_s)
        peaks = np.where(is_peak, inner, -1)
        best = peaks.max(axis=1)
        chosen = (peaks >= best[:, None] - LIKENESS_MARGIN).argmax(axis=1)
        clear = (best >= MIN_LIKENESS) & (lags_s[chosen] <= MAX_STRIDE_S)
        could_be_step = ~running & (lags_s[chosen] <= MAX_STEP_S)
        only_bounces = bounce_power > MAX_BOUNCE_SHARE * power[:, 0]
        just_began = power[:, -1] < MIN_EARLIER_POWER * power[:, 0]
        clear &= ~(could_be_step & (only_bounces | just_began))
        return np.asarray((chosen + 1) * self._every * clear)


def _likeness(recent: Floats, compared: int) -> tuple[Floats, Floats]:
    """How like the last `compared` samples of (n, 3, samples) are to those 0, 1, ... earlier.

    Returns (n, lags) of the likeness, from -1 to 1, and of the earlier samples' variance.
    """
    recent = (recent - recent[:, :, -compared:].mean(axis=2, keepdims=True)).astype(np.float32)
    earlier = sliding_window_view(recent, compared, axis=2)
    shared = np.einsum("nkls,nks->nl", earlier, recent[:, :, -compared:])[:, ::-1] / compared
    both = np.concatenate([recent, (recent**2).sum(axis=1, keepdims=True)], axis=1)
    sums = np.pad(both, ((0, 0), (0, 0), (1, 0))).cumsum(axis=2)
    means = (sums[:, :, compared:] - sums[:, :, :-compared])[:, :, ::-1] / compared
    power = means[:, 3] - (means[:, :3] ** 2).sum(axis=1)
    return 2 * shared / (power + power[:, :1] + 1e-9), power
