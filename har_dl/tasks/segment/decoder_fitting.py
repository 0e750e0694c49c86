"""The decoder's numbers, from the training labels and from frames whose labels are known."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from har_dl.core.annotations import BACKGROUND
from har_dl.core.recording import Floats
from har_dl.tasks.segment.decoder import UNITS_PER_NAT, UNKNOWN, Decoder
from har_dl.tasks.segment.scores import (
    MATCH_OVERLAP,
    Count,
    RecordingScore,
    Stretch,
    score_recording,
)

# An entry costs this much log probability for each frame that a short event of its class lasts.
# The first of each list suits our networks. Models that are less sure of themselves need less.
_COSTS_PER_FRAME = (0.5, 0.2, 0.05)
_MIN_CONFIDENCES: tuple[float, ...] = (0.4, 0.6, 0.25, 0.1)
# Where events fill less of the time than this, as falls do, a doubtful one is more often false.
_RARE_SHARE = 0.1
_MIN_CONFIDENCES_IF_RARE = (0.6, 0.4, 0.25, 0.1)
_SHORT_PERCENTILE = 10
# However long the training stretches are, an activity of ten seconds is worth reporting. The
# length of a clip of one label tells even less of how long its activity lasts.
_MOST_SHORTEST_S = 10.0
_MOST_SHORTEST_CLIP_S = 4.0


@dataclass(frozen=True, eq=False)
class KnownPiece:
    """What a model gives for one unbroken piece, beside the truth.

    Attributes:
        annotations: The true stretches of its recording, as `score_recording` takes them.
        start_s: The start of its first frame, on their clock.
        probabilities: (frames, classes).
        unknown: (frames,): those that the gates shut out.
    """

    annotations: Sequence[Stretch]
    start_s: float
    probabilities: Floats
    unknown: NDArray[np.bool_] | None = None


@dataclass(frozen=True)
class _Event:
    start_s: float
    end_s: float
    label: str
    confidence: float


def fit_decoder(
    classes: Sequence[str],
    frame_s: float,
    training: Sequence[Sequence[Stretch]],
    pieces: Sequence[KnownPiece] = (),
    *,
    held_out: bool = True,
    counts: bool = False,
    max_false_per_hour: float | None = None,
) -> Decoder:
    """How long each class lasts comes from `training`, and is enough for a good decoder.

    `pieces` move the costs and the least confidence from their defaults only where the event F1
    gains more than its standard error, so that a few people cannot spoil them.

    Args:
        classes: The names of the model's classes.
        frame_s: The time from one frame to the next.
        training: The ordered stretches of each training recording.
        pieces: Those of the validation people or, if there are none, of the training people.
        held_out: False for training people, on whom a model makes fewer false events.
        counts: Whether the model gives a rate of repetitions.
        max_false_per_hour: A budget for false events in `pieces`.
    """
    shortest_s, steady_s = _durations(classes, training)
    background = classes.index(BACKGROUND) if BACKGROUND in classes else None
    if background is None:
        # Something is always going on, so a doubtful class is a better answer than none.
        confidences = (0.0, *_MIN_CONFIDENCES)
    else:
        is_rare = _event_share(classes, training) < _RARE_SHARE
        confidences = _MIN_CONFIDENCES_IF_RARE if is_rare else _MIN_CONFIDENCES
        steady_s[background] = 0
    rates = _usual_rates(classes, training)

    def with_cost(per_frame: float) -> Decoder:
        costs = np.rint(UNITS_PER_NAT * per_frame * steady_s / frame_s).astype(int)
        shortest = tuple(shortest_s.clip(frame_s).round(3).tolist())
        return Decoder(
            frame_s, background, tuple(costs.tolist()), shortest, counts=counts, usual_rates=rates
        )

    decoders = [with_cost(per_frame) for per_frame in _COSTS_PER_FRAME]
    if not pieces:
        return replace(decoders[0], min_confidence=confidences[0])
    scores = [[_score(decoder, piece, classes) for piece in pieces] for decoder in decoders]
    f1 = np.array([[_event_f1(each, least) for least in confidences] for each in scores])
    events = sum(each.tally[Count.TRUE_EVENTS].sum() for each in scores[0])
    standard_error = np.sqrt(max(f1.max() * (1 - f1.max()), 0.05) / max(events, 1))
    cost, confidence = np.argwhere(f1 >= f1.max() - standard_error)[0]
    least = confidences[confidence]
    if max_false_per_hour is not None:
        least = _confidence_for_budget(scores[cost], max_false_per_hour, least, held_out)
    return replace(decoders[cost], min_confidence=least)


def _durations(
    classes: Sequence[str], training: Sequence[Sequence[Stretch]]
) -> tuple[Floats, Floats]:
    """For each class, how long a short event lasts; and that, or less if events follow closely.

    A class that costs more to enter than the pause between two events can pay would merge them.
    """
    lengths_s, pauses_s = defaultdict(list), defaultdict(list)
    for stretches in training:
        labelled = [each for each in stretches if each.label in classes]
        most_s = _MOST_SHORTEST_S if len(labelled) > 1 else _MOST_SHORTEST_CLIP_S
        last_end_s: dict[str, float] = {}
        for each in labelled:
            lengths_s[each.label].append(min(each.end_s - each.start_s, most_s))
            if (pause_s := each.start_s - last_end_s.get(each.label, np.inf)) > 0:
                pauses_s[each.label].append(pause_s)
            last_end_s[each.label] = each.end_s
    shortest_s, closest_s = (
        np.array(
            [np.percentile(by[name] or _MOST_SHORTEST_S, _SHORT_PERCENTILE) for name in classes]
        )
        for by in (lengths_s, pauses_s)
    )
    return shortest_s, np.minimum(shortest_s, 2 * closest_s)


def _event_share(classes: Sequence[str], training: Sequence[Sequence[Stretch]]) -> float:
    labelled = [each for each in chain.from_iterable(training) if each.label in classes]
    seconds = [each.end_s - each.start_s for each in labelled]
    return float(np.average([each.label != BACKGROUND for each in labelled], weights=seconds))


def _usual_rates(
    classes: Sequence[str], training: Sequence[Sequence[Stretch]]
) -> tuple[float, ...]:
    rates = defaultdict(list)
    for each in chain.from_iterable(training):
        if count := getattr(each, "count", None):
            rates[each.label].append(count / (each.end_s - each.start_s))
    return tuple(float(np.median(rates.get(name, 0))) for name in classes) if rates else ()


def _score(decoder: Decoder, piece: KnownPiece, classes: Sequence[str]) -> RecordingScore:
    def time_s(frame: int) -> float:
        return piece.start_s + frame * decoder.frame_s

    predicted = [
        _Event(time_s(each.first), time_s(each.stop), classes[each.label], each.confidence)
        for each in decoder.decode(piece.probabilities, unknown=piece.unknown)
        if each.label != UNKNOWN
    ]
    recorded = [(piece.start_s, time_s(len(piece.probabilities)))]
    return score_recording(piece.annotations, predicted, classes, recorded)


def _event_f1(scores: Sequence[RecordingScore], min_confidence: float) -> float:
    matched = events = 0.0
    for score in scores:
        kept = score.events[score.confidences >= min_confidence]
        matched += np.isin(kept, score.matches[score.overlaps >= MATCH_OVERLAP, 1]).sum()
        events += len(kept) + score.tally[Count.TRUE_EVENTS].sum()
    return 2 * matched / max(events, 1)


def _confidence_for_budget(
    scores: Sequence[RecordingScore], per_hour: float, usual: float, held_out: bool
) -> float:
    """The least that keeps to the budget, with one false event to spare for chance.

    It falls below the `usual` one only if there is enough held-out time to show that to be safe.
    """
    false = np.concatenate([s.confidences[~np.isin(s.events, s.matches[:, 1])] for s in scores])
    allowed = int(per_hour * sum(each.tally[Count.TRUE_S].sum() for each in scores) / 3600) - 1
    too_many = np.sort(false)[::-1][max(allowed, 0) :]
    least = round(float(too_many[0]) + 1e-6, 6) if len(too_many) else 0.0
    return least if held_out and allowed >= 0 else max(least, usual)
