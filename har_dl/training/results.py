"""The contents of metrics.json, predictions.csv, validation.csv and versions.txt."""

from __future__ import annotations

import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from har_dl import __version__
from har_dl.core.errors import ExportError, HarError
from har_dl.core.files import write_csv, write_json
from har_dl.core.recording import Floats
from har_dl.core.terminal import counted, warn
from har_dl.corpus.splits import Fold, Plan, Split
from har_dl.corpus.windows import Windows
from har_dl.evaluation.metrics import score
from har_dl.evaluation.saved_model import trained_on
from har_dl.model_file.reading import open_model
from har_dl.models.base import Model
from har_dl.models.graphs.export import write_model_file
from har_dl.reports.run_page import write_run_report
from har_dl.reports.tensorboard import log_result
from har_dl.reports.unscored_page import write_unscored_report
from har_dl.runs.layout import (
    METRICS_FILE,
    MODEL_FILE,
    PREDICTIONS_FILE,
    VALIDATION_FILE,
    is_finished,
)
from har_dl.runs.runs import Run, check_results, load_run
from har_dl.training.fitting import Outcome, mean_of
from har_dl.training.messages import no_model_file

_SAME_ACCURACY = 0.005


@dataclass(frozen=True)
class Origin:
    """What a run was asked to do. `settings` are those of its config.yaml."""

    model_name: str
    command: str
    overrides: list[str]
    settings: dict[str, Any]
    split: Split
    notes: list[str]


def write_results(
    folder: Path,
    origin: Origin,
    model: Model,
    plan: Plan,
    outcomes: list[Outcome],
    final: Outcome | None,
) -> None:
    """Write the model file, the tables and the report, and last of all metrics.json."""
    split = origin.split
    metrics: dict[str, Any] = {
        "format": 1,
        **scores_of(outcomes, plan, split),
        "model": origin.model_name,
        "data": plan.pool.corpus.name,
        "sensors": list(plan.pool.corpus.sensors),
        "features": list(model.feature_sets),
        "seed": origin.settings["seed"],
        "command": origin.command,
        "overrides": origin.overrides,
        "split": {
            "kind": split.kind,
            "within": split.within,
            "asked_by": split.by,
            "leaky": plan.by == "window",
            "repeats": plan.folds[-1].repeat + 1,
            "signature": plan.signature,
        },
        "notes": origin.notes,
    }
    if final is not None and final.model is not None:
        try:
            write_model_file(
                folder / MODEL_FILE,
                final.model,
                final.fold.train,
                name=origin.model_name,
                temperature=final.model.temperature,
            )
        except ExportError as error:
            metrics["export_error"] = str(error)
            metrics["notes"].append(no_model_file(metrics))
    if metrics["split"]["kind"] == "none":
        write_unscored_report(folder, metrics, outcomes[0].fold.train)
    else:
        write_csv(folder / PREDICTIONS_FILE, predictions_table(outcomes))
        if (validation := validation_table(outcomes)) is not None:
            write_csv(folder / VALIDATION_FILE, validation)
        log_result(folder, origin.settings, metrics)
        write_run_report(Run(folder, metrics), tested_windows(outcomes))
    write_json(folder / METRICS_FILE, metrics)


def source_leaks(model: Model, parts: Sequence[Windows], part: str) -> list[str]:
    """A sentence for each trained model inside this one that has learnt from these windows."""
    return [
        f"The score is leaky: this model builds on {card.name}, which was trained on "
        f"{counted(len(seen), 'recording')} of the {part}. Expect less on new people."
        for card in model.source_cards(parts[0].corpus)
        if (seen := {name for windows in parts for name in trained_on(card, windows)})
    ]


def is_whole(folder: Path) -> bool:
    """Whether the run is finished, and its results still open."""
    if not is_finished(folder):
        return False
    try:
        features = check_results(folder)
        if (folder / MODEL_FILE).exists():
            open_model(folder, allow=features)
    except HarError as error:
        warn(f"Note: {error}\nThe results of {folder} are written again.")
        return False
    return True


def add_validation(folder: Path, fit: Callable[[], Sequence[Outcome]]) -> None:
    """Write validation.csv for a run that lacks it. A finished network is not retrained."""
    run = load_run(folder)
    stored = run.metrics["val_accuracy"]
    if stored is None or run.within_train or run.validation is not None:
        return
    outcomes = fit()
    table, found = validation_table(outcomes), mean_of([o.val_accuracy for o in outcomes])
    if table is None or found is None or abs(found - stored) > _SAME_ACCURACY:
        warn(f"Note: {run.folder} no longer gives the validation accuracy that it stored.")
    else:
        write_csv(run.folder / VALIDATION_FILE, table)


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
