"""Crops, on a signal that holds its own row numbers, and the loss over their frames."""

import numpy as np
import pytest
import torch

from har_dl.core.errors import HarError
from har_dl.corpus.augment import Augmentation
from har_dl.corpus.crops import NO_LABEL, CropBatches, Stretches
from har_dl.tasks.segment.loss import frame_loss

NAN = np.nan
# Rows 3000 to 4000 are held out, and a new piece starts at 4500.
STRETCHES = [
    (0, 1500, 0, NAN),
    (1500, 2000, 1, 20),
    (2000, 2300, NO_LABEL, NAN),
    (2300, 3000, 0, NAN),
    (4000, 4500, 2, NAN),
    (4500, 4503, 1, NAN),
]


def batches(rows=STRETCHES, pieces=(0, 4500), stretch=0.2, **options):
    table = np.array(rows)
    signal = np.zeros((int(table[:, 1].max()), 4), np.float32)
    signal[:, 2], signal[:, 3] = 9.8, np.arange(len(signal))
    stretches = Stretches(*table[:, :3].T.astype(int), table[:, 3])
    augmentation = Augmentation(30, stretch)
    arguments = (signal, np.array(pieces), stretches, ["accel", "row"], 50, 8, 6)
    return CropBatches(*arguments, augmentation=augmentation, **options)


def rows_by_frame(batch):
    return batch.signal[:, 3].unflatten(1, (-1, 8)).numpy()


def test_each_frame_has_the_label_and_rate_of_the_rows_that_it_shows():
    label_of_row = np.full(4503, -9)
    for first, stop, label, _ in STRETCHES:
        label_of_row[first:stop] = label
    for batch in batches():
        rows = rows_by_frame(batch)
        assert (label_of_row[np.ceil(rows).astype(int)] != -9).all()
        assert not ((rows > 4499) & (rows < 4500)).any()
        middles = rows[:, :, 4].round().astype(int)
        assert (label_of_row[middles] == batch.labels.numpy()).mean() > 0.999
        counted = (batch.labels.numpy() == 1) & (middles < 3000)
        speeds = (rows[:, :, 7] - rows[:, :, 0]) / 7
        np.testing.assert_allclose(batch.rates.numpy()[counted], 2 * speeds[counted], rtol=1e-3)
        assert batch.rates[~counted].isnan().all()


def test_a_crop_is_turned_as_a_whole():
    accel = batches().batch(0).signal[:, :3]
    np.testing.assert_allclose(accel.norm(dim=1), 9.8, rtol=1e-5)
    assert accel.std(dim=2).max() < 1e-4 < accel[:, 0, 0].std()


def test_a_batch_depends_only_on_seed_epoch_number_and_rank():
    def signal(epoch=0, number=2, **options):
        crops = batches(**options)
        crops.set_epoch(epoch)
        return crops.batch(number).signal

    assert torch.equal(signal(), list(batches())[2].signal)
    for change in ({"epoch": 1}, {"number": 4}, {"seed": 1}, {"rank": 1}):
        assert not torch.equal(signal(), signal(**change))


def test_long_clips_of_one_label_are_spliced_into_changes():
    clips = [(5000 * n, 5000 * (n + 1), n, NAN) for n in range(4)]
    labels = batches(clips, [clip[0] for clip in clips], size=60).batch(0).labels
    assert 0.2 < (labels.diff() != 0).any(dim=1).float().mean() < 0.9


def test_short_clips_are_also_shown_nearly_alone():
    clips = [(80 * n, 80 * (n + 1), n % 3, NAN) for n in range(9)]
    crops = batches(clips, [clip[0] for clip in clips])
    assert [crops.batch(n).labels.shape for n in (0, 1)] == [(12, 256), (384, 8)]


def test_nothing_labelled_is_refused():
    with pytest.raises(HarError, match="no labelled time"):
        batches([(0, 500, NO_LABEL, NAN)])


def test_the_loss_leaves_out_what_is_unknown():
    outputs = torch.zeros(1, 4, 3, requires_grad=True)
    labels, rates = torch.tensor([[0, 2, NO_LABEL]]), torch.tensor([[NAN, 2.0, NAN]])
    loss = frame_loss(outputs, labels, rates)
    loss.backward()
    assert loss.item() == pytest.approx(np.log(3) + np.log(2))
    assert outputs.grad[0, -1].tolist() == [0, -1, 0]
    assert not outputs.grad[0, :, 2].any()
    assert frame_loss(outputs, torch.full((1, 3), NO_LABEL), torch.full((1, 3), NAN)) == 0
