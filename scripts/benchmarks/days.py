"""`har-dl days`: its time beside pandas, its memory on a month, and its errors on known wrists."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.benchmarks.common import SEEDS, fresh_folder
from scripts.benchmarks.long_recordings import WRITERS, measure
from tests.support.wrists import enmo_mg, wrist_in_g, write_wrist

READ_DATES = "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=['time'])"
RATE_HZ = 25
PLAN = [("sleep", 150), ("sit", 33.3), ("walk", 20), ("table", 97.5), ("walk", 10), ("sit", 49.2)]
OFF_MIN = (203.3, 300.8)


def run_days(path: Path) -> tuple[Path, tuple[float, float, float]]:
    """The folder of results, and the wall and CPU seconds and the peak gigabytes."""
    out = fresh_folder()
    return out, measure("-m", "har_dl", "days", path, "--out", out)


def speed(args: argparse.Namespace) -> None:
    WRITERS["csv"](path := fresh_folder() / "day.csv", 24)
    wall_s, cpu_s, _ = run_days(path)[1]
    pandas_s, pandas_cpu_s, _ = measure("-c", READ_DATES, path)
    print(
        f"24 hours: {wall_s:.1f} s, {wall_s / pandas_s:.2f} times pandas.read_csv with parse_dates "
        f"(target: 2); {cpu_s:.1f} s of CPU, {cpu_s / pandas_cpu_s:.2f} times"
    )


def memory(args: argparse.Namespace) -> None:
    for kind in args.formats:
        with tempfile.TemporaryDirectory() as folder:
            WRITERS[kind](path := Path(folder, f"days.{kind}"), 24 * args.days)
            out, (wall_s, cpu_s, peak_gb) = run_days(path)
        recorded = pd.read_csv(out / "days.csv")["recorded_min"].sum() / 1440
        print(
            f"{kind}, {recorded:.2f} days: {peak_gb:.2f} GB (target: 1.5), {wall_s:.0f} s, "
            f"{cpu_s:.0f} s of CPU"
        )


def accuracy(args: argparse.Namespace) -> None:
    """Six hours for each seed, with gains within 5% of 1 and offsets of up to 80 mg."""
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        gain, offset_mg = random.uniform(0.95, 1.05, 3), random.uniform(-80, 80, 3)
        true_g = wrist_in_g(PLAN, RATE_HZ, seed, noise_mg=8)
        recorded_g = (true_g - offset_mg / 1000) / gain
        out, _ = run_days(write_wrist(fresh_folder() / "wrist.csv", recorded_g, rate_hz=RATE_HZ))
        found, minutes = pd.read_csv(out / "recordings.csv"), pd.read_csv(out / "minutes.csv")
        errors_mg = (
            1000 * (found.filter(like="gain_").to_numpy() - gain),
            found.filter(like="offset_").to_numpy() - offset_mg,
            (minutes["enmo_mg"] - enmo_mg(true_g).reshape(len(minutes), -1).mean(axis=1))[
                minutes["worn_min"] > 0.99
            ],
        )
        gain_mg, off_mg, minute_mg = (np.abs(each).max() for each in errors_mg)
        worn_min = minutes["worn_min"].to_numpy()
        first, last = np.flatnonzero(worn_min < 0.99)[[0, -1]]
        ends_min = np.array([first + worn_min[first], last + 1 - worn_min[last]])
        print(
            f"seed {seed}: gains within {gain_mg:.2f} and offsets within {off_mg:.2f} mg (target: "
            f"2); ENMO of every minute within {minute_mg:.2f} mg (1); the ends of the time off the "
            f"wrist within {np.abs(ends_min - OFF_MIN).max():.2f} minutes (15)"
        )


PARTS = {"speed": speed, "accuracy": accuracy, "memory": memory}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; or all")
    parser.add_argument("--days", type=int, default=31, help="for memory, which takes minutes")
    parser.add_argument("--formats", nargs="+", choices=list(WRITERS), default=list(WRITERS))
    args = parser.parse_args(argv)
    if unknown := set(args.parts) - set(PARTS):
        sys.exit(f"There is no part {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    for part in args.parts or PARTS:
        PARTS[part](args)


if __name__ == "__main__":
    main()
