import pickle

import numpy as np
import pytest
import torch

from har_dl.core.errors import HarError
from har_dl.core.recording import Recording, Span
from har_dl.corpus.augment import Augmentation, Cropper
from har_dl.corpus.batches import TrainingBatches
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry
from tests.support.directions import Directions, swipes
from tests.support.synthetic import gait_windows


class Ramp(Dataset):
    """Pressure counts the samples, so a crop shows where it came from. Gyro equals accel."""

    name = "ramp"
    default_sensors = ("accel", "gyro", "pressure")

    def content_key(self):
        return ""

    def entries(self):
        vector = np.tile([1.0, 2.0, 9.0], (2000, 1))
        made = Recording.from_even("r", 50, accel=vector, gyro=vector, pressure=np.arange(2000))
        yield Entry("r", made, (Span("a", 2, 12), Span("b", 12, 15.4)))


@pytest.fixture(scope="module")
def ramp():
    return cut_windows(load_corpus(Ramp()))


def crops_of(windows, which):
    return Cropper(windows, Augmentation())(which, np.random.default_rng(0)).numpy()


def test_windows_lie_inside_their_spans(ramp):
    assert ramp.signal()[:, 6, 0].tolist() == [100, 185, 270, 355, 600]
    assert ramp.table().start_s.tolist() == [2, 3.7, 5.4, 7.1, 12]
    assert ramp.labels.tolist() == [0, 0, 0, 0, 1]


def test_crops_move_and_stretch_but_never_leave_their_label(ramp):
    which = np.arange(1000) % 5
    source = crops_of(ramp, which)[:, 6]
    assert source[which < 4].min() == 100 and 560 < source[which < 4].max() <= 599
    assert source[which == 4].min() >= 600 and source[which == 4].max() <= 769
    speed = (source[:, -1] - source[:, 0]) / 169
    assert 0.849 < speed.min() < 0.86 and 1.14 < speed.max() < 1.151


def test_crops_never_reach_into_held_out_windows(ramp):
    source = crops_of(ramp.take(np.array([1])), np.zeros(200, int))[:, 6]
    assert source.min() >= 185 and source.max() <= 354


def test_all_vector_sensors_get_the_same_small_rotation(ramp):
    crops = crops_of(ramp, np.zeros(500, int))[:, :, 0]
    np.testing.assert_allclose(crops[:, :3], crops[:, 3:6], atol=1e-5)
    np.testing.assert_allclose((crops[:, :3] ** 2).sum(axis=1), 86, rtol=1e-5)
    degrees = np.degrees(np.arccos((crops[:, :3] @ [1, 2, 9] / 86).clip(max=1)))
    assert 18 < degrees.max() <= 20.01


def test_batches_follow_the_seed_the_epoch_and_the_rank():
    windows = gait_windows()

    def first(epoch=0, **options):
        batches = TrainingBatches(windows, 16, augmentation=Augmentation(), **options)
        batches.set_epoch(epoch)
        return next(iter(batches))[0]

    assert torch.equal(first(), first())
    assert not torch.equal(first(), first(seed=1))
    assert not torch.equal(first(), first(epoch=1))
    assert not torch.equal(first(world_size=2), first(world_size=2, rank=1))


def test_two_ranks_share_an_epoch_between_them():
    windows = gait_windows()
    seen = [
        {
            float(row)
            for x, _ in TrainingBatches(windows, 10, rank=r, world_size=2)
            for row in x[:, 0].sum(1)
        }
        for r in range(2)
    ]
    assert len(seen[0] | seen[1]) == len(windows) == len(seen[0]) + len(seen[1])


def test_each_signal_is_kept_once_and_is_not_copied_to_workers():
    windows = gait_windows()
    assert windows.corpus.signal.shape == (18 * 1000, 7)
    assert len(pickle.dumps(windows)) < windows.corpus.signal.nbytes / 10


def test_a_window_longer_than_every_recording(ramp):
    with pytest.raises(HarError, match=r"longer than every.*10\.0 s.*data\.window_s"):
        cut_windows(ramp.corpus, 60)


def test_a_flip_is_a_turn_or_a_mirror_of_the_whole_device(ramp):
    cropper = Cropper(ramp, Augmentation(rotate_deg=0, flip=0.4))
    crops = cropper(np.zeros(2000, int), np.random.default_rng(0)).numpy()[:, :, 0]
    accel, gyro = crops[:, :3] / [1, 2, 9], crops[:, 3:6] / [1, 2, 9]
    assert len(np.unique(accel, axis=0)) == 8 and (crops[:, 6] >= 100).all()
    assert (accel == 1).all(axis=1).mean() == pytest.approx(0.6 + 0.4 / 8, abs=0.03)
    # Rotation transforms as a cross product does.
    u, v = np.array([1.0, 2.0, 3.0]), np.array([-4.0, 1.0, 2.0])
    np.testing.assert_allclose(gyro * np.cross(u, v), np.cross(accel * u, accel * v))


def test_auto_flips_as_a_share_does_but_never_makes_left_of_right():
    def crops(windows, flip):
        cropper = Cropper(windows, Augmentation(rotate_deg=0, flip=flip))
        return cropper(np.arange(len(windows)), np.random.default_rng(0)).numpy()

    np.testing.assert_array_equal(crops(gait_windows(), "auto"), crops(gait_windows(), 0.3))
    windows = cut_windows(load_corpus(Directions(swipes)))
    is_reversed = (crops(windows, "auto") == -crops(windows, 0)).all(axis=2)
    assert is_reversed.any(axis=0).tolist() == [False, True, True]


def test_a_gain_scales_the_motion_and_leaves_gravity_and_pressure():
    windows = gait_windows()
    which = np.arange(len(windows))
    before, after = (
        Cropper(windows, Augmentation(gain=gain))(which, np.random.default_rng(0)).numpy()
        for gain in (0, 0.3)
    )
    np.testing.assert_array_equal(after[:, 6], before[:, 6])
    np.testing.assert_allclose(after.mean(axis=2), before.mean(axis=2), atol=1e-4)
    gains = np.log(after[:, :6].std(axis=2) / before[:, :6].std(axis=2))
    assert np.ptp(gains, axis=1).max() < 1e-3
    assert (gains.min(), gains.max()) == pytest.approx((-0.3, 0.3), abs=0.02)
