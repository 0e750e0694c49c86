import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Series
from har_dl.signal.filters import GravityRemover
from har_dl.signal.resample import Resampler, resample
from har_dl.signal.windows import Windower, window_shape


def clock(rate_hz, seconds, seed=0, jitter=0.2):
    steps = np.random.default_rng(seed).uniform(1 - jitter, 1 + jitter, int(rate_hz * seconds))
    return (np.cumsum(steps) - steps[0]) / rate_hz


def tone(time_s, hz, axes=3):
    return Series(time_s, np.tile(np.sin(2 * np.pi * hz * time_s)[:, None], axes))


def pieces_of(chunks):
    pieces = {}
    for chunk in chunks:
        parts = pieces.setdefault(chunk.piece_start_s, [])
        assert chunk.offset == sum(map(len, parts))
        parts.append(chunk.values)
    return {start: np.concatenate(parts) for start, parts in pieces.items()}


def even(series, rate_hz=50, **options):
    recording = Recording("test", {"accel": series})
    (values,) = pieces_of(resample(recording, ["accel"], rate_hz, **options)).values()
    return values


def test_samples_on_the_grid_come_back_unchanged():
    values = np.random.default_rng(0).normal(size=(500, 3)).astype(np.float32)
    np.testing.assert_allclose(even(Series(np.arange(500) / 50, values)), values, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [25, 35, 52.6, 62, 100, 400])
def test_a_slow_tone_matches_its_closed_form(rate_hz):
    values = even(tone(clock(rate_hz, 10), 2))[10:-10, 0]
    wanted = np.sin(2 * np.pi * 2 * (10 + np.arange(len(values))) / 50)
    assert np.abs(values - wanted).max() < 0.02


@pytest.mark.parametrize(("rate_hz", "hz"), [(400, 60), (100, 40), (500, 140), (200, 90)])
def test_a_rattle_does_not_fold_back(rate_hz, hz):
    assert np.abs(even(tone(clock(rate_hz, 10, jitter=0), hz))[15:-15]).max() < 0.03


def test_it_agrees_with_scipy_in_the_band_of_human_motion():
    noise = np.random.default_rng(0).normal(size=(4000, 3))
    smooth = signal.sosfiltfilt(signal.butter(8, 10, fs=200, output="sos"), noise, axis=0)
    ours = even(Series(np.arange(4000) / 200, smooth))
    assert np.abs(ours - signal.resample_poly(smooth, 1, 4))[20:-20].max() < 0.02 * smooth.std() * 3


@given(
    seed=st.integers(0, 1000),
    rates=st.tuples(st.sampled_from([8, 50, 58, 100]), st.sampled_from([12, 50, 200])),
    grid_hz=st.sampled_from([5, 20, 50]),
    chunk=st.integers(1, 200),
    remove_gravity=st.booleans(),
)
def test_the_chunk_size_changes_nothing(seed, rates, grid_hz, chunk, remove_gravity):
    rng = np.random.default_rng(seed)
    series = {}
    for sensor, rate_hz in zip(("accel", "gyro"), rates, strict=True):
        time_s = clock(rate_hz, 6, seed) + rng.uniform(0, 0.4)
        for gap_s in rng.uniform(0, 6, 2):
            time_s[time_s > gap_s] += rng.uniform(0.1, 1.5)
        series[sensor] = Series(time_s, rng.normal(size=(len(time_s), 3)))
    series["pressure"] = Series(np.arange(-1.0, 9), 1000 + rng.normal(size=(10, 1)))
    recording = Recording("test", series, breaks_s=(float(rng.uniform(1, 8)),))
    whole, cut = (
        pieces_of(
            resample(
                recording, list(series), grid_hz, remove_gravity=remove_gravity, chunk_samples=n
            )
        )
        for n in (10**6, chunk)
    )
    assert list(whole) == list(cut)
    for start_s, values in whole.items():
        np.testing.assert_allclose(cut[start_s], values, atol=1e-6, rtol=1e-7)


def test_gaps_and_pauses_end_pieces_and_each_grid_starts_at_its_first_sample():
    time_s = np.r_[np.arange(201) / 100, 2.703 + np.arange(301) / 100]
    recording = Recording("test", {"accel": tone(time_s, 1)}, breaks_s=(4.0,))
    pieces = pieces_of(resample(recording, ["accel"], 50))
    assert list(pieces) == pytest.approx([0, 2.703, 4.003])
    assert [len(values) for values in pieces.values()] == [101, 65, 86]
    assert [first for first, _ in recording.pieces] == list(pieces)


def test_sensors_on_their_own_clocks_share_the_time_that_both_cover():
    series = {"accel": tone(np.arange(121) / 12, 1), "gyro": tone(1 + np.arange(241) / 24, 1)}
    pieces = pieces_of(resample(Recording("test", series), ["accel", "gyro"], 50))
    assert {start: values.shape for start, values in pieces.items()} == {1.0: (451, 6)}
    np.testing.assert_allclose(pieces[1.0][:-5, 0], pieces[1.0][:-5, 3], atol=0.01)


def test_output_lags_by_a_fifth_of_a_second_at_most():
    chunks = Resampler(["accel"], 50).push({"accel": tone(np.arange(301) / 100, 1)})
    assert (len(chunks[0].values) - 1) / 50 >= 3.0 - 0.2 - 1e-9


def test_too_slow_and_missing_sensors_are_refused():
    with pytest.raises(HarError, match=r"2 Hz is too slow.*4\.5 Hz"):
        even(tone(np.arange(20) / 2, 0.1))
    with pytest.raises(HarError, match="has no gyro"):
        list(resample(Recording("test", {"accel": tone(clock(50, 1), 1)}), ["gyro"], 50))


def test_gravity_follows_its_recurrence():
    accel = np.random.default_rng(0).normal(3, 1, (200, 3))
    b, gravity, wanted = np.exp(-2 * np.pi * 0.25 / 50), accel[0], []
    for sample in accel:
        gravity = (1 - b) * sample + b * gravity
        wanted.append(sample - gravity)
    np.testing.assert_allclose(GravityRemover(50)(accel), wanted, atol=1e-10)


@given(size=st.integers(4, 30), overlap=st.floats(0, 0.9), chunk=st.integers(1, 120))
def test_windows_are_the_same_however_the_signal_arrives(size, overlap, chunk):
    values = np.arange(200.0).reshape(100, 2)
    _, hop = window_shape(1, size, overlap)
    windower = Windower(size, hop)
    starts, windows = zip(
        *(windower.push(values[i : i + chunk]) for i in range(0, 100, chunk)), strict=True
    )
    wanted = range(0, 101 - size, hop)
    assert np.concatenate(starts).tolist() == list(wanted)
    np.testing.assert_array_equal(np.concatenate(windows), [values[i : i + size].T for i in wanted])
