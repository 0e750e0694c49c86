"""Finding where the activity of a run starts and ends, between the handling and the stillness."""

from __future__ import annotations

import numpy as np

from har_dl.core.recording import Floats
from har_dl.signal.windows import Windower

BLOCK_S = 0.5
STILL_MS2 = 0.35
MAX_TRIM_S = 15.0
_QUIET_SHARE = 0.35
_MAX_TRIM_SHARE = 0.35


class MotionMeter:
    """The amount of motion in each half second of a piece, as its acceleration streams by."""

    def __init__(self, rate_hz: float) -> None:
        self.block = max(2, round(BLOCK_S * rate_hz))
        self._windower = Windower(self.block, self.block)
        self._motion: list[Floats] = []

    def push(self, accel: Floats) -> None:
        _, blocks = self._windower.push(accel)
        self._motion.append(np.sqrt(blocks.var(axis=2, dtype=np.float64).sum(axis=1)))

    @property
    def motion_ms2(self) -> Floats:
        return np.concatenate(self._motion)


def active_range(meter: MotionMeter, first: int, stop: int) -> tuple[int, int]:
    """Samples `first` to `stop` of the piece, less the handling and stillness at their ends.

    The middle third shows the activity's own level of motion. At each end, everything up to the
    innermost second that is much quieter than that goes: the stillness, and the handling
    outside it. If the middle is itself still, stillness is the activity and nothing goes.
    """
    first_block = -(-first // meter.block)
    motion = meter.motion_ms2[first_block : stop // meter.block]
    count = len(motion)
    if count < 6:
        return first, stop
    level = np.median(motion[count // 3 : count - count // 3])
    if level < STILL_MS2:
        return first, stop
    quiet = motion < _QUIET_SHARE * level
    # One quiet block inside a run can be part of a slow gait; at its very end it cannot.
    quiet &= np.r_[True, quiet[:-1]] | np.r_[quiet[1:], True]
    reach = int(min(_MAX_TRIM_SHARE * count, MAX_TRIM_S / BLOCK_S))
    if len(head := np.flatnonzero(quiet[:reach])):
        first = (first_block + int(head[-1]) + 1) * meter.block
    if len(tail := np.flatnonzero(quiet[count - reach :])):
        stop = (first_block + count - reach + int(tail[0])) * meter.block
    return first, stop
