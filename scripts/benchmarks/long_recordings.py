"""The time and memory of `har-dl predict` on days at 100 Hz; for CSV, beside `pandas.read_csv`."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

RATE_HZ = 100
START = pd.Timestamp("2024-03-01")
READ_CSV = "import sys, pandas; pandas.read_csv(sys.argv[1])"
READ_BLOCKS = "import sys, har_dl.readers as r; all(r.read_blocks(sys.argv[1]))"


def hour_in_g() -> np.ndarray:
    """Five minutes of rest and five of walking, in turn."""
    t = np.arange(3600 * RATE_HZ) / RATE_HZ
    swing = 0.3 * np.c_[np.sin(5.5 * t), np.cos(11 * t), np.sin(11 * t + 1)]
    noise = np.random.default_rng(0).normal(0, 0.01, swing.shape)
    return swing * (t // 300 % 2)[:, None] + [0, 0.6, 0.8] + noise


def write_csv(path: Path, hours: int) -> None:
    rows = "".join(
        f"@{row // (60 * RATE_HZ):02}:{row / RATE_HZ % 60:06.3f},{x:.3f},{y:.3f},{z:.3f}\n"
        for row, (x, y, z) in enumerate(hour_in_g().tolist())
    ).encode()
    with path.open("wb") as file:
        file.write(b"time,x,y,z\n")
        for hour in pd.date_range(START, periods=hours, freq="h"):
            file.write(rows.replace(b"@", f"{hour:%Y-%m-%d %H}:".encode()))


def write_cwa(path: Path, hours: int) -> None:
    """An AX3 with 80 samples of 16 bits in each sector."""
    counts = np.round(256 * hour_in_g()).astype("<i2").reshape(-1, 240)
    sectors = np.zeros((len(counts), 256), "<u2")
    sectors[:, :2], sectors[:, 12], sectors[:, 14] = (0x5841, 508), 0x324A, 80
    sectors[:, 15:255] = counts.view("<u2")
    first_rows = 80 * np.arange(len(counts))
    seconds, sectors[:, 13] = -(-first_rows // RATE_HZ), -first_rows % RATE_HZ
    with path.open("wb") as file:
        file.write(b"MD\xfc\x03".ljust(36, b"\0") + b"\x4a".ljust(988, b"\0"))
        for hour in range(hours):
            at = START + pd.to_timedelta(3600 * hour + seconds, "s")
            fields = at.year - 2000, at.month, at.day, at.hour, at.minute, at.second
            stamps = np.array(fields).T @ (1 << np.array([26, 22, 17, 12, 6, 0]))
            sectors[:, 7], sectors[:, 8] = stamps & 0xFFFF, stamps >> 16
            sectors[:, 255] = -sectors[:, :255].sum(axis=1, dtype=np.uint16)
            file.write(sectors.tobytes())


def write_gt3x(path: Path, hours: int) -> None:
    records = np.zeros((3600, 9 + 6 * RATE_HZ), np.uint8)
    records[:, :2], records[:, 6:8] = (0x1E, 0x1A), np.array([6 * RATE_HZ], "<u2").view(np.uint8)
    records[:, 8:-1] = np.round(256 * hour_in_g()).astype("<i2").reshape(3600, -1).view(np.uint8)
    with zipfile.ZipFile(path, "w") as archive:
        info = f"Sample Rate: {RATE_HZ}\nAcceleration Scale: 256.0\nTimeZone: 01:00:00\n"
        archive.writestr("info.txt", info)
        with archive.open("log.bin", "w", force_zip64=True) as log:
            for hour in range(hours):
                stamps = (START.timestamp() + 3600 * hour + np.arange(3600)).astype("<u4")
                records[:, 2:6] = stamps[:, None].view(np.uint8)
                records[:, -1] = ~np.bitwise_xor.reduce(records[:, :-1], axis=1)
                log.write(records.tobytes())


WRITERS = {"csv": write_csv, "cwa": write_cwa, "gt3x": write_gt3x}


def measure(*arguments: object) -> tuple[float, float, float]:
    """The wall and CPU seconds and the peak gigabytes of a fresh Python, start-up included."""
    start_s = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        print(f"It ended with status {process.returncode}.")
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, peak_gb


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1)
    parser.add_argument("--formats", nargs="+", choices=list(WRITERS), default=list(WRITERS))
    parser.add_argument("--model", default="everyday")
    parser.add_argument("--read-only", action="store_true", help="only read the blocks")
    args = parser.parse_args(argv)
    command = ["-c", READ_BLOCKS] if args.read_only else ["-m", "har_dl", "predict", args.model]
    for kind in args.formats:
        with tempfile.TemporaryDirectory() as folder:
            WRITERS[kind](path := Path(folder, f"days.{kind}"), 24 * args.days)
            wall_s, cpu_s, peak_gb = measure(*command, path)
            print(f"{kind}: {wall_s:.1f} s, {cpu_s:.1f} s of CPU, {peak_gb:.2f} GB (target: 1.5)")
            if kind == "csv" and args.days == 1:
                pandas_s, pandas_cpu_s, _ = measure("-c", READ_CSV, path)
                print(
                    f"  {wall_s / pandas_s:.2f} times pandas.read_csv (target: 2.5); "
                    f"in CPU time, {cpu_s / pandas_cpu_s:.2f} times"
                )


if __name__ == "__main__":
    main()
