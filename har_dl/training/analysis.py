"""Runs one configuration of `analyze`: load the windows, choose the people, write the folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from omegaconf import DictConfig, OmegaConf

from har_dl.analysis.table import FeatureTable
from har_dl.core.errors import HarError
from har_dl.core.terminal import command_line, say, warn
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.features import parse_features
from har_dl.reports.analysis_page import write_analysis
from har_dl.runs.claim import fresh_folder, hold_folder
from har_dl.runs.layout import REPORT_FILE
from har_dl.runs.records import key_of
from har_dl.training import search_path
from har_dl.training.composing import (
    compose_config,
    explained_errors,
    referenced_keys,
    resolve_node,
)
from har_dl.training.messages import data_notes, device_notes
from har_dl.training.overrides import parse_override, prepare_overrides
from har_dl.training.settings import DataSettings

_KEYS = ["data", "features", "people"]
_FOLDER_KEY = "hydra.run.dir"
_PEOPLE = ("train", "test", "all")


def _configuration(arguments: Sequence[str]) -> DictConfig:
    overrides = prepare_overrides(arguments)
    with explained_errors():
        given = list(map(parse_override, overrides))
    for override in given:
        key = override.key_or_group
        if key.partition(".")[0] not in _KEYS and key != _FOLDER_KEY:
            choices = ", ".join([*_KEYS, _FOLDER_KEY])
            raise HarError(f"Unknown setting '{key}'. analyze takes: {choices}.")
        if override.is_sweep_override():
            raise HarError(
                f"{override.input_line} has several values, and analyze does not sweep. "
                "Feature sets are combined as features=gait6+body24."
            )
    return compose_config("analyze", overrides)


def show_settings(arguments: Sequence[str]) -> None:
    config = _configuration(arguments)
    say(OmegaConf.to_yaml(OmegaConf.masked_copy(config, _KEYS)).rstrip())


def run_analysis(arguments: Sequence[str]) -> None:
    config = _configuration(arguments)
    with explained_errors():
        sets = parse_features(resolve_node(config.features))
        data = DataSettings.checked(resolve_node(config.data), referenced_keys(config))
        if config.people not in _PEOPLE:
            raise HarError(f"people={config.people} is unknown. Choose from: {', '.join(_PEOPLE)}.")
        named = config.hydra.run.dir
        folder = Path(named).expanduser() if named else fresh_folder("analysis", data.name)
    with hold_folder(folder):
        windows = cut_windows(data.corpus(sets), data.window_s, data.overlap)
        windows, notes = _windows_of_people(windows, config.people)
        notes = [*data_notes(windows.corpus), *device_notes(windows.corpus, sets), *notes]
        for note in notes:
            warn(f"Note: {note}")
        typed = [each for each in arguments if key_of(each) != _FOLDER_KEY]
        command = command_line("analyze", [*search_path.options(), *typed])
        findings = write_analysis(
            folder, FeatureTable.of(windows, sets), command=command, notes=notes
        )
    say("\n".join(findings))
    say(f"\nOpen {folder / REPORT_FILE}\nThe table is features.csv and features.arff beside it.")


def _windows_of_people(windows: Windows, people: str) -> tuple[Windows, list[str]]:
    """Features chosen by looking at the test people would flatter the score on them."""
    corpus = windows.corpus
    to_test = {name for name, each in corpus.recordings.items() if each.part == "test"}
    is_test = np.array(
        [s.subject in corpus.test_subjects or s.recording in to_test for s in corpus.segments]
    )
    if people == "test" and not is_test.any():
        raise HarError(f"people=test: data={corpus.name} names no test people. Use people=all.")
    if people == "all" or not is_test.any():
        return windows, []
    rows = np.flatnonzero(is_test[windows.segments] == (people == "test"))
    if not len(rows):
        raise HarError(f"people={people}: none of them has a window. Use people=all.")
    who = "recordings" if to_test else f"people ({', '.join(corpus.test_subjects)})"
    verb = "alone are analysed" if people == "test" else "are left out"
    return windows.take(rows), [f"The test {who} {verb}; people=all takes everybody."]
