"""The model that suggests stretches: it fits in seconds, from as little as one of each class.

Trees tell whether anything is going on in a frame, which gives a stretch its ends. Trees and a
logistic regression tell what it is. The decoder is that of `task=segment`.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from har_dl.apps.label.features import FRAME_S, Features
from har_dl.apps.label.labels import Labels, Suggestion
from har_dl.core.annotations import BACKGROUND, IGNORE, MIN_UNLABELLED_S
from har_dl.core.recording import Floats, Ints, Span
from har_dl.tasks.segment.decoder_fitting import fit_decoder

# What a frame is, beside the classes, which count from 1.
IGNORED, UNSEEN, QUIET = -2, -1, 0
_MOST_FRAMES = 10_000
_MOST_FRAMES_OF_A_CLASS = 400
# Frames this near to an end decide where it falls, so more of them are drawn.
_NEAR_FRAMES, _NEAR_WEIGHT = 15, 3.5
_BESIDE_FRAMES, _SURELY_QUIET = 10, 0.7


@dataclass(frozen=True, eq=False)
class Example:
    """Some frames in a row, and for each its class or what else it is."""

    features: Features
    targets: Ints


def frame_targets(labels: Labels, classes: Sequence[str], time_s: Floats) -> Ints:
    targets = np.full(len(time_s), QUIET)

    timed = [(each.start_s, each.end_s, UNSEEN) for each in labels.unseen]
    for each in sorted(labels.stretches, key=lambda each: each.label == IGNORE):
        target = classes.index(each.label) + 1 if each.label in classes else IGNORED
        timed.append((each.start_s, each.end_s, target))
    for start_s, end_s, target in timed:
        first, stop = np.searchsorted(time_s, [start_s, end_s])
        targets[first:stop] = target
    return targets


def adjoining_share(recordings: Sequence[tuple[Labels, float]]) -> float:
    """Of the ends of all stretches: those that meet another, or the recording's own end."""
    adjoining = ends = 0
    for labels, end_s in recordings:
        own = [each for each in labels.stretches if each.label != IGNORE]
        spaces_s = [b.start_s - a.end_s for a, b in pairwise(own)] * 2
        spaces_s += [own[0].start_s, end_s - own[-1].end_s] if own else []
        adjoining += sum(space_s < MIN_UNLABELLED_S for space_s in spaces_s)
        ends += len(spaces_s)
    return adjoining / max(ends, 1)


