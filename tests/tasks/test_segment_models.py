"""Every kind of model under `task=segment`, and the same in a program of one's own."""

import numpy as np
import pytest
from lightning import Trainer
from torch import nn

import har_dl
from har_dl.corpus.crops import NO_LABEL
from har_dl.corpus.frame_batches import OrderedFrames, stretches_of
from har_dl.models.catalogue import model_named
from har_dl.testing import GeneratedWorkouts, check_model, check_network
from har_dl.testing.workouts import workout


class Dense(nn.Module):
    """Labels every fifth sample, which is no whole share of a frame."""

    def __init__(self, channels, samples, classes):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(channels, 12, 15, 5, 7),
            nn.BatchNorm1d(12),
            nn.ReLU(),
            nn.AvgPool1d(11, 1, 5),
            nn.Conv1d(12, classes, 1),
        )

    def forward(self, signal):
        return self.layers(signal)


@pytest.fixture(scope="module")
def data():
    return har_dl.ActivityDataModule.from_dataset(GeneratedWorkouts(), task="segment")


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lstm", {"epochs": 5}),
        ("knn", {"features": "body18", "k": 5}),
        ("rocket", {"dilations": 2, "thresholds": 2}),
    ],
)
def test_it_finds_events_whatever_the_chunks(name, settings):
    check_model(lambda: model_named(name, settings), task="segment")


def test_a_users_network_labels_frames_and_one_that_cannot_learn_fails_the_check():
    check_network(Dense, epochs=10, task="segment")

    class Blind(Dense):
        def forward(self, signal):
            return self.layers(signal * 0)

    with pytest.raises(AssertionError, match="event F1"):
        check_network(Blind, epochs=1, task="segment")


def test_a_module_from_ones_own_trainer_is_saved_with_a_decoder(data, tmp_path):
    network = har_dl.TCNNetwork.for_windows(data.train, width=12, blocks=3)
    module = har_dl.ActivityModule(network)
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(max_epochs=6, **quiet)
    trainer.fit(module, data)
    assert trainer.test(module, data, verbose=False)[0]["test/accuracy"] > 0.9
    path = har_dl.save(module, data, tmp_path / "mine.onnx", max_false_per_hour=1)
    new = workout(seed=60)
    events = har_dl.load(path).predict(new.recording).events
    assert [event.label for event in events] == [span.label for span in new.spans]


def test_crops_and_frames_come_only_from_the_people_of_their_windows(data):
    corpus = data.train.corpus
    for windows in (data.train, data.test):
        stretches, people = stretches_of(windows), set(windows.table()["person"])
        own = [each for each in corpus.segments if each.subject in people]
        assert (stretches.stop - stretches.first).sum() == sum(e.stop - e.first for e in own)
        labels = np.concatenate([batch.labels[0] for batch in OrderedFrames(windows, 8)])
        assert NO_LABEL not in labels
        for number, name in enumerate(corpus.classes):
            rows = sum(each.stop - each.first for each in own if each.label == name)
            assert 8 * (labels == number).sum() == pytest.approx(rows, rel=0.07)


def test_whole_recordings_cannot_be_split_by_window():
    with pytest.raises(har_dl.HarError, match=r"split\.by=window"):
        har_dl.ActivityDataModule.from_dataset(
            GeneratedWorkouts(), task="segment", split=har_dl.Split(by="window")
        )


def test_a_budget_of_false_events_is_refused_for_a_model_of_windows(tmp_path):
    data = har_dl.ActivityDataModule.from_dataset(GeneratedWorkouts(), drop=["knock"])
    network = har_dl.CNNNetwork.for_windows(data.train)
    with pytest.raises(har_dl.HarError, match="max_false_per_hour needs"):
        har_dl.save(network, data, tmp_path / "mine.onnx", max_false_per_hour=1)
