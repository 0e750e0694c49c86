"""The LightningDataModule."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from lightning import LightningDataModule

from har_dl.data.augment import Augmentation
from har_dl.data.batches import OrderedBatches, TrainingBatches
from har_dl.data.loading import load_corpus
from har_dl.data.splits import Split, plan_split
from har_dl.data.windows import Windows, cut_windows
from har_dl.datasets import dataset_named
from har_dl.errors import HarError
from har_dl.features import parse_features

_USUAL_AUGMENTATION = Augmentation()


class ActivityDataModule(LightningDataModule):
    """Batches of (inputs, labels): the signal, or with `features` a table of them.

    `from_dataset` is the usual way to make one. It holds positions in a memory-mapped signal,
    not copies of windows.
    """

    def __init__(
        self,
        train: Windows,
        val: Windows,
        test: Windows | None = None,
        *,
        features: str | Sequence[str] = (),
        batch_size: int = 85,
        augmentation: Augmentation | None = _USUAL_AUGMENTATION,
        min_epoch_windows: int = 0,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if not isinstance(batch_size, int) or batch_size < 1:
            raise HarError(f"data.batch_size={batch_size} must be a whole number, 1 or more.")
        self.train, self.val = train, val
        self.test = train.take(slice(0)) if test is None else test
        self.classes = train.classes
        self.feature_sets = parse_features(features) if features else ()
        self._batch_size, self._augmentation = batch_size, augmentation
        self._min_epoch_windows, self._seed = min_epoch_windows, seed

    @classmethod
    def from_dataset(
        cls,
        name: str = "watch",
        path: str | Path | None = None,
        *,
        sensors: Sequence[str] | None = None,
        rate_hz: float = 50.0,
        window_s: float = 3.4,
        overlap: float = 0.5,
        split: Split | None = None,
        fold: int = 0,
        features: str | Sequence[str] = (),
        batch_size: int = 85,
        augment: bool = True,
        seed: int = 0,
    ) -> ActivityDataModule:
        """Resample a data set, cut its windows and split them, by person unless told otherwise."""
        dataset = dataset_named(name, path)
        sets = parse_features(features) if features else ()
        corpus = load_corpus(dataset, sensors or None, rate_hz, feature_sets=sets)
        chosen = plan_split(cut_windows(corpus, window_s, overlap), split or Split()).folds[fold]
        return cls(
            chosen.train,
            chosen.val,
            chosen.test,
            features=features,
            batch_size=batch_size,
            augmentation=_USUAL_AUGMENTATION if augment else None,
            seed=seed,
        )

    def train_dataloader(self) -> TrainingBatches:
        return TrainingBatches(
            self.train,
            self._batch_size,
            feature_sets=self.feature_sets,
            augmentation=self._augmentation,
            min_windows=self._min_epoch_windows,
            seed=self._seed,
            rank=self.trainer.global_rank if self.trainer else 0,
            world_size=self.trainer.world_size if self.trainer else 1,
        )

    # Every process of a distributed run scores all windows, so none is padded or counted twice.
    def val_dataloader(self) -> OrderedBatches:
        return OrderedBatches(self.val, self.feature_sets)

    def test_dataloader(self) -> OrderedBatches:
        return OrderedBatches(self.test, self.feature_sets)

    def predict_dataloader(self) -> OrderedBatches:
        return self.test_dataloader()
