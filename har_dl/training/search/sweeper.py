"""The search's loop: propose trials, hand them to Hydra's launcher, and record their scores.

Hydra takes a sweeper only from a package named `hydra_plugins`, which every Hydra program on the
machine would then import. So this one calls the launcher itself, as such a plugin does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import optuna
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, RunMode
from joblib import effective_n_jobs
from omegaconf import DictConfig, OmegaConf
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from har_dl.core.errors import HarError
from har_dl.core.files import write_text
from har_dl.core.terminal import say, warn
from har_dl.core.user_code import instantiate_nodes
from har_dl.evaluation.ranking import objective
from har_dl.runs.layout import ERROR_FILE, is_begun
from har_dl.runs.records import SearchRecord, key_of, leaves
from har_dl.runs.trials import Finished, Pruned, load_trial, values_by_key
from har_dl.training import resume
from har_dl.training.composing import (
    complete_config,
    explained_errors,
    own_hydra,
    resolve_node,
    written_values,
)
from har_dl.training.job import Start
from har_dl.training.search import study as studies
from har_dl.training.search.space import Space, space_of

_AT_A_TIME_ON_A_CLUSTER = 4


def run_search(overrides: Sequence[str], folder: Path, start: Start, metric: str) -> None:
    """Run, or go on with, the search in `folder`."""
    with own_hydra():
        loader = GlobalHydra.instance().config_loader()
    with explained_errors(), studies.silence_optuna():
        lines = [*overrides, "hydra.mode=MULTIRUN"]
        config = loader.load_configuration("train", lines, RunMode.MULTIRUN)
        settings = _checked_settings(config)
        parser = OverridesParser.create(loader)
        space = space_of(parser.parse_overrides(list(config.hydra.overrides.task)))
        # A misspelt key is found now, before there is a study.
        example = optuna.create_study().ask(dict(space.searched)).params
        _check_split(loader.load_sweep_config(config, space.overrides(example)))
        callbacks = Callbacks(config)
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(loader, callbacks),
            task_function=start.task_function(),
            config=config,
        )
        record = _record(folder, space, metric, settings)
        study = studies.open_study(folder, settings["study_name"])
        space = space.named_as(name for trial in study.trials[:1] for name in trial.params)
        search = _Search(folder, study, space, metric, launcher, _defaults(space, start))
        callbacks.on_multirun_start(config=config, config_name="train")
        try:
            search.run(settings["n_trials"], _at_a_time(config), settings["sampler"])
        finally:
            replace(record, importances=studies.importances(study)).write(folder)
        callbacks.on_multirun_end(config=config, config_name="train")


def _defaults(space: Space, start: Start) -> dict[str, Any]:
    """What each setting, and each group such as `model`, would be if it were not searched."""
    config = complete_config(space.fixed, start.task)
    keys = {key for key, _ in leaves(written_values(config))} & space.ranges.keys()
    values = {key: resolve_node(OmegaConf.select(config, key)) for key in keys}
    return values | dict(config.hydra.runtime.choices) | {"model": config.model_name}


def _checked_settings(config: DictConfig) -> dict[str, Any]:
    settings = resolve_node(config.hydra.sweeper)

    def require(key: str, holds: bool, what: str) -> None:
        if not holds:
            raise HarError(f"hydra.sweeper.{key} must be {what}.")

    def is_count(value: Any, least: int) -> bool:
        return type(value) is int and value >= least

    count, share = settings["n_jobs"], settings["prune_after"]
    seed = settings["sampler"].get("seed")
    require("n_trials", is_count(settings["n_trials"], 1), "a whole number, 1 or more")
    require("n_jobs", count is None or is_count(count, 1), "a whole number, 1 or more")
    require("sampler.seed", seed is None or is_count(seed, 0), "a whole number, 0 or more")
    require("prune_after", isinstance(share, int | float) and 0 <= share <= 1, "from 0 to 1")
    require("direction", str(settings["direction"]).lower() == "maximize", "maximize: see metric=")
    require("storage", settings["storage"] is None, "null: the study is in the sweep's folder")
    sampler = instantiate_nodes(settings["sampler"], "hydra.sweeper.sampler")
    require("sampler", isinstance(sampler, BaseSampler), "one of optuna.samplers")
    if (pruner := settings["pruner"]) is not None:
        is_pruner = isinstance(instantiate_nodes(pruner, "hydra.sweeper.pruner"), BasePruner)
        require("pruner", is_pruner, "null, or the _target_ of one of optuna.pruners")
    return settings


def _check_split(config: DictConfig) -> None:
    split = config.split
    if split.within != "train" and (split.kind != "holdout" or not split.val):
        cause = "has no validation data" if not split.val else "validates on test people"
        raise HarError(
            f"A search must not see test scores, and this split {cause}. Add split.within=train."
        )


def _at_a_time(config: DictConfig) -> int:
    launcher = config.hydra.runtime.choices["hydra/launcher"]
    if config.hydra.sweeper.n_jobs:
        return config.hydra.sweeper.n_jobs
    if launcher == "joblib":
        return effective_n_jobs(config.hydra.launcher.n_jobs)
    return 1 if launcher == "basic" else _AT_A_TIME_ON_A_CLUSTER


def _record(folder: Path, space: Space, metric: str, settings: dict[str, Any]) -> SearchRecord:
    """Write search.json, after checking that any search begun in the folder is this one."""
    defining = {k: v for k, v in values_by_key(space.fixed).items() if not resume.is_free(k)}
    defining |= space.ranges | {"metric": metric}
    if earlier := SearchRecord.find(folder):
        before = {
            k: v for k, v in earlier.settings.items() if k in defining or not resume.is_free(k)
        }
        if changed := [key for key in before | defining if before.get(key) != defining.get(key)]:
            raise resume.cannot_go_on(folder, f"other settings ({', '.join(changed)})")
    sampler = settings["sampler"]["_target_"].rpartition(".")[2]
    record = SearchRecord(sampler=sampler, ranges=space.ranges, settings=defining)
    record.write(folder)
    return record


@dataclass(frozen=True)
class _Search:
    folder: Path
    study: optuna.Study
    space: Space
    metric: str
    launcher: Launcher
    defaults: dict[str, Any]

    def run(self, trials: int, at_a_time: int, sampler: dict[str, Any]) -> None:
        def make_sampler(seed: int) -> BaseSampler:
            return instantiate_nodes(sampler | {"seed": seed}, "hydra.sweeper.sampler")

        while True:
            self._finish_running()
            missing = trials - len(self.study.get_trials(deepcopy=False))
            if missing <= 0:
                return
            for _ in range(min(missing, at_a_time)):
                studies.add_proposal(
                    self.study, self.space, make_sampler, sampler.get("seed"), self.defaults
                )

    def _finish_running(self) -> None:
        """Train what was proposed. After a kill, some of it may have ended already."""
        running = self.study.get_trials(states=(TrialState.RUNNING,))
        try:
            # The launcher numbers its jobs in a row. A trial that has ended returns at once.
            if not all(map(self._has_ended, running)):
                self._launch(running)
        except HarError:
            raise
        except Exception:
            # A worker that dies takes the others with it. Each alone shows which was at fault.
            for trial in running:
                self._launch_alone(trial)
        if running:
            self._check_same_data(running)
        for trial in running:
            self._record_result(trial)

    def _check_same_data(self, latest: Sequence[FrozenTrial]) -> None:
        """Files may come or change while a search runs. What was scored on those cannot count."""
        try:
            resume.check_same_sweep(self.folder, self.space.fixed)
        except HarError:
            for trial in latest:
                write_text(self._home(trial) / ERROR_FILE, "The data changed during the search.\n")
                self._record_result(trial)
            raise

    def _launch(self, trials: Sequence[FrozenTrial]) -> None:
        jobs = [self.space.overrides(trial.params) for trial in trials]
        for result in self.launcher.launch(jobs, initial_job_idx=trials[0].number):
            _ = result.return_value  # raises what the job raised

    def _launch_alone(self, trial: FrozenTrial) -> None:
        if self._has_ended(trial):
            return
        try:
            self._launch([trial])
        except Exception as error:
            if not is_begun(self._home(trial)):  # the launcher itself does not work
                raise
            cause = f"Its process died: {(str(error).strip() or repr(error)).splitlines()[0]}"
            warn(f"Trial {trial.number} failed: {cause}")
            write_text(self._home(trial) / ERROR_FILE, f"{cause}\n")

    def _home(self, trial: FrozenTrial) -> Path:
        return self.folder / str(trial.number)

    def _has_ended(self, trial: FrozenTrial) -> bool:
        home = self._home(trial)
        return isinstance(load_trial(home), Finished | Pruned) or (home / ERROR_FILE).is_file()

    def _record_result(self, trial: FrozenTrial) -> None:
        result = load_trial(self._home(trial))
        values = " ".join(f"{key_of(key)}={value}" for key, value in trial.params.items())
        if isinstance(result, Finished) and (found := objective(result.run, self.metric)):
            value, as_text = found
            self.study.tell(trial.number, value)
            best = as_text(self.study.best_value)
            say(f"Trial {trial.number}: {as_text(value)} with {values}. The best is {best}.")
        elif isinstance(result, Pruned):
            self.study.tell(trial.number, state=TrialState.PRUNED)
            say(f"Trial {trial.number}: pruned after epoch {result.epoch}, with {values}.")
        else:
            self.study.tell(trial.number, state=TrialState.FAIL)
