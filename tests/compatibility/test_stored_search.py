"""A search's own files in format 1. Of its eight trials' folders, one is kept."""

import shutil
from pathlib import Path

import pytest

from har_dl.runs.trials import load_sweep
from har_dl.training.search.study import open_study


def test_a_search_of_format_1_opens(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats" / "search-v1", tmp_path / "s")
    sweep, study = load_sweep(folder), open_study(folder, None)
    assert sweep.search.ranges["model.lr"] == "0.003 to 0.06, on a log scale"
    assert sum(sweep.search.importances.values()) == pytest.approx(1)
    (pruned,) = sweep.pruned
    assert study.trials[pruned.number].intermediate_values[pruned.epoch] == pruned.score
    assert (len(study.trials), study.best_trial.number) == (8, 1)
