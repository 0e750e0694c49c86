"""One configuration from start to end: load, split, fit, score, write the run folder."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from har_dl.core.errors import ExportError, HarError
from har_dl.core.files import write_csv, write_json, write_text
from har_dl.core.processes import is_follower
from har_dl.core.terminal import command_line, say, warn
from har_dl.corpus.splits import Plan, Split, plan_split
from har_dl.models.base import FitContext, Model
from har_dl.models.graphs.export import write_model_file
from har_dl.reports.run_page import write_run_report
from har_dl.reports.tensorboard import log_name, log_result
from har_dl.reports.unscored_page import write_unscored_report
from har_dl.runs import claim
from har_dl.runs.layout import (
    CONFIG_FILE,
    METRICS_FILE,
    MODEL_FILE,
    PREDICTIONS_FILE,
    TRIAL_FILE,
    VALIDATION_FILE,
    VERSIONS_FILE,
)
from har_dl.runs.records import FORMAT
from har_dl.runs.runs import Run, load_run
from har_dl.training import advice, messages, results, resume, search_path, setup, slurm
from har_dl.training.checks import check_top_level, referenced_keys
from har_dl.training.fitting import Outcome, fit_folds, fit_holdout, mean_of

_SAME_ACCURACY = 0.005


@dataclass(frozen=True)
class Job:
    """What Hydra knows of a run beside its configuration.

    `referenced` are the keys that Hydra's own settings read, such as the name of the folder.
    `sweeper` holds the settings of a search that prunes its trials.
    """

    folder: Path
    model_name: str
    overrides: list[str]
    in_sweep: bool
    of_preset_sweep: bool
    shows_progress: bool
    referenced: frozenset[str]
    sweeper: dict[str, Any] | None = None


def run_job(config: DictConfig, job: Job) -> None:
    if job.in_sweep and not (job.folder / TRIAL_FILE).exists():
        _write_record(job, None)
    settings = setup.plain(config)
    setting_notes = check_top_level(settings, referenced_keys(config) | job.referenced)
    split, trainer = setup.split_of(config), setup.trainer_options(config)
    node = setup.model_node(config)
    model = setup.model_from(node)
    windows = setup.load_windows(config, model.feature_sets)
    little_data = advice.little_data(windows, job.model_name, split)
    try:
        plan = plan_split(windows, split)
    except HarError as error:
        raise HarError(error, *(f" {note}" for note in little_data)) from error
    fit = partial(_fit, config, job, node, trainer, plan)
    if is_follower():
        fit()
        return
    if _begin(config, job, plan):
        notes = [
            *setting_notes,
            *advice.source_notes(model, plan, settings),
            *little_data,
            *messages.data_notes(plan.pool.corpus),
            *plan.notes,
            *messages.device_notes(plan.pool.corpus, model.feature_sets),
            *messages.unused_settings(settings, job.model_name, model),
        ]
        if not job.in_sweep or job.folder.name == "0":
            messages.announce(plan, split, notes)
        outcomes, final = fit()
        metrics = {
            "format": FORMAT,
            **results.scores_of(outcomes, plan, split),
            **_description(job, settings, model, plan, split),
            "notes": notes,
        }
        _write(job, settings, metrics, outcomes, final)
    elif job.in_sweep and config.metric != "accuracy":
        _add_validation(load_run(job.folder), fit)
    if not job.in_sweep:
        messages.conclude(job.folder)
    elif not job.shows_progress:
        say(f"Trial {job.folder.name} is done: {' '.join(job.overrides)}")


def _description(
    job: Job, settings: dict[str, Any], model: Model, plan: Plan, split: Split
) -> dict[str, Any]:
    """The keys of metrics.json that say what was run."""
    single = ["hydra.mode=RUN"] if job.of_preset_sweep else []
    return {
        "model": job.model_name,
        "data": plan.pool.corpus.name,
        "sensors": list(plan.pool.corpus.sensors),
        "features": list(model.feature_sets),
        "seed": settings["seed"],
        "command": command_line("train", [*search_path.current().options, *job.overrides, *single]),
        "overrides": job.overrides,
        "split": {
            "kind": split.kind,
            "within": split.within,
            "asked_by": split.by,
            "leaky": plan.by == "window",
            "repeats": plan.folds[-1].repeat + 1,
            "signature": plan.signature,
        },
    }


def _add_validation(run: Run, fit: Callable[[], tuple[list[Outcome], Outcome | None]]) -> None:
    """Give a trial of the first release its validation.csv. A finished network is not retrained."""
    stored = run.metrics["val_accuracy"]
    if stored is None or run.within_train or run.validation is not None:
        return
    outcomes, _ = fit()
    table, found = results.validation_table(outcomes), mean_of([o.val_accuracy for o in outcomes])
    if table is None or found is None or abs(found - stored) > _SAME_ACCURACY:
        warn(f"Note: {run.folder} no longer gives the validation accuracy that it stored.")
    else:
        write_csv(run.folder / VALIDATION_FILE, table)


def _pruning(job: Job, metric: str, sweeper: dict[str, Any]) -> Any:
    from har_dl.training.search.pruning import Pruning  # imports Lightning, which takes seconds

    return Pruning(job.folder, metric, sweeper)


def _write_record(job: Job, key: str | None) -> None:
    record = {"format": FORMAT, "overrides": job.overrides, "key": key, "slurm_job": slurm.job_id()}
    write_json(job.folder / TRIAL_FILE, record | asdict(search_path.current()))


def _begin(config: DictConfig, job: Job, plan: Plan) -> bool:
    """Record what this run is, or check that it is the one begun here. False if it is finished."""
    settings = setup.plain(config)
    earlier = claim.record_in(job.folder / TRIAL_FILE) or {}
    # The key is written first, so a run that was stopped before its config.yaml has done nothing.
    if earlier.get("key") and (job.folder / CONFIG_FILE).exists():
        resume.check_same_run(job.folder, earlier["key"], settings, plan.signature)
        if resume.is_whole(job.folder):
            return False
        _write_record(job, earlier["key"])
    else:
        _write_record(job, resume.run_key(settings, plan.signature))
        write_text(job.folder / CONFIG_FILE, OmegaConf.to_yaml(config, resolve=True))
    write_text(job.folder / VERSIONS_FILE, results.versions_text())
    return True


def _fit(
    config: DictConfig, job: Job, node: dict[str, Any], trainer: dict[str, Any], plan: Plan
) -> tuple[list[Outcome], Outcome | None]:
    """The outcome of each fold, and of the fit that becomes the model file."""
    title = f"Trial {job.folder.name}: {job.model_name}" if job.in_sweep else job.model_name
    if job.sweeper:
        pruning = partial(_pruning, job, config.metric, job.sweeper)
        trainer = trainer | {"callbacks": [*trainer["callbacks"], pruning]}
    context = FitContext(
        seed=config.seed,
        folder=job.folder,
        batch_size=config.data.batch_size,
        augment=config.data.augment,
        balance=config.data.balance,
        trainer=trainer,
        title=title if job.shows_progress and not is_follower() else None,
        log_name=log_name(job.folder),
    )
    make_model = partial(setup.model_from, node)
    if config.split.kind not in ("holdout", "none"):
        return fit_folds(make_model, plan, context, config.jobs, final=config.export)
    outcome = fit_holdout(make_model, plan, context)
    return [outcome], outcome if config.export else None


def _write(
    job: Job,
    settings: dict[str, Any],
    metrics: dict[str, Any],
    outcomes: list[Outcome],
    final: Outcome | None,
) -> None:
    """metrics.json comes last, since it marks the run as finished."""
    if final is not None and final.model is not None:
        try:
            write_model_file(
                job.folder / MODEL_FILE,
                final.model,
                final.fold.train,
                name=job.model_name,
                temperature=final.model.temperature,
            )
        except ExportError as error:
            metrics["export_error"] = str(error)
            metrics["notes"].append(messages.no_model_file(metrics))
    if metrics["split"]["kind"] == "none":
        write_unscored_report(job.folder, metrics, outcomes[0].fold.train)
    else:
        write_csv(job.folder / PREDICTIONS_FILE, results.predictions_table(outcomes))
        if (validation := results.validation_table(outcomes)) is not None:
            write_csv(job.folder / VALIDATION_FILE, validation)
        log_result(job.folder, settings, metrics)
        write_run_report(Run(job.folder, metrics), results.tested_windows(outcomes))
    write_json(job.folder / METRICS_FILE, metrics)
