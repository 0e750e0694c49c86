"""Calibration against the gain and offset that a generated sensor was given."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.core.recording import GRAVITY_MS2
from har_dl.signal.calibration import calibrate
from tests.support.wrists import (
    GAIN,
    OFFSET_MG,
    RATE_HZ,
    enmo_mg,
    epochs_of,
    miscalibrated,
    wrist_in_g,
)

FACES = np.vstack([np.eye(3), -np.eye(3)])
CORNERS = np.array(list(product([-1, 1], repeat=3))) / np.sqrt(3)


def resting(postures_g, seconds=60):
    values_g = np.repeat(postures_g, seconds * RATE_HZ, axis=0)
    return values_g + np.random.default_rng(0).normal(0, 0.004, values_g.shape)


def assert_recovers(found):
    assert not found.why_not
    assert found.gain == pytest.approx(GAIN, abs=0.002)
    assert found.offset_mg == pytest.approx(OFFSET_MG, abs=2)


@given(st.integers(0, 99))
def test_any_gain_and_offset_are_found_and_give_the_true_enmo(seed):
    random = np.random.default_rng(seed)
    gain, offset_mg = random.uniform(0.9, 1.1, 3), random.uniform(-100, 100, 3)
    true_g = wrist_in_g([("sit", 40), ("walk", 5), ("table", 30)], seed=seed, noise_mg=8)
    recorded_g = (true_g - offset_mg / 1000) / gain
    found = calibrate(epochs_of(recorded_g))
    assert found.gain == pytest.approx(gain, abs=0.002)
    assert found.offset_mg == pytest.approx(offset_mg, abs=2)
    assert found.error_after_mg < 2 < found.error_before_mg
    assert found.enmo_mg(GRAVITY_MS2 * recorded_g).mean() == pytest.approx(
        enmo_mg(true_g).mean(), abs=0.5
    )


def test_the_six_faces_are_enough():
    assert_recovers(calibrate(epochs_of(miscalibrated(resting(FACES)))))


def test_a_lift_and_a_night_on_a_cold_table_do_not_sway_it():
    odd_g = [resting([[0, 0.66, 0.88]], 10), resting([[0, 0, 1.006]], 8 * 3600)]
    assert_recovers(
        calibrate(epochs_of(miscalibrated(np.vstack([wrist_in_g([("sit", 90)]), *odd_g]))))
    )


def test_the_held_samples_of_a_sleeping_device_are_left_out():
    held_g = np.repeat(1.008 * CORNERS, 60 * RATE_HZ, axis=0)
    epochs = epochs_of(miscalibrated(np.vstack([resting(FACES, 10), held_g])))
    assert_recovers(calibrate(epochs, holds_at_rest=True))


@pytest.mark.parametrize(
    ("values_g", "why_not"),
    [
        (wrist_in_g([("walk", 2)]), "never rests"),
        (resting(FACES[:5]), "both sides of z"),
        (resting(CORNERS[[0, -1]]), "too few postures"),
        (resting(CORNERS), "too few postures"),
        (resting(np.vstack([FACES, 1.05 * FACES, 0.95 * FACES])), "would be left"),
    ],
    ids=["walk", "five faces", "two corners", "eight corners", "no sphere"],
)
def test_where_it_cannot_be_known_nothing_is_changed(values_g, why_not):
    found = calibrate(epochs_of(miscalibrated(values_g)))
    assert why_not in found.why_not
    assert (found.gain, found.offset_mg, found.error_after_mg) == ((1, 1, 1), (0, 0, 0), None)
    assert (found.error_before_mg is None) == (why_not == "never rests")
