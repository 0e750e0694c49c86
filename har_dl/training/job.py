"""Calling Hydra, which calls us back for the run or for each trial of a sweep."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.core.locations import conf_folder
from har_dl.core.terminal import warn
from har_dl.runs import claim
from har_dl.runs.layout import ERROR_FILE, PRUNED_FILE
from har_dl.training import search_path
from har_dl.training.overrides import as_typed, explained_errors


class _Mistake(BaseException):
    """Carries a HarError past Hydra, which prints a line of its own for any Exception."""


@contextmanager
def variables(**values: str) -> Iterator[None]:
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


def is_search(hydra_node: Any) -> bool:
    """Whether a configuration's `hydra` node asks for a search, and not for a grid."""
    return hydra_node.runtime.choices["hydra/sweeper"] == "optuna"


def task_function(referenced: frozenset[str]) -> Callable[[DictConfig], None]:
    """What Hydra calls for each run. `referenced` are the keys that its folder is named by."""
    path = search_path.current()

    def task(config: DictConfig) -> None:  # a launcher may send it to another process
        with path.in_use():
            _job(config, referenced)

    return task


def call_hydra(arguments: Sequence[str], referenced: frozenset[str] = frozenset()) -> None:
    """Hand over a command line. `referenced` is as for `task_function`."""
    task = task_function(referenced)
    entry = hydra.main(str(conf_folder()), "train", version_base="1.3")(task)
    argv, sys.argv = sys.argv, [sys.argv[0], *arguments]
    try:
        with explained_errors(), variables(HYDRA_FULL_ERROR="1"):
            entry()
    except _Mistake as mistake:
        raise HarError(*mistake.args) from mistake.__cause__
    finally:
        sys.argv = argv


def _job(config: DictConfig, referenced: frozenset[str]) -> None:
    from har_dl.training.run import Job, run_job
    from har_dl.training.setup import plain

    state = HydraConfig.get()
    folder = Path(state.runtime.output_dir)
    if folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())
    in_sweep = state.mode == RunMode.MULTIRUN
    prunes = in_sweep and is_search(state) and state.sweeper.pruner
    job = Job(
        folder,
        model_name=state.runtime.choices["model"],
        overrides=as_typed(state.overrides.task),
        in_sweep=in_sweep,
        of_preset_sweep=bool(state.sweeper.get("params")),
        shows_progress=not in_sweep or state.runtime.choices["hydra/launcher"] == "basic",
        referenced=referenced,
        sweeper=plain(state.sweeper) if prunes else None,
    )
    if not job.in_sweep:
        try:
            with explained_errors():
                run_job(config, job)
        except HarError as error:
            raise _Mistake(error) from error
        return
    # One failed trial must not lose the others.
    failure, pruned = folder / ERROR_FILE, folder / PRUNED_FILE
    try:
        with claim.lock_of(folder), explained_errors():
            if not pruned.exists():
                run_job(config, job)
        failure.unlink(missing_ok=True)
    except Exception as error:
        if pruned.exists():
            return
        expected = isinstance(error, HarError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        warn(f"Trial {folder.name} failed: {cause}")
        write_text(failure, f"{cause}\n" + ("" if expected else f"\n{traceback.format_exc()}"))
