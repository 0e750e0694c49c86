"""A run inside a Slurm job: asking to be requeued when time runs out, and knowing its own job."""

from __future__ import annotations

import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from har_dl.core.processes import is_follower
from har_dl.core.terminal import warn


def job_id() -> str | None:
    """As scontrol takes it. It stays the same when the job is requeued."""
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ.get('SLURM_ARRAY_TASK_ID')}"
    return os.environ.get("SLURM_JOB_ID")


def was_requeued() -> bool:
    return os.environ.get("SLURM_RESTART_COUNT", "0") != "0"


@contextmanager
def requeued_on_signal() -> Iterator[None]:
    """SIGUSR1, as from `sbatch --signal=USR1@90`, requeues the job. Each epoch is saved anyway."""
    job = job_id()
    if job is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    def requeue(*_: object) -> None:
        if not is_follower():
            warn(f"\nSlurm job {job} is being requeued, and will go on from its last epoch.")
            subprocess.run(["scontrol", "requeue", job], check=False)

    before = signal.signal(signal.SIGUSR1, requeue)
    try:
        yield
    finally:
        signal.signal(signal.SIGUSR1, before)
