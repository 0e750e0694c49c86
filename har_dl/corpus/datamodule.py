"""The LightningDataModule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lightning import LightningDataModule
from numpy.typing import ArrayLike

from har_dl.core.errors import ArrayError, HarError
from har_dl.corpus.arrays import windows_of_arrays
from har_dl.corpus.augment import Augmentation
from har_dl.corpus.batches import OrderedBatches, TrainingBatches
from har_dl.corpus.crops import CROPS_PER_BATCH
from har_dl.corpus.frame_batches import OrderedFrames, TrainingCrops
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.prefetching import PrefetchedBatches
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import Windows
from har_dl.datasets import dataset_named
from har_dl.datasets.base import Dataset
from har_dl.datasets.relabelled import relabelled
from har_dl.features import parse_features
from har_dl.tasks import task_class

_USUAL_BATCH_SIZE = 85
_USUAL_AUGMENTATION = Augmentation()


class ActivityDataModule(LightningDataModule):
    """Batches of (inputs, labels) for Lightning. `from_dataset` and `from_arrays` make one.

    Inputs are the signal, (batch, channels, samples) in m/s^2, rad/s and hPa, or with `features`
    a table, (batch, columns). The channels follow `sensors`. Labels index `classes`. It holds
    positions in a memory-mapped signal, not copies of windows.

    Args:
        train: The windows to train on.
        val: Those to validate on; there may be none.
        test: Those to test on.
        features: Feature sets, as in "gait6+body24", in place of the signal.
        batch_size: The windows in a training batch.
        augmentation: How training crops are varied. With None, windows are taken as they are.
        min_epoch_windows: An epoch passes over a smaller set several times.
        seed: For the order of the windows, and their crops.
        frame_samples: For crops with a label for each frame of so many samples, in place of
            windows. With an `ActivityModule` it is taken from the network.
    """

    def __init__(
        self,
        train: Windows,
        val: Windows,
        test: Windows | None = None,
        *,
        features: str | Sequence[str] = (),
        batch_size: int = _USUAL_BATCH_SIZE,
        augmentation: Augmentation | None = _USUAL_AUGMENTATION,
        min_epoch_windows: int = 0,
        seed: int = 0,
        frame_samples: int | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(batch_size, int) or batch_size < 1:
            raise HarError(f"data.batch_size={batch_size} must be a whole number, 1 or more.")
        self.train, self.val = train, val
        self.test = train.take(slice(0)) if test is None else test
        self.classes, self.sensors = train.classes, train.corpus.sensors
        self.feature_sets = parse_features(features) if features else ()
        self._batch_size, self._augmentation = batch_size, augmentation
        self._min_epoch_windows, self._seed = min_epoch_windows, seed
        self.frame_samples = frame_samples

    @classmethod
    def from_dataset(
        cls,
        name: str | Dataset = "watch",
        path: str | Path | None = None,
        *,
        sensors: Sequence[str] | None = None,
        rate_hz: float = 50.0,
        window_s: float = 3.4,
        overlap: float = 0.5,
        split: Split | None = None,
        fold: int = 0,
        features: str | Sequence[str] = (),
        batch_size: int = _USUAL_BATCH_SIZE,
        augment: bool = True,
        seed: int = 0,
        trim: bool = False,
        remove_gravity: bool = False,
        rename: Mapping[str, str] | None = None,
        drop: Sequence[str] = (),
        task: str = "classify",
        background: Sequence[str] = (),
        unlabelled: str = "background",
        **source: Any,
    ) -> ActivityDataModule:
        """Resample a data set, cut its windows and split them, by person unless told otherwise.

        Args:
            name: A public set, "folder" for your own recordings, or a `Dataset`.
            path: The folder or zip.
            sensors: Such as `["accel", "wrist.gyro"]`. By default, the data set's own.
            rate_hz: The rate of the even grid.
            window_s: The length of a window, in seconds.
            overlap: The share of a window that the next one repeats.
            split: Who trains, validates and tests. By default, `Split()`.
            fold: Which fold of the split to take.
            features: Feature sets, in place of the signal.
            batch_size: The windows in a training batch.
            augment: Whether to train on random, turned crops.
            seed: For the batches, not for the split.
            trim: Whether to cut handling and stillness off the ends of each recording.
            remove_gravity: For recordings of which some have gravity and some do not.
            rename: New names of classes. Those that get the same one are merged.
            drop: Classes to leave out.
            task: "segment" to learn from whole recordings. Each window then has the label of its
                centre, and a network that labels frames gets crops.
            background: Your own names for background.
            unlabelled: "ignore" for recordings that are labelled only in part.
            **source: The data set's own settings. A folder has `pattern`, `skip_unreadable` and
                `read`, which is a `ReadOptions` or a dictionary of them.

        Examples:
            >>> ActivityDataModule.from_dataset("folder", "walks", pattern="{subject}_{label}.csv")
        """
        if isinstance(name, Dataset) and (source or path is not None):
            raise HarError("A Dataset has its own path and options. Give them to its constructor.")
        dataset = name if isinstance(name, Dataset) else dataset_named(name, path, **source)
        corpus = load_corpus(
            relabelled(dataset, rename, drop, background, unlabelled),
            [sensors] if isinstance(sensors, str) else sensors or None,
            rate_hz,
            trim=trim,
            remove_gravity=remove_gravity,
            feature_sets=parse_features(features) if features else (),
        )
        windows = task_class(task)().examples(corpus, window_s, overlap)
        return cls._of_fold(windows, split or Split(), fold, features, batch_size, augment, seed)

    @classmethod
    def from_arrays(
        cls,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        sensors: Sequence[str] = ("accel",),
        rate_hz: float = 50.0,
        has_gravity: bool = True,
        split: Split | None = None,
        fold: int = 0,
        features: str | Sequence[str] = (),
        batch_size: int = _USUAL_BATCH_SIZE,
        augment: bool = True,
        seed: int = 0,
    ) -> ActivityDataModule:
        """Take windows that are already cut, and split them by group.

        Args:
            X: (windows, channels, samples), in m/s^2, rad/s and hPa.
            y: (windows,), the class of each. `classes` holds them as sorted text.
            groups: (windows,), the person of each. Without them all windows train, since
                neighbouring windows in a validation or test set would flatter the score.
            sensors: Those of X's channels, in X's order.
            rate_hz: The rate of X's samples.
            has_gravity: Whether the acceleration includes gravity.
            split: How to share the groups out. By default, `Split()`.
            fold: Which fold of the split to take.
            features: Feature sets, in place of the signal.
            batch_size: The windows in a training batch.
            augment: Whether to train on turned and stretched windows.
            seed: For the batches, not for the split.
        """
        split = split or Split("none" if groups is None else "holdout")
        if groups is None and split.kind != "none" and split.by != "window":
            raise ArrayError("A split needs groups=, the person of each window.")
        windows = windows_of_arrays(
            X, y, groups, sensors=sensors, rate_hz=rate_hz, has_gravity=has_gravity
        )
        return cls._of_fold(windows, split, fold, features, batch_size, augment, seed)

    @classmethod
    def _of_fold(
        cls,
        windows: Windows,
        split: Split,
        fold: int,
        features: str | Sequence[str],
        batch_size: int,
        augment: bool,
        seed: int,
    ) -> ActivityDataModule:
        folds = plan_split(windows, split).folds
        if not -len(folds) <= fold < len(folds):
            raise HarError(f"fold={fold}: the split has {len(folds)}, counted from 0.")
        return cls(
            folds[fold].train,
            folds[fold].val,
            folds[fold].test,
            features=features,
            batch_size=batch_size,
            augmentation=_USUAL_AUGMENTATION if augment else None,
            seed=seed,
        )

    def __str__(self) -> str:
        corpus = self.train.corpus
        return (
            f"{corpus.name}: {len(self.train):,} training, {len(self.val):,} validation and "
            f"{len(self.test):,} test windows of {self.train.size} samples at {corpus.rate_hz:g} Hz"
            f"\nsensors: {', '.join(self.sensors)}\nclasses: {', '.join(self.classes)}"
        )

    __repr__ = __str__

    def _frames(self) -> int | None:
        """The samples of a frame, if the batches are for a network that labels frames."""
        network = getattr(self.trainer and self.trainer.lightning_module, "network", None)
        samples = self.frame_samples or getattr(network, "frame_samples", None)
        if samples and not self.train.centred:
            raise HarError('A network that labels frames needs from_dataset(..., task="segment").')
        return samples

    def train_dataloader(self) -> TrainingBatches | TrainingCrops | PrefetchedBatches:
        batches = self._training_batches()
        device = self.trainer.strategy.root_device.type if self.trainer else "cpu"
        # On a CPU, a thread would only take its time from the network.
        return batches if device == "cpu" else PrefetchedBatches(batches, pinned=device == "cuda")

    def _training_batches(self) -> TrainingBatches | TrainingCrops:
        shared: dict[str, Any] = {
            "augmentation": self._augmentation,
            "seed": self._seed,
            "rank": self.trainer.global_rank if self.trainer else 0,
            "world_size": self.trainer.world_size if self.trainer else 1,
        }
        if samples := self._frames():
            size = max(2, round(CROPS_PER_BATCH * self._batch_size / _USUAL_BATCH_SIZE))
            return TrainingCrops(self.train, samples, size=size, **shared)
        return TrainingBatches(
            self.train,
            self._batch_size,
            feature_sets=self.feature_sets,
            min_windows=self._min_epoch_windows,
            **shared,
        )

    # Every process of a distributed run scores all windows, so none is padded or counted twice.
    def _in_order(self, windows: Windows) -> OrderedBatches | OrderedFrames:
        if samples := self._frames():
            return OrderedFrames(windows, samples)
        return OrderedBatches(windows, self.feature_sets)

    def val_dataloader(self) -> OrderedBatches | OrderedFrames:
        return self._in_order(self.val)

    def test_dataloader(self) -> OrderedBatches | OrderedFrames:
        return self._in_order(self.test)

    def predict_dataloader(self) -> OrderedBatches | OrderedFrames:
        return self.test_dataloader()
