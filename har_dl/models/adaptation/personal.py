"""From a model file and one person's labelled windows to a new model file."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import onnx

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints
from har_dl.core.sensors import devices_of
from har_dl.corpus.flips import ALL_FLIPS, NO_FLIP, channel_signs
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import AdaptedFrom, ClassSummary, ModelCard
from har_dl.model_file.reading import ModelFile, pack_model
from har_dl.models.adaptation import statistics
from har_dl.models.adaptation.embedding import Embedder
from har_dl.models.adaptation.head import fit_head, with_head
from har_dl.models.adaptation.postures import (
    require_distinct,
    resting_directions,
    stillest_class,
    with_postures,
)
from har_dl.models.adaptation.refusals import require_passed_trial, require_unlike
from har_dl.models.adaptation.statistics import TrainingStatistics, balanced_sample
from har_dl.models.graphs.export import summarise

OVERLAP = 0.9
"""Of the person's windows: seconds of data have to give many."""
_MOST_WINDOWS = 500
_MOST_MIRRORED = 80
# A mirror image counts if it keeps this share of the probability of the right classes, and no one
# class loses as much as _LOST, as a left turn would.
_RECOGNISED = 0.85
_LOST = 0.5


def stored_statistics(model: ModelFile) -> TrainingStatistics:
    """What the file keeps for adapting, or an error that says how to get a file that does."""
    if source := model.card.adapted_from:
        raise HarError(
            f"{model.path}: is already adapted. Adapt the model that it came from ({source.name}) "
            "to all of the person's recordings, old and new."
        )
    metadata = onnx.load_from_string(model.content).metadata_props
    if not (text := next((each.value for each in metadata if each.key == statistics.KEY), None)):
        raise HarError(
            f"{model.path}: lacks the summary of its training windows that adapt needs. Train it "
            "again with this version of har-dl, as a network, rocket, fewshot or fusion."
        )
    try:
        return TrainingStatistics.from_json(text, len(model.card.classes))
    except ValueError as error:
        raise HarError(
            f"{model.path}: its summary for adapt cannot be read: {error}. "
            "Upgrade har-dl, or train it again."
        ) from error


def adapt_model(model: ModelFile, training: TrainingStatistics, windows: Windows) -> bytes:
    """The new file's bytes. Classes that the model lacks are added after its own."""
    card = model.card
    counts = np.bincount(windows.labels, minlength=len(windows.classes))
    if not counts.all():
        raise HarError(
            f"Every stretch of '{windows.classes[counts.argmin()]}' is shorter than the model's "
            f"window of {card.window_s:g} s. Record it for 10 s or more."
        )
    sample = balanced_sample(windows, _MOST_WINDOWS)
    try:
        learner = _Learner(model, training, sample)
        graph = learner.fit(sample)
    except ValueError as error:
        raise HarError(f"{model.path}: its summary for adapt does not fit it: {error}.") from error
    if new := set(learner.classes) - {*card.classes, *learner.postures}:
        judged = sample.take(
            np.flatnonzero(~np.isin(sample.classes, learner.postures)[sample.labels])
        )
        if learner.ignores_direction:
            require_unlike(card, judged, learner.embed(judged)[1] * training.scale, new)
        require_passed_trial(card, judged, learner.fit_layer, learner.outputs, new)
    return pack_model(graph, _card(model, learner.classes, windows))


