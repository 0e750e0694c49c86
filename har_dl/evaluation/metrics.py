"""Finding a task's scores by name."""

from __future__ import annotations

import importlib

from har_dl.core.errors import HarError, Setting
from har_dl.runs.runs import Run
from har_dl.tasks import task_names
from har_dl.tasks.scores import Metric, Predictions


def predictions_class(task: str) -> type[Predictions]:
    if task not in task_names():
        raise HarError(f"This version does not know the task '{task}'. Upgrade har_dl.")
    return importlib.import_module(f"har_dl.tasks.{task}.predictions").PREDICTIONS


def metric_of(run: Run, key: str | None) -> Metric:
    """The score of this name in the run's task, else the task's default."""
    return predictions_class(run.record.task).metric(key)


def check_metric(key: str | None, task: str | None = None) -> None:
    """Refuse a `metric=` that is no score of this task or, without one, of any."""
    if task is not None:
        predictions_class(task).metric(key)
    keys = dict.fromkeys(m.key for name in task_names() for m in predictions_class(name).metrics)
    if key is not None and key not in keys:
        raise HarError(Setting("metric", key), f" is unknown. Choose from: {', '.join(keys)}.")
