"""Which windows train, validate and test. It depends on the data and `Split` alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.recording import Ints
from har_dl.core.terminal import counted, first_few
from har_dl.corpus.cache import digest
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.groups import Groups, group_windows
from har_dl.corpus.windows import Windows

TEST_SHARE = 0.3
VAL_SHARE = 0.15
MIN_PEOPLE = 3
_NO_SPLIT = "or train on everything, without a score, with split=none"
_CHOICES = {
    "kind": ("holdout", "kfold", "loso", "5x2", "none"),
    "by": ("subject", "recording", "window"),
    "within": ("all", "train"),
}
_FIVE_BY_TWO_SEEDS = (1, 128, 255, 1023, 4095)


@dataclass(frozen=True)
class Split:
    """How windows are shared out between training, validation and test.

    Attributes:
        kind: "holdout", "kfold", "loso" (each group in turn), "5x2", or "none" for no test.
        by: The groups that are kept whole: "subject", "recording", or "window", which leaks.
        test: The test groups, or their share. By default the data set's own, else 0.3.
        val: The share of the other groups for validation. By default 0.15, or 0 for "none".
        seed: For drawing the groups.
        folds: The number of folds of "kfold".
        repeats: How often "kfold" and "loso" are repeated.
        within: "all", or "train" to set the test groups aside and split the others again.
    """

    kind: str = "holdout"
    by: str = "subject"
    test: Sequence[str | int] | str | float | None = None
    val: float | None = None
    seed: int = 0
    folds: int = 5
    repeats: int = 1
    within: str = "all"

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) not in choices:
                raise HarError(
                    f"split.{key}={value} is unknown. Choose from: {', '.join(choices)}."
                )
        if self.val is None:
            object.__setattr__(self, "val", 0.0 if self.kind == "none" else VAL_SHARE)
        elif not 0 <= self.val < 1:
            raise HarError(f"split.val={self.val} must be at least 0 and less than 1.")
        if isinstance(self.test, float) and not 0 < self.test < 1:
            raise HarError(f"split.test={self.test} must be a share between 0 and 1, or names.")
        for key, least in (("folds", 2), ("repeats", 1), ("seed", 0)):
            if not isinstance(value := getattr(self, key), int) or value < least:
                raise HarError(f"split.{key}={value} must be a whole number, {least} or more.")


@dataclass(frozen=True, eq=False)
class Fold:
    repeat: int
    number: int
    train: Windows
    val: Windows
    test: Windows


@dataclass(frozen=True, eq=False)
class Plan:
    """The folds of a split. `by` is what was kept whole, which is not always what was asked.

    `pool` holds all the windows that take part. `signature` is the same for two plans exactly
    when they test the same groups of the same data.
    """

    by: str
    groups: Groups
    pool: Windows
    folds: list[Fold]
    signature: str
    notes: list[str]


def plan_split(windows: Windows, split: Split) -> Plan:
    """Split all the windows of a corpus."""
    if len(windows.classes) < 2:
        raise HarError(f"There is only one class, '{windows.classes[0]}'. Training needs two.")
    if windows.centred and split.by == "window":
        raise HarError("task=segment scores whole recordings, so it has no split.by=window.")
    by, notes = _unit(windows, split)
    notes = [*left_out_notes(windows), *notes]
    groups = group_windows(windows, by)
    pool = np.arange(len(groups.names))
    if split.within == "train":
        pool = np.setdiff1d(pool, _test_groups(windows, groups, by, split))
    elif split.kind != "holdout" and split.test is not None:
        notes.append(f"split.test is not used by split={split.kind}. See split.within=train.")
    if split.kind == "kfold" and len(pool) < split.folds:
        notes.append(f"There are only {len(pool)} {by}s to share out, and so as many folds.")

    def windows_of(chosen: Ints) -> Windows:
        return windows.take(np.flatnonzero(np.isin(groups.of_window, chosen)))

    folds, tested = [], []
    for repeat, number, test in _test_sets(windows, groups, by, split, pool):
        rest = np.setdiff1d(pool, test)
        val = np.intersect1d(rest, _own_part(windows.corpus, groups, by, "val"))
        if not (len(val) and split.val and _takes_own_split(windows.corpus, split)):
            val = _validation_groups(groups, rest, split, repeat, number)
        fold = Fold(repeat, number, *map(windows_of, (np.setdiff1d(rest, val), val, test)))
        tested.append([groups.names[group] for group in test])
        if len(fold.test) or split.kind == "none":
            _require_classes(fold, windows, by)
            folds.append(fold)
    if not folds:
        raise HarError(
            f"No test windows: there are too few {by}s, or they are shorter than a window. "
            f"Record each class at least three times, or lower data.window_s, {_NO_SPLIT}."
        )
    if split.val and not all(len(fold.val) for fold in folds):
        notes.append(f"Too few {by}s to spare any for validation: no epoch is chosen.")
    signature = digest(windows.corpus.content, by, tested)
    return Plan(by, groups, windows_of(pool), folds, signature, notes)


def left_out_notes(windows: Windows) -> list[str]:
    """A note that counts, by class, the stretches that are too short for a window."""
    corpus = windows.corpus
    short = [each for each in corpus.segments if each.stop - each.first < windows.size]
    if not short or corpus.is_whole:
        return []
    total, lost = (Counter(each.label for each in some) for some in (corpus.segments, short))
    by_class = [f"{count:,} of {total[label]:,} of {label}" for label, count in lost.most_common()]
    used = {each.recording for each in corpus.segments if each.stop - each.first >= windows.size}
    unused = sorted({each.recording for each in short} - used)
    whole = f" Nothing is left of {counted(len(unused), 'recording')}: {first_few(unused)}."
    return [
        f"Stretches shorter than a window of {windows.size / corpus.rate_hz:.3g} s are neither "
        f"learnt nor scored: {', '.join(by_class)}.{whole if unused else ''} "
        "To use them, lower data.window_s, or add task=segment."
    ]


def _takes_own_split(corpus: Corpus, split: Split) -> bool:
    """Whether the recordings came as those to train and those to test, and no option says else."""
    is_asked = split.test is None and (split.kind == "holdout" or split.within == "train")
    has_test = any(each.part == "test" for each in corpus.recordings.values())
    return is_asked and has_test and split.by != "window"


def _own_part(corpus: Corpus, groups: Groups, by: str, part: str) -> Ints:
    """The groups whose recordings all belong to this part of the data set's own split."""
    parts = {name: each.part for name, each in corpus.recordings.items()}
    others = {
        str(each.subject) if by == "subject" else each.original
        for each in corpus.segments
        if parts.get(each.recording) != part
    }
    return np.flatnonzero([by != "window" and name not in others for name in groups.names])


