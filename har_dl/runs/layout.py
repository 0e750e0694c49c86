"""The names of the files in a run's or a sweep's folder, and what their presence means."""

from __future__ import annotations

from pathlib import Path

TRIAL_FILE = "trial.json"
CONFIG_FILE = "config.yaml"
VERSIONS_FILE = "versions.txt"
METRICS_FILE = "metrics.json"
PREDICTIONS_FILE = "predictions.csv"
VALIDATION_FILE = "validation.csv"
MODEL_FILE = "model.onnx"
REPORT_FILE = "report.html"
ERROR_FILE = "error.txt"

# Each fit writes these, in the run's own folder or in that of its fold or fusion member.
HISTORY_FILE = "history.csv"
ACCURACY_BY_K_FILE = "accuracy_by_k.csv"
LAST_CHECKPOINT = "checkpoints/last.ckpt"
BEST_CHECKPOINT = "checkpoints/best.ckpt"
TENSORBOARD_FOLDER = "tensorboard"
FOLDS_FOLDER = "folds"
MEMBERS_FOLDER = "members"

SWEEP_FILE = "sweep.json"
SUMMARY_FILE = "summary.csv"
SEARCH_FILE = "search.json"
STUDY_FILE = "study.log"
PRUNED_FILE = "pruned.json"
"""In the folder of a trial that a search stopped early."""

ATTRIBUTE_PREFIX = "meta_"
"""Marks the columns of predictions.csv that come from a manifest."""


def is_sweep(folder: Path) -> bool:
    return (folder / SWEEP_FILE).is_file()


def is_begun(folder: Path) -> bool:
    """Whether the folder holds a run or a sweep, finished or not."""
    return is_sweep(folder) or (folder / TRIAL_FILE).is_file()


def is_finished(folder: Path) -> bool:
    """A run writes its metrics last, and a sweep its summary."""
    return (folder / (SUMMARY_FILE if is_sweep(folder) else METRICS_FILE)).is_file()
