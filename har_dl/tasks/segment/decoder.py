"""From the probabilities of frames to stretches of activity.

The labels are those of the likeliest path (Viterbi) on which each entry into a class has a cost.
A class that lasts long costs much, so that a flicker cannot start it, while a fall costs little.
Each frame's label is settled a fixed number of frames later, which keeps the memory flat. The
path is summed in whole numbers, so that no chunking or platform changes it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Floats, Ints
from har_dl.tasks.segment.repetitions import measured_period

UNKNOWN = -1
UNITS_PER_NAT = 16
LEAST_PROBABILITY = 1e-3
HINDSIGHT_S = 60.0
"""The delay with which a whole recording is decoded: no label changes that late in practice."""
_IMPOSSIBLE = -(2**24)
_CHUNK_FRAMES = 8192
# The pace of a longer event is measured on its last so many frames.
_PACE_FRAMES = 512


@dataclass(frozen=True)
class Decoded:
    """Frames `first` <= k < `stop` of a piece. `label` is a class's index, or `UNKNOWN`."""

    first: int
    stop: int
    label: int
    confidence: float
    count: int | None = None


@dataclass(frozen=True)
class Decoder:
    """What a model file stores. The tuples have one number for each class.

    Attributes:
        frame_s: The time from one frame to the next.
        background: The index of that class, or None.
        entry_costs: What the path pays to enter a class, in 1/`UNITS_PER_NAT` of a log probability.
        shortest_s: An event that is shorter than this loses confidence in proportion.
        min_confidence: A less confident event becomes background, or unknown if there is no such
            class. This is the number that trades events found against false ones.
        counts: Whether the model gives a rate of repetitions.
        delay_s: How long after a frame a live stream settles its label.
        usual_rates: The repetitions a second in training; 0 for a class that is not counted.
            Empty if no class has one.
    """

    frame_s: float
    background: int | None
    entry_costs: tuple[int, ...]
    shortest_s: tuple[float, ...]
    min_confidence: float = 0.0
    counts: bool = False
    delay_s: float = 0.8
    usual_rates: tuple[float, ...] = ()

    @property
    def delay_frames(self) -> int:
        return round(self.delay_s / self.frame_s)

    @property
    def counted(self) -> tuple[bool, ...]:
        """For each class, whether its events can have a count."""
        return tuple(rate > 0 for rate in self.usual_rates) or (self.counts,) * len(self.shortest_s)

    def stream(self, live: bool = False) -> DecoderStream:
        """For one piece. A live stream settles labels after `delay_s`, any other with hindsight."""
        return DecoderStream(self, self.delay_frames if live else round(HINDSIGHT_S / self.frame_s))

    def decode(
        self,
        probabilities: Floats,
        rates: Floats | None = None,
        unknown: NDArray[np.bool_] | None = None,
        motion: Floats | None = None,
        live: bool = False,
    ) -> list[Decoded]:
        """The stretches that cover a whole piece. The arguments are those of a stream."""
        stream = self.stream(live)
        return joined([*stream.push(probabilities, rates, unknown, motion), *stream.finish()])

    def is_event(self, label: int) -> bool:
        return label not in (UNKNOWN, self.background)

    def judge(self, first: int, stop: int, label: int, support: float) -> Decoded:
        """A run of one label, from the sum of that label's probability over its frames."""
        confidence = support / (stop - first)
        if not self.is_event(label):
            return Decoded(first, stop, label, round(confidence, 6))
        confidence *= min(1.0, (stop - first) * self.frame_s / self.shortest_s[label])
        confidence = round(confidence, 6)
        if confidence >= self.min_confidence:
            return Decoded(first, stop, label, confidence)
        if self.background is None:
            return Decoded(first, stop, UNKNOWN, 0.0)
        return Decoded(first, stop, self.background, 1 - confidence)


