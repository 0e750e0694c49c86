"""`task=classify`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from har_dl.tasks.base import Task

if TYPE_CHECKING:
    from har_dl.corpus.corpus import Corpus
    from har_dl.corpus.windows import Windows


@dataclass(frozen=True)
class Classify(Task):
    """Learn from the windows that lie inside one labelled stretch, and score on such windows."""

    name = "classify"

    def examples(self, corpus: Corpus, window_s: float, overlap: float) -> Windows:
        from har_dl.corpus.windows import cut_windows

        return cut_windows(corpus, window_s, overlap)


TASK = Classify
