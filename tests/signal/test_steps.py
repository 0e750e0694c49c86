import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram
from scipy.spatial.transform import Rotation

import har_dl
from har_dl.signal.resample import resample
from har_dl.signal.steps import StepCounter


def gait(per_minute, seconds=60, gravity=9.81, seed=0):
    """A bounce with overtones at each step and a sway at each stride, on a tilted phone."""
    rng = np.random.default_rng(seed)
    phase = 2 * np.pi * per_minute / 60 * np.arange(seconds * 50) / 50
    bounce = np.sin(phase) + 0.5 * np.sin(2 * phase + rng.uniform(0, 6)) + 0.2 * np.sin(3 * phase)
    accel = np.c_[0.8 * np.sin(phase / 2), np.cos(phase), 2 * bounce + gravity]
    return Rotation.random(rng=rng).apply(accel + rng.normal(0, 0.2, accel.shape))


@pytest.mark.parametrize("gravity", [9.81, 0])
@pytest.mark.parametrize("per_minute", range(60, 201, 20))
def test_counts_gaits_within_three_percent(per_minute, gravity):
    steps = StepCounter(50, gravity > 0).push(gait(per_minute, 120, gravity, per_minute))
    assert len(steps) == pytest.approx(2 * per_minute, rel=0.03)


def test_steps_fall_where_the_walking_is():
    accel = gait(120, 30)
    accel[:500] = accel[1000:] = accel.mean(axis=0)
    steps = StepCounter(50).push(accel)
    assert len(steps) == pytest.approx(20, abs=1)
    assert steps.min() >= 490
    assert steps.max() <= 1010


@pytest.mark.parametrize(
    "swing",
    [
        lambda t: np.random.default_rng(0).normal(0, 0.3, len(t)),
        lambda t: 3 * np.sin(2 * np.pi * 0.4 * t),
        lambda t: 6 * np.sin(2 * np.pi * 6 * t),
        lambda t: 4 * np.sin(2 * np.pi * 2 * t) * (t % 10 < 1.5),
    ],
    ids=["noise", "rocking", "rattle", "jolts"],
)
def test_other_motion_is_no_step(swing):
    time_s = np.arange(3000) / 50
    assert not len(StepCounter(50).push(np.outer(9.81 + swing(time_s), [0, 0, 1])))


@given(st.lists(st.integers(0, 1500), max_size=40), st.booleans())
def test_the_size_of_the_chunks_changes_nothing(cuts, has_gravity):
    accel = gait(110, 30, 9.81 * has_gravity)
    accel[600:700] = accel[850:950] = accel.mean(axis=0)
    counter = StepCounter(50, has_gravity)
    in_parts = np.concatenate([counter.push(part) for part in np.split(accel, sorted(cuts))])
    assert len(in_parts) > 30
    assert in_parts.tolist() == StepCounter(50, has_gravity).push(accel).tolist()


def wrist(per_minute, seconds=120):
    """The swing of the arm, once a stride, is so much larger than the bounce that it hides it."""
    rng = np.random.default_rng(0)
    stride = np.pi * per_minute / 60 * np.arange(seconds * 50) / 50
    along = 9.81 + 2.5 * np.sin(stride) + 0.7 * np.cos(2 * stride)
    return np.c_[along, 2 * np.cos(stride), np.sin(stride)] + rng.normal(0, 0.2, (len(stride), 3))


@pytest.mark.parametrize("per_minute", [90, 105, 125])
def test_counts_the_steps_that_an_arm_swing_hides(per_minute):
    steps = StepCounter(50).push(wrist(per_minute))
    assert len(steps) == pytest.approx(2 * per_minute, rel=0.06)
    assert np.median(np.diff(steps)) == pytest.approx(3000 / per_minute, abs=1)


def test_a_slow_bounce_alone_is_not_taken_for_strides():
    phase = 2 * np.pi * np.arange(3000) / 50
    accel = np.outer(9.81 + 2 * np.sin(phase) + 0.6 * np.sin(2 * phase), [0, 0, 1])
    assert len(StepCounter(50).push(accel)) == pytest.approx(60, abs=1)


@given(st.lists(st.integers(0, 1500), max_size=40))
def test_hidden_steps_do_not_depend_on_the_chunks(cuts):
    accel, counter = wrist(100, 30), StepCounter(50)
    in_parts = np.concatenate([counter.push(part) for part in np.split(accel, sorted(cuts))])
    assert len(in_parts) > 40
    assert in_parts.tolist() == StepCounter(50).push(accel).tolist()


def test_a_real_walk_whose_strides_outweigh_its_steps(real_exports):
    walk = har_dl.read(real_exports / "sensor-logger/android-walk-total.zip")
    accel = np.concatenate([chunk.values for chunk in resample(walk, ["accel"], 50)])
    hz, power = periodogram(np.linalg.norm(accel, axis=1), 50)
    cadence_hz = hz[np.argmax(power * (hz > 1.2))]
    assert len(StepCounter(50).push(accel)) == pytest.approx(cadence_hz * walk.seconds, rel=0.1)
