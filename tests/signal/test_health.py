import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl.core.recording import GRAVITY_MS2, Recording, Series
from har_dl.signal.health import HealthCheck, check_recording
from har_dl.signal.health.faults import MAX_STRETCHES
from tests.support import faults
from tests.support.synthetic import GAITS, motion


def uneven(label="walk", seconds=30, rate_hz=50, seed=0):
    """Each sensor on an uneven clock of its own; the barometer at 5 Hz."""
    rng, series = np.random.default_rng(seed), {}
    for name, hz in {"accel": rate_hz, "gyro": 0.8 * rate_hz, "pressure": 5}.items():
        time_s = (np.arange(round(seconds * hz)) + rng.uniform(0, 0.3, round(seconds * hz))) / hz
        series[name] = Series(time_s, motion(label, time_s, seed)[name].astype(np.float32))
    return Recording("made", series)


def found(recording):
    return [(f.sensor, f.kind, f.start_s, f.end_s) for f in check_recording(recording).faults]


FAULTS = [
    (faults.stick_x, "accel", "accel_x", "stuck"),
    (faults.stick_x, "gyro", "gyro_x", "stuck"),
    (faults.freeze, "accel", "accel", "frozen"),
    (faults.freeze, "gyro", "gyro", "frozen"),
    (faults.freeze, "pressure", "pressure", "frozen"),
    (faults.clip_at_1_g, "accel", "accel", "clipped"),
    (faults.switch_to_g, "accel", "accel", "unit"),
    (faults.magnify_by_g, "accel", "accel", "unit"),
    (faults.lose_two_fifths, "accel", "accel", "dropouts"),
    (faults.lose_all, "gyro", "gyro", "gap"),
]


@pytest.mark.parametrize("rate_hz", [20, 200])
@pytest.mark.parametrize(("start_s", "end_s"), [(10.2, 22.2), (0, 30)])
@pytest.mark.parametrize(("spoil", "sensor", "named", "kind"), FAULTS[:-1])
def test_a_fault_is_named_with_its_times(spoil, sensor, named, kind, start_s, end_s, rate_hz):
    spoilt = spoil(uneven(rate_hz=rate_hz), start_s, end_s, sensor)
    times = pytest.approx(start_s, abs=1.01), pytest.approx(end_s, abs=1.01)
    assert found(spoilt) == [(named, kind, *times)]


def test_the_warnings_give_times_and_shares():
    time_s = np.arange(3000) / 100
    clean = Recording.from_even("made", 100, **motion("walk", time_s))
    spoilt = faults.lose_two_fifths(faults.clip_at_1_g(clean, 0, 10), 15, 25)
    spoilt = faults.lose_all(faults.lose_all(spoilt, 3, 8, "gyro"), 20, 21, "gyro")
    clipped, dropouts, gaps = check_recording(spoilt).warnings.values()
    share = np.mean(clean.accel.values[:1000, 2] > GRAVITY_MS2)
    assert clipped.startswith("accel is clipped from 0.0 to 10.0 s")
    assert int(clipped.split("%")[0].split()[-1]) == pytest.approx(100 * share, abs=3)
    assert dropouts.startswith("accel has many short dropouts from 15.0 to 24.5 s")
    assert int(dropouts.split("%")[0].split()[-1]) == pytest.approx(40, abs=3)
    assert gaps.startswith("gyro has no values from 3.0 to 8.0 s and from 20.0 to 21.0 s")


def test_any_sensor_of_any_device_is_checked():
    accel, gyro = (uneven().series[name] for name in ("accel", "gyro"))
    muscle = Series(accel.time_s, accel.values[:, :1])
    series = {"ankle.accel": accel, "wrist.accel": accel, "wrist.mag": gyro, "emg": muscle}
    spoilt = faults.stick_x(Recording("worn", series), 2, 8, "wrist.accel")
    spoilt = faults.freeze(faults.freeze(spoilt, 10, 15, "wrist.mag"), 20, 28, "emg")
    names = [("wrist.accel_x", "stuck"), ("wrist.mag", "frozen"), ("emg", "frozen")]
    assert [fault[:2] for fault in found(spoilt)] == names


@pytest.mark.parametrize(("label", "expected"), [("still", []), ("walk", [("gyro", "frozen")])])
def test_a_gyroscope_at_zero_is_frozen_only_if_its_device_moves(label, expected):
    recording = uneven(label)
    recording.series["gyro"].values[400:] = 0
    assert [fault[:2] for fault in found(recording)] == expected


@pytest.mark.parametrize("rate_hz", [5, 8, 50])
@pytest.mark.parametrize("step", [1e-6, 0.01, 0.1, GRAVITY_MS2 / 64])
@pytest.mark.parametrize("label", GAITS)
def test_clean_motion_has_no_fault_however_it_is_rounded(label, step, rate_hz):
    clean = uneven(label, 60, rate_hz)
    assert found(faults.rounded(clean, accel=step, gyro=min(step, 0.01), pressure=0.01)) == []


