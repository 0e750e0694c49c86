"""Fitting a model to windows, and calibrating its confidence."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from har_dl.core.processes import is_follower
from har_dl.core.recording import Floats
from har_dl.corpus.splits import Fold
from har_dl.corpus.windows import Windows
from har_dl.model_file.card import ModelCard
from har_dl.models.base import FitContext, Model
from har_dl.models.calibration import Calibrated, fit_temperature, with_temperature
from har_dl.models.graphs.export import card_of, checked_content
from har_dl.tasks.classify.predictions import WindowPredictions, scored_share
from har_dl.tasks.classify.task import Classify
from har_dl.tasks.outcome import Outcome, mean_of


@dataclass(eq=False, kw_only=True)
class WindowOutcome(Outcome):
    name: str
    probabilities: Floats
    val_probabilities: Floats | None
    model: Calibrated | None

    scored_share = staticmethod(scored_share)

    @classmethod
    def fit(
        cls,
        task: Classify,
        model: Model,
        fold: Fold,
        context: FitContext,
        *,
        keep: bool,
        alone: bool,
    ) -> Self:
        model = Calibrated(model, on_folds=alone)
        started = time.perf_counter()
        model.fit(fold.train, fold.val, context)
        outcome = cls(
            fold=fold,
            name=context.name,
            fit_seconds=time.perf_counter() - started,
            temperature=model.temperature,
            probabilities=np.empty((0, len(fold.test.classes))),
            val_probabilities=model.val_probabilities,
            model=model if keep else None,
        )
        if (val := model.val_probabilities) is not None:
            outcome.val_accuracy = float((val.argmax(axis=1) == fold.val.labels).mean())
            outcome.val_loss = float(-np.log(val[np.arange(len(val)), fold.val.labels]).mean())
        # Of several launched processes only the first scores, so that no window counts twice.
        if len(fold.test) and not is_follower():
            outcome.probabilities = model.predict(fold.test)
        return outcome

    @classmethod
    def pool(cls, folds: Sequence[Self], final: Self | None) -> None:
        """A fold without validation is scaled on the other folds' tests, whose groups it met."""
        tested = {each: each.probabilities for each in folds if len(each.probabilities)}
        for own in tested:
            others = [o for o in tested if o is not own and o.fold.repeat == own.fold.repeat]
            if own.temperature is None and others:
                own.temperature = fit_temperature(
                    np.concatenate([tested[each] for each in others]),
                    np.concatenate([each.fold.test.labels for each in others]),
                )
                own.probabilities = with_temperature(own.probabilities, own.temperature)
        if final and final.model is not None and final.model.temperature is None:
            # No data is left to calibrate it on, so it takes what the folds found.
            final.model.temperature = mean_of(each.temperature for each in folds)

    def tested(self) -> WindowPredictions:
        return self._predictions(self.fold.test, self.probabilities)

    def validated(self) -> WindowPredictions | None:
        val = self.val_probabilities
        return None if val is None else self._predictions(self.fold.val, val)

    def _predictions(self, windows: Windows, probabilities: Floats) -> WindowPredictions:
        place = self.fold.repeat, self.fold.number
        return WindowPredictions.of(windows, probabilities, windows.classes, *place)

    def model_file(self) -> tuple[ModelCard, bytes]:
        assert self.model is not None
        train, temperature = self.fold.train, self.model.temperature
        card = card_of(self.model, train, name=self.name, temperature=temperature)
        return card, checked_content(self.model, card, train)


OUTCOME = WindowOutcome
