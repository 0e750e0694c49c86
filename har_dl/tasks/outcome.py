"""What one fit gives. Each task has a subclass, named `OUTCOME` in its `fitting.py`.

That file is the one part of a task that stands on the later layers: it trains and runs a model.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

if TYPE_CHECKING:
    from har_dl.corpus.splits import Fold
    from har_dl.corpus.windows import Windows
    from har_dl.model_file.card import ModelCard
    from har_dl.models.base import FitContext, Model
    from har_dl.tasks.scores import Predictions


@dataclass(eq=False, kw_only=True)
class Outcome(ABC):
    """`notes` tell the user what the fit found or had to do without."""

    fold: Fold
    fit_seconds: float
    val_accuracy: float | None = None
    val_loss: float | None = None
    temperature: float | None = None
    notes: Sequence[str] = ()

    @classmethod
    @abstractmethod
    def fit(
        cls, task: Any, model: Model, fold: Fold, context: FitContext, *, keep: bool, alone: bool
    ) -> Self:
        """Train on the fold, and predict for its validation and test groups.

        Args:
            task: Of the subclass's own task.
            keep: Whether `model_file` will be asked for.
            alone: False if there are other folds, whose outcomes `pool` will get.
        """

    @classmethod  # noqa: B027
    def pool(cls, folds: Sequence[Self], final: Self | None) -> None:
        """Give each fit, and any last one on all the data, what it can learn from the others."""

    @staticmethod
    def scored_share(windows: Windows) -> float | None:
        """The share of the recorded time that is scored, if the task leaves out labelled time."""
        return None

    @abstractmethod
    def tested(self) -> Predictions: ...

    @abstractmethod
    def validated(self) -> Predictions | None:
        """None without validation groups."""

    @abstractmethod
    def model_file(self) -> tuple[ModelCard, bytes]:
        """The card and the bytes of a model file. Raises ExportError if there can be none."""


def mean_of(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None
