"""Fitting and scoring a model on each fold, side by side on the cores."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from har_dl.core.processes import available_cores
from har_dl.corpus.splits import Fold, Plan
from har_dl.models.base import FitContext, Model
from har_dl.tasks import outcome_class
from har_dl.tasks.base import Task
from har_dl.tasks.outcome import Outcome


def fit_folds(
    task: Task,
    make_model: Callable[[], Model],
    plan: Plan,
    context: FitContext,
    jobs: int | None,
    final: bool,
) -> tuple[list[Outcome], Outcome | None]:
    """Each fold's outcome and, if `final`, that of a last fit on all the windows of the plan."""
    work = [(f"folds/{number}", fold) for number, fold in enumerate(plan.folds)]
    if final:
        work.append(("final", _fold_of_all_data(plan, make_model().needs_validation)))

    def fit(name: str, fold: Fold) -> Outcome:
        seed = context.seed + 100_000 * fold.repeat
        folder = context.folder and context.folder / name
        own = replace(context, seed=seed, folder=folder, title=None)
        keep = name == "final"
        return outcome_class(task).fit(task, make_model(), fold, own, keep=keep, alone=False)

    fits = [delayed(fit)(name, fold) for name, fold in work]
    cores = available_cores()
    # Processes that share a GPU take turns on it, and each fills its memory anew.
    usual = cores if context.trainer.get("accelerator", "cpu") == "cpu" else 1
    workers = 1 if context.trainer.get("strategy") == "ddp" else min(jobs or usual, len(fits))
    # loky takes a reused worker that imports torch for a leak, and replaces it. No fit is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    with parallel_config("loky", inner_max_num_threads=max(1, cores // workers)):
        outcomes = list(
            tqdm(
                Parallel(workers, return_as="generator", max_nbytes=None)(fits),
                desc=context.title,
                total=len(fits),
                bar_format="{desc} |{bar:24}| fit {n}/{total}, {elapsed}<{remaining}",
                disable=context.title is None,
                mininterval=0.1 if sys.stderr.isatty() else 15,
            )
        )
    last = outcomes.pop() if final else None
    outcome_class(task).pool(outcomes, last)
    return outcomes, last


def _fold_of_all_data(plan: Plan, needs_validation: bool) -> Fold:
    nothing = plan.pool.take(slice(0))
    val = plan.folds[0].val if needs_validation else nothing
    return Fold(
        0, 0, plan.pool.take(np.flatnonzero(~np.isin(plan.pool.rows, val.rows))), val, nothing
    )
