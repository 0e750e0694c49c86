"""Calling Hydra, which calls us back for the run or for each trial of a sweep."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig

from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.core.locations import conf_folder
from har_dl.core.terminal import warn
from har_dl.runs import claim
from har_dl.runs.layout import ERROR_FILE, PRUNED_FILE, is_begun
from har_dl.runs.records import Base
from har_dl.training import resume, search_path
from har_dl.training.composing import (
    add_defaults,
    explained_errors,
    resolve_node,
    settings_of,
    written_values,
)
from har_dl.training.overrides import as_typed
from har_dl.training.run import Job, run_job
from har_dl.training.settings import Settings


class _Mistake(BaseException):
    """Carries a HarError past Hydra, which prints a line of its own for any Exception."""


def is_search(hydra_node: Any) -> bool:
    """Whether a configuration's `hydra` node asks for a search, and not for a grid."""
    return hydra_node.runtime.choices["hydra/sweeper"] == "optuna"


@dataclass(frozen=True)
class Start:
    """What is decided once, for a run or for all the trials of a sweep. Hydra calls it for each.

    Attributes:
        task: The task of a configuration that names none.
        referenced: The keys that Hydra's own settings read, such as the name of the folder.
        to_repeat: As in `Job`.
        bases: Those of a sweep that goes on.
    """

    task: Mapping[str, Any]
    referenced: frozenset[str]
    to_repeat: tuple[str, ...]
    config_dirs: tuple[str, ...]
    bases: Sequence[Base] = ()

    def task_function(self) -> Callable[[DictConfig], None]:
        def run(config: DictConfig) -> None:  # a launcher may send it to another process
            with search_path.using(self.config_dirs):
                _run(config, self)

        return run

    def settings(self, config: DictConfig, folder: Path) -> Settings:
        state = HydraConfig.get()
        overrides = list(state.overrides.task)
        if record := resume.stored_record(folder):
            return resume.settings_as_begun(folder, record, overrides)
        add_defaults(config, state.runtime.choices["model"], self.task)
        if not self.bases:
            return settings_of(config, self.referenced)
        config = resume.on_base(config, overrides, self.bases)
        return settings_of(config, resume.all_keys(written_values(config)))


def call_hydra(arguments: Sequence[str], start: Start) -> None:
    """Hand over a command line."""
    entry = hydra.main(str(conf_folder()), "train", version_base="1.3")(start.task_function())
    argv, sys.argv = sys.argv, [sys.argv[0], *arguments]
    try:
        with explained_errors(), env_override({"HYDRA_FULL_ERROR": "1"}):
            entry()
    except _Mistake as mistake:
        raise HarError(*mistake.args) from mistake.__cause__
    finally:
        sys.argv = argv


def _pruning(folder: Path, sweeper: dict[str, Any], metric: str) -> Any:
    from har_dl.training.search.pruning import Pruning  # imports Lightning, which takes seconds

    return Pruning(folder, metric, sweeper)


def _run(config: DictConfig, start: Start) -> None:
    state = HydraConfig.get()
    folder = Path(state.runtime.output_dir)
    if folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())
    in_sweep = state.mode == RunMode.MULTIRUN
    prunes = in_sweep and is_search(state) and state.sweeper.pruner
    job = Job(
        folder,
        overrides=as_typed(state.overrides.task),
        to_repeat=start.to_repeat,
        in_sweep=in_sweep,
        shows_progress=not in_sweep or state.runtime.choices["hydra/launcher"] == "basic",
        pruning=partial(_pruning, folder, resolve_node(state.sweeper)) if prunes else None,
    )
    if not job.in_sweep:
        try:
            with explained_errors():
                run_job(start.settings(config, folder), job)
        except HarError as error:
            raise _Mistake(error) from error
        return
    # One failed trial must not lose the others.
    failure, pruned = folder / ERROR_FILE, folder / PRUNED_FILE
    try:
        with claim.lock_of(folder), explained_errors():
            if not is_begun(folder):
                job.write_record()
            if not pruned.exists():
                run_job(start.settings(config, folder), job)
        failure.unlink(missing_ok=True)
    except Exception as error:
        if pruned.exists():
            return
        expected = isinstance(error, HarError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        warn(f"Trial {folder.name} failed: {cause}")
        write_text(failure, f"{cause}\n" + ("" if expected else f"\n{traceback.format_exc()}"))
