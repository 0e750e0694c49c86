import numpy as np
import pytest

from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Series
from har_dl.core.sensors import (
    Kind,
    Sensor,
    channel_indices,
    channel_names,
    main_accelerometer,
    ordered_sensors,
    sensor_name,
)


@pytest.mark.parametrize(
    ("name", "kind", "device", "channels", "unit"),
    [
        ("accel", Kind.ACCELERATION, "", ("accel_x", "accel_y", "accel_z"), "m/s^2"),
        ("pressure", Kind.PRESSURE, "", ("pressure",), "hPa"),
        ("a.1.mag", Kind.MAGNETIC_FIELD, "a.1", ("a.1.mag_x", "a.1.mag_y", "a.1.mag_z"), "stated"),
        ("chest.heart_rate", Kind.OTHER, "chest", ("chest.heart_rate",), "stated"),
    ],
)
def test_a_sensor_follows_from_its_name(name, kind, device, channels, unit):
    sensor = Sensor.named(name, "stated")
    assert (sensor.kind, sensor.device) == (kind, device)
    assert (sensor.channels, sensor.unit) == (channels, unit)
    assert sensor_name(sensor.device, sensor.base_name) == name


@pytest.mark.parametrize("name", ["", "wrist.", ".accel", "a\nb", "x" * 201])
def test_a_malformed_name_is_refused(name):
    with pytest.raises(HarError, match="sensor's name"):
        Sensor.named(name)


def test_sensors_are_ordered_by_device_and_then_by_kind():
    names = ("gyro", "mag", "pressure", "breath", "ankle.gyro", "wrist.accel", "wrist.pulse")
    assert ordered_sensors(names[::-1] * 2) == names
    assert main_accelerometer(names) == "wrist.accel"
    found = channel_indices(["wrist.accel", "pressure"], names)
    assert found == [11, 12, 13, 6]
    assert channel_names(names)[11] == "wrist.accel_x"


def test_a_recording_needs_no_accelerometer():
    recording = Recording.from_even("r", 20, gyro=np.ones((41, 3)), pulse=np.ones(41))
    assert (recording.main_sensor, recording.seconds) == ("gyro", 2)
    assert recording.rate_hz == pytest.approx(20)
    with pytest.raises(HarError, match=r"no acceleration \(only gyro, pulse\)"):
        _ = recording.accel


def test_a_slow_sensor_counts_only_if_it_is_needed():
    def series(rate_hz, channels):
        return Series(np.arange(10) / rate_hz, np.ones((10, channels)))

    sensors = {"accel": series(1, 3), "leg.accel": series(50, 3), "pulse": series(1, 1)}
    recording = Recording("r", sensors | {"emg": series(500, 1)}, units={"pulse": "bpm"})
    recording.require(["leg.accel", "pulse"])
    with pytest.raises(HarError, match="1 Hz is too slow"):
        recording.require(["accel"])
    assert (recording.sensor("pulse").unit, recording.max_gap_s("pulse")) == ("bpm", 10)
    assert recording.max_gap_s("emg") == 0.5
