import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from har_dl.signal.trim import MotionMeter, active_range
from tests.support.synthetic import HOSTILE_LABEL, motion


def kept_s(*parts, chunk=10_000):
    accel = np.concatenate([motion(label, np.arange(s * 50) / 50)["accel"] for label, s in parts])
    meter = MotionMeter(50)
    for first in range(0, len(accel), chunk):
        meter.push(accel[first : first + chunk])
    return tuple(row / 50 for row in active_range(meter, 0, len(accel)))


@given(chunk=st.integers(7, 500))
def test_handling_and_stillness_go_from_both_ends(chunk):
    run = [(HOSTILE_LABEL, 2), ("still", 3), ("walk", 20), ("still", 2), (HOSTILE_LABEL, 1)]
    assert kept_s(*run, chunk=chunk) == (5, 25)


def test_a_run_without_stillness_is_whole():
    assert kept_s(("walk", 20)) == (0, 20)


def test_stillness_as_the_activity_is_never_eaten():
    assert kept_s(("still", 30)) == (0, 30)
    assert kept_s(("walk", 2), ("still", 30), ("walk", 2)) == (0, 34)
    # Sitting, with some fidgeting half way.
    assert kept_s(("still", 13), ("walk", 4), ("still", 13)) == (0, 30)