def _unit(windows: Windows, split: Split) -> tuple[str, list[str]]:
    if split.by != "subject":
        return split.by, []
    corpus = windows.corpus
    people = {each.subject for each in corpus.segments}
    if None not in people and _takes_own_split(corpus, split):
        sides = {
            (s.subject, corpus.recordings[s.recording].part == "test") for s in corpus.segments
        }
        if len(sides) == len(people):
            return "subject", []
        cause = "The folders to train and to test on share people, so the split is by recording."
        return "recording", [f"{cause} Expect less on a new person, or add split.test=0.3."]
    insists = split.kind == "loso" or not isinstance(split.test, float | None)
    if None in people:
        cause = "The people are unknown" if len(people) == 1 else "Some recordings name no person"
    elif len(people) < (2 if insists else MIN_PEOPLE):
        cause = f"With recordings of {len(people)}, there are too few people to hold any out"
    else:
        return "subject", []
    if split.kind == "none":
        return "recording", []
    return "recording", [f"{cause}, so the split is by recording. Expect less on a new person."]


def _test_groups(windows: Windows, groups: Groups, by: str, split: Split) -> Ints:
    if _takes_own_split(windows.corpus, split):
        return _own_part(windows.corpus, groups, by, "test")
    named = split.test
    if named is None and by == "subject":
        named = [name for name in windows.corpus.test_subjects if name in groups.names] or None
    if named is None or isinstance(named, float):
        everything = np.arange(len(groups.names))
        return groups.draw(everything, named or TEST_SHARE, np.random.default_rng(split.seed))
    names = [str(named)] if isinstance(named, str | int) else [str(name) for name in named]
    if by == "recording":
        originals = {each.recording: each.original for each in windows.corpus.segments}
        names = [originals.get(name, name) for name in names]
    if unknown := [name for name in names if name not in groups.names]:
        known = first_few(groups.names, 30)
        raise HarError(f"split.test: there is no {by} '{unknown[0]}'. There are: {known}.")
    return np.unique(np.array([groups.names.index(name) for name in names], int))


def _test_sets(
    windows: Windows, groups: Groups, by: str, split: Split, pool: Ints
) -> Iterator[tuple[int, int, Ints]]:
    """Each fold's repeat, number and test groups."""
    if split.kind == "none":
        yield 0, 0, pool[:0]
        return
    if len(pool) < 2:
        raise HarError(
            f"A split needs two {by}s or more; {len(pool)} is left to share out. "
            f"Record more, {_NO_SPLIT}."
        )
    if split.kind == "loso" and by == "window":
        raise HarError("split=loso leaves out a person or a recording, not a window. Use kfold.")
    seeds = _FIVE_BY_TWO_SEEDS if split.kind == "5x2" else range(1, split.repeats + 1)
    for repeat, seed in enumerate(seeds):
        rng = np.random.default_rng([split.seed, seed])
        if split.kind == "loso":
            parts = list(pool[:, None])
        elif split.kind != "holdout":
            parts = groups.deal(
                pool, min(len(pool), 2 if split.kind == "5x2" else split.folds), rng
            )
        elif split.within == "train":
            parts = [groups.draw(pool, TEST_SHARE, rng)]
        else:
            parts = [_test_groups(windows, groups, by, split)]
        yield from ((repeat, number, part) for number, part in enumerate(parts))


def _validation_groups(groups: Groups, among: Ints, split: Split, repeat: int, number: int) -> Ints:
    if not split.val or len(among) < 2:
        return among[:0]
    val = groups.draw(among, split.val, np.random.default_rng([split.seed, 0, repeat + 1, number]))
    left = groups.has_class[np.setdiff1d(among, val)].any(axis=0)
    return val if (left == groups.has_class[among].any(axis=0)).all() else among[:0]


def _require_classes(fold: Fold, windows: Windows, by: str) -> None:
    for label in np.setdiff1d(np.arange(len(windows.classes)), fold.train.labels):
        name = windows.classes[label]
        if label not in windows.labels:
            raise HarError(
                f"Class '{name}' has no training data: all its recordings are shorter than a "
                "window. Lower data.window_s, add task=segment, or record it for longer."
            )
        remedy = "more people, or use split.by=recording" if by == "subject" else "it more often"
        raise HarError(
            f"Class '{name}' has no training data: every {by} that has it is held out. "
            f"Record {remedy}, {_NO_SPLIT}."
        )