class QuickModel:
    """`recordings` are the labels that the `examples` come from, with each recording's length."""

    def __init__(
        self,
        classes: Sequence[str],
        examples: Sequence[Example],
        recordings: Sequence[tuple[Labels, float]],
        seed: int = 0,
    ) -> None:
        rng = np.random.default_rng(seed)
        features = Features(
            np.concatenate([each.features.sides for each in examples]),
            np.concatenate([each.features.shapes for each in examples]),
        )
        targets = np.concatenate([each.targets for each in examples])
        known = np.unique(targets[targets > QUIET])
        self._classes = [classes[target - 1] for target in known]
        self._adjoining = adjoining_share(recordings)
        if self._adjoining < 0.5 and (targets == QUIET).sum() < (targets > QUIET).sum() / 2:
            targets = np.where(_likely_quiet(features, targets, rng), QUIET, targets)

        is_near = maximum_filter1d(np.diff(targets, prepend=targets[0]) != 0, 2 * _NEAR_FRAMES + 1)
        weights = np.where(is_near, _NEAR_WEIGHT, 1) * (targets >= QUIET)
        drawn = np.flatnonzero(rng.random(len(targets)) < weights * _MOST_FRAMES / weights.sum())
        self._finders = _finders(seed) if len(np.unique(targets[drawn] > QUIET)) > 1 else []
        for model in self._finders:
            model.fit(features[drawn].both, targets[drawn] > QUIET)

        of_class = (rng.permutation(np.flatnonzero(targets == target)) for target in known)
        drawn = np.concatenate([frames[:_MOST_FRAMES_OF_A_CLASS] for frames in of_class])
        self._namers = _namers(seed) if len(known) > 1 else []
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            for model in self._namers:
                model.fit(self._naming_input(features[drawn]), targets[drawn])

        truth = [
            [Span(each.label, each.start_s, each.end_s) for each in labels.stretches]
            for labels, _ in recordings
        ]
        decoder = fit_decoder([BACKGROUND, *self._classes], FRAME_S, truth)
        # The evidence for one class against the next is weaker than that against background.
        costs = tuple(round(cost * (1 - 0.8 * self._adjoining)) for cost in decoder.entry_costs)
        self._decoder = replace(decoder, entry_costs=costs, min_confidence=0.0)

    def _naming_input(self, features: Features) -> Floats:
        """Where one class follows straight on another, their names also place the end between."""
        return features.both if self._adjoining > 0.25 else features.shapes

    def suggest(
        self, features: Features, is_open: NDArray[np.bool_], first: int
    ) -> list[Suggestion]:
        """For the frames that are open. `first` is the number of the first of all these frames."""
        if not is_open.any():
            return []
        active, named = np.ones(len(is_open)), np.ones((len(is_open), len(self._classes)))
        own = features[np.flatnonzero(is_open)]
        if self._finders:
            active[is_open] = np.mean([m.predict_proba(own.both)[:, 1] for m in self._finders], 0)
        if self._namers:
            inputs = self._naming_input(own)
            named[is_open] = np.mean([model.predict_proba(inputs) for model in self._namers], 0)
        # Doubt about the name must not hand a frame to background, nor cut an event in pieces.
        relative = (named + 0.01) / (named.max(axis=1, keepdims=True) + 0.01)
        evidence = np.c_[1 - active, active[:, None] * relative ** (0.1 + 0.9 * self._adjoining)]
        suggestions = []
        for each in self._decoder.decode(evidence, unknown=~is_open):
            if self._decoder.is_event(each.label):
                shares = named[each.first : each.stop].mean(axis=0)
                confidence = float(active[each.first : each.stop].mean() * shares.max())
                start_s, end_s = (round((first + k) * FRAME_S, 3) for k in (each.first, each.stop))
                suggestions.append(
                    Suggestion(self._classes[shares.argmax()], start_s, end_s, round(confidence, 3))
                )
        return suggestions


def _finders(seed: int) -> list[ExtraTreesClassifier | HistGradientBoostingClassifier]:
    return [
        ExtraTreesClassifier(50, min_samples_leaf=2, random_state=seed),
        HistGradientBoostingClassifier(
            max_iter=60,
            learning_rate=0.2,
            max_leaf_nodes=15,
            min_samples_leaf=5,
            max_bins=32,
            max_features=0.2,
            l2_regularization=1.0,
            early_stopping=False,
            random_state=seed,
        ),
    ]


def _namers(seed: int) -> list[ExtraTreesClassifier]:
    linear = LogisticRegression(C=0.05, max_iter=50, class_weight="balanced")
    trees = ExtraTreesClassifier(50, class_weight="balanced", random_state=seed)
    return [trees, make_pipeline(StandardScaler(), linear)]


def _likely_quiet(features: Features, targets: Ints, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Background to learn from before much has been looked through.

    It is the unseen time just beside the marks, and a sample of what trees take to be like that.
    Unseen time at large would not do: the model would learn the unmarked events in it by heart.
    """
    is_unseen, is_marked = targets == UNSEEN, targets > QUIET
    is_beside: NDArray[np.bool_] = is_unseen & maximum_filter1d(is_marked, 2 * _BESIDE_FRAMES + 1)
    if not is_beside.any():
        return is_beside
    known = rng.permutation(np.flatnonzero(is_beside | (targets >= QUIET)))[:_MOST_FRAMES]
    trees = ExtraTreesClassifier(30, min_samples_leaf=2, class_weight="balanced", random_state=0)
    trees.fit(features[known].both, is_marked[known])
    is_alike = is_unseen & (trees.predict_proba(features.both)[:, 0] > _SURELY_QUIET)
    return is_beside | (
        is_alike & (rng.random(len(targets)) * is_alike.sum() < 2 * is_marked.sum())
    )
