"""The time and memory of reading a day's CSV at 100 Hz, beside `pandas.read_csv`."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

RATE_HZ = 100
BLOCK_ROWS = 36_000
HEADERS = {
    "seconds": "Time (s),Acceleration x (m/s^2),Acceleration y (m/s^2),Acceleration z (m/s^2)",
    "dates": "timestamp,acc_x,acc_y,acc_z",
    "wide": "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z,pressure,label",
}
# A fresh process for each reading, so that its peak memory is its own. Imports are not timed.
TIMED = """
import json, resource, sys, time
import pandas, har_dl.readers.repair.assemble, har_dl.readers.containers.opening
read = pandas.read_csv if sys.argv[1] == "pandas" else har_dl.read
start = time.process_time()
read(sys.argv[2])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak_gb = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
print(json.dumps([time.process_time() - start, peak_gb]))
"""


def write(path: Path, layout: str, hours: float) -> None:
    """Six minutes of walking, over and over, under a clock that runs on."""
    rng = np.random.default_rng(0)
    step = np.sin(2 * np.pi * 1.8 * np.arange(BLOCK_ROWS) / RATE_HZ)[:, None]
    values = [0, 0, 9.81] + 2 * step + rng.normal(0, 0.3, (BLOCK_ROWS, 3))
    if layout == "wide":
        pressure = np.repeat(rng.normal(1000, 0.02, BLOCK_ROWS // RATE_HZ), RATE_HZ)
        values = np.column_stack([values, rng.normal(0, 0.5, (BLOCK_ROWS, 3)), pressure])
    ending = ",walk\n" if layout == "wide" else "\n"
    rests = ["".join(f",{value:.6f}" for value in row) + ending for row in values.tolist()]
    with path.open("w") as file:
        file.write(HEADERS[layout] + "\n")
        for first in range(0, round(hours * 3600 * RATE_HZ), BLOCK_ROWS):
            time_ms = (first + np.arange(BLOCK_ROWS)) * (1000 // RATE_HZ)
            if layout == "dates":
                times = (np.datetime64("2024-05-01T08:00", "ms") + time_ms).astype(str).tolist()
            else:
                times = [f"{ms / 1000:.3f}" for ms in time_ms.tolist()]
            file.write("".join(map(str.__add__, times, rests)))


def timed(reader: str, path: Path) -> tuple[float, float]:
    """CPU seconds and peak gigabytes."""
    command = [sys.executable, "-c", TIMED, reader, str(path)]
    seconds, peak_gb = json.loads(subprocess.check_output(command))
    return seconds, peak_gb


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--layouts", nargs="+", choices=list(HEADERS), default=list(HEADERS))
    args = parser.parse_args(argv)
    for layout in args.layouts:
        with tempfile.TemporaryDirectory() as folder:
            whole, tenth = Path(folder, "whole.csv"), Path(folder, "tenth.csv")
            write(whole, layout, args.hours)
            write(tenth, layout, args.hours / 10)
            pandas_s, _ = timed("pandas", whole)
            ours_s, peak_gb = timed("har_dl", whole)
            tenth_s, _ = timed("har_dl", tenth)
        print(
            f"{layout}, {args.hours:g} h: {ours_s:.1f} s, pandas.read_csv {pandas_s:.1f} s; "
            f"ratio {ours_s / pandas_s:.2f} (target: at most 2); "
            f"peak {peak_gb:.2f} GB (target: under 1.5); "
            f"ten times the rows cost {ours_s / tenth_s:.1f} times (target: at most 12)",
            flush=True,
        )


if __name__ == "__main__":
    main()
