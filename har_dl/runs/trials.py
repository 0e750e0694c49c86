"""Reading a sweep's folder: its trials, and the settings in which they differ."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from har_dl.core.errors import HarError
from har_dl.runs.layout import ERROR_FILE, is_begun, is_finished, is_sweep
from har_dl.runs.records import PrunedRecord, SearchRecord, SweepRecord, TrialRecord, key_of
from har_dl.runs.runs import Run, load_run

Item = TypeVar("Item")


def values_by_key(overrides: Iterable[str]) -> dict[str, str]:
    """The values of `key=value` overrides by key, without their quotes."""
    settings = {}
    for override in map(str, overrides):
        value = override.partition("=")[2]
        quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        settings[key_of(override)] = value[1:-1] if quoted else value
    return settings


def varying_keys(settings: Sequence[Mapping[str, str]]) -> list[str]:
    keys = dict.fromkeys(key for each in settings for key in each)
    return [key for key in keys if len({each.get(key) for each in settings}) > 1]


def settings_text(settings: Mapping[str, str], keys: Iterable[str]) -> str:
    """Such as "model=svm seed=1"."""
    return " ".join(f"{key}={settings[key]}" for key in keys if key in settings)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items with equal keys together, in the order of first appearance."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


@dataclass(frozen=True, eq=False)
class Trial:
    number: int
    overrides: tuple[str, ...]

    @cached_property
    def settings(self) -> dict[str, str]:
        return values_by_key(self.overrides)

    def values(self, keys: Iterable[str]) -> tuple[str, ...]:
        return tuple(self.settings.get(key, "") for key in keys)


@dataclass(frozen=True, eq=False)
class Finished(Trial):
    run: Run


@dataclass(frozen=True, eq=False)
class Failed(Trial):
    cause: str


@dataclass(frozen=True, eq=False)
class Pruned(Trial):
    """Stopped by a search after `epoch`, with this validation score."""

    epoch: int
    score: float


@dataclass(frozen=True, eq=False)
class Sweep:
    """`summary` and `metric` are the settings of those names. A grid has no `search`."""

    folder: Path
    command: str
    trials: tuple[Trial, ...]
    summary: str
    metric: str | None
    search: SearchRecord | None

    @property
    def pruned(self) -> list[Pruned]:
        return [trial for trial in self.trials if isinstance(trial, Pruned)]

    @property
    def finished(self) -> list[Finished]:
        return [trial for trial in self.trials if isinstance(trial, Finished)]

    @property
    def failed(self) -> list[Failed]:
        return [trial for trial in self.trials if isinstance(trial, Failed)]

    @cached_property
    def varying(self) -> list[str]:
        return varying_keys([trial.settings for trial in self.trials if trial.overrides])

    @property
    def choices(self) -> list[str]:
        """The settings that vary, but for the seed: trials equal in all these are repeats."""
        return [key for key in self.varying if key != "seed"]


def own_settings(folder: Path) -> str | None:
    """The settings that its sweep gave a trial, as text. None for another run."""
    if not (folder.name.isdecimal() and is_sweep(folder.parent) and is_begun(folder)):
        return None
    own = values_by_key(TrialRecord.read(folder).overrides)
    shared = values_by_key(SweepRecord.read(folder.parent).overrides)
    return settings_text(own, [key for key in own if own[key] != shared.get(key)])


def load_trial(folder: Path) -> Trial:
    """Finished, pruned or failed. One that was stopped, or has not begun, counts as failed."""
    number, failure = int(folder.name), folder / ERROR_FILE
    overrides: tuple[str, ...] = ()
    cause = "It did not finish."
    try:
        overrides = tuple(TrialRecord.read(folder).overrides)
        if is_finished(folder) and not failure.exists():
            return Finished(number, overrides, load_run(folder))
        if pruned := PrunedRecord.find(folder):
            return Pruned(number, overrides, pruned.epoch, pruned.score)
    except HarError as error:
        cause = str(error)
    if failure.is_file():
        text = failure.read_text(encoding="utf-8", errors="replace").strip()
        first, _, details = text.partition("\n\n")
        more = f" (more in {failure})" if details else ""
        cause = " ".join(first.split()) + more or cause
    return Failed(number, overrides, cause)


def trial_folders(sweep: Path) -> list[Path]:
    numbered = (each for each in sweep.glob("*/") if each.name.isdecimal())
    return sorted(numbered, key=lambda each: int(each.name))


def load_sweep(folder: Path) -> Sweep:
    record, trials = SweepRecord.read(folder), map(load_trial, trial_folders(folder))
    search = SearchRecord.find(folder)
    return Sweep(folder, record.command, tuple(trials), record.summary, record.metric, search)


def find_runs(folders: Sequence[Path]) -> tuple[dict[str, Run], list[str]]:
    """The runs in run and sweep folders, by short distinct names, and notes for the user."""
    found: dict[Path, tuple[Run, str]] = {}
    notes = []
    for folder in folders:
        if not is_sweep(folder):
            found.setdefault(folder.resolve(), (load_run(folder), ""))
            continue
        sweep = load_sweep(folder)
        if not sweep.finished:
            raise HarError(f"{folder}: no trial of this sweep finished. See its summary.csv.")
        notes += [f"{folder / str(each.number)} is left out: {each.cause}" for each in sweep.failed]
        if not all(each.run.within_train for each in sweep.finished):
            notes.append(
                f"Note: these are the test scores of {folder}. Picking a setting by them "
                "flatters it: pick on validation, or with split.within=train."
            )
        for each in sweep.finished:
            found[each.run.folder.resolve()] = each.run, settings_text(each.settings, sweep.varying)
    parent = os.path.commonpath([path.parent for path in found])
    several_models = len({run.record.model for run, _ in found.values()}) > 1
    runs = {}
    for path, (run, settings) in found.items():
        name, model = path.relative_to(parent).as_posix(), run.record.model
        if not settings and several_models and model not in name:
            settings = f"model={model}"
        runs[f"{name}: {settings}" if settings else name] = run
    return runs, notes