class _Learner:
    """Fits the graph for `classes`: the model's own, and the new ones among a person's windows."""

    def __init__(self, model: ModelFile, training: TrainingStatistics, windows: Windows) -> None:
        self.card = card = model.card
        self.classes = tuple(dict.fromkeys([*card.classes, *windows.classes]))
        self._path, self._training = model.path, training
        self.embed = Embedder(onnx.load_from_string(model.content), card, training.layers)
        # Tables of features cannot be mirrored.
        self._mirrors = [] if card.feature_sets else _mirror_signs(card.sensors)
        probe = balanced_sample(windows, len(windows.classes))
        _, embeddings = self.embed(probe)
        self.ignores_direction = len(self._mirrors) > 0 and all(
            np.allclose(self.embed(probe, signs)[1], embeddings, atol=1e-3)
            for signs in self._mirrors
        )
        self._still = stillest_class(card) if self.ignores_direction else None
        resting = resting_directions(windows) if self._still else {}
        self.postures = [name for name in resting if name not in card.classes]
        self.outputs = [name for name in self.classes if name not in self.postures]
        self._directions = {n: resting[n] for n in (self._still, *self.postures) if n in resting}
        require_distinct(self._directions)

    def fit(self, windows: Windows) -> onnx.ModelProto:
        graph = self.fit_layer(windows)
        if not self.postures:
            return graph
        return with_postures(graph, self.outputs, self.classes, self.card, self._directions)

    def fit_layer(self, windows: Windows) -> onnx.ModelProto:
        """The model and its new last layer, which gives `outputs`: postures count as stillness."""
        taught_as = [self._still if name in self.postures else name for name in windows.classes]
        numbers = np.array([self.outputs.index(str(name)) for name in taught_as])
        parts = zip(*self._examples(windows, numbers), strict=True)
        probabilities, embeddings, labels, shares = map(np.concatenate, parts)
        count = len(self.outputs)
        head = fit_head(self._training, probabilities, embeddings, labels, shares, count)
        if not np.isfinite(head[0]).all():
            raise HarError(f"{self._path}: gives no numbers for these recordings. Check the unit.")
        return with_head(self.embed.graph, self._training, *head)

    def _examples(
        self, windows: Windows, numbers: Ints
    ) -> Iterator[tuple[Floats, Floats, Ints, Floats]]:
        """Probabilities, embeddings, labels and shares: as recorded, then of each mirror image."""
        labels = numbers[windows.labels]
        yield *self.embed(windows), labels, 1 / np.bincount(labels)[labels]

        # A new class is never mirrored: it may differ from another only in direction.
        known = windows.take(np.flatnonzero(labels < len(self.card.classes)))
        if len(known) and self._mirrors:
            sample = balanced_sample(known, _MOST_MIRRORED)
            labels = numbers[sample.labels]
            as_recorded, _ = self.embed(sample)
            images = [self.embed(sample, signs) for signs in self._mirrors]
            images = [each for each in images if is_recognised(each[0], as_recorded, labels)]
            for image in images:
                yield *image, labels, 1 / np.bincount(labels)[labels] / len(images)


def _mirror_signs(sensors: Sequence[str]) -> list[Floats]:
    """For each flip of all the devices at once, each channel's sign."""
    flips = [flip for flip in ALL_FLIPS if flip != NO_FLIP]
    return list(np.prod([channel_signs(flips, sensors, d) for d in devices_of(sensors)], axis=0))


def is_recognised(mirrored: Floats, as_recorded: Floats, labels: Ints) -> bool:
    """Whether a mirror image could be the other side of the body, by the model's probabilities.

    Which axes that reverses depends on the device and on how it is worn, so each is tried.
    """
    before, after = (each[np.arange(len(labels)), labels] for each in (as_recorded, mirrored))
    loss_by_class = np.bincount(labels, before - after) / np.bincount(labels).clip(min=1)
    return after.mean() >= _RECOGNISED * before.mean() and loss_by_class.max() < _LOST


def _card(model: ModelFile, classes: tuple[str, ...], windows: Windows) -> ModelCard:
    card, person, corpus = model.card, summarise(windows), windows.corpus
    summaries = dict(zip(card.classes, card.training.by_class, strict=True))
    for name, own in zip(windows.classes, person.by_class, strict=True):
        summaries[name] = _merge_summaries(summaries[name], own) if name in summaries else own
    training = replace(
        card.training,
        by_class=tuple(summaries[name] for name in classes),
        fingerprints=tuple(dict.fromkeys([*card.training.fingerprints, *person.fingerprints])),
    )
    seconds = (
        sum(each.stop - each.first for each in corpus.segments if each.label == name)
        / corpus.rate_hz
        for name in windows.classes
    )
    source = AdaptedFrom(
        card.name,
        hashlib.sha256(model.content).hexdigest(),
        windows.classes,
        tuple(round(each, 1) for each in seconds),
    )
    return replace(
        card,
        name=f"{card.name}, adapted",
        classes=classes,
        temperature=None,
        training=training,
        adapted_from=source,
    )


def _merge_summaries(trained: ClassSummary, own: ClassSummary) -> ClassSummary:
    """What was usual in training or is usual for this person: neither is to be called unknown."""
    pairs = list(zip(trained.motion_ms2, own.motion_ms2, strict=True))
    middle = len(pairs) // 2 + 1
    return ClassSummary(
        trained.windows + own.windows,
        (*map(min, pairs[:middle]), *map(max, pairs[middle:])),
        tuple(dict.fromkeys([*trained.directions, *own.directions])),
    )
