"""One configuration from start to end: load, split, fit, score, write the run folder."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.core.processes import is_follower
from har_dl.core.terminal import command_line, say
from har_dl.corpus.splits import Plan, plan_split
from har_dl.models.base import FitContext
from har_dl.reports.tensorboard import log_name
from har_dl.runs.layout import (
    CONFIG_FILE,
    TRIAL_FILE,
    VERSIONS_FILE,
)
from har_dl.runs.records import TrialRecord
from har_dl.training import advice, messages, results, resume, search_path, setup, slurm
from har_dl.training.checks import check_top_level, referenced_keys
from har_dl.training.fitting import Outcome, fit_folds, fit_holdout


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
        single = ["hydra.mode=RUN"] if job.of_preset_sweep else []
        command = command_line("train", [*search_path.current().options, *job.overrides, *single])
        origin = results.Origin(job.model_name, command, job.overrides, settings, split, notes)
        results.write_results(job.folder, origin, model, plan, *fit())
    elif job.in_sweep and config.metric != "accuracy":
        results.add_validation(job.folder, lambda: fit()[0])
    if not job.in_sweep:
        messages.conclude(job.folder)
    elif not job.shows_progress:
        say(f"Trial {job.folder.name} is done: {' '.join(job.overrides)}")


def _pruning(job: Job, metric: str, sweeper: dict[str, Any]) -> Any:
    from har_dl.training.search.pruning import Pruning  # imports Lightning, which takes seconds

    return Pruning(job.folder, metric, sweeper)


def _write_record(job: Job, key: str | None) -> None:
    path = asdict(search_path.current())
    TrialRecord(overrides=job.overrides, key=key, slurm_job=slurm.job_id(), **path).write(
        job.folder
    )


def _begin(config: DictConfig, job: Job, plan: Plan) -> bool:
    """Record what this run is, or check that it is the one begun here. False if it is finished."""
    settings = setup.plain(config)
    earlier = TrialRecord.find(job.folder)
    # The key is written first, so a run that was stopped before its config.yaml has done nothing.
    if earlier and earlier.key and (job.folder / CONFIG_FILE).exists():
        resume.check_same_run(job.folder, earlier.key, settings, plan.signature)
        if results.is_whole(job.folder):
            return False
        _write_record(job, earlier.key)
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
