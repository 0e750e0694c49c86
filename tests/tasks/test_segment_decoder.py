"""The decoder, against a textbook Viterbi, and the fitting of its numbers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from har_dl.core.recording import Span
from har_dl.tasks.segment.decoder import LEAST_PROBABILITY, UNITS_PER_NAT, UNKNOWN, Decoder
from har_dl.tasks.segment.decoder_fitting import KnownPiece, fit_decoder

CLASSES = ("background", "fall", "squat")
FRAME_S = 0.2
DECODER = Decoder(FRAME_S, 0, (0, 24, 90), (1.0, 1.0, 4.0), counts=True)
seeded = given(st.integers(0, 2**32))
quick = settings(max_examples=25, deadline=None, derandomize=True)


def noisy(rng, frames=250):
    labels = np.repeat(rng.integers(0, 3, frames), rng.integers(1, 60, frames))[:frames]
    return softmax(2 * np.eye(3)[labels] + 1.5 * rng.normal(size=(frames, 3)), axis=1)


def frames_of(*runs):
    """Probabilities from runs of (class, seconds, its probability); the rest is background's."""
    rows = [(p * np.eye(3)[c] + (1 - p) * np.eye(3)[0], round(s / FRAME_S)) for c, s, p in runs]
    return np.concatenate([np.tile(row, (frames, 1)) for row, frames in rows])


def spans_of(*runs):
    ends = np.cumsum([run[1] for run in runs]).tolist()
    return [Span(CLASSES[run[0]], end - run[1], end) for run, end in zip(runs, ends, strict=True)]


def labels_of(stretches):
    return np.repeat([s.label for s in stretches], [s.stop - s.first for s in stretches])


def events_of(decoder, probabilities):
    return [each for each in decoder.decode(probabilities) if decoder.is_event(each.label)]


@quick
@seeded
def test_no_path_is_likelier_than_the_decoded_one(seed):
    probabilities = noisy(np.random.default_rng(seed))
    evidence = np.rint(UNITS_PER_NAT * np.log(probabilities.clip(LEAST_PROBABILITY)))
    costs = np.array(DECODER.entry_costs)
    best = evidence[0] - costs
    for row in evidence[1:]:
        best = (best[:, None] - costs * (1 - np.eye(3))).max(axis=0) + row
    stretches = DECODER.decode(probabilities)
    decoded = sum(evidence[s.first : s.stop, s.label].sum() - costs[s.label] for s in stretches)
    assert decoded == best.max()


@quick
@seeded
def test_a_live_label_is_that_of_the_best_path_one_delay_later(seed):
    probabilities = noisy(np.random.default_rng(seed), 60)
    live = labels_of(DECODER.decode(probabilities, live=True))
    for frame, label in enumerate(live):
        seen = probabilities[: frame + 1 + DECODER.delay_frames]
        assert label == labels_of(DECODER.decode(seen))[frame]


@quick
@seeded
def test_chunks_change_nothing_and_unknown_frames_stay_unknown(seed):
    rng = np.random.default_rng(seed)
    frames = (noisy(rng, 700), rng.random(700), rng.random(700) < 0.01)
    for live in (False, True):
        results = []
        for cuts in ([], np.sort(rng.integers(0, 700, 60))):
            stream = DECODER.stream(live)
            chunks = zip(*(np.split(each, cuts) for each in frames), strict=True)
            results.append([s for chunk in chunks for s in stream.push(*chunk)] + stream.finish())
        assert results[0] == results[1]
        np.testing.assert_array_equal(labels_of(results[0]) == UNKNOWN, frames[2])


def test_an_event_fires_once_a_delay_after_its_end_with_its_count():
    stream, fired = DECODER.stream(live=True), []
    for frame, row in enumerate(frames_of((0, 2, 1), (2, 10, 0.99), (0, 4, 1))):
        ended = stream.push(row[None], np.array([0.7]))
        fired += [(frame, each) for each in ended if each.label]
        if frame == 40:
            assert stream.current.label == 2
    [(frame, event)] = fired
    assert (event.first, event.stop, event.count, event.confidence) == (10, 60, 7, 0.99)
    assert frame == event.stop + DECODER.delay_frames


def test_a_doubtful_event_becomes_background_or_else_unknown():
    probabilities = frames_of((0, 2, 1), (1, 2, 0.7), (0, 2, 1))
    strict = replace(DECODER, min_confidence=0.8)
    assert [each.label for each in DECODER.decode(probabilities)] == [0, 1, 0]
    assert [each.label for each in strict.decode(probabilities)] == [0]
    without = replace(strict, background=None)
    assert [each.label for each in without.decode(probabilities)] == [0, UNKNOWN, 0]
    assert DECODER.decode(probabilities[:0]) == []


