"""The step counter on generated gaits, and on hapt's test people."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import numpy as np
from scipy.signal import periodogram

from har_dl.datasets.hapt import Hapt
from har_dl.recording import Floats
from har_dl.signal.steps import StepCounter
from scripts.benchmarks.common import data_folder
from tests.signal.test_steps import gait

RATE_HZ = 50


def spectral_steps(accel: Floats) -> float:
    """The strongest frequency of the magnitude among those of walking, times the duration."""
    hz, power = periodogram(np.linalg.norm(accel, axis=1), RATE_HZ, "hann", nfft=2**14)
    return hz[np.argmax(power * ((hz > 1) & (hz < 2.8)))] * len(accel) / RATE_HZ


def main(argv: Sequence[str] | None = None) -> None:
    argparse.ArgumentParser(description=__doc__).parse_args(argv)
    errors = [
        len(StepCounter(RATE_HZ).push(gait(per_minute, seed=per_minute))) / per_minute - 1
        for per_minute in range(60, 201, 5)
    ]
    print(f"generated, 60 to 200 a minute: {max(map(abs, errors)):.1%} off at worst; target 3%")
    dataset = Hapt(data_folder() / "hapt.zip")
    walks, resting_steps, resting_s = [], 0, 0.0
    for entry in dataset.entries():
        if entry.spans[0].subject not in dataset.test_subjects:
            continue
        accel = entry.recording.accel.values
        steps = StepCounter(RATE_HZ).push(accel)
        for span in entry.spans:
            first, stop = round(span.start_s * RATE_HZ), round(span.end_s * RATE_HZ)
            count = np.count_nonzero((first <= steps) & (steps < stop))
            if span.label == "walking":
                walks.append((count, spectral_steps(accel[first:stop])))
            elif span.label in ("sitting", "standing", "laying"):
                resting_steps += count
                resting_s += span.end_s - span.start_s
    counted, expected = np.array(walks).T
    off = np.abs(counted / expected - 1)
    print(
        f"hapt, walking: {counted.sum() / expected.sum() - 1:+.1%} from the spectral cadence; "
        f"target 5%. {np.sum(off <= 0.05)} of {len(off)} walks within it, the worst {off.max():.1%}"
    )
    print(f"hapt, at rest: {resting_steps} steps in {resting_s / 60:.0f} minutes; target 0")


if __name__ == "__main__":
    main()
