"""Starting a run or a sweep, or going on with one."""

from __future__ import annotations

import gc
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from hydra.types import RunMode
from omegaconf import OmegaConf
from yaml import safe_dump

from har_dl.core.errors import HarError
from har_dl.core.processes import is_follower
from har_dl.core.terminal import say, warn
from har_dl.models.catalogue import checked_node
from har_dl.runs import claim
from har_dl.runs.layout import is_begun, is_finished
from har_dl.runs.records import SweepRecord, TrialRecord, key_of
from har_dl.training import resume, search_path, slurm
from har_dl.training.composing import (
    CLASSIFY,
    add_defaults,
    compose_config,
    explained_errors,
    referenced_keys,
    resolve_node,
    written_values,
)
from har_dl.training.job import Start, call_hydra
from har_dl.training.overrides import (
    as_typed,
    last_of_each,
    parse_override,
    prepare_overrides,
    text_override,
)
from har_dl.training.run import Job, run_job
from har_dl.training.task_choice import default_task

_ONE_RUN = "hydra.mode=RUN"
_FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")


def show_settings(
    arguments: Sequence[str], config_dirs: Sequence[str], part: str, resolve: bool
) -> None:
    """`part` is "job", "hydra" or "all"."""
    overrides = prepare_overrides(arguments)
    with search_path.using(config_dirs), explained_errors():
        _refuse_several_values(overrides)
        config = compose_config("train", overrides)
        add_defaults(config, config.hydra.runtime.choices.model, default_task(config, overrides))
        checked_node(written_values(config)["model"], spare=referenced_keys(config))
        shown = {} if part == "hydra" else written_values(config)
        shown |= {key: resolve_node(config[key]) for key in shown if resolve}
        shown |= {} if part == "job" else {"hydra": OmegaConf.to_container(config.hydra)}
    say(safe_dump(shown, sort_keys=False, allow_unicode=True).rstrip())


def launch(arguments: Sequence[str], multirun: bool, config_dirs: Sequence[str] = ()) -> int:
    """Run `train` with these overrides, and return its exit status."""
    resumed = next((Path(a.partition("=")[2]) for a in arguments if key_of(a) == "resume"), None)
    overrides = prepare_overrides([a for a in arguments if key_of(a) != "resume"])
    if resumed:
        record = SweepRecord.find(resumed) or TrialRecord.find(resumed)
        if record is None:
            raise HarError(f"resume={resumed}: that is not the folder of a run or a sweep.")
        multirun, config_dirs = isinstance(record, SweepRecord), config_dirs or record.config_dirs
        overrides = [*prepare_overrides(record.overrides), *overrides]
        overrides = last_of_each(overrides) if multirun else [*overrides, _ONE_RUN]
    with search_path.using(config_dirs), slurm.requeued_on_signal(), explained_errors():
        if resumed and not multirun and (stored := resume.stored_record(resumed)):
            return _go_on_with_run(resumed, stored, overrides)
        return _launch(overrides, multirun, resumed)


def _go_on_with_run(folder: Path, record: TrialRecord, overrides: list[str]) -> int:
    """From its own config.yaml, so that no file of conf/ or of the user's is needed."""
    own = [each for each in overrides if not key_of(each).startswith("hydra")]
    has_preset = "experiment" in map(key_of, own)
    job = Job(folder, as_typed(own), to_repeat=(_ONE_RUN,) if has_preset else ())
    with nullcontext() if is_follower() else _working_in(folder, going_on=True):
        run_job(resume.settings_as_begun(folder, record, own), job)
    return 0


def _launch(overrides: list[str], multirun: bool, resumed: Path | None) -> int:
    config = compose_config("train", overrides)
    multirun = multirun or config.hydra.mode == RunMode.MULTIRUN
    preset = resolve_node(config.hydra.sweeper.get("params")) or {}
    # A preset decides whether it is a sweep, so either key may name its folder.
    named = [key for key in map(key_of, overrides) if key in _FOLDER_KEYS]
    lines = overrides
    if multirun and preset:
        lines = last_of_each(
            [*prepare_overrides([f"{k}={v}" for k, v in preset.items()]), *overrides]
        )
        config = compose_config("train", lines)
    elif not multirun:
        _refuse_several_values(overrides)
    lines = [each for each in lines if key_of(each) not in _FOLDER_KEYS]
    overrides = [each for each in overrides if key_of(each) not in _FOLDER_KEYS]
    # A sweep that goes on has stored its task.
    task = CLASSIFY if resumed and multirun else default_task(config, lines)
    add_defaults(config, config.hydra.runtime.choices.model, task)
    # What the imports have made stays, and searching it for garbage at the exit takes most of a
    # second. Later objects are still searched, so a file that a callback left open is flushed.
    if not gc.get_freeze_count():
        gc.freeze()
    start = Start(
        task, referenced_keys(config), (_ONE_RUN,) if preset else (), search_path.config_dirs()
    )
    folder = resumed or (Path(OmegaConf.select(config, named[-1])).expanduser() if named else None)
    choices = config.hydra.runtime.choices
    words = (choices.experiment or ("sweep" if multirun else config.model_name), choices.data)
    if multirun:
        from har_dl.training.sweep import run_sweep  # its reports take time to import

        requeued = slurm.job_id() if slurm.was_requeued() else None
        folder = folder or claim.unfinished_sweep(overrides, start.config_dirs, requeued)
        folder = folder or claim.fresh_folder(*words)
        going_on = bool(resumed) or claim.is_sweep_of(folder, overrides, start.config_dirs)
        with _working_in(folder, going_on):
            return run_sweep(config, overrides, lines, folder, start)
    own = resumed or _run_of_this_job(folder, overrides)
    if is_follower():
        with tempfile.TemporaryDirectory() as scratch:
            call_hydra([*lines, text_override("hydra.run.dir", own or folder or scratch)], start)
        return 0
    folder = own or folder or claim.fresh_folder(*words)
    with _working_in(folder, going_on=own is not None):
        call_hydra([*lines, text_override("hydra.run.dir", folder)], start)
    return 0


def _refuse_several_values(overrides: Sequence[str]) -> None:
    for line in overrides:
        if parse_override(line).is_sweep_override():
            raise HarError(f"{as_typed([line])[0]} has several values. Add -m to sweep over them.")


def _run_of_this_job(named: Path | None, overrides: list[str]) -> Path | None:
    """The run that this command began in this Slurm job, before the job was requeued."""
    if (job := slurm.job_id()) is None:
        return None
    settings = as_typed([each for each in overrides if not key_of(each).startswith("hydra")])
    for folder, record in claim.started_folders(TrialRecord, named):
        is_own = record.slurm_job == job and record.overrides == settings
        if is_own and (slurm.was_requeued() or not is_finished(folder)):
            return folder
    return None


@contextmanager
def _working_in(folder: Path, going_on: bool) -> Iterator[None]:
    with claim.hold_folder(folder, going_on=going_on):
        try:
            yield
        except KeyboardInterrupt:
            if is_begun(folder):
                warn(f"\nFinished epochs are saved. To go on: {claim.resume_command(folder)}")
            raise