class DecoderStream:
    """Takes a piece's frames in chunks of any size, and gives each stretch once, when it has ended.

    An event that is not confident enough comes as background; `joined` adds it to its neighbours.
    """

    def __init__(self, decoder: Decoder, delay_frames: int) -> None:
        self._decoder, self._delay = decoder, delay_frames
        # Unknown is one more state, the last, so that the label -1 is also its index.
        self._path = _BestPaths(np.array([*decoder.entry_costs, 0]))
        # Of each frame that is not settled yet: see `_BestPaths.advance` for the last two.
        self._probabilities = np.empty((0, len(decoder.entry_costs) + 1))
        self._rates = np.empty(0)
        self._leaders, self._entries = np.empty((2, 0), np.int64)
        self._settled = 0
        # Of the frames that are not settled, and of `_PACE_FRAMES` before them at most.
        self._motion: Floats | None = None
        self._motion_first = 0
        # The run of one label that is still open.
        self._first, self._label, self._support, self._rate_sum = 0, UNKNOWN, 0.0, 0.0

    @property
    def current(self) -> Decoded | None:
        """What is going on, as far as it is settled and as if it ended there."""
        if self._settled == self._first:
            return None
        stretch = self._decoder.judge(self._first, self._settled, self._label, self._support)
        if self._decoder.is_event(stretch.label) and self._decoder.counted[stretch.label]:
            return replace(stretch, count=self._count())
        return stretch

    def push(
        self,
        probabilities: Floats,
        rates: Floats | None = None,
        unknown: NDArray[np.bool_] | None = None,
        motion: Floats | None = None,
    ) -> list[Decoded]:
        """The stretches that these frames end.

        Args:
            probabilities: (frames, classes).
            rates: (frames,): repetitions a second.
            unknown: (frames,): those that get no class, whatever their probabilities.
            motion: (frames, samples, channels) of one sensor, in every call or in none. With it,
                counts follow the measured pace, and need no `rates`.
        """
        rates = np.zeros(len(probabilities)) if rates is None else rates
        is_unknown = ~np.isfinite(probabilities.sum(axis=1) + rates)
        if unknown is not None:
            is_unknown |= unknown
        ended = []
        for first in range(0, len(probabilities), _CHUNK_FRAMES):
            chunk = slice(first, first + _CHUNK_FRAMES)
            self._add(probabilities[chunk], rates[chunk], is_unknown[chunk])
            if motion is not None:
                self._add_motion(motion[chunk])
            ended += self._settle(len(self._leaders) - self._delay)
        return ended

    def finish(self) -> list[Decoded]:
        """The stretches that are left at the piece's end."""
        ended = self._settle(len(self._leaders))
        last, self._first = self.current, self._settled
        return [*ended, last] if last else ended

    def _add(self, probabilities: Floats, rates: Floats, unknown: NDArray[np.bool_]) -> None:
        padded = np.zeros((len(rates), self._probabilities.shape[1]))
        padded[~unknown, :-1] = probabilities[~unknown]
        evidence = np.rint(UNITS_PER_NAT * np.log(padded.clip(LEAST_PROBABILITY))).astype(np.int64)
        evidence[unknown] = _IMPOSSIBLE
        evidence[:, UNKNOWN] = np.where(unknown, 0, _IMPOSSIBLE)
        leaders, entries = self._path.advance(evidence)
        self._probabilities = np.concatenate([self._probabilities, padded])
        self._rates = np.concatenate([self._rates, np.where(unknown, 0, rates)])
        self._leaders = np.concatenate([self._leaders, leaders])
        self._entries = np.concatenate([self._entries, entries])

    def _add_motion(self, motion: Floats) -> None:
        first = max(0, self._settled - _PACE_FRAMES)
        kept = [] if self._motion is None else [self._motion[first - self._motion_first :]]
        self._motion, self._motion_first = np.concatenate([*kept, motion]), first

    def _count(self) -> int | None:
        """The repetitions of the open run."""
        decoder, frames = self._decoder, self._settled - self._first
        rate = self._rate_sum / frames if decoder.counts else decoder.usual_rates[self._label]
        per_frame = rate * decoder.frame_s
        if self._motion is not None and per_frame > 0:
            stop = self._settled - self._motion_first
            motion = self._motion[stop - min(frames, _PACE_FRAMES) : stop].astype(float)
            _, samples, channels = motion.shape
            period = measured_period(motion.reshape(-1, channels), samples / per_frame)
            per_frame = samples / period
        elif not decoder.counts:
            return None
        return max(1, round(per_frame * frames))

    def _settle(self, frames: int) -> list[Decoded]:
        """Label the oldest `frames`, each from the best path of `_delay` frames later."""
        if frames <= 0:
            return []
        own, entries = np.arange(frames), self._entries - self._settled
        seen_from = np.minimum(own + self._delay, len(entries) - 1)
        while (later := entries[seen_from] > own).any():
            seen_from[later] = entries[seen_from[later]] - 1
        labels = self._leaders[seen_from]
        labels[labels == len(self._decoder.entry_costs)] = UNKNOWN

        firsts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
        supports = np.add.reduceat(self._probabilities[own, labels], firsts)
        rate_sums = np.add.reduceat(self._rates[:frames], firsts)
        columns = (np.diff(firsts, append=frames), labels[firsts], supports, rate_sums)
        ended = []
        for length, label, support, rate_sum in zip(*(c.tolist() for c in columns), strict=True):
            if label != self._label:
                if last := self.current:
                    ended.append(last)
                self._first, self._label = self._settled, label
                self._support = self._rate_sum = 0.0
            self._settled += length
            self._support += support
            self._rate_sum += rate_sum
        self._probabilities, self._rates = self._probabilities[frames:], self._rates[frames:]
        self._leaders, self._entries = self._leaders[frames:], self._entries[frames:]
        return ended


