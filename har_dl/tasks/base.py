"""What every task owns: its examples, its loss, and what its model file gives and decodes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from har_dl.corpus.corpus import Corpus
    from har_dl.corpus.windows import Windows


@dataclass(frozen=True)
class Output:
    """What a model's graph gives, and how that is decoded. The card stores a task's own fields.

    This one is a row of probabilities for each window.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """The graph's outputs, in their order."""
        return ("probabilities",)

    def input_samples(self, window: int) -> int | None:
        """The length of the graph's `signal` for a card with this `window`; None for any."""
        return window

    def is_sound(self, classes: int) -> bool:
        """Whether the fields, which a file may hold any values for, make sense."""
        return True


@dataclass(frozen=True)
class Task(ABC):
    """A task's fields are its settings, `task.*`."""

    name: ClassVar[str]
    default_model: ClassVar[str] = "lstm"
    own_models: ClassVar[tuple[str, ...]] = ()
    """A command that names one of these models, and no task, means this task."""
    output_type: ClassVar[type[Output]] = Output

    @abstractmethod
    def examples(self, corpus: Corpus, window_s: float, overlap: float) -> Windows:
        """All that can be learnt from, as the windows that a split shares out."""
