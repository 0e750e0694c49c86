"""Writing what came of a run: its model file, tables, report and metrics.json."""

from __future__ import annotations

import platform
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from har_dl import __version__
from har_dl.core.errors import ExportError, HarError
from har_dl.core.files import write_bytes, write_csv, write_text
from har_dl.core.terminal import counted, warn
from har_dl.corpus.splits import Plan
from har_dl.corpus.windows import Windows
from har_dl.evaluation.saved_model import trained_on
from har_dl.evaluation.scored import held_out
from har_dl.model_file.card import CARD_FILE
from har_dl.model_file.reading import open_model
from har_dl.models.base import Model
from har_dl.reports.run.page import write_run_report, write_unscored_report
from har_dl.reports.tensorboard import log_result
from har_dl.runs.layout import MODEL_FILE, PREDICTIONS_FILE, VALIDATION_FILE, is_finished
from har_dl.runs.migrations import WINDOW_LEAK
from har_dl.runs.runs import Fit, Groups, Run, RunRecord, Sizes, SplitRecord, load_run, open_run
from har_dl.tasks.outcome import Outcome, mean_of
from har_dl.training.settings import Settings

_SAME_ACCURACY = 0.005


def write_results(
    folder: Path,
    record: RunRecord,
    config: dict[str, Any],
    plan: Plan,
    outcomes: list[Outcome],
    final: Outcome | None,
) -> None:
    """metrics.json comes last, since it marks the run as finished."""
    found = dict.fromkeys(note for each in [*outcomes, final] if each for note in each.notes)
    for note in found:
        warn(f"Note: {note}")
    record = replace(record, notes=[*record.notes, *found])
    try:
        if final is not None:
            card, content = final.model_file()
            write_text(folder / CARD_FILE, card.to_json())
            write_bytes(folder / MODEL_FILE, content)
    except ExportError as error:
        notes = [*record.notes, f"The run has no {MODEL_FILE}: {error}"]
        record = replace(record, export_error=str(error), notes=notes)
    if record.split.kind == "none":
        write_unscored_report(Run(folder, record), outcomes[0].fold.train)
    else:
        tested = [each.tested() for each in outcomes]
        pooled = tested[0].joined(tested)
        scores = pooled.scores()
        if record.split.folds:
            scores["folds"] = [
                {"repeat": each.fold.repeat, "fold": each.fold.number, **predictions.scores()}
                | asdict(_fit([each], plan))
                for each, predictions in zip(outcomes, tested, strict=True)
            ]
        run = Run(folder, record := replace(record, scores=scores))
        write_csv(folder / PREDICTIONS_FILE, pooled.table)
        _write_validation(folder, outcomes)
        log_result(run, config)
        write_run_report(run, _windows(outcomes, "test"))
    record.write(folder)


def _write_validation(folder: Path, outcomes: Sequence[Outcome]) -> None:
    if parts := list(filter(None, (each.validated() for each in outcomes))):
        write_csv(folder / VALIDATION_FILE, parts[0].joined(parts).table)


def _windows(outcomes: Sequence[Outcome], part: str) -> Windows:
    """Of all folds. A test window comes once for each time that it was scored."""
    rows = np.concatenate([getattr(outcome.fold, part).rows for outcome in outcomes])
    return replace(outcomes[0].fold.train, rows=rows if part == "test" else np.unique(rows))


def _fit(outcomes: Sequence[Outcome], plan: Plan) -> Fit:
    parts = [_windows(outcomes, part) for part in ("train", "val", "test")]
    return Fit(
        split_by=plan.by,
        groups=Groups(*map(plan.groups.names_in, parts)),
        windows=Sizes(*map(len, parts)),
        fit_seconds=round(sum(outcome.fit_seconds for outcome in outcomes), 3),
        val_accuracy=mean_of([outcome.val_accuracy for outcome in outcomes]),
        val_loss=mean_of([outcome.val_loss for outcome in outcomes]),
        temperature=mean_of([outcome.temperature for outcome in outcomes]),
    )


def unscored_record(
    settings: Settings,
    command: str,
    overrides: list[str],
    notes: list[str],
    plan: Plan,
    outcomes: Sequence[Outcome],
) -> RunRecord:
    split, corpus, model = settings.split, plan.pool.corpus, settings.new_model()
    by_window = [WINDOW_LEAK] if plan.by == "window" else []
    leaks = by_window + source_leaks(model, [fold.test for fold in plan.folds], "test")
    return RunRecord(
        **vars(_fit(outcomes, plan)),
        task=settings.task.name,
        model=settings.model_name,
        data=corpus.name,
        classes=list(corpus.classes),
        sensors=list(corpus.sensors),
        features=list(model.feature_sets),
        seed=settings.seed,
        command=command,
        overrides=overrides,
        split=SplitRecord(
            kind=split.kind,
            within=split.within,
            asked_by=split.by,
            leaky=bool(leaks),
            repeats=plan.folds[-1].repeat + 1,
            folds=0 if split.kind in ("holdout", "none") else len(plan.folds),
            signature=plan.signature,
        ),
        scores={"accuracy": None, "macro_f1": None},
        leaks=leaks,
        val_leaks=by_window + source_leaks(model, [f.val for f in plan.folds], "validation data"),
        notes=notes,
        scored_share=outcomes[0].scored_share(plan.pool),
    )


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
        if (run := open_run(folder)).is_scored:
            held_out(run)
        if (folder / MODEL_FILE).exists():
            open_model(folder, allow=run.record.features)
    except HarError as error:
        warn(f"Note: {error}\nThe results of {folder} are written again.")
        return False
    return True


def add_validation(folder: Path, fit: Callable[[], Sequence[Outcome]]) -> None:
    """Write validation.csv for a run that lacks it. A finished network is not retrained."""
    run = load_run(folder)
    stored = run.record.val_accuracy
    if stored is None or run.within_train or (folder / VALIDATION_FILE).is_file():
        return
    outcomes = fit()
    found = mean_of([outcome.val_accuracy for outcome in outcomes])
    if found is None or abs(found - stored) > _SAME_ACCURACY:
        warn(f"Note: {folder} no longer gives the validation accuracy that it stored.")
    else:
        _write_validation(folder, outcomes)


@cache
def versions_text() -> str:
    installed = {f"{each.name}=={each.version}" for each in metadata.distributions()}
    header = f"# har_dl {__version__}, Python {platform.python_version()}, {platform.platform()}"
    return "\n".join([header, *sorted(installed, key=str.lower), ""])
