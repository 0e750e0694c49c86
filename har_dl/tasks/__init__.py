"""What is predicted. Each task is a folder, and these files in it are found by its name.

`task.py` has `TASK`, with its settings, examples and output. `predictions.py` has `PREDICTIONS`,
with its scores. Neither needs torch. `fitting.py` has `OUTCOME`, which trains and scores a fold.
"""

from __future__ import annotations

import importlib
import pkgutil
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError

if TYPE_CHECKING:
    from har_dl.tasks.base import Task
    from har_dl.tasks.outcome import Outcome
    from har_dl.tasks.scores import Predictions


def task_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)


def task_class(name: str) -> type[Task]:
    """The task that `task=NAME` means, and that model files and runs store by this name."""
    if name not in task_names():
        raise HarError(f"task={name} is unknown. Choose from: {', '.join(task_names())}.")
    found: type[Task] = importlib.import_module(f"{__name__}.{name}.task").TASK
    return found


def predictions_class(task: str) -> type[Predictions]:
    if task not in task_names():
        raise HarError(f"This version does not know the task '{task}'. Upgrade har_dl.")
    return importlib.import_module(f"{__name__}.{task}.predictions").PREDICTIONS


def outcome_class(task: Task) -> type[Outcome]:
    found: type[Outcome] = importlib.import_module(f"{__name__}.{task.name}.fitting").OUTCOME
    return found
