"""What is predicted. Each task is a folder, whose `task.py` names its class `TASK`.

Importing a task needs no torch: only its `loss.py` does.
"""

from __future__ import annotations

import importlib
import pkgutil
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError

if TYPE_CHECKING:
    from har_dl.tasks.base import Task


def task_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)


def task_class(name: str) -> type[Task]:
    """The task that `task=NAME` means, and that model files and runs store by this name."""
    if name not in task_names():
        raise HarError(f"task={name} is unknown. Choose from: {', '.join(task_names())}.")
    found: type[Task] = importlib.import_module(f"{__name__}.{name}.task").TASK
    return found
