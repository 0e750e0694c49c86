"""The units that a split keeps whole (people, recordings), and seeded ways to share them out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from har_dl.core.recording import Ints
from har_dl.corpus.windows import Windows

_ATTEMPTS = 200


@dataclass(frozen=True, eq=False)
class Groups:
    """`names[of_window[i]]` holds window i; `has_class` is (groups, classes).

    Groups of one stratum are shared out in proportion. All of this follows from the labelled
    segments, not from the windows, so that runs with other window lengths get the same split.
    """

    names: list[str]
    of_window: Ints
    has_class: NDArray[np.bool_]
    strata: Ints

    def names_in(self, windows: Windows) -> list[str]:
        return [self.names[group] for group in np.unique(self.of_window[windows.rows])]

    def draw(self, among: Ints, share: float, rng: np.random.Generator) -> Ints:
        """About `share` of each stratum: at least one group, unless it is the only one."""

        def attempt() -> list[Ints]:
            drawn = []
            for members in self._shuffled_strata(among, rng):
                count = min(max(1, round(share * len(members))), len(members) - 1)
                drawn.append(members[:count])
            return [np.sort(np.concatenate(drawn))]

        return self._best_of(attempt, among)[0]

    def deal(self, among: Ints, parts: int, rng: np.random.Generator) -> list[Ints]:
        """All of `among` in `parts` parts of near equal size and make-up."""

        def attempt() -> list[Ints]:
            order = np.concatenate(self._shuffled_strata(among, rng))
            return [np.sort(order[part::parts]) for part in range(parts)]

        return self._best_of(attempt, among)

    def _shuffled_strata(self, among: Ints, rng: np.random.Generator) -> list[Ints]:
        strata = self.strata[among]
        return [rng.permutation(among[strata == stratum]) for stratum in np.unique(strata)]

    def _best_of(self, attempt: Callable[[], list[Ints]], among: Ints) -> list[Ints]:
        """Not everybody did everything: prefer draws that leave each class on both sides."""
        total = self.has_class[among].sum(axis=0)

        def lacking(parts: list[Ints]) -> tuple[int, int]:
            taken = np.array([self.has_class[part].sum(axis=0) for part in parts])[:, total > 0]
            return int((taken == total[total > 0]).sum()), int((taken == 0).sum())

        best = attempt()
        for _ in range(_ATTEMPTS if len(np.unique(self.strata)) == 1 else 0):
            if lacking(best) == (0, 0):
                break
            best = min(best, attempt(), key=lacking)
        return best


def group_windows(windows: Windows, by: str) -> Groups:
    """Groups for all the windows of a corpus, by "subject", "recording" or "window"."""
    classes, segments = windows.classes, windows.corpus.segments
    if by == "window":
        has_class = np.eye(len(classes), dtype=bool)[windows.labels]
        return Groups([str(row) for row in windows.rows], windows.rows, has_class, windows.labels)
    keys = [str(each.subject) if by == "subject" else each.original for each in segments]
    names = sorted(
        set(keys), key=lambda name: (not name.isdigit(), name.isdigit() * len(name), name)
    )
    index = {name: number for number, name in enumerate(names)}
    of_segment = np.array([index[key] for key in keys])
    samples = np.zeros((len(names), len(classes)))
    labels = np.array([classes.index(each.label) for each in segments])
    np.add.at(samples, (of_segment, labels), [each.stop - each.first for each in segments])
    # Recordings of one class are shared out class by class; those of several form one stratum.
    single = ((samples > 0).sum(axis=1) == 1) & (by == "recording")
    strata = np.where(single, samples.argmax(axis=1), -1)
    return Groups(names, of_segment[windows.all_segments], samples > 0, strata)
