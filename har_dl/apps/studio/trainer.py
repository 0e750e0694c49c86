"""`har-dl train` on the studio's folder, as a process of its own that can be stopped."""

from __future__ import annotations

import asyncio
import shutil
import sys
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import psutil

from har_dl.apps.studio.advice import recipe_for
from har_dl.apps.studio.folder import Take, TakeFolder
from har_dl.apps.studio.layout import RUNS_FOLDER, TIME_FORMAT, Kind
from har_dl.apps.studio.results import RUN_PREFIXES, latest_run, mark_of, summary_of
from har_dl.core.errors import HarError
from har_dl.core.terminal import command_line
from har_dl.runs.layout import MODEL_FILE, TRIAL_FILE, is_finished

_STAGES = ("Reading the takes", "Learning", "Writing the report", "Building the page")
_SHOWN_ERROR_LINES = 6


class Trainer:
    """Trains on the takes of one `kind`. `run` is its latest finished one, however old.

    `prepare` is awaited with each new run before that counts as finished.
    """

    def __init__(
        self, folder: TakeFolder, kind: Kind, prepare: Callable[[Path], Awaitable[object]]
    ) -> None:
        self._folder, self._kind, self._prepare = folder, kind, prepare
        self._runs = folder.root / RUNS_FOLDER
        self._task: asyncio.Task[None] | None = None
        self._new_run, self._started_s = self._runs, 0.0
        self._failure: str | None = None
        self.run = latest_run(self._runs, kind)
        self._summary = summary_of(self.run) if self.run else {}

    @property
    def is_busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def start(self, takes: Sequence[Take]) -> None:
        overrides = recipe_for(takes, self._kind).overrides
        name = f"{RUN_PREFIXES[self._kind]}{datetime.now():{TIME_FORMAT}}_{mark_of(takes)}"
        self._new_run, self._started_s, self._failure = self._runs / name, time.monotonic(), None
        self._task = asyncio.create_task(self._train(self._new_run, overrides))

    async def cancel(self) -> None:
        if self._task and self._task.cancel():
            await asyncio.wait([self._task])

    def state(self, takes: Sequence[Take]) -> dict[str, Any]:
        """For the page. Of `plan` and `obstacle`, one is None."""
        state: dict[str, Any] = dict.fromkeys(("plan", "obstacle", "progress", "result"))
        try:
            state["plan"] = recipe_for(takes, self._kind).words
        except HarError as error:
            state["obstacle"] = str(error)
        if self.is_busy:
            run = self._new_run
            stage = sum(
                [(run / TRIAL_FILE).exists(), (run / MODEL_FILE).exists(), is_finished(run)]
            )
            seconds = round(time.monotonic() - self._started_s)
            words = f"{_STAGES[stage]} (step {stage + 1} of {len(_STAGES)}, {seconds} s so far)"
            state["progress"] = {"words": words, "share": (stage + 0.5) / len(_STAGES)}
        if self.run:
            is_outdated = not self.run.name.endswith(mark_of(takes))
            state["result"] = self._summary | {"run": self.run.name, "outdated": is_outdated}
        # Other takes may not fail in the same way.
        has_same_takes = self._new_run.name.endswith(mark_of(takes))
        return state | {"failure": self._failure if has_same_takes else None}

    async def _train(self, run: Path, overrides: Sequence[str]) -> None:
        arguments = [*overrides, "data=folder", f"data.path={self._kind.folder(self._folder.root)}"]
        self._folder.report(f"Training: {command_line('train', arguments)}")
        is_new = not run.exists()
        try:
            await _run_train([*arguments, f"hydra.run.dir={run}"])
            summary = await asyncio.to_thread(summary_of, run)
            await self._prepare(run)
            self.run, self._summary = run, summary
            self._folder.report(f"{summary['headline']}: {run}")
        except (HarError, OSError) as error:
            self._failure = f"The training failed. {error}"
            self._folder.report(self._failure)
        finally:
            if is_new and self.run != run:
                shutil.rmtree(run, ignore_errors=True)


async def _run_train(arguments: Sequence[str]) -> None:
    # -P keeps the working folder, in which a person's name may be a folder, out of the imports.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "har_dl.train", *arguments),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        _, stderr = await process.communicate()
    except asyncio.CancelledError:
        _kill_with_workers(process.pid)
        await process.wait()
        raise
    if process.returncode:
        lines = stderr.decode(errors="replace").splitlines()[-_SHOWN_ERROR_LINES:]
        raise HarError("\n".join(lines) or f"It ended with status {process.returncode}.")


def _kill_with_workers(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                process.kill()
