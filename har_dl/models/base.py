"""The one interface through which neural and classical models meet the rest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import onnx

    from har_dl.data.windows import Windows
    from har_dl.recording import Floats

OPSET = 17
ML_OPSET = 3
IR_VERSION = 8


@dataclass(frozen=True)
class FitContext:
    """What a fit needs beside its data.

    `folder` takes the model's own files (checkpoints, curves); with None it writes nothing.
    `balance` weights unequal classes. `trainer` holds arguments for Lightning's Trainer.
    `title` labels the progress bar; with None there is none.
    """

    seed: int = 0
    folder: Path | None = None
    batch_size: int = 85
    augment: bool = True
    balance: bool = True
    trainer: Mapping[str, Any] = field(default_factory=dict)
    title: str | None = None


class Model(ABC):
    """Made from plain settings, fitted once, then asked for probabilities or for its graph."""

    feature_sets: tuple[str, ...] = ()
    """The feature sets that it reads; empty for a model of the raw signal."""
    hard_thresholds: bool = False
    """Whether rounding can tip a window over a threshold, and so change its probabilities much."""
    needs_validation: bool = False
    """Whether it cannot be fitted at all without validation windows."""

    @abstractmethod
    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        """Learn from `train`, which holds every class. `val` may be empty; it is for choosing."""

    @abstractmethod
    def predict(self, windows: Windows) -> Floats:
        """Probabilities, (windows, classes)."""

    @abstractmethod
    def to_onnx(self) -> onnx.ModelProto:
        """The same function as `predict`, for any batch size, in the opsets above.

        Its float32 inputs are `signal` (batch, channels, samples) or `features_<set>`
        (batch, columns), or several of these. Its only output is `probabilities`, float32.
        """
