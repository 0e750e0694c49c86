"""Loading and augmenting recordings of several devices."""

import numpy as np
import pytest
import torch

from har_dl.core.errors import HarError
from har_dl.core.sensors import channel_slices
from har_dl.corpus.augment import Augmentation, Cropper
from har_dl.corpus.loading import load_corpus
from har_dl.features import feature_set
from har_dl.models.networks.frontend import FrontEnd
from tests.support.devices import HOSTILE_ACCEL, HOSTILE_DEVICE, SENSORS, Worn, worn_windows
from tests.support.synthetic import Gaits

AT = channel_slices(SENSORS)


@pytest.mark.parametrize(
    ("dataset", "expected"),
    [
        (Worn(), ("ankle.accel", HOSTILE_ACCEL)),
        (Worn(("heart_rate", "ankle.gyro")), ("heart_rate", "ankle.gyro")),
        (Gaits(people=1), ("accel", "gyro", "pressure")),
    ],
)
def test_without_a_choice_the_sensors_follow_the_data(dataset, expected):
    assert load_corpus(dataset).sensors == expected


def test_a_misspelt_sensor_gets_the_list_of_those_in_the_data():
    with pytest.raises(HarError, match=r"has ankel\.accel\. .* are: heart_rate, ankle\.accel, "):
        load_corpus(Worn(), ["ankel.accel"])


def test_two_units_for_one_sensor_are_refused_only_if_it_is_used():
    mixed = Worn(mag_units=("uT", "", "gauss"))
    with pytest.raises(HarError, match=r"ankle\.mag is in uT in p0/0, and in gauss in p2/0"):
        load_corpus(mixed, ["ankle.mag"])
    assert load_corpus(mixed, ["ankle.gyro"]).sensor_details[0].unit == "rad/s"


def test_gravity_is_removed_from_every_accelerometer_and_nothing_else():
    plain, without = (worn_windows(remove_gravity=flag).corpus.signal for flag in (False, True))
    for name, columns in AT.items():
        if name.endswith("accel"):
            assert (
                abs(plain[:, columns].mean(0)).max()
                > 9
                > 0.5
                > abs(without[:, columns].mean(0)).max()
            )
        else:
            np.testing.assert_array_equal(plain[:, columns], without[:, columns])


def test_a_published_feature_set_reads_the_device_that_it_names_or_else_the_first():
    windows = worn_windows()
    for name, sensor in (("stats13", "ankle.accel"), (f"{HOSTILE_DEVICE}.stats13", HOSTILE_ACCEL)):
        features = feature_set(name, SENSORS)
        assert features.sensors == (sensor,)
        assert features.columns[0] == sensor.replace(".accel", ".mean_x")
        means = windows.signal()[:, AT[sensor]].mean(axis=2)
        np.testing.assert_allclose(windows.features(name)[:, :3], means, atol=1e-4)
    added = load_corpus(Worn(), ["ankle.accel"], feature_sets=["uci561"]).sensors
    assert added == ("ankle.accel", "ankle.gyro")


@pytest.mark.parametrize("augmentation", [Augmentation(90, 0), Augmentation(0, 0, flip=1)])
def test_each_device_turns_on_its_own_with_its_magnetometer(augmentation):
    windows = worn_windows()
    which = np.arange(40)
    before, after = (
        Cropper(windows, each)(which, np.random.default_rng(0)).numpy()
        for each in (Augmentation(0, 0), augmentation)
    )

    def products(crops, one, other):
        return (crops[:, AT[one]] * crops[:, AT[other]]).sum(axis=1)

    def kept(one, other):
        return np.allclose(products(before, one, other), products(after, one, other), atol=0.01)

    assert kept("ankle.accel", "ankle.mag") and kept(HOSTILE_ACCEL, HOSTILE_ACCEL)
    assert not kept("ankle.accel", HOSTILE_ACCEL)
    for name, columns in AT.items():
        is_scalar = name in ("heart_rate", "ankle.pressure")
        assert np.array_equal(before[:, columns], after[:, columns]) == is_scalar


def test_upright_channels_ignore_how_each_device_is_turned():
    windows = worn_windows()
    front = FrontEnd(SENSORS, fine_motion=True, upright=True)
    front.fit(windows)
    plain, turned = (
        front(Cropper(windows, Augmentation(deg, 0))(np.arange(40), np.random.default_rng(0)))
        for deg in (0, 180)
    )
    assert plain.shape[1] == front.channels == 12 + 9 + 8 + 1 + 1
    same = torch.isclose(plain, turned, atol=0.01).all(dim=2).all(dim=0)
    assert same.tolist() == [False] * 21 + [True] * 10
    pulse = front(torch.from_numpy(windows.signal()))[:, -1]
    assert (pulse.mean(), pulse.std()) == pytest.approx((0, 1), abs=0.01)
