"""The time and memory of `predict`, as a whole process, on a minute and on a day."""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.benchmarks.common import measure, train
from tests.support.synthetic import GAITS, motion, write_folder

HEADER = "Time (s)," + ",".join(f"Acceleration {axis} (m/s^2)" for axis in "xyz")


def write_minutes(path: Path, minutes: int) -> Path:
    """Acceleration on an uneven clock near 100 Hz, with another activity each minute."""
    rng = np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        print(HEADER, file=file)
        for minute in range(minutes):
            time_s = 60 * minute + (np.arange(6000) + rng.uniform(0, 0.4, 6000)) / 100
            accel = motion(list(GAITS)[(minute + 1) % len(GAITS)], time_s, minute)["accel"]
            cells = np.column_stack([time_s, accel]).ravel().tolist()
            file.write("%.5f,%.5f,%.5f,%.5f\n" * len(time_s) % tuple(cells))
    return path


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["lstm", "cnn", "tcn"])
    parser.add_argument("--hours", type=float, default=24)
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        data = write_folder(scratch / "recordings")
        minute = write_minutes(scratch / "minute.csv", 1)
        day = write_minutes(scratch / "day.csv", round(60 * args.hours))
        for model in args.models:
            run = train("data=folder", f"data.path={data}", f"model={model}")
            command = [sys.executable, "-m", "har_dl.predict", str(run), "--json"]
            seconds = statistics.median(measure([*command, str(minute)])[0] for _ in range(5))
            print(f"{model}, one minute: {seconds:.2f} s")
            began = time.perf_counter()
            pd.read_csv(day)
            pandas_s = time.perf_counter() - began
            seconds, peak_mb = measure([*command, str(day)])
            print(
                f"{model}, {args.hours:g} hours: {seconds:.1f} s, {seconds / pandas_s:.1f} times "
                f"pandas.read_csv ({pandas_s:.1f} s), {peak_mb:.0f} MB"
            )


if __name__ == "__main__":
    main()
