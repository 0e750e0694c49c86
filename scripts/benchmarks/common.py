"""What the benchmarks share."""

from __future__ import annotations

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from har_dl.core.processes import available_cores

SEEDS = (0, 1, 2)

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def data_folder() -> Path:
    folder = os.environ.get("HAR_DL_DATA")
    if not folder:
        sys.exit(
            "Set HAR_DL_DATA to the folder with hapt.zip, motionsense.zip, walks.zip, stairs.zip."
        )
    return Path(folder).resolve()


@cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="har_dl_benchmark_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def fresh_folder() -> Path:
    """An empty folder that is removed when the benchmark ends."""
    return Path(tempfile.mkdtemp(dir=_scratch()))


def measure(command: Sequence[str | Path], **variables: str) -> tuple[float, float]:
    """The seconds that a command takes as a whole, and the peak MB of its largest process."""
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)],
        capture_output=True,
        text=True,
        env=os.environ | variables,
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def train_command(folder: Path, *overrides: str) -> list[str]:
    return [sys.executable, "-m", "har_dl.train", *overrides, f"hydra.run.dir={folder}"]


def train(*overrides: str) -> Path:
    """Run `har-dl train` as a user would, and return the folder of the run or sweep."""
    folder = fresh_folder()
    measure(train_command(folder, *overrides))
    return folder


def train_all(runs: Iterable[Sequence[str]]) -> Iterator[Path]:
    """The folder of each run, in order. They share the cores, with a thread each."""

    def one(overrides: Sequence[str], folder: Path) -> Path:
        measure(train_command(folder, *overrides), OMP_NUM_THREADS="1")
        return folder

    with ThreadPoolExecutor(available_cores()) as pool:
        started = [pool.submit(one, overrides, fresh_folder()) for overrides in runs]
        yield from (each.result() for each in started)


def metrics_of(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "metrics.json").read_text(encoding="utf-8"))


def data_overrides(name: str) -> list[str]:
    """The overrides for a public set, or for walks.zip split by walker."""
    if name != "walks":
        return [f"data={name}"]
    return ["data=folder", f"data.path={data_folder() / 'walks.zip'}", "data.trim=true"]
