"""The one interface through which neural and classical models meet the rest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.core.errors import ExportError

if TYPE_CHECKING:
    import onnx

    from har_dl.core.recording import Floats
    from har_dl.corpus.corpus import Corpus
    from har_dl.corpus.windows import Windows
    from har_dl.model_file.card import ModelCard

OPSET = 17
ML_OPSET = 3
IR_VERSION = 8


@dataclass(frozen=True)
class FitContext:
    """What a fit needs beside its data.

    Attributes:
        seed: For all that is random in the fit.
        folder: Takes the model's own files, such as checkpoints. With None it writes nothing.
        batch_size: The windows in a training batch.
        augment: Whether to train on random crops, or on the windows as they are.
        balance: Whether unequal classes are to count alike.
        trainer: Arguments for Lightning's Trainer. Its `callbacks` and `logger` are lists of
            functions that each make one, so that no two fits share their state.
        title: Labels the progress bar. With None there is none.
        log_name: A subfolder of `tensorboard/` for the logs, which TensorBoard shows as a name.
        name: What the model file calls the model.
        frames: Whether, under `task=segment`, a network that can is to label frames itself.
    """

    seed: int = 0
    folder: Path | None = None
    batch_size: int = 85
    augment: bool = True
    balance: bool = True
    trainer: Mapping[str, Any] = field(default_factory=dict)
    title: str | None = None
    log_name: str = ""
    name: str = "model"
    frames: bool = True


@dataclass(frozen=True)
class FrameLayout:
    """How a graph labels frames of `samples` each. The rest is as in the card's `FrameOutput`."""

    samples: int
    before: int
    after: int
    block: int | None = None
    gives_rates: bool = False

    @property
    def own_frame(self) -> int:
        """Of the frames that the graph gives for a window of `around`, the one at its centre."""
        return 0 if self.block else -(-self.before // self.samples)

    def around(self, windows: Windows) -> Windows:
        """Windows that hold the frame at the centre of each of these, and all that it needs."""
        before = self.before if self.block else self.own_frame * self.samples
        size = before + (self.block or self.samples) + self.after
        return windows.widened(before + self.samples // 2, size)


class Model(ABC):
    """The base of all models: made from plain settings, fitted once, then asked.

    Train your own with `model=MODULE.CLASS`, and check it with `har_dl.testing.check_model`.
    """

    feature_sets: tuple[str, ...] = ()
    """The feature sets that it reads; empty for a model of the raw signal."""

    hard_thresholds: bool = False
    """Whether rounding can tip a window over a threshold, and so change its probabilities much."""

    frames: FrameLayout | None = None
    """Set by the fit of a network that labels frames. Any other model labels short hops."""

    needs_validation: bool = False
    """Whether it cannot be fitted at all without validation windows."""

    fits_quickly: bool = False
    """Whether, without validation windows, copies of it may be fitted on folds to calibrate it."""

    @abstractmethod
    def fit(self, train: Windows, val: Windows, context: FitContext) -> None:
        """Learn the classes.

        Args:
            train: Windows of every class.
            val: Windows of other people, to choose by. There may be none.
            context: The seed, and how to train.
        """

    @abstractmethod
    def predict(self, windows: Windows) -> Floats:
        """Probabilities, (windows, classes), in the order of the training windows' `classes`.

        Args:
            windows: Any windows with the sensors, rate and length of the training ones.
        """

    def decisions(self, train: Windows) -> list[str]:
        """Sentences on how it would augment these windows, where it decides that from them.

        Args:
            train: The training windows.
        """
        return []

    def source_cards(self, corpus: Corpus) -> tuple[ModelCard, ...]:
        """The cards of trained models whose weights it uses. Their credits go into its own file.

        Args:
            corpus: The data that it is fitted on.
        """
        return ()

    def embeddings(self, windows: Windows) -> Floats | None:
        """What `adapt` would read from its graph, (windows, n), if it has a faster way to that.

        Args:
            windows: As for `predict`.
        """
        return None

    def to_onnx(self) -> onnx.ModelProto:
        """The same function as `predict`, for any batch size. `GraphBuilder` helps to make it.

        Its float32 inputs are `signal` (batch, channels, samples) or `features_<set>`
        (batch, columns), or several of these. Its only output is `probabilities`, float32.
        A model without this method is trained and scored, but gets no model file.
        """
        raise ExportError(f"{type(self).__name__} has no to_onnx method.")
