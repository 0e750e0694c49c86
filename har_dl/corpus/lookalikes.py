"""Unlabelled time that looks like a class, which training would learn as background.

A trained network would have learnt that time by heart, so this goes by nearest neighbours. Where
some stretches of a class lack their label, they lie among the labelled ones, and have as many of
those for neighbours as the labelled ones do.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from har_dl.core.annotations import BACKGROUND, IGNORE
from har_dl.core.recording import Floats, Ints
from har_dl.core.terminal import counted, first_few
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.windows import Windows
from har_dl.signal.windows import cut

_MAX_WINDOWS = 12_000
_MAX_NEIGHBOURS_TO_CHOOSE_FROM = 4000
_NEIGHBOURS = 9
_BANDS_HZ = (0.1, 0.8, 1.5, 3, 6, 12)
_UNLABELLED, _BACKGROUND, _IGNORED = -1, -2, -3
# The share of a class among the neighbours that marks a lookalike: nearly that of the class's own
# windows, within these bounds.
_LEAST_SHARE, _ENOUGH_SHARE = 0.18, 0.45


@dataclass(frozen=True)
class Lookalike:
    recording: str
    label: str
    start_s: float
    end_s: float


def lookalike_note(windows: Windows) -> str | None:
    """A warning if the recordings of these windows seem to be labelled only in part."""
    corpus = windows.corpus.whole()
    names = {windows.corpus.segments[index].recording for index in np.unique(windows.segments)}
    found = find_lookalikes(corpus, names & corpus.recordings.keys())
    # A few are usual, since people also do between events what they do in them.
    labelled = Counter(s.recording for s in corpus.segments if s.label != BACKGROUND)
    by_recording = Counter(each.recording for each in found)
    suspects = [
        name for name, count in by_recording.most_common() if count >= 2.5 + 0.12 * labelled[name]
    ]
    if len(found) >= max(2, 0.08 * sum(labelled[name] for name in names)):
        suspects = [name for name, _ in by_recording.most_common()]
    if not suspects:
        return None
    places = (
        f"{each.label} in {name} from {each.start_s:.0f} to {each.end_s:.0f} s"
        for name in suspects
        for each in found
        if each.recording == name
    )
    return (
        f"Unlabelled time is learnt as background, but in {counted(len(suspects), 'recording')} it "
        f"looks like the classes: {first_few(places)}. Label those stretches, or add "
        "data.unlabelled=ignore if the recordings are labelled only in part."
    )


def find_lookalikes(corpus: Corpus, names: Collection[str]) -> list[Lookalike]:
    """The unlabelled stretches of these recordings of a whole corpus that look like a class."""
    lengths = defaultdict(list)
    for each in corpus.segments:
        if each.recording in names and each.label != BACKGROUND:
            lengths[each.label].append(each.stop - each.first)
    if not lengths or not any(corpus.recordings[name].unlabelled for name in names):
        return []
    usual = [int(np.median(each)) for each in lengths.values()]
    size = int(np.clip(np.median(usual), corpus.rate_hz, 3 * corpus.rate_hz))
    starts, hop = _starts(corpus, names, size)
    kinds = _kinds(corpus, names, [*lengths], starts + size // 2)
    if len(starts) < 10 * _NEIGHBOURS:
        return []
    apart = min(max(usual), round(60 * corpus.rate_hz)) + size
    neighbours = kinds[_nearest(_features(corpus, starts, size), starts, apart, corpus.pieces)]
    is_open = (kinds == _UNLABELLED) & (np.diff(starts, prepend=starts[0] - hop) == hop)
    found = []
    for number, (label, rows) in enumerate(zip(lengths, usual, strict=True)):
        shares = (neighbours == number).mean(axis=1)
        own = shares[kinds == number].sum() / max(np.count_nonzero(kinds == number), 1)
        least = float(np.clip(0.9 * own, _LEAST_SHARE, _ENOUGH_SHARE))
        count = int(np.clip(0.7 * rows, hop, 30 * corpus.rate_hz) // hop)
        for first, stop in _runs(shares, is_open, min(count, len(starts)), least):
            # Beside a labelled stretch of the class, it only shows that the label's end is inexact.
            if number not in kinds[max(first - 2, 0) : stop + 2]:
                found.append(_lookalike_at(corpus, label, starts[first], starts[stop - 1] + size))
    return sorted(found, key=lambda each: (each.recording, each.start_s))


def _starts(corpus: Corpus, names: Collection[str], size: int) -> tuple[Ints, int]:
    """Of windows throughout the recordings or, if those are very long, in blocks all over them."""
    pieces = sorted(piece for name in names for piece in corpus.recordings[name].pieces)
    rows = sum(piece.stop - piece.first for piece in pieces)
    hop = int(np.clip(rows // _MAX_WINDOWS, size // 3, size))
    starts = np.concatenate([np.arange(p.first, p.stop - size + 1, hop) for p in pieces])
    blocks = np.arange(len(starts)) // 500
    return starts[blocks % (len(starts) // (2 * _MAX_WINDOWS) + 1) == 0], hop


def _kinds(corpus: Corpus, names: Collection[str], classes: list[str], rows: Ints) -> Ints:
    """For each of the rising rows: its index in `classes`, or one of the negative kinds."""
    kinds = np.full(len(rows), _IGNORED)
    numbers = {"": _UNLABELLED, BACKGROUND: _BACKGROUND, IGNORE: _IGNORED}
    numbers |= {label: number for number, label in enumerate(classes)}
    for recording in map(corpus.recordings.__getitem__, names):
        for spans in (recording.annotations, recording.unlabelled):
            for each in recording.segments(spans, corpus.rate_hz):
                kinds[slice(*np.searchsorted(rows, [each.first, each.stop]))] = numbers[each.label]
    return kinds


def _features(corpus: Corpus, starts: Ints, size: int) -> Floats:
    """(windows, features): each channel's level, drift and power by frequency, standardised."""
    band = np.digitize(np.fft.rfftfreq(size, 1 / corpus.rate_hz), _BANDS_HZ)
    in_band = (band[:, None] == np.unique(band[1:])).astype(np.float32)
    parts = []
    for batch in np.array_split(starts, len(starts) // 1000 + 1):
        signal = cut(corpus.signal, batch, size)
        level = signal.mean(axis=2, keepdims=True)
        power = np.abs(np.fft.rfft(signal - level)) ** 2 @ in_band
        drift = signal[:, :, size // 2 :].mean(axis=2, keepdims=True) - level
        parts.append(np.concatenate([level, drift, power**0.125], axis=2))
    features = np.concatenate(parts)
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-9)
    # One level says as much as all the bands together.
    features[:, :, 0] *= 2
    return features.reshape(len(starts), -1).astype(np.float32)


def _nearest(features: Floats, starts: Ints, apart: int, pieces: Ints) -> Ints:
    """(windows, neighbours), none of them within `apart` rows in the same piece."""
    chosen = np.arange(0, len(starts), len(starts) // _MAX_NEIGHBOURS_TO_CHOOSE_FROM + 1)
    others, halves = features[chosen], (features[chosen] ** 2).sum(axis=1) / 2
    place = starts + apart * np.searchsorted(pieces, starts, "right")
    found = []
    for rows in np.array_split(np.arange(len(starts)), len(starts) // 200 + 1):
        distance = halves - features[rows] @ others.T
        near = slice(*np.searchsorted(place[chosen], place[rows[[0, -1]]] + [-apart, apart]))
        distance[:, near][np.abs(place[rows, None] - place[chosen[near]]) < apart] = np.inf
        found.append(chosen[np.argpartition(distance, _NEIGHBOURS)[:, :_NEIGHBOURS]])
    return np.concatenate(found)


def _runs(shares: Floats, is_open: NDArray[np.bool_], count: int, least: float) -> Ints:
    """(runs, 2): where, and up to where, `count` open windows in a row average `least`."""
    is_alike = (
        np.convolve(np.where(is_open, shares, -count), np.ones(count), "valid") >= least * count
    )
    covered = np.convolve(is_alike, np.ones(count)) > 0
    return np.flatnonzero(np.diff(covered, prepend=0, append=0)).reshape(-1, 2)


def _lookalike_at(corpus: Corpus, label: str, first: int, stop: int) -> Lookalike:
    name, piece = next(
        (name, piece)
        for name, recording in corpus.recordings.items()
        for piece in recording.pieces
        if first < piece.stop
    )
    return Lookalike(name, label, *(piece.time_at(row, corpus.rate_hz) for row in (first, stop)))
