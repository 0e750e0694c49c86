"""CPU time and memory of whole commands on one device (6 channels) and on ten (60). Linux only."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import re
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from scripts.benchmarks.common import fresh_folder
from tests.support.synthetic import GAITS, motion

_PLACES = ("wrist", "ankle", "thigh", "trunk", "chest", "hip", "head", "shin", "foot", "back")
_RATE_HZ = 50


def _write_table(path: Path, label: str, seconds: float, devices: int, seed: int) -> None:
    time_s = np.arange(seconds * _RATE_HZ) / _RATE_HZ
    names, columns = ["time (s)"], [time_s]
    for number, place in enumerate(_PLACES[:devices]):
        moved = motion(label, time_s, 100 * seed + number)
        for sensor, unit in (("accel", "m/s^2"), ("gyro", "rad/s")):
            names += [f"{place}_{sensor}_{axis} ({unit})" for axis in "xyz"]
            columns.append(moved[sensor])
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack(columns), "%.4f", ",", header=",".join(names), comments="")


def _commands(devices: int, minutes: float, models: Sequence[str]) -> dict[str, list[str]]:
    """On `minutes` of labelled recordings by six people, and on one recording of that length."""
    root = fresh_folder()
    long = root / "long.csv"
    _write_table(long, "walk", 60 * minutes, devices, 0)
    for seed in range(6 * len(GAITS)):
        person, label = divmod(seed, len(GAITS))
        path = root / "data" / f"person{person}" / f"gait{label}" / "run.csv"
        _write_table(path, list(GAITS)[label], 10 * minutes / len(GAITS), devices, seed + 1)
    prefixes = [f"{place}." for place in _PLACES[:devices]] if devices > 1 else [""]
    sensors = ",".join(f"{prefix}{sensor}" for prefix in prefixes for sensor in ("accel", "gyro"))
    data = ["data=folder", f"data.path={root / 'data'}", f"data.sensors=[{sensors}]"]
    commands = {"describe": ["describe", str(long)]}
    for model in models:
        settings = [f"model={model}", "trainer.max_epochs=3", f"hydra.run.dir={root / model}"]
        commands[f"train {model}"] = ["train", *data, *settings]
        commands[f"predict {model}"] = ["predict", str(root / model), str(long)]
    return commands


def _status_mb(field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) / 1e3 if found else float("nan")


def _cost(warm_up: list[str], command: list[str], cache: Path) -> tuple[float, float]:
    """CPU seconds and added peak MB, after a tiny run that has imported and compiled all."""
    os.environ |= {"HAR_DL_CACHE": str(cache), "OMP_NUM_THREADS": "1"}
    for name, *arguments in (warm_up, command):
        before_mb, started_s, printed = _status_mb("VmRSS"), time.process_time(), io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            if import_module(f"har_dl.{name}").main(arguments):
                raise RuntimeError(printed.getvalue())
    return time.process_time() - started_s, _status_mb("VmHWM") - before_mb


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["rocket", "cnn"])
    parser.add_argument("--minutes", type=float, default=30)
    args = parser.parse_args(argv)
    sizes = [
        (_commands(devices, 3, args.models), _commands(devices, args.minutes, args.models))
        for devices in (1, 10)
    ]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in sizes[0][0]:
            (few_s, few_mb), (many_s, many_mb) = (
                pool.submit(_cost, tiny[name], full[name], fresh_folder()).result()
                for tiny, full in sizes
            )
            print(
                f"{name}, 6 to 60 channels: {few_s:.2f} to {many_s:.2f} CPU s, "
                f"{many_s / few_s:.1f} times; {few_mb:.0f} to {many_mb:.0f} MB, "
                f"{many_mb / few_mb:.1f} times",
                flush=True,
            )


if __name__ == "__main__":
    main()
