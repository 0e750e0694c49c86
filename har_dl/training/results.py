"""The contents of metrics.json, predictions.csv, validation.csv and versions.txt."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from har_dl import __version__
from har_dl.core.recording import Floats
from har_dl.corpus.splits import Fold, Plan, Split
from har_dl.corpus.windows import Windows
from har_dl.evaluation.metrics import score
from har_dl.training.fitting import Outcome, mean_of


def tested_windows(outcomes: Sequence[Outcome]) -> Windows:
    """The window of each row of predictions.csv."""
    rows = np.concatenate([outcome.fold.test.rows for outcome in outcomes])
    return replace(outcomes[0].fold.test, rows=rows)


def _table(fold: Fold, windows: Windows, probabilities: Floats) -> pd.DataFrame:
    table = windows.table().assign(
        repeat=fold.repeat,
        fold=fold.number,
        predicted=np.array(windows.classes, object)[probabilities.argmax(axis=1)],
    )
    columns = [f"p_{name}" for name in windows.classes]
    return table.join(pd.DataFrame(probabilities.astype(float).round(7), columns=columns))


def predictions_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    return pd.concat(_table(each.fold, each.fold.test, each.probabilities) for each in outcomes)


def validation_table(outcomes: Sequence[Outcome]) -> pd.DataFrame | None:
    """None if there are no validation windows."""
    tables = [
        _table(each.fold, each.fold.val, each.val_probabilities)
        for each in outcomes
        if each.val_probabilities is not None
    ]
    return pd.concat(tables) if tables else None


def scores_of(outcomes: Sequence[Outcome], plan: Plan, split: Split) -> dict[str, Any]:
    """The keys of metrics.json that come of fitting. With `split=none`, the scores are null."""
    if split.kind == "none":
        unscored = {"accuracy": None, "macro_f1": None, "classes": list(plan.pool.classes)}
        return unscored | _fit_facts(outcomes, plan)
    if split.kind == "holdout":
        return _pooled_scores(outcomes, plan)
    folds = [
        {"repeat": each.fold.repeat, "fold": each.fold.number, **_pooled_scores([each], plan)}
        for each in outcomes
    ]
    return _pooled_scores(outcomes, plan) | {"folds": folds}


def _pooled_scores(outcomes: Sequence[Outcome], plan: Plan) -> dict[str, Any]:
    tested = tested_windows(outcomes)
    predicted = np.concatenate([outcome.probabilities.argmax(axis=1) for outcome in outcomes])
    return score(tested.labels, predicted, tested.classes) | _fit_facts(outcomes, plan)


def _fit_facts(outcomes: Sequence[Outcome], plan: Plan) -> dict[str, Any]:
    tested = tested_windows(outcomes)
    train = np.unique(np.concatenate([outcome.fold.train.rows for outcome in outcomes]))
    val = np.unique(np.concatenate([outcome.fold.val.rows for outcome in outcomes]))
    used = {"train": replace(tested, rows=train), "val": replace(tested, rows=val), "test": tested}
    return {
        "split_by": plan.by,
        "groups": {part: plan.groups.names_in(windows) for part, windows in used.items()},
        "windows": {part: len(windows) for part, windows in used.items()},
        "fit_seconds": round(sum(outcome.fit_seconds for outcome in outcomes), 3),
        "val_accuracy": mean_of([outcome.val_accuracy for outcome in outcomes]),
        "val_loss": mean_of([outcome.val_loss for outcome in outcomes]),
        "temperature": mean_of([outcome.temperature for outcome in outcomes]),
    }


@cache
def versions_text() -> str:
    installed = {f"{each.name}=={each.version}" for each in metadata.distributions()}
    header = f"# har_dl {__version__}, Python {platform.python_version()}, {platform.platform()}"
    return "\n".join([header, *sorted(installed, key=str.lower), ""])