TRAINING = [spans_of((0, 20), (1, 1), (0, 20), (2, 20), (0, 20))]


def test_a_second_is_a_fall_but_no_set_and_does_not_split_one():
    decoder = fit_decoder(CLASSES, FRAME_S, TRAINING)
    rest, squats = (0, 10, 1), (2, 8, 0.95)
    runs = [rest, (1, 1, 0.95), rest, (2, 1, 0.95), rest, squats, (2, 1, 0.05), squats, rest]
    events = events_of(decoder, frames_of(*runs))
    assert [(each.label, each.stop - each.first) for each in events] == [(1, 5), (2, 85)]


def test_events_that_follow_closely_in_training_are_kept_apart():
    runs = [(2, 8, 0.95), (0, 0.6, 0.95)] * 4
    decoder = fit_decoder(CLASSES, FRAME_S, [spans_of(*runs)])
    probabilities = frames_of(*[(2, s, p if c else 1 - p) for c, s, p in runs])
    assert len(events_of(decoder, probabilities)) == 4


def test_a_model_that_is_unsure_gets_lower_costs():
    runs = [(0, 20, 1), (2, 12, 0.56)] * 10
    piece = KnownPiece(spans_of(*runs), 0.0, frames_of(*runs))
    assert not events_of(fit_decoder(CLASSES, FRAME_S, TRAINING), piece.probabilities)
    fitted = fit_decoder(CLASSES, FRAME_S, TRAINING, [piece])
    assert len(events_of(fitted, piece.probabilities)) == 10


@pytest.mark.parametrize(("budget", "false_events"), [(0, 0), (3, 2), (6, 5), (100, 10)])
def test_a_budget_is_kept_with_as_many_events_as_it_allows(budget, false_events):
    true, seen = [], []
    for doubt in np.linspace(0.7, 0.9, 10):
        true += [(0, 358), (1, 2)]
        seen += [(0, 100, 1), (1, 2, doubt), (0, 256, 1), (1, 2, 0.99)]
    piece = KnownPiece(spans_of(*true), 0.0, frames_of(*seen))
    decoder = fit_decoder(CLASSES, FRAME_S, TRAINING, [piece], max_false_per_hour=budget)
    assert len(events_of(decoder, piece.probabilities)) == 10 + false_events


def swings(seconds, per_second):
    """(frames, samples, channels) at 50 Hz, with a strong second harmonic."""
    phase = 2 * np.pi * per_second * np.arange(round(seconds * 50)) / 50
    return np.stack([np.sin(phase), 9.8 + np.sin(2 * phase)], axis=1).reshape(-1, 10, 2)


@pytest.mark.parametrize("gives_rates", [True, False])
@pytest.mark.parametrize(("seconds", "count"), [(20, 8), (20, 13), (300, 180)])
def test_the_measured_pace_corrects_the_expected_one(seconds, count, gives_rates):
    decoder = replace(DECODER, counts=gives_rates, usual_rates=(0, 0, 0.5))
    probabilities = frames_of((1, 4, 1), (2, seconds, 1), (0, 80, 1))
    motion = np.concatenate([swings(4, 2), swings(seconds, count / seconds), swings(80, 0)])
    rates = np.full(len(motion), 0.5)
    stream = decoder.stream()
    chunks = zip(*(np.array_split(a, 37) for a in (probabilities, rates, motion)), strict=True)
    stretches = [s for p, r, m in chunks for s in stream.push(p, r, None, m)] + stream.finish()
    assert [each.count for each in stretches] == [None, count, None]
    assert decoder.decode(probabilities, rates, None, 0 * motion)[1].count == seconds / 2
    assert decoder.decode(probabilities, rates)[1].count == (seconds / 2 if gives_rates else None)


def test_only_classes_with_counts_in_training_are_counted():
    training = [[Span("fall", 0, 1), Span("squat", 5, 25, count=10)]]
    decoder = fit_decoder(CLASSES, FRAME_S, training, counts=True)
    assert (decoder.usual_rates, decoder.counted) == ((0, 0, 0.5), (False, False, True))


def test_without_background_a_doubtful_stretch_keeps_its_class():
    assert fit_decoder(CLASSES[1:], FRAME_S, TRAINING).min_confidence == 0


def test_rare_events_need_more_confidence():
    rare = [spans_of((0, 20), (1, 1), (0, 20), (2, 2), (0, 20))]
    least = [fit_decoder(CLASSES, FRAME_S, each).min_confidence for each in (TRAINING, rare)]
    assert least == [0.4, 0.6]
