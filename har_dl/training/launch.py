"""Starting, or going on with, a run or a sweep through Hydra."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from hydra.types import RunMode
from omegaconf import DictConfig

from har_dl.core.errors import HarError
from har_dl.core.processes import available_cores, is_follower
from har_dl.core.terminal import command_line, say, warn
from har_dl.runs import claim
from har_dl.runs.layout import (
    ERROR_FILE,
    SEARCH_FILE,
    STUDY_FILE,
    SWEEP_FILE,
    TRIAL_FILE,
    is_begun,
    is_finished,
)
from har_dl.runs.records import SweepRecord, TrialRecord, key_of
from har_dl.training import search_path, slurm
from har_dl.training.checks import referenced_keys
from har_dl.training.job import call_hydra, is_search, task_function, variables
from har_dl.training.overrides import as_typed, composed, explained_errors, prepared, text_override
from har_dl.training.search_path import SearchPath


def show_settings(
    arguments: Sequence[str], config_dirs: Sequence[str], flags: Sequence[str]
) -> None:
    """`flags` are Hydra's own, such as `--cfg job`."""
    overrides = prepared(arguments)
    with SearchPath(tuple(config_dirs)).in_use():
        composed("train", overrides)
        call_hydra([*overrides, *flags])


def launch(arguments: Sequence[str], multirun: bool, config_dirs: Sequence[str] = ()) -> int:
    """Run `train` with these overrides, and return its exit status."""
    resumed = next((a.partition("=")[2] for a in arguments if key_of(a) == "resume"), None)
    overrides = prepared([a for a in arguments if key_of(a) != "resume"])
    path = SearchPath(tuple(config_dirs))
    if resumed is not None:
        overrides, multirun, path = _going_on(Path(resumed), overrides, config_dirs)
    with path.in_use(), slurm.requeued_on_signal():
        return _launch(overrides, multirun, resumed is not None)


def _launch(overrides: list[str], multirun: bool, resumed: bool) -> int:
    config = composed("train", overrides, sweep=True)
    multirun = multirun or config.hydra.mode == RunMode.MULTIRUN
    if not multirun:
        config = composed("train", overrides) if any("," in each for each in overrides) else config
    # A preset decides whether it is a sweep, so either key may name its folder.
    keys = {"hydra.run.dir": config.hydra.run, "hydra.sweep.dir": config.hydra.sweep}
    given = [keys[key_of(override)] for override in overrides if key_of(override) in keys]
    overrides = [override for override in overrides if key_of(override) not in keys]
    with explained_errors():
        folder = Path(given[-1].dir).expanduser() if given else None
    choices = config.hydra.runtime.choices
    words = (choices.experiment or ("sweep" if multirun else choices.model), choices.data)
    if multirun:
        config_dirs = search_path.current().config_dirs
        folder = folder or claim.unfinished_sweep(overrides, config_dirs, _requeued_job())
        return _sweep(config, overrides, folder or claim.fresh_folder(*words), resumed)
    own = None if resumed else _run_of_this_job(folder, overrides)
    referenced = frozenset(referenced_keys(config))
    if is_follower():
        with tempfile.TemporaryDirectory() as scratch:
            place = text_override("hydra.run.dir", own or folder or scratch)
            call_hydra([*overrides, place], referenced)
        return 0
    folder = own or folder or claim.fresh_folder(*words)
    with claim.claimed(folder, going_on=resumed or own is not None), _resumable(folder):
        call_hydra([*overrides, text_override("hydra.run.dir", folder)], referenced)
    return 0


def _requeued_job() -> str | None:
    return slurm.job_id() if slurm.was_requeued() else None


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


def _going_on(
    folder: Path, more: list[str], config_dirs: Sequence[str]
) -> tuple[list[str], bool, SearchPath]:
    """The overrides that a run or sweep was started with, whether it is a sweep, and its files."""
    for kind, key in ((SweepRecord, "sweep"), (TrialRecord, "run")):
        if record := kind.find(folder):
            single = ["hydra.mode=RUN"] if key == "run" else []
            place = text_override(f"hydra.{key}.dir", folder)
            overrides = [*prepared(record.overrides), *more, *single, place]
            return overrides, key == "sweep", SearchPath.of_record(record, config_dirs)
    raise HarError(f"resume={folder}: that is not the folder of a run or a sweep.")


def _sweep(config: DictConfig, overrides: list[str], folder: Path, resumed: bool) -> int:
    from har_dl.evaluation.metrics import check_metric
    from har_dl.reports.sweep.page import check_kind, summarise_sweep

    path = search_path.current()
    going_on = resumed or claim.is_sweep_of(folder, overrides, path.config_dirs)
    with claim.claimed(folder, going_on=going_on), _resumable(folder):
        check_kind(config.summary)
        check_metric(config.metric)
        if config.split.kind == "none":
            raise HarError("split=none gives no score, so a sweep would have nothing to rank by.")
        if going_on and (record := SweepRecord.find(folder)):
            path = SearchPath.of_record(record, path.config_dirs)
            say(f"Going on with {folder}; its finished trials are skipped.")
        else:
            record = SweepRecord(
                command=command_line("train", ["-m", *path.options, *as_typed(overrides)]),
                overrides=overrides,
                summary=config.summary,
                metric=config.metric,
                slurm_job=slurm.job_id(),
                **asdict(path),
            )
            record.write(folder)
        status = 0
        try:
            with _shared_cores(config), path.in_use():
                _run_trials(config, overrides, folder)
        except HarError:
            if not any(folder.glob(f"*/{TRIAL_FILE}")):
                for name in (SWEEP_FILE, SEARCH_FILE, STUDY_FILE, "multirun.yaml"):
                    (folder / name).unlink(missing_ok=True)
            raise
        except Exception as error:  # a launcher's own: a worker was killed, a job ran out of time
            warn(f"Error: the launcher failed: {str(error).strip().splitlines()[0]}")
            warn(f"To run the missing trials: {claim.resume_command(folder)}")
            status = 1
        say()
        summarise_sweep(folder, config.summary, config.metric)
        # `har-dl report` sums the sweep up as it was last summed up.
        replace(record, summary=config.summary, metric=config.metric).write(folder)
    return status or int(any(folder.glob(f"*/{ERROR_FILE}")))


def _run_trials(config: DictConfig, overrides: list[str], folder: Path) -> None:
    lines = [*overrides, text_override("hydra.sweep.dir", folder)]
    referenced = frozenset(referenced_keys(config))
    if is_search(config.hydra):
        from har_dl.training.search.sweeper import run_search

        run_search(lines, folder, task_function(referenced))
    else:
        call_hydra(["-m", *lines], referenced)


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if is_begun(folder):
            warn(f"\nFinished epochs are saved. To go on: {claim.resume_command(folder)}")
        raise


@contextmanager
def _shared_cores(config: DictConfig) -> Iterator[None]:
    """Give each of joblib's workers its share of the cores, whatever the shell has set."""
    if config.hydra.runtime.choices["hydra/launcher"] != "joblib":
        yield
        return
    from joblib import effective_n_jobs

    threads = str(max(1, available_cores() // effective_n_jobs(config.hydra.launcher.n_jobs)))
    with variables(OMP_NUM_THREADS=threads, MKL_NUM_THREADS=threads, OPENBLAS_NUM_THREADS=threads):
        yield
