"""This process's share of the machine, and its place among those that a launcher started."""

from __future__ import annotations

import os


def _number(*variables: str, default: int) -> int:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdigit()), default)


def available_cores() -> int:
    """The cores that this process may use. A worker of a sweep has only its own share."""
    import joblib

    return max(
        1, _number("OMP_NUM_THREADS", default=0) or joblib.cpu_count(only_physical_cores=True)
    )


def launched_processes() -> int:
    """How many copies of this command torchrun or srun has started."""
    return _number("WORLD_SIZE", "SLURM_STEP_NUM_TASKS", default=1)


def is_follower() -> bool:
    """Whether this is one of several such copies, but not the first, which alone writes."""
    return launched_processes() > 1 and _number("RANK", "SLURM_PROCID", default=0) > 0
