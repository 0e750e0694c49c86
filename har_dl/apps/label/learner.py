"""Keeping the quick model fitted to what a folder's manifest says, however much that is."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from typing import TypeVar

import numpy as np

from har_dl.apps.label.features import FRAME_S, Features, Summary, features_of, frame_times
from har_dl.apps.label.folder import LabelFolder
from har_dl.apps.label.labels import Interval, Labels, Suggestion, end_of
from har_dl.apps.label.quick_model import IGNORED, QUIET, UNSEEN, Example, QuickModel, frame_targets
from har_dl.core.annotations import IGNORE
from har_dl.core.errors import HarError
from har_dl.core.recording import Ints, Recording
from har_dl.core.sensors import VECTOR_KINDS, of_kind

_BLOCK_FRAMES = 1500
_MOST_FRAMES = round(6 * 3600 / FRAME_S)
_MOST_RECORDINGS, _MOST_RECORDED_S = 200, 7 * 86_400
_MOST_SENSORS = 6
# A fit does not wait longer than this for other recordings. The next one reads on.
_READING_S = 4.0
_CONTEXT_FRAMES = 300

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class _Known:
    """`rows` tell whether the labels are still those of the manifest."""

    summary: Summary
    end_s: float
    labels: Labels
    rows: list[str]


def _in_turns(groups: Iterable[Iterable[Item]]) -> list[Item]:
    """The first of each group, then the second of each, and so on, without repeats."""
    mixed = chain.from_iterable(zip_longest(*groups))
    return list(dict.fromkeys(each for each in mixed if each is not None))


class Learner:
    """`read` gives a recording by its name. `has_more` is whether a fit left recordings unread."""

    def __init__(
        self, folder: LabelFolder, read: Callable[[str], Recording], seed: int = 0
    ) -> None:
        self._folder, self._read, self._seed = folder, read, seed
        self._known: dict[str, _Known] = {}
        self._unreadable: dict[str, list[str]] = {}
        self._blocks: dict[tuple[str, int, tuple[str, ...]], Features] = {}
        self._model: QuickModel | None = None
        self._fitted_to: object = None
        self.has_more = False

    def suggest(self, name: str, parts: Sequence[Interval]) -> list[list[Suggestion]]:
        """For the unseen time in each part of a recording. Raises `HarError` if it cannot learn."""
        own = self._know(name, self._read)
        self._read_others(name)
        sensors = self._sensors_for(own.summary)
        usable = {n: k for n, k in self._known.items() if k.summary.bins.keys() >= set(sensors)}
        labels = (each.label for known in usable.values() for each in known.labels.stretches)
        classes = sorted(set(labels) - {IGNORE})
        if not classes:
            return [[] for _ in parts]
        begun = {n: k.labels for n, k in usable.items() if k.labels.unseen_s < k.end_s}
        if (state := (sensors, begun)) != self._fitted_to:
            examples = self._examples({name: own} | usable, classes, sensors)
            truth = [(known.labels, known.end_s) for known in usable.values()]
            has_class = any((each.targets > QUIET).any() for each in examples)
            self._model = QuickModel(classes, examples, truth, self._seed) if has_class else None
            self._fitted_to = state
        targets = _targets(own, classes)
        return [self._suggest_in(own, targets == UNSEEN, sensors, part) for part in parts]

    def _suggest_in(
        self, own: _Known, is_open: np.ndarray, sensors: tuple[str, ...], part: Interval
    ) -> list[Suggestion]:
        first = max(round(part.start_s / FRAME_S) - _CONTEXT_FRAMES, 0)
        stop = min(round(part.end_s / FRAME_S) + _CONTEXT_FRAMES, len(is_open))
        if not (self._model and is_open[first:stop].any()):
            return []
        features = features_of(own.summary, sensors, first, stop)
        end_s = min(part.end_s, own.end_s)
        return [
            replace(each, start_s=max(each.start_s, part.start_s), end_s=min(each.end_s, end_s))
            for each in self._model.suggest(features, is_open[first:stop], first)
            if each.start_s < end_s and each.end_s > part.start_s
        ]

    def _know(self, name: str, read: Callable[[str], Recording]) -> _Known:
        known, rows = self._known.get(name), self._rows_of(name)
        if known is None or known.rows != rows:
            recording = read(name)
            summary = known.summary if known else Summary.of(recording)
            labels = self._folder.labels(name, recording)
            known = self._known[name] = _Known(summary, end_of(recording), labels, rows)
        return known

    def _rows_of(self, name: str) -> list[str]:
        return [row.key for row in self._folder.listing.rows.get(name, ())]

    def _read_others(self, name: str) -> None:
        """The labelled recordings, such that each class soon has one."""
        folder, by_class = self._folder, defaultdict(list)
        for other in filter(folder.is_labelled, folder.recordings):
            for label in set(folder.classes_in(other)) or {""}:
                by_class[label].append(other)
        names = [name, *islice(_in_turns(by_class.values()), _MOST_RECORDINGS)]
        kept: dict[str, _Known] = {}
        deadline_s, self.has_more = time.monotonic() + _READING_S, False
        for other in dict.fromkeys(n for n in names if self._unreadable.get(n) != self._rows_of(n)):
            if sum(known.end_s for known in kept.values()) > _MOST_RECORDED_S:
                break
            if other not in self._known and time.monotonic() > deadline_s:
                self.has_more = True
                continue
            try:
                kept[other] = self._know(other, folder.read)
            except HarError:  # The page says why when that recording is opened.
                self._unreadable[other] = self._rows_of(other)
        self._known = kept

    def _sensors_for(self, own: Summary) -> tuple[str, ...]:
        """Those that all labelled recordings have, of the ones that have this one's first."""
        sensors = list(dict.fromkeys([*of_kind(own.bins, *VECTOR_KINDS), *own.bins]))
        labelled = [known.summary.bins for known in self._known.values() if known.labels.stretches]
        peers = [bins for bins in labelled if sensors[0] in bins]
        if labelled and not peers:
            raise HarError(f"No labelled recording has {sensors[0]}. Mark some of this one.")
        return tuple(name for name in sensors if all(name in bins for bins in peers))[
            :_MOST_SENSORS
        ]

    def _examples(
        self, recordings: dict[str, _Known], classes: list[str], sensors: tuple[str, ...]
    ) -> list[Example]:
        """Blocks of a few minutes, taken in turns by class until there are enough."""
        targets = {name: _targets(known, classes) for name, known in recordings.items()}
        by_target: dict[int, list[tuple[str, int]]] = defaultdict(list)
        for name, own in targets.items():
            for first in range(0, len(own), _BLOCK_FRAMES):
                for target in np.unique(own[first : first + _BLOCK_FRAMES]).tolist():
                    by_target[target].append((name, first))
        # Unseen time stands in for background at first, so a little of it is taken too.
        unseen = by_target.pop(UNSEEN, [])
        groups = [blocks for target, blocks in by_target.items() if target != IGNORED]
        chosen = _in_turns([*map(_spread, groups), islice(_spread(unseen), 6)])
        examples, blocks, frames = [], {}, 0
        for name, first in chosen:
            own, key = targets[name][first : first + _BLOCK_FRAMES], (name, first, sensors)
            summary = recordings[name].summary
            blocks[key] = self._blocks.get(key) or features_of(
                summary, sensors, first, first + len(own)
            )
            examples.append(Example(blocks[key], own))
            if (frames := frames + len(own)) > _MOST_FRAMES:
                break
        self._blocks = blocks
        return examples


def _spread(items: list[Item]) -> Iterator[Item]:
    """In an order of which any beginning covers all of them evenly."""
    order = sorted(range(len(items)), key=lambda index: f"{index:032b}"[::-1])
    return (items[index] for index in order)


def _targets(known: _Known, classes: Sequence[str]) -> Ints:
    is_recorded = known.summary.is_recorded
    targets = frame_targets(known.labels, classes, frame_times(0, len(is_recorded)))
    return np.where(is_recorded, targets, IGNORED)
