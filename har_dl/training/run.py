"""One configuration from start to end: load, split, fit, score, write the run folder."""

from __future__ import annotations

import json
import shlex
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from har_dl.data.cache import digest
from har_dl.data.splits import Plan, plan_split
from har_dl.errors import HarError
from har_dl.files import write_csv, write_json, write_text
from har_dl.models.base import FitContext
from har_dl.models.graphs.export import write_model_file
from har_dl.processes import is_follower
from har_dl.reports.run_page import write_run_report
from har_dl.reports.scores import print_scores
from har_dl.reports.tensorboard import log_result
from har_dl.run_folder import claim
from har_dl.run_folder.layout import (
    CONFIG_FILE,
    METRICS_FILE,
    MODEL_FILE,
    PREDICTIONS_FILE,
    REPORT_FILE,
    TRIAL_FILE,
    VERSIONS_FILE,
    is_finished,
)
from har_dl.run_folder.records import FORMAT
from har_dl.run_folder.runs import Run
from har_dl.terminal import command_line, say, warn
from har_dl.training import results, setup
from har_dl.training.fitting import Outcome, fit_folds, fit_holdout

_SHOWN_NOTES = 8


@dataclass(frozen=True)
class Job:
    """What Hydra knows of a run beside its configuration."""

    folder: Path
    model_name: str
    overrides: list[str]
    in_sweep: bool
    of_preset_sweep: bool
    shows_progress: bool


def run_job(config: DictConfig, job: Job) -> None:
    if job.in_sweep and not (job.folder / TRIAL_FILE).exists():
        _write_record(job, None)
    setup.check_settings(config)
    config = OmegaConf.create(OmegaConf.to_container(config))  # type: ignore[assignment]
    split = setup.split_of(config)
    model = setup.build_model(config, job.model_name)
    plan = plan_split(setup.load_windows(config, model.feature_sets), split)
    notes = [*setup.data_notes(plan.pool.corpus), *plan.notes]
    notes += setup.device_notes(plan.pool.corpus, model.feature_sets)
    notes += setup.unused_settings(config, job.model_name, model)
    if is_follower():
        _fit(config, job, plan)
        return
    if _begin(config, job, plan):
        if not job.in_sweep or job.folder.name == "0":
            _announce(plan, notes)
        outcomes, final = _fit(config, job, plan)
        metrics = {
            "format": FORMAT,
            **results.pooled_scores(outcomes, plan),
            **({"folds": results.fold_scores(outcomes, plan)} if split.kind != "holdout" else {}),
            "model": job.model_name,
            "data": plan.pool.corpus.name,
            "features": list(model.feature_sets),
            "seed": config.seed,
            "command": command_line(
                "train", job.overrides + ["hydra.mode=RUN"] * job.of_preset_sweep
            ),
            "overrides": job.overrides,
            "notes": notes,
            "split": {
                "kind": split.kind,
                "within": split.within,
                "asked_by": split.by,
                "leaky": plan.by == "window",
                "repeats": plan.folds[-1].repeat + 1,
                "signature": plan.signature,
            },
        }
        _write(config, job, metrics, outcomes, final)
    if not job.in_sweep:
        _conclude(job.folder)
    elif not job.shows_progress:
        say(f"Trial {job.folder.name} is done: {' '.join(job.overrides)}")


def _write_record(job: Job, key: str | None) -> None:
    record = {"format": FORMAT, "overrides": job.overrides, "key": key}
    write_json(job.folder / TRIAL_FILE, record)


def _begin(config: DictConfig, job: Job, plan: Plan) -> bool:
    """Record what this run is, or check that it is the one begun here. False if it is finished."""
    settings = setup.plain(config)
    # The data count by their content, so that they may move between a stop and a resumption.
    same = {**settings, "jobs": None, "data": {**settings["data"], "path": None, "source": None}}
    key = digest(same, plan.signature)
    earlier = claim.record_in(job.folder / TRIAL_FILE)
    if earlier and earlier.get("key") not in (None, key):
        raise HarError(
            f"{job.folder}: was begun with other settings or other data, so it cannot go on. "
            "Start a new run in another folder."
        )
    if is_finished(job.folder):
        return False
    _write_record(job, key)
    write_text(job.folder / CONFIG_FILE, OmegaConf.to_yaml(config, resolve=True))
    write_text(job.folder / VERSIONS_FILE, results.versions_text())
    return True


def _announce(plan: Plan, notes: list[str]) -> None:
    corpus = plan.pool.corpus
    say(
        f"{corpus.name}: {len(plan.pool):,} windows of {' and '.join(corpus.sensors)}, "
        f"{len(corpus.classes)} classes, split by {plan.by}."
    )
    for note in notes[:_SHOWN_NOTES]:
        warn(f"Note: {note}")
    if len(notes) > _SHOWN_NOTES:
        warn(f"There are {len(notes) - _SHOWN_NOTES} more notes in the report.")


def _fit(config: DictConfig, job: Job, plan: Plan) -> tuple[list[Outcome], Outcome | None]:
    """The outcome of each fold, and of the fit that becomes the model file."""
    title = f"Trial {job.folder.name}: {job.model_name}" if job.in_sweep else job.model_name
    context = FitContext(
        seed=config.seed,
        folder=job.folder,
        batch_size=config.data.batch_size,
        augment=config.data.augment,
        balance=config.data.balance,
        trainer=setup.plain(config.trainer),
        title=title if job.shows_progress else None,
    )
    if is_follower():
        context = replace(context, title=None)
    make_model = partial(setup.build_model, config, job.model_name)
    if config.split.kind != "holdout":
        return fit_folds(make_model, plan, context, config.jobs, final=config.export)
    outcome = fit_holdout(make_model, plan, context)
    return [outcome], outcome if config.export else None


def _write(
    config: DictConfig,
    job: Job,
    metrics: dict[str, Any],
    outcomes: list[Outcome],
    final: Outcome | None,
) -> None:
    """metrics.json comes last, since it marks the run as finished."""
    write_csv(job.folder / PREDICTIONS_FILE, results.predictions_table(outcomes))
    if final is not None and final.model is not None:
        write_model_file(
            job.folder / MODEL_FILE,
            final.model,
            final.fold.train,
            name=job.model_name,
            temperature=final.model.temperature,
        )
    log_result(job.folder, setup.plain(config), metrics)
    write_run_report(Run(job.folder, metrics), results.tested_windows(outcomes))
    write_json(job.folder / METRICS_FILE, metrics)


def _conclude(folder: Path) -> None:
    say()
    print_scores(json.loads((folder / METRICS_FILE).read_text(encoding="utf-8")))
    say()
    say(f"Report:  {folder / REPORT_FILE}")
    if (plot := folder / "accuracy_by_k.png").exists():
        say(f"Plot:    {plot}")
    say(f"Curves:  tensorboard --logdir {shlex.quote(str(folder))}")
    if (folder / MODEL_FILE).exists():
        say(f"Use it:  {command_line('predict', [str(folder), 'RECORDING'])}")
