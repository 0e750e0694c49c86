"""From a model file and one person's labelled windows to a new model file."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import onnx

from har_dl.core.errors import HarError
from har_dl.core.recording import Floats, Ints
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import AdaptedFrom, ClassSummary, ModelCard
from har_dl.model_file.reading import ModelFile, pack_model
from har_dl.models.adaptation import statistics
from har_dl.models.adaptation.embedding import embed, embedding_graph, signal_embedder
from har_dl.models.adaptation.head import fit_head, with_head
from har_dl.models.adaptation.mirrors import recognised_mirrors
from har_dl.models.adaptation.statistics import TrainingStatistics, balanced_sample
from har_dl.models.graphs.export import summarise

OVERLAP = 0.9
"""Of the person's windows: seconds of data have to give many."""
_MOST_WINDOWS = 500
_MOST_MIRRORED = 80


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


def adapted(model: ModelFile, training: TrainingStatistics, windows: Windows) -> bytes:
    """The new file's bytes. Classes that the model lacks are added after its own."""
    card = model.card
    counts = np.bincount(windows.labels, minlength=len(windows.classes))
    if not counts.all():
        raise HarError(
            f"Every stretch of '{windows.classes[counts.argmin()]}' is shorter than the model's "
            f"window of {card.window_s:g} s. Record it for 10 s or more."
        )
    classes = tuple(dict.fromkeys([*card.classes, *windows.classes]))
    graph = embedding_graph(onnx.load_from_string(model.content), training.layers)
    try:
        parts = zip(*_examples(graph, card, classes, windows), strict=True)
        probabilities, embeddings, labels, shares = map(np.concatenate, parts)
        head = fit_head(training, probabilities, embeddings, labels, shares, len(classes))
    except ValueError as error:
        raise HarError(f"{model.path}: its summary for adapt does not fit it: {error}.") from error
    if not np.isfinite(head[0]).all():
        raise HarError(f"{model.path}: gives no numbers for these recordings. Check their unit.")
    return pack_model(with_head(graph, training, *head), _card(model, classes, windows))


def _examples(
    graph: onnx.ModelProto, card: ModelCard, classes: tuple[str, ...], windows: Windows
) -> Iterator[tuple[Floats, Floats, Ints, Floats]]:
    """Probabilities, embeddings, labels and shares: as recorded, then of each mirror image."""
    numbers = np.array([classes.index(name) for name in windows.classes])
    sample = balanced_sample(windows, _MOST_WINDOWS)
    labels = numbers[sample.labels]
    yield *embed(graph, card, sample), labels, 1 / np.bincount(labels)[labels]

    # A new class is never mirrored: it may differ from another only in direction.
    known = sample.take(np.flatnonzero(labels < len(card.classes)))
    if len(known) and not card.feature_sets:
        sample = balanced_sample(known, _MOST_MIRRORED)
        labels = numbers[sample.labels]
        embedder = signal_embedder(graph, card)
        images = recognised_mirrors(embedder, sample.signal(), labels, card.sensors)
        for image in images:
            yield *image, labels, 1 / np.bincount(labels)[labels] / len(images)


def _card(model: ModelFile, classes: tuple[str, ...], windows: Windows) -> ModelCard:
    card, person, corpus = model.card, summarise(windows), windows.corpus
    summaries = dict(zip(card.classes, card.training.by_class, strict=True))
    for name, own in zip(windows.classes, person.by_class, strict=True):
        summaries[name] = _joined(summaries[name], own) if name in summaries else own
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


def _joined(trained: ClassSummary, own: ClassSummary) -> ClassSummary:
    """What was usual in training or is usual for this person: neither is to be called unknown."""
    pairs = list(zip(trained.motion_ms2, own.motion_ms2, strict=True))
    middle = len(pairs) // 2 + 1
    return ClassSummary(
        trained.windows + own.windows,
        (*map(min, pairs[:middle]), *map(max, pairs[middle:])),
        tuple(dict.fromkeys([*trained.directions, *own.directions])),
    )
