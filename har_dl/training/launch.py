"""Starting, or going on with, a run or a sweep through Hydra."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from har_dl.errors import HarError
from har_dl.files import write_json, write_text
from har_dl.locations import conf_folder
from har_dl.processes import available_cores, is_follower
from har_dl.run_folder import claim
from har_dl.run_folder.layout import ERROR_FILE, SWEEP_FILE, TRIAL_FILE, is_begun
from har_dl.run_folder.records import FORMAT, key_of
from har_dl.terminal import command_line, say, warn
from har_dl.training.overrides import (
    as_typed,
    composed,
    explained_errors,
    prepared,
    text_override,
)


class _Mistake(BaseException):
    """Carries a HarError past Hydra, which prints a line of its own for any Exception."""


def launch(arguments: Sequence[str], multirun: bool) -> int:
    """Run `train` with these overrides, and return its exit status."""
    resumed = next((a.partition("=")[2] for a in arguments if key_of(a) == "resume"), None)
    overrides = prepared([a for a in arguments if key_of(a) != "resume"])
    if resumed is not None:
        overrides, multirun = _going_on(Path(resumed), overrides)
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
        folder = folder or claim.unfinished_sweep(overrides) or claim.fresh_folder(*words)
        return _sweep(config, overrides, folder, resumed is not None)
    if is_follower():
        call_hydra([*overrides, text_override("hydra.run.dir", folder or ".")])
        return 0
    folder = folder or claim.fresh_folder(*words)
    with claim.claimed(folder, going_on=resumed is not None), _resumable(folder):
        call_hydra([*overrides, text_override("hydra.run.dir", folder)])
    return 0


def _going_on(folder: Path, more: list[str]) -> tuple[list[str], bool]:
    """The overrides that a run or sweep was started with, and whether it is a sweep."""
    for name, key in ((SWEEP_FILE, "sweep"), (TRIAL_FILE, "run")):
        if record := claim.record_in(folder / name):
            single = ["hydra.mode=RUN"] if key == "run" else []
            place = text_override(f"hydra.{key}.dir", folder)
            return [*prepared(record["overrides"]), *more, *single, place], key == "sweep"
    raise HarError(f"resume={folder}: that is not the folder of a run or a sweep.")


def _sweep(config: DictConfig, overrides: list[str], folder: Path, resumed: bool) -> int:
    from har_dl.reports.sweep_page import check_kind, summarise_sweep

    going_on = resumed or claim.is_sweep_of(folder, overrides)
    with claim.claimed(folder, going_on=going_on), _resumable(folder):
        check_kind(config.summary)
        if going_on:
            say(f"Going on with {folder}; its finished trials are skipped.")
        else:
            record = {
                "format": FORMAT,
                "command": command_line("train", ["-m", *as_typed(overrides)]),
                "overrides": overrides,
                "summary": config.summary,
            }
            write_json(folder / SWEEP_FILE, record)
        status = 0
        try:
            with _shared_cores(config):
                call_hydra(["-m", *overrides, text_override("hydra.sweep.dir", folder)])
        except HarError:
            if not any(folder.glob(f"*/{TRIAL_FILE}")):
                for name in (SWEEP_FILE, "multirun.yaml"):
                    (folder / name).unlink(missing_ok=True)
            raise
        except Exception as error:  # a launcher's own: a worker was killed, a job ran out of time
            warn(f"Error: the launcher failed: {str(error).strip().splitlines()[0]}")
            warn(f"To run the missing trials: {claim.resume_command(folder)}")
            status = 1
        say()
        summarise_sweep(folder, config.summary)
    return status or int(any(folder.glob(f"*/{ERROR_FILE}")))


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if is_begun(folder):
            warn(f"\nFinished epochs are saved. To go on: {claim.resume_command(folder)}")
        raise


@contextmanager
def _variables(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def _shared_cores(config: DictConfig) -> Iterator[None]:
    """Give each of joblib's workers its share of the cores, whatever the shell has set."""
    if config.hydra.runtime.choices["hydra/launcher"] != "joblib":
        yield
        return
    from joblib import effective_n_jobs

    threads = str(max(1, available_cores() // effective_n_jobs(config.hydra.launcher.n_jobs)))
    with _variables(OMP_NUM_THREADS=threads, MKL_NUM_THREADS=threads, OPENBLAS_NUM_THREADS=threads):
        yield


def call_hydra(arguments: Sequence[str]) -> None:
    """Hand these arguments to Hydra, which calls `_job` for the run or for each trial."""
    entry = hydra.main(str(conf_folder()), "train", version_base="1.3")(_job)
    argv, sys.argv = sys.argv, [sys.argv[0], *arguments]
    try:
        with explained_errors(), _variables(HYDRA_FULL_ERROR="1"):
            entry()
    except _Mistake as mistake:
        raise HarError(str(mistake)) from mistake.__cause__
    finally:
        sys.argv = argv


def _job(config: DictConfig) -> None:
    from har_dl.training.run import Job, run_job

    state = HydraConfig.get()
    folder = Path(state.runtime.output_dir)
    if folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())
    job = Job(
        folder,
        model_name=state.runtime.choices["model"],
        overrides=as_typed(state.overrides.task),
        in_sweep=state.mode == RunMode.MULTIRUN,
        of_preset_sweep=bool(state.sweeper.get("params")),
        shows_progress=state.mode != RunMode.MULTIRUN
        or state.runtime.choices["hydra/launcher"] == "basic",
    )
    if not job.in_sweep:
        try:
            run_job(config, job)
        except HarError as error:
            raise _Mistake(error) from error
        return
    # One failed trial must not lose the others.
    failure = folder / ERROR_FILE
    try:
        with claim.lock_of(folder):
            run_job(config, job)
        failure.unlink(missing_ok=True)
    except Exception as error:
        expected = isinstance(error, HarError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        warn(f"Trial {folder.name} failed: {cause}")
        write_text(failure, f"{cause}\n" + ("" if expected else f"\n{traceback.format_exc()}"))
