"""A sweep in its folder: checking it, running its trials, and summing them up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import IntervalSweep
from hydra.core.utils import env_override
from joblib import effective_n_jobs
from omegaconf import DictConfig

from har_dl.core.errors import HarError
from har_dl.core.processes import available_cores
from har_dl.core.terminal import command_line, say, warn
from har_dl.core.user_code import failure_text
from har_dl.models.catalogue import checked_node
from har_dl.reports.sweep.page import check_kind, summarise_sweep
from har_dl.runs import claim
from har_dl.runs.layout import ERROR_FILE, SEARCH_FILE, STUDY_FILE, SWEEP_FILE, TRIAL_FILE
from har_dl.runs.records import Base, SweepRecord, key_of
from har_dl.tasks import predictions_class
from har_dl.training import resume, search_path, slurm
from har_dl.training.composing import complete_config, referenced_keys, written_values
from har_dl.training.job import Start, call_hydra, is_search
from har_dl.training.overrides import (
    alternatives,
    as_typed,
    last_of_each,
    parse_override,
    text_override,
)


def _bases(config: DictConfig, lines: Sequence[str], task: Mapping[str, Any]) -> list[Base]:
    """One for each choice of files. A misspelt setting is found now, before any trial."""
    groups = config.hydra.runtime.choices
    choices = [
        alternatives(line)[: None if key_of(line) in groups else 1]
        for line in last_of_each(lines)
        if not key_of(line).startswith("hydra")
    ]
    bases = []
    for overrides in product(*filter(None, choices)):
        settings = written_values(complete_config(overrides, task))
        checked_node(settings["model"], spare=referenced_keys(config))
        bases.append(Base(list(overrides), settings))
    return bases


def run_sweep(
    config: DictConfig, overrides: list[str], lines: list[str], folder: Path, start: Start
) -> int:
    """`lines` are the `overrides`, and what a preset sweeps over."""
    record = SweepRecord.find(folder)
    command = command_line("train", ["-m", *search_path.options(), *as_typed(overrides)])
    if bases := record and (record.bases or resume.trials_as_bases(folder)):
        start = replace(start, bases=bases, task=bases[0].settings["task"])
        config = complete_config(lines, start.task)
    check_kind(config.summary)
    predictions_class(config.task.kind).metric(config.metric)  # refuses any other name
    if config.split.kind == "none":
        raise HarError("split=none gives no score, so a sweep would have nothing to rank by.")
    for line in lines:
        if isinstance(parse_override(line).value(), IntervalSweep) and not is_search(config.hydra):
            raise HarError(
                f"{as_typed([line])[0]}: list the values to try, or use range(...). "
                "To search an interval, add hydra/sweeper=optuna."
            )
    if record:
        checked_node(written_values(config)["model"], spare=start.referenced)
        fixed = [
            line for line in last_of_each(lines) if not parse_override(line).is_sweep_override()
        ]
        resume.check_same_sweep(folder, fixed)
        say(f"Going on with {folder}; its finished trials are skipped.")
    else:
        record = SweepRecord(
            command=command,
            overrides=overrides,
            summary=config.summary,
            metric=config.metric,
            slurm_job=slurm.job_id(),
            config_dirs=start.config_dirs,
            bases=_bases(config, lines, start.task),
        )
        record.write(folder)
    status = 0
    lines = [*lines, "hydra.sweeper.params=null", text_override("hydra.sweep.dir", folder)]
    try:
        with env_override(_thread_limits(config)):
            if is_search(config.hydra):
                from har_dl.training.search.sweeper import run_search

                run_search(lines, folder, start, config.metric)
            else:
                call_hydra(["-m", *lines], start)
    except HarError:
        if not any(folder.glob(f"*/{TRIAL_FILE}")):
            for name in (SWEEP_FILE, SEARCH_FILE, STUDY_FILE, "multirun.yaml"):
                (folder / name).unlink(missing_ok=True)
        raise
    except Exception as error:  # a launcher's own: a worker was killed, a job ran out of time
        warn(f"Error: the launcher failed: {failure_text(error)}")
        warn(f"To run the missing trials: {claim.resume_command(folder)}")
        status = 1
    record = replace(record, command=command, overrides=overrides)
    record.write(folder)
    say()
    # Unless a metric is named, the trials of each task are ranked by that task's own.
    has_several = len({base.settings["metric"] for base in record.bases}) > 1
    metric = None if has_several and "metric" not in map(key_of, lines) else config.metric
    summarise_sweep(folder, config.summary, metric)
    # `har-dl report` sums the sweep up as it was last summed up.
    replace(record, summary=config.summary, metric=metric).write(folder)
    return status or int(any(folder.glob(f"*/{ERROR_FILE}")))


def _thread_limits(config: DictConfig) -> dict[str, str]:
    """Give each of joblib's workers its share of the cores, whatever the shell has set."""
    if config.hydra.runtime.choices["hydra/launcher"] != "joblib":
        return {}
    threads = str(max(1, available_cores() // effective_n_jobs(config.hydra.launcher.n_jobs)))
    return {f"{library}_NUM_THREADS": threads for library in ("OMP", "MKL", "OPENBLAS")}
