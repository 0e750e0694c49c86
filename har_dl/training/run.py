"""One run from start to end: load, split, fit, score, write the run folder."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.core.processes import is_follower
from har_dl.core.terminal import command_line, say
from har_dl.corpus.splits import Plan, plan_split
from har_dl.models.base import FitContext
from har_dl.reports.tensorboard import log_name
from har_dl.runs.layout import VERSIONS_FILE
from har_dl.runs.migrations import CONFIG_FORMAT, CONFIG_FORMAT_KEY
from har_dl.runs.records import TrialRecord, write_config
from har_dl.tasks import outcome_class
from har_dl.tasks.outcome import Outcome
from har_dl.training import messages, results, resume, search_path, slurm
from har_dl.training.fitting import fit_folds
from har_dl.training.settings import Settings, default_metric


@dataclass(frozen=True)
class Job:
    """Where and how a run was started.

    Attributes:
        overrides: As they were typed.
        to_repeat: What a command needs beside them to give this run alone.
        pruning: Makes the callback that stops a search's trial early, for a metric.
    """

    folder: Path
    overrides: list[str]
    to_repeat: tuple[str, ...] = ()
    in_sweep: bool = False
    shows_progress: bool = True
    pruning: Callable[[str], Any] | None = None

    def write_record(self, key: str | None = None) -> None:
        TrialRecord(
            overrides=self.overrides,
            key=key,
            slurm_job=slurm.job_id(),
            config_dirs=search_path.config_dirs(),
        ).write(self.folder)


def run_job(settings: Settings, job: Job) -> None:
    model, name, split = settings.new_model(), settings.model_name, settings.split
    examples = settings.examples(model.feature_sets)
    little_data = messages.little_data(examples, name, split)
    try:
        plan = plan_split(examples, split)
    except HarError as error:
        raise HarError(error, *(f" {note}" for note in little_data)) from error
    if is_follower():
        _fit(settings, job, plan)
        return
    if _begin(settings, job, plan):
        # What the model file learns from. Each fold decides for itself.
        train = plan.pool if len(plan.folds) > 1 else plan.folds[0].train
        notes = [
            *settings.notes,
            *messages.model_notes(settings, model),
            *results.source_leaks(model, [fold.test for fold in plan.folds], "test"),
            *messages.label_notes(settings, plan),
            *little_data,
            *plan.notes,
            *(model.decisions(train) if settings.data.augment else ()),
            *messages.data_notes(plan.pool.corpus),
            *messages.device_notes(plan.pool.corpus, model.feature_sets),
        ]
        if not job.in_sweep or job.folder.name == "0":
            messages.announce(plan, split, notes)
        # Alone, a trial with other settings than its sweep's first might be given another task.
        is_chosen = job.in_sweep and "reason" in settings.values["task"]
        task = [f"task={settings.task.name}"] if is_chosen else []
        arguments = [*search_path.options(), *job.overrides, *task, *job.to_repeat]
        command = command_line("train", arguments)
        outcomes, final = _fit(settings, job, plan)
        record = results.unscored_record(settings, command, job.overrides, notes, plan, outcomes)
        results.write_results(job.folder, record, settings.values, plan, outcomes, final)
    elif job.in_sweep and settings.metric != default_metric(settings.task.name):
        results.add_validation(job.folder, lambda: _fit(settings, job, plan)[0])
    if not job.in_sweep:
        messages.conclude(job.folder)
    elif not job.shows_progress:
        say(f"Trial {job.folder.name} is done: {' '.join(job.overrides)}")


def _begin(settings: Settings, job: Job, plan: Plan) -> bool:
    """Record what this run is, or check that it meets the same data again. False if it is done."""
    if record := resume.stored_record(job.folder):
        resume.check_same_data(job.folder, record, plan.signature)
        if results.is_whole(job.folder):
            return False
        job.write_record(record.key)
    else:
        config = {CONFIG_FORMAT_KEY: CONFIG_FORMAT, **settings.values}
        job.write_record(resume.run_key(config, plan.signature))
        write_config(job.folder, config)
    write_text(job.folder / VERSIONS_FILE, results.versions_text())
    return True


def _fit(settings: Settings, job: Job, plan: Plan) -> tuple[list[Outcome], Outcome | None]:
    """The outcome of each fold, and of the fit that becomes the model file."""
    name, trainer = settings.model_name, settings.trainer
    if job.pruning:
        pruning = partial(job.pruning, settings.metric)
        trainer = trainer | {"callbacks": [*trainer["callbacks"], pruning]}
    title = f"Trial {job.folder.name}: {name}" if job.in_sweep else name
    context = FitContext(
        seed=settings.seed,
        folder=job.folder,
        batch_size=settings.data.batch_size,
        augment=settings.data.augment,
        balance=settings.data.balance,
        trainer=trainer,
        title=title if job.shows_progress and not is_follower() else None,
        log_name=log_name(job.folder),
        name=name,
    )
    if settings.split.kind not in ("holdout", "none"):
        return fit_folds(
            settings.task, settings.new_model, plan, context, settings.jobs, final=settings.export
        )
    task, model = settings.task, settings.new_model()
    outcome = outcome_class(task).fit(task, model, plan.folds[0], context, keep=True, alone=True)
    return [outcome], outcome if settings.export else None
