"""`task=segment`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError
from har_dl.tasks.base import Task
from har_dl.tasks.segment.output import FrameOutput

if TYPE_CHECKING:
    from har_dl.corpus.corpus import Corpus
    from har_dl.corpus.windows import Windows


@dataclass(frozen=True)
class Segmentation(Task):
    """Learn from whole recordings, background included, and score the timelines of `predict`.

    Attributes:
        max_false_per_hour: A budget for false events, to which the decoder is fitted.
    """

    max_false_per_hour: float | None = None

    name = "segment"
    default_model = "tcn"
    own_models = ("tcn", "tiny_tcn")
    output_type = FrameOutput

    def __post_init__(self) -> None:
        if (budget := self.max_false_per_hour) is not None and not 0 <= budget < 1e6:
            raise HarError(f"task.max_false_per_hour={budget} must be a number, 0 or more.")

    def examples(self, corpus: Corpus, window_s: float, overlap: float) -> Windows:
        from har_dl.corpus.windows import centred_windows

        return centred_windows(corpus.whole(), window_s, overlap)


TASK = Segmentation
