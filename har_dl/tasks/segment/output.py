"""What the graph of a segment model gives, as its card states it."""

from __future__ import annotations

from dataclasses import dataclass

from har_dl.tasks.base import Output
from har_dl.tasks.segment.decoder import Decoder

_MOST_SAMPLES = 1_000_000
_MOST_DELAY_S = 60.0


@dataclass(frozen=True)
class FrameOutput(Output):
    """Probabilities for each frame. Frame k of a piece is its k-th run of the card's `hop` samples.

    Attributes:
        before: The samples before its own that a frame may depend on.
        after: Those after its own.
        block: None if the graph takes a signal of any length, and gives all its frames. Otherwise
            it takes `before` + `block` + `after` samples, and gives the frames of that block; the
            first and last sample of a piece repeat beyond it.
        decoder: Turns the frames into events.
        gives_rates: Whether the graph also gives the repetitions a second in each frame.
    """

    before: int
    after: int
    block: int | None
    decoder: Decoder
    gives_rates: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return ("probabilities", "repetitions") if self.gives_rates else ("probabilities",)

    def input_samples(self, window: int) -> int | None:
        return None if self.block is None else self.before + self.block + self.after

    def is_sound(self, classes: int) -> bool:
        decoder = self.decoder
        return (
            all(0 <= samples <= _MOST_SAMPLES for samples in (self.before, self.after))
            and (self.block is None or 0 < self.block <= _MOST_SAMPLES)
            and len(decoder.entry_costs) == len(decoder.shortest_s) == classes
            and len(decoder.usual_rates) in (0, classes)
            and all(0 <= rate <= _MOST_SAMPLES for rate in decoder.usual_rates)
            and all(0 <= cost <= _MOST_SAMPLES for cost in decoder.entry_costs)
            and min(*decoder.shortest_s, decoder.frame_s) >= 1e-3
            and decoder.background in (None, *range(classes))
            and 0 <= decoder.delay_s <= _MOST_DELAY_S
        )
