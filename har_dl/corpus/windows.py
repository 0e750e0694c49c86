"""Labelled windows, as positions in a corpus. Signals and features are fetched on demand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.feature_tables import feature_table
from har_dl.runs.layout import ATTRIBUTE_PREFIX
from har_dl.signal.windows import cut, window_shape

_LEAST_CENTRES = 4


@dataclass(frozen=True, eq=False)
class Windows:
    """Labelled windows, such as a DataModule's `train`. `len` counts them.

    They are positions in a signal on disk, so signals and features are fetched on demand. Users
    are given these, and never build them.

    Attributes:
        corpus: The resampled data set, with its `sensors`, `rate_hz` and `has_gravity`.
        size: The samples in a window.
        hop: The samples from one window to the next.
        all_starts: The first row of each of the corpus's windows.
        all_segments: The labelled stretch of each of them.
        rows: Which of them these are.
        centred: Whether a window has the label of its centre, as under `task=segment`. It may
            then reach into other stretches, and past its piece, whose first or last sample repeats.
        centre: The sample of a window that counts as its centre, if not the middle one.
    """

    corpus: Corpus
    size: int
    hop: int
    all_starts: Ints
    all_segments: Ints
    rows: Ints
    centred: bool = False
    centre: int | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Ints | slice) -> Windows:
        """Some of the windows.

        Args:
            which: Their positions, or a slice.
        """
        return replace(self, rows=self.rows[which])

    def widened(self, before_centre: int, size: int) -> Windows:
        """Windows of another length around the same centres.

        Args:
            before_centre: The samples that each has before its centre.
            size: All its samples.
        """
        starts = self.all_starts + self.size // 2 - before_centre
        return replace(self, size=size, all_starts=starts, centred=True, centre=before_centre)

    def batches(self, size: int = 512) -> Iterator[Windows]:
        """The windows in order, a few at a time.

        Args:
            size: The most windows in a batch.
        """
        for first in range(0, len(self), size):
            yield self.take(slice(first, first + size))

    @property
    def classes(self) -> tuple[str, ...]:
        """All the data set's classes, sorted."""
        return self.corpus.classes

    @property
    def starts(self) -> Ints:
        return self.all_starts[self.rows]

    @property
    def segments(self) -> Ints:
        return self.all_segments[self.rows]

    @property
    def centres(self) -> Ints:
        return self.starts + (self.size // 2 if self.centre is None else self.centre)

    @property
    def piece_bounds(self) -> Ints:
        """(2, windows): the first row of each window's piece, and the row after its last."""
        edges = np.r_[self.corpus.pieces, len(self.corpus.signal)]
        piece = np.searchsorted(edges, self.centres, side="right") - 1
        return np.stack([edges[piece], edges[piece + 1]])

    @cached_property
    def labels(self) -> Ints:
        """Each window's index into `classes`."""
        index = {name: number for number, name in enumerate(self.classes)}
        return np.array([index[each.label] for each in self.corpus.segments])[self.segments]

    def class_weights(self) -> Floats:
        """(classes,): weights that make all classes count alike."""
        return balancing_weights(self.labels, len(self.classes))

    def signal(self) -> Floats:
        """(windows, channels, samples) float32, in m/s^2, rad/s and hPa.

        It is a copy: use `batches` on large sets.
        """
        if not self.centred:
            return cut(self.corpus.signal, self.starts, self.size)
        first, stop = self.piece_bounds[:, :, None]
        rows = (self.starts[:, None] + np.arange(self.size)).clip(first, stop - 1)
        return np.ascontiguousarray(self.corpus.signal[rows].transpose(0, 2, 1))

    def features(self, name: str) -> Floats:
        """(windows, columns) float32 of one feature set, computed once and then cached.

        Args:
            name: Such as "body24", or the dotted path of your own.
        """
        return feature_table(self.corpus, name, self.all_starts, self.size, self.centred)[self.rows]

    def table(self) -> pd.DataFrame:
        """A row for each window: recording, person, start_s, label and any `meta_` columns."""
        segments = self.corpus.segments
        extra = sorted({name for each in segments for name in each.attributes})
        table = pd.DataFrame(
            {
                "recording": [each.recording for each in segments],
                "person": [each.subject or "" for each in segments],
                "start_s": [each.start_s for each in segments],
                "label": [each.label for each in segments],
            }
            | {ATTRIBUTE_PREFIX + n: [s.attributes.get(n, "") for s in segments] for n in extra}
        ).iloc[self.segments]
        inside = self.starts - np.array([each.first for each in segments])[self.segments]
        table["start_s"] = (table["start_s"] + inside / self.corpus.rate_hz).round(4)
        return table.reset_index(drop=True)


def cut_windows(corpus: Corpus, window_s: float = 3.4, overlap: float = 0.5) -> Windows:
    """Every window that lies wholly inside one labelled segment."""
    size, hop = window_shape(corpus.rate_hz, window_s, overlap)
    firsts, stops = np.array([(each.first, each.stop) for each in corpus.segments]).T
    if (stops - firsts).max() < size:
        raise HarError(
            f"A window of {window_s:g} s is longer than every labelled stretch of {corpus.name} "
            f"(the longest has {(stops - firsts).max() / corpus.rate_hz:.1f} s). "
            "Lower data.window_s."
        )
    counts = ((stops - firsts - size) // hop + 1).clip(min=0)
    segments, number = _number_windows(counts)
    return Windows(
        corpus, size, hop, firsts[segments] + number * hop, segments, np.arange(len(number))
    )


def centred_windows(corpus: Corpus, window_s: float = 3.4, overlap: float = 0.5) -> Windows:
    """Windows whose centres are spread evenly over each labelled segment, however short."""
    size, hop = window_shape(corpus.rate_hz, window_s, overlap)
    firsts, stops = np.array([(each.first, each.stop) for each in corpus.segments]).T
    lengths = stops - firsts
    counts = np.minimum((-(-lengths // hop)).clip(min=_LEAST_CENTRES), lengths)
    segments, number = _number_windows(counts)
    centres = firsts[segments] + (2 * number + 1) * lengths[segments] // (2 * counts[segments])
    return Windows(corpus, size, hop, centres - size // 2, segments, np.arange(len(number)), True)


def _number_windows(counts: Ints) -> tuple[Ints, Ints]:
    """For so many windows in each segment: each window's segment, and its number inside it."""
    segments = np.repeat(np.arange(len(counts)), counts)
    return segments, np.arange(len(segments)) - (np.cumsum(counts) - counts)[segments]


def balancing_weights(labels: Ints, classes: int) -> Floats:
    """A weight for each class that makes all count alike, and averages 1 over the windows."""
    return len(labels) / (classes * np.bincount(labels, minlength=classes).clip(min=1))