class _BestPaths:
    """For each state, the best path that ends in it. The best of all is the leader.

    For one frame: a state whose score is under minus its cost is entered anew from the leader,
    with that score. Then each state gains its evidence; one that beats the leader takes its place
    (the first of equals); and the leader's score is taken off all.
    """

    def __init__(self, costs: Ints) -> None:
        self._costs, self._leader = costs, int(costs.argmin())
        self._scores = costs.min() - costs
        self._entries = np.zeros(len(costs), np.int64)
        self._frame = 0

    def advance(self, evidence: Ints) -> tuple[Ints, Ints]:
        """After each of (frames, states): the leader, and the frame at which it was entered."""
        leaders, entries = np.empty((2, len(evidence)), np.int64)
        done, reach = 0, 32
        while done < len(evidence):
            # While the leader stays, the rule is a running sum with a floor, which numpy can do.
            gains = evidence[done : done + reach]
            gains = gains - gains[:, self._leader, None]
            sums = gains.cumsum(axis=0)
            floors = gains - sums - self._costs
            scores = sums + np.maximum(np.maximum.accumulate(floors), self._scores)
            beaten = (scores > 0).any(axis=1)
            last = int(beaten.argmax()) if beaten.any() else len(gains) - 1
            floors = floors[: last + 1]
            entered = floors.max(axis=0) > self._scores
            self._entries[entered] = self._frame + floors.argmax(axis=0)[entered]
            leaders[done : done + last] = self._leader
            entries[done : done + last] = self._entries[self._leader]
            if beaten[last]:
                self._leader = int(scores[last].argmax())
            self._scores = scores[last] - scores[last, self._leader]
            leaders[done + last], entries[done + last] = self._leader, self._entries[self._leader]
            done, self._frame = done + last + 1, self._frame + last + 1
            reach = min(max(32, 2 * (last + 1)), 1024)
        return leaders, entries


def joined(stretches: Iterable[Decoded]) -> list[Decoded]:
    """With neighbours of one label as one stretch, which has their mean confidence."""
    result: list[Decoded] = []
    for each in stretches:
        if result and (last := result[-1]).label == each.label:
            share = (each.stop - each.first) / (each.stop - last.first)
            confidence = last.confidence + share * (each.confidence - last.confidence)
            result[-1] = replace(last, stop=each.stop, confidence=confidence)
        else:
            result.append(each)
    return result
