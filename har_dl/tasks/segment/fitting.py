"""Fitting a model and its decoder, and scoring the model file on whole held-out recordings."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from har_dl.core.errors import ExportError
from har_dl.core.processes import is_follower
from har_dl.corpus.splits import Fold
from har_dl.corpus.windows import Windows
from har_dl.evaluation.timelines import label_recordings
from har_dl.inference.frames import by_piece
from har_dl.inference.recognizer import Recognizer
from har_dl.inference.whole_recording import TooShort
from har_dl.model_file.card import ModelCard
from har_dl.model_file.reading import ModelFile
from har_dl.models.base import FitContext, FrameLayout, Model
from har_dl.models.calibration import Calibrated
from har_dl.models.graphs.export import as_model_file, card_of, checked_graph
from har_dl.tasks.outcome import Outcome
from har_dl.tasks.segment.decoder_fitting import KnownPiece, fit_decoder
from har_dl.tasks.segment.output import FrameOutput
from har_dl.tasks.segment.predictions import TimelinePredictions, true_stretches
from har_dl.tasks.segment.task import Segmentation

# A window model labels hops of this share of its window, up to the longest.
_HOP_SHARE = 1 / 8
_LONGEST_HOP_S = 0.4
# Without validation people, the decoder is fitted on about so much of the training recordings.
_TRAINING_SAMPLE_S = 3600.0
BUDGET_NOTE = (
    "Without validation people, task.max_false_per_hour was met on training recordings. Expect "
    "more false events on new people."
)


@dataclass(eq=False, kw_only=True)
class TimelineOutcome(Outcome):
    timelines: dict[str, TimelinePredictions]
    """Of "val" and "test", where the fold has any."""
    file: tuple[ModelCard, bytes] | None

    @classmethod
    def fit(
        cls,
        task: Segmentation,
        model: Model,
        fold: Fold,
        context: FitContext,
        *,
        keep: bool,
        alone: bool,
    ) -> Self:
        started = time.perf_counter()
        try:
            file = fit_model_file(model, fold.train, fold.val, context, task)
        except ExportError as error:
            raise ExportError(
                "task=segment scores a model through its model file, and this one gets none: ",
                error,
                " With task=classify it is scored on windows.",
            ) from error
        seconds = time.perf_counter() - started
        timelines = {
            part: TimelinePredictions.of(
                label_recordings(file, windows), windows.classes, fold.repeat, fold.number
            )
            for part, windows in {"val": fold.val, "test": fold.test}.items()
            if len(windows) and not is_follower()
        }
        unchecked_budget = task.max_false_per_hour is not None and not len(fold.val)
        return cls(
            fold=fold,
            fit_seconds=seconds,
            val_accuracy=timelines["val"].scores()["accuracy"] if "val" in timelines else None,
            temperature=file.card.temperature,
            notes=[BUDGET_NOTE] if unchecked_budget else [],
            timelines=timelines,
            file=(file.card, file.content) if keep else None,
        )

    def tested(self) -> TimelinePredictions:
        return self.timelines["test"]

    def validated(self) -> TimelinePredictions | None:
        return self.timelines.get("val")

    def model_file(self) -> tuple[ModelCard, bytes]:
        assert self.file is not None
        return self.file


def fit_model_file(
    model: Model,
    train: Windows,
    val: Windows,
    context: FitContext,
    task: Segmentation,
) -> ModelFile:
    """Fit the model and then its decoder. Raises ExportError if the model has no graph."""
    calibrated = Calibrated(model, on_folds=False)
    calibrated.fit(train, val, context)
    # A network of frames keeps its own probabilities, for which the decoder's defaults were found.
    layout, temperature = model.frames, None
    if layout is None:
        layout, model, temperature = _short_hops(train), calibrated, calibrated.temperature
    truth = list(true_stretches(train).values())
    card = card_of(model, train, name=context.name, temperature=temperature)
    card = replace(card, task=task.name, hop=layout.samples)

    def card_for(pieces: list[KnownPiece]) -> ModelCard:
        decoder = fit_decoder(
            card.classes,
            card.hop_s,
            truth,
            pieces,
            held_out=bool(len(val)),
            counts=layout.gives_rates,
            max_false_per_hour=task.max_false_per_hour,
        )
        output = FrameOutput(layout.before, layout.after, layout.block, decoder, layout.gives_rates)
        return replace(card, output=output)

    graph = checked_graph(model, card_for([]), train)
    file = as_model_file(graph, card_for([]))
    if len(val):
        return as_model_file(graph, card_for(list(_known_pieces(file, val))))
    if model.frames is None or task.max_false_per_hour is not None:
        return as_model_file(graph, card_for(list(_known_pieces(file, train, _TRAINING_SAMPLE_S))))
    return file


def _short_hops(train: Windows) -> FrameLayout:
    """Each hop gets the label of the window that is centred on it."""
    hop = max(1, round(min(_HOP_SHARE * train.size, _LONGEST_HOP_S * train.corpus.rate_hz)))
    before = train.size // 2 - hop // 2
    return FrameLayout(hop, before, train.size - hop - before, block=hop)


def _known_pieces(
    file: ModelFile, windows: Windows, most_s: float = np.inf
) -> Iterator[KnownPiece]:
    """The model's frames, gates and all, for the recordings of these windows or some of them."""
    truth = list(true_stretches(windows).items())
    for number in np.random.default_rng(0).permutation(len(truth)):
        name, stretches = truth[number]
        try:
            timeline = Recognizer(file).predict(windows.corpus.recording(name), keep_frames=True)
        except TooShort:
            continue
        for piece in by_piece(timeline.frames):
            yield KnownPiece(stretches, piece.start_s, piece.probabilities, piece.unknown)
        if (most_s := most_s - sum(timeline.seconds_by_label.values())) < 0:
            return


OUTCOME = TimelineOutcome
