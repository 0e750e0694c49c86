"""Fitting and scoring a model on each fold, side by side on the cores."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from har_dl.core.processes import available_cores, is_follower
from har_dl.core.recording import Floats
from har_dl.corpus.splits import Fold, Plan
from har_dl.models.base import FitContext, Model
from har_dl.models.calibration import Calibrated, fit_temperature, with_temperature


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one fit gave. `model` is kept only from the fit that becomes the model file."""

    fold: Fold
    probabilities: Floats
    val_probabilities: Floats | None
    fit_seconds: float
    val_accuracy: float | None
    val_loss: float | None
    temperature: float | None
    model: Calibrated | None


def _fit(
    make_model: Callable[[], Model], fold: Fold, context: FitContext, keep: bool, on_folds: bool
) -> Outcome:
    model = Calibrated(make_model(), on_folds=on_folds)
    started = time.perf_counter()
    model.fit(fold.train, fold.val, context)
    seconds = time.perf_counter() - started
    accuracy = loss = None
    if (val := model.val_probabilities) is not None:
        accuracy = float((val.argmax(axis=1) == fold.val.labels).mean())
        loss = float(-np.log(val[np.arange(len(val)), fold.val.labels]).mean())
    # Of several launched processes only the first scores, so that no window counts twice.
    scores = len(fold.test) and not is_follower()
    probabilities = model.predict(fold.test) if scores else np.empty((0, len(fold.test.classes)))
    kept = model if keep else None
    return Outcome(fold, probabilities, val, seconds, accuracy, loss, model.temperature, kept)


def fit_holdout(make_model: Callable[[], Model], plan: Plan, context: FitContext) -> Outcome:
    return _fit(make_model, plan.folds[0], context, keep=True, on_folds=True)


def fit_folds(
    make_model: Callable[[], Model], plan: Plan, context: FitContext, jobs: int | None, final: bool
) -> tuple[list[Outcome], Outcome | None]:
    """Each fold's outcome and, if `final`, that of a last fit on all the windows of the plan."""
    work = [(f"folds/{number}", fold) for number, fold in enumerate(plan.folds)]
    if final:
        work.append(("final", _everything(plan, make_model().needs_validation)))
    tasks = [
        delayed(_fit)(
            make_model,
            fold,
            replace(
                context,
                seed=context.seed + 100_000 * fold.repeat,
                folder=context.folder and context.folder / name,
                title=None,
            ),
            keep=name == "final",
            on_folds=False,
        )
        for name, fold in work
    ]
    cores = available_cores()
    workers = 1 if context.trainer.get("strategy") == "ddp" else min(jobs or cores, len(tasks))
    # loky takes a reused worker that imports torch for a leak, and replaces it. No fit is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    with parallel_config("loky", inner_max_num_threads=max(1, cores // workers)):
        outcomes = list(
            tqdm(
                Parallel(workers, return_as="generator", max_nbytes=None)(tasks),
                desc=context.title,
                total=len(tasks),
                bar_format="{desc} |{bar:24}| fit {n}/{total}, {elapsed}<{remaining}",
                disable=context.title is None,
                mininterval=0.1 if sys.stderr.isatty() else 15,
            )
        )
    if not final:
        return outcomes, None
    *outcomes, last = outcomes
    outcomes = [_calibrated_on_others(each, outcomes) for each in outcomes]
    if last.model is not None and last.model.temperature is None:
        # No data is left to calibrate it on, so it takes what the folds found.
        last.model.temperature = mean_of([outcome.temperature for outcome in outcomes])
    return outcomes, last


def _calibrated_on_others(outcome: Outcome, outcomes: Sequence[Outcome]) -> Outcome:
    """A fold without validation is scaled on the other folds' tests, whose groups trained it."""
    others = [o for o in outcomes if o is not outcome and o.fold.repeat == outcome.fold.repeat]
    if outcome.temperature is not None or not any(len(each.probabilities) for each in others):
        return outcome
    temperature = fit_temperature(
        np.concatenate([each.probabilities for each in others]),
        np.concatenate([each.fold.test.labels for each in others]),
    )
    probabilities = with_temperature(outcome.probabilities, temperature)
    return replace(outcome, probabilities=probabilities, temperature=temperature)


def _everything(plan: Plan, needs_validation: bool) -> Fold:
    nothing = plan.pool.take(slice(0))
    val = plan.folds[0].val if needs_validation else nothing
    return Fold(
        0, 0, plan.pool.take(np.flatnonzero(~np.isin(plan.pool.rows, val.rows))), val, nothing
    )


def mean_of(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None
