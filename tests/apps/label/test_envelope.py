import numpy as np
import pytest

from har_dl.apps.label.envelope import Envelope
from har_dl.apps.label.opened import Opened
from har_dl.core.recording import Series
from har_dl.readers import read

TIME_S = np.delete(np.arange(400_003) / 100, slice(100_000, 120_000))
VALUES = np.random.default_rng(0).normal(size=(len(TIME_S), 3)).astype(np.float32)
VALUES[[7, 200_001, -1]] = [[50], [-60], [70]]
ENVELOPE = Envelope(Series(TIME_S, VALUES), max_gap_s=0.5)


def test_a_pixel_has_the_extremes_of_its_samples():
    points = ENVELOPE.points(10, 60, 100)[:100]
    by_pixel = VALUES[1000:6000].reshape(100, 50, 3)
    np.testing.assert_array_equal(points[:, 1::2], by_pixel.min(axis=1))
    np.testing.assert_array_equal(points[:, 2::2], by_pixel.max(axis=1))


@pytest.mark.parametrize("pixels", [40, 1000, 5000])
def test_no_single_spike_and_no_gap_is_lost_in_the_whole(pixels):
    time_s, low, high = ENVELOPE.points(0, 4000.03, pixels)[:, :3].T
    assert len(time_s) <= pixels + 2
    spikes_s = [*time_s[high == 50], *time_s[low == -60], *time_s[high == 70]]
    np.testing.assert_allclose(spikes_s, TIME_S[[7, 200_001, -1]], atol=4000 / pixels)
    assert time_s[np.isnan(low)] == pytest.approx([1100], abs=1)


def test_close_up_the_points_are_the_samples():
    points = ENVELOPE.points(20.005, 20.1, 800)
    np.testing.assert_array_equal(points[:, 0], TIME_S[2000:2011])
    np.testing.assert_array_equal(points[:, 1::2], VALUES[2000:2011])
    assert len(ENVELOPE.points(1050, 1060, 800)) == 3


def test_the_clock_follows_summer_time(tmp_path):
    seconds = np.datetime64("2024-03-31T00:50", "s").astype(int) + np.arange(6000) / 5
    rows = np.c_[seconds, VALUES[10:6010] + np.array([0, 0, 9.8])]
    np.savetxt(tmp_path / "a.csv", rows, "%.3f", ",", header="time,x,y,z", comments="")
    clock = Opened(read(tmp_path / "a.csv", timezone="Europe/Berlin")).description["clock"]
    assert [(each["start_s"], each["ahead_s"] - seconds[0]) for each in clock] == [
        (0, 3600),
        (600, 7200),
    ]
