"""Epochs against numpy, and the time off the wrist against what was generated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.core.recording import GRAVITY_MS2, Series
from har_dl.signal.epochs import EpochSums
from har_dl.signal.wear import not_worn_s
from tests.support.wrists import RATE_HZ, as_recording, epochs_of, wrist_in_g


def off_min(*devices_g):
    return (not_worn_s([epochs_of(each) for each in devices_g]) / 60).tolist()


@given(st.lists(st.integers(0, 900), max_size=5), st.floats(-4.9, 0), st.integers(1, 9))
def test_epochs_equal_numpys_whatever_the_batches(cuts, origin_s, count):
    random = np.random.default_rng(0)
    time_s = np.cumsum(random.choice([0.05, 0.1, 13], 900, p=[0.5, 0.49, 0.01]))
    accel, sums = Series(time_s, random.normal(9, 1, (900, 3)).astype("f4")), EpochSums(origin_s)
    for first, stop in zip([0, *sorted(cuts)], [*sorted(cuts), 900], strict=True):
        sums.push(accel[first:stop])
    joined = sums.finish().joined(count)
    numbers, epoch = np.unique(np.floor((time_s - origin_s) / 5), return_inverse=True)
    runs = [accel.values[(epoch >= n) & (epoch < n + count)] for n in range(len(joined))]
    assert joined.start_s == pytest.approx(origin_s + 5 * numbers[: len(numbers) - count + 1])
    assert joined.sd_mg * GRAVITY_MS2 / 1000 == pytest.approx(
        np.array([r.std(0) for r in runs]), abs=1e-4
    )
    assert (joined.high - joined.low == [np.ptp(run, axis=0) for run in runs]).all()


@pytest.mark.parametrize("noise_mg", [1, 11])
def test_each_end_of_a_time_off_the_wrist_is_found(noise_mg):
    plan = [("table", 70), ("walk", 7.3), ("sleep", 180), ("table", 61), ("sit", 5), ("table", 90)]
    expected = [(0, 70), (257.3, 318.3), (323.3, 413.3)]
    found = off_min(wrist_in_g(plan, noise_mg=noise_mg))
    assert np.array(found) == pytest.approx(np.array(expected), abs=0.1)


def test_less_than_an_hour_is_wear():
    assert off_min(wrist_in_g([("sit", 10), ("table", 59), ("sit", 10)])) == []


@pytest.mark.parametrize("axes", [[0], [0, 1, 2]])
def test_a_sleeper_who_only_twitches_wears_it(axes):
    values_g = wrist_in_g([("table", 200)])
    values_g[:: 50 * 60 * RATE_HZ, axes] += 0.35
    assert off_min(values_g) == []


def test_one_noisy_axis_is_no_wear_but_two_are():
    values_g = wrist_in_g([("table", 90)])
    noise_g = np.random.default_rng(1).normal(0, 0.018, values_g.shape)
    assert np.array(off_min(values_g + noise_g * [1, 0, 0])) == pytest.approx(
        np.array([[0, 90]]), abs=0.5
    )
    assert off_min(values_g + noise_g * [1, 1, 0]) == []


def test_faint_motion_beside_it_is_not_averaged_away():
    values_g = wrist_in_g([("table", 160)], noise_mg=2)
    time_s = as_recording(values_g).accel.time_s
    values_g += (0.03 * np.sin(9 * time_s) * (np.abs(time_s / 60 - 80) > 40))[:, None]
    assert off_min(values_g) == [[40, 120]]


def test_devices_are_not_worn_only_while_all_lie_still():
    one = wrist_in_g([("table", 100), ("sit", 10), ("table", 100)])
    other = wrist_in_g([("sit", 30), ("table", 150), ("sit", 30)], seed=1)
    assert off_min(one, other) == [[30, 100], [110, 180]]