@pytest.mark.parametrize("noise_ms2", [0, 0.002, 0.02])
@pytest.mark.parametrize("step", [0.1, GRAVITY_MS2 / 100])
def test_a_phone_that_is_put_down_and_rounded_is_not_frozen(step, noise_ms2):
    recording = uneven(seconds=60)
    lying = np.random.default_rng(0).normal([0.31, -0.12, 9.8], noise_ms2, (2000, 3))
    recording.accel.values[:1000], recording.accel.values[2000:] = np.split(lying, 2)
    assert found(faults.rounded(recording, accel=step)) == []


def test_slow_channels_may_hold_their_values():
    time_s = np.arange(600.0)
    pulse = (70 + 4 * np.sin(time_s / 40)).round()
    light = np.where(time_s < 100, 300 + np.sin(time_s), 0)
    assert found(Recording.from_even("made", 1, heart_rate=pulse, light=light)) == []


def test_a_sensor_that_starts_late_or_stops_early_has_a_gap():
    spoilt = faults.lose_all(faults.lose_all(uneven(), 0, 5), 24, 30, "gyro")
    assert [(*fault[:2], round(fault[2]), round(fault[3])) for fault in found(spoilt)] == [
        ("accel", "gap", 0, 5),
        ("gyro", "gap", 24, 30),
    ]
    assert found(faults.lose_all(uneven(), 0, 1, "gyro")) == []


def test_a_pause_and_a_single_hole_are_no_fault():
    paused = replace(faults.lose_all(uneven(), 10, 15), breaks_s=(12.0,))
    assert found(faults.lose_all(paused, 20, 20.4)) == []


def test_no_gravity_is_no_change_of_unit():
    recording = uneven("still")
    recording.accel.values[:, 2] -= GRAVITY_MS2
    assert found(replace(recording, has_gravity=False)) == []
    assert [fault[1] for fault in found(recording)] == ["unit"]


@given(
    spoils=st.lists(
        st.tuples(st.sampled_from(FAULTS), st.floats(0, 20), st.floats(1, 9)),
        min_size=1,
        max_size=4,
    ),
    step=st.sampled_from([1e-6, 0.01, 0.1]),
    pushes=st.lists(st.tuples(*[st.integers(0, 120)] * 3), max_size=60),
)
def test_the_size_of_the_chunks_changes_nothing(spoils, step, pushes):
    recording = faults.rounded(uneven(), accel=step, gyro=step / 10)
    for (spoil, sensor, *_), start_s, seconds in spoils:
        times_s = recording.series[sensor].time_s
        start_s = times_s[np.searchsorted(times_s, start_s)]
        recording = spoil(recording, start_s, start_s + seconds, sensor)
    firsts_s = np.arange(0, 27, 0.7)
    whole = HealthCheck(recording.sensors, with_gravity=["accel"])
    whole.push(recording.series, final=True)

    parts, trusted = HealthCheck(recording.sensors, with_gravity=["accel"]), []
    rows = dict.fromkeys(recording.sensors, 0)
    for counts in [*pushes, (10_000,) * 3]:
        stops = {name: rows[name] + count for name, count in zip(rows, counts, strict=True)}
        parts.push({name: recording.series[name][rows[name] : stops[name]] for name in rows})
        rows = stops
        # Each window is asked about as soon as all sensors have reached its end.
        reached_s = min(recording.series[n].time_s[:row].max(initial=0) for n, row in rows.items())
        due_s = firsts_s[len(trusted) : np.searchsorted(firsts_s + 2, reached_s)]
        trusted += parts.trusted(due_s, due_s + 2).tolist()
    parts.push({}, final=True)
    assert parts.log.faults == whole.log.faults
    assert parts.log.warnings == whole.log.warnings
    assert trusted == whole.trusted(firsts_s, firsts_s + 2).tolist()


def test_memory_is_bounded_and_the_count_is_not():
    check, sizes = HealthCheck(["accel", "gyro"]), []
    burst_s = (np.arange(MAX_STRETCHES)[:, None] + [0, 0.1, 0.2]).ravel()
    values = np.random.default_rng(0).normal(size=(len(burst_s), 3))
    for lap in range(4):
        series = Series(burst_s + lap * MAX_STRETCHES, values)
        check.push({"accel": series, "gyro": series})
        sizes.append(len(pickle.dumps(check)))
    assert sizes[-1] <= sizes[1]
    warning, _ = check.log.warnings.values()
    assert "7,998 times, 6,398 s in all: first from 0.2 to 1.0 s" in warning
