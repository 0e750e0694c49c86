import numpy as np
import pytest

from har_dl.corpus.arrays import windows_of_arrays
from har_dl.corpus.flips import ALL_FLIPS, SafeFlips, safe_flips
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from tests.support.directions import Directions, swipes, turning_walk
from tests.support.synthetic import gait_windows

TURNS = {flip for flip in ALL_FLIPS if np.prod(flip) == 1}


def windows_of(motion, **options):
    return cut_windows(load_corpus(Directions(motion, **options)))


def of_arrays(signal, labels, sensors=("accel",)):
    return windows_of_arrays(signal, labels, None, sensors=sensors, rate_hz=50, has_gravity=True)


@pytest.mark.parametrize("sensors", [["accel"], ["accel", "gyro"], ["pressure"]])
def test_gaits_keep_every_flip(sensors):
    assert safe_flips(gait_windows(sensors)) == SafeFlips(ALL_FLIPS, ())


@pytest.mark.parametrize("people", [1, 6])
def test_swipes_along_x_keep_the_flips_that_leave_x(people):
    decision = safe_flips(windows_of(swipes, people=people))
    assert set(decision.flips) == {flip for flip in ALL_FLIPS if flip[0] == 1}
    assert decision.opposites == (("left", "right"),)
    assert "'left' and 'right'" in str(decision) and "a half turn about x" in str(decision)


def test_turns_are_never_mirrored_however_the_device_is_held():
    assert set(safe_flips(windows_of(turning_walk, people=12, any_way=True)).flips) == TURNS
    assert set(safe_flips(windows_of(turning_walk)).flips) == {(1, 1, 1), (-1, -1, 1)}


def test_lying_on_either_side_is_a_direction_too():
    side = np.repeat([1, -1], 20)
    signal = np.random.default_rng(0).normal(0, 0.03, (40, 3, 100))
    signal[:, 1] += 9.81 * side[:, None]
    assert {flip[1] for flip in safe_flips(of_arrays(signal, side)).flips} == {1}


def test_two_devices_that_move_with_or_against_each_other():
    rng, together = np.random.default_rng(0), np.repeat([1, -1], 20)
    swing = 3 * np.sin(np.arange(100) / 5 + rng.uniform(0, 7, (40, 1)))
    signal = rng.normal(0, 0.1, (40, 6, 100)) + np.array([0, 0, 9.81] * 2)[:, None]
    signal[:, 0] += swing
    signal[:, 3] += swing * together[:, None]
    decision = safe_flips(of_arrays(signal, together, ["left.accel", "right.accel"]))
    assert set(decision.flips) == {flip for flip in ALL_FLIPS if flip[0] == 1}


def test_a_device_that_reads_nothing_but_zeros():
    signal = np.zeros((4, 9, 4))
    windows = of_arrays(signal, [0, 0, 1, 1], ["accel", "gyro", "mag"])
    assert safe_flips(windows).flips == ALL_FLIPS
