"""Finding recordings that share a stretch of signal, in time that grows linearly with them.

A recording is known by its landmarks: the places where its signal is roughest, each with a hash of
the values there. They depend on neither the file's ends nor its clock, and mostly survive rounding.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from har_dl.core.recording import SKETCH_TOLERANCE_MS2, Fingerprint, Floats, Ints, Recording

_SAMPLES = 24
_REACH = 12
# Coarse or stuck sensors repeat their few values by chance.
_MIN_DISTINCT = 12
_BLOCK = 20_000
_MAX_REMEMBERED = 20_000
_STORED_IN_MODEL = 8
# One shared landmark could be chance, but a short clip has hardly more to show.
_FEW_LANDMARKS = 4
_WHOLE_SHARE = 0.9
_HASH_FACTORS = np.random.RandomState(0).randint(1, 2**62, _SAMPLES + 1, np.int64) | 1


def landmarks_of(recording: Recording) -> tuple[Ints, Ints]:
    """The rows of the main sensor at which landmarks start, and their hashes."""
    values = recording.main_series.values
    if len(values) < _SAMPLES:
        return np.empty(0, int), np.empty(0, int)
    size = np.abs(values) @ np.array([0.6, 0.5, 0.4][: values.shape[1]], np.float32)
    middle = _SAMPLES // 2 - 2
    rows = _peaks(np.abs(np.diff(size, 3))[middle : len(size) - _SAMPLES + middle + 1])
    blocks = np.array_split(rows, len(rows) // _BLOCK + 1)
    hashes = np.concatenate([_hashes(size[part[:, None] + np.arange(_SAMPLES)]) for part in blocks])
    # What comes twice in one recording is a pattern, which any other may have too.
    _, inverse, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    is_telling = (counts[inverse] == 1) & (hashes != 0)
    return rows[is_telling], hashes[is_telling]


def _peaks(values: Floats) -> Ints:
    """Where the values are the highest within `_REACH` either way."""
    rows = np.arange(len(values))
    padded = np.pad(values, _REACH)
    for shift in range(1, _REACH + 1):
        own = values[rows]
        rows = rows[(own > padded[rows + _REACH - shift]) & (own >= padded[rows + _REACH + shift])]
    return rows


def _hashes(stretches: Floats) -> Ints:
    """48 bits for each row of (stretches, samples), or 0 if it has too few different values.

    The values are counted in steps of about their noise, which is too fine for two takes to agree.
    """
    stretches = stretches.astype(np.float64)
    noise = np.abs(np.diff(stretches, 3)).mean(axis=1, keepdims=True) / 3.6
    exponent = np.floor(np.log2(noise * 1.6 + 1e-30))
    # The odd offset keeps round values away from the edges between steps.
    steps = np.floor(stretches / 2**exponent + 0.382) % 2**31
    hashes = (np.hstack([steps, exponent]).astype(np.int64) @ _HASH_FACTORS) >> 16 & 2**48 - 1
    distinct = np.count_nonzero(np.diff(np.sort(stretches)), axis=1) + 1
    return np.where(distinct >= _MIN_DISTINCT, hashes, 0)


def fingerprint_of(recording: Recording, hashes: Ints) -> Fingerprint:
    """What a model file keeps of a recording: its sketch, and a few of these landmarks."""
    step = math.ceil(len(hashes) / _STORED_IN_MODEL) or 1
    return replace(recording.fingerprint, landmarks=tuple(hashes[step // 2 :: step].tolist()))


@dataclass(frozen=True)
class SharedStretch:
    """From `start_s` to `end_s`, a recording holds what the earlier `original` does."""

    original: str
    start_s: float
    end_s: float
    is_whole: bool

    def __str__(self) -> str:
        if self.is_whole:
            return f"is the same recording as {self.original}"
        return f"repeats a part of {self.original}, from {self.start_s:.0f} to {self.end_s:.0f} s"


class CopyFinder:
    """Remembers recordings by their fingerprints and landmarks."""

    def __init__(self) -> None:
        self._sketches: dict[tuple[int, int], list[tuple[str, Fingerprint]]] = defaultdict(list)
        self._owners: dict[int, str] = {}
        self._counts: Counter[str] = Counter()

    def remember(self, name: str, fingerprint: Fingerprint, hashes: Sequence[int]) -> None:
        self._sketches[fingerprint.samples, _bucket(fingerprint)].append((name, fingerprint))
        self._counts[name] = len(hashes)
        for each in hashes[:: len(hashes) // _MAX_REMEMBERED + 1]:
            self._owners.setdefault(each, name)

    def add(self, name: str, recording: Recording) -> tuple[list[SharedStretch], Fingerprint]:
        """What it shares with the recordings before it, and its fingerprint for a model file."""
        rows, hashes = landmarks_of(recording)
        shared = self.shared(recording, rows, hashes)
        self.remember(name, recording.fingerprint, hashes.tolist())
        return shared, fingerprint_of(recording, hashes)

    def shared(self, recording: Recording, rows: Ints, hashes: Ints) -> list[SharedStretch]:
        """`rows` and `hashes` are the recording's landmarks."""
        time_s, own = recording.main_series.time_s, recording.fingerprint
        for bucket in range(_bucket(own) - 1, _bucket(own) + 2):
            for name, other in self._sketches.get((own.samples, bucket), ()):
                if own.matches(other):
                    return [SharedStretch(name, -math.inf, math.inf, True)]
        rows_by_owner = defaultdict(list)
        for row, each in zip(rows.tolist(), hashes.tolist(), strict=True):
            if each in self._owners:
                rows_by_owner[self._owners[each]].append(row)
        found = []
        for name, matched in rows_by_owner.items():
            if len(matched) > 1 or min(len(rows), self._counts[name]) <= _FEW_LANDMARKS:
                # The shared stretch ends somewhere before the next landmark would have matched.
                margin = 3 * int(np.median(np.diff(matched)) if matched[1:] else _SAMPLES)
                first, stop = max(matched[0] - margin, 0), matched[-1] + _SAMPLES + margin
                is_whole = min(stop, len(time_s)) - first >= _WHOLE_SHARE * len(time_s)
                start_s, end_s = time_s[[first, min(stop, len(time_s) - 1)]].tolist()
                found.append(SharedStretch(name, start_s, end_s, is_whole))
        return found


def _bucket(fingerprint: Fingerprint) -> int:
    """The buckets of two fingerprints that match are the same, or neighbours."""
    return math.floor(np.mean(fingerprint.sketch) / SKETCH_TOLERANCE_MS2)


def copies_among(
    recordings: Iterable[Recording], known: Iterable[Fingerprint]
) -> Iterable[Recording]:
    """Those of the recordings that share signal with one that a model file knows."""
    finder = CopyFinder()
    for number, fingerprint in enumerate(known):
        finder.remember(str(number), fingerprint, fingerprint.landmarks)
    return (each for each in recordings if finder.shared(each, *landmarks_of(each)))
