"""How much of whole, untrimmed recordings the timelines get right."""

from __future__ import annotations

import argparse
import tempfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import har_dl
from har_dl.core.recording import Recording, Span
from har_dl.datasets.hapt import Hapt
from har_dl.inference.timeline import Timeline
from scripts.benchmarks.common import SEEDS, data_folder, metrics_of, train, train_all

# The manual's settings for new walkers, chosen on folds of the training walkers.
_FOR_NEW_WALKERS = ("split.by=subject", "split.val=0", "model.epochs=12")
_THRESHOLDS = (0.0, 0.65)


def save_as_phone(recording: Recording, path: Path, rng: np.random.Generator) -> Path:
    """A CSV in m/s^2 and rad/s, on an uneven clock near 100 Hz."""
    end_s = recording.accel.time_s[-1]
    time_s = np.r_[0, np.cumsum(rng.uniform(0.007, 0.013, round(end_s * 110)))]
    time_s = time_s[time_s <= end_s]
    sensors = (recording.series[name] for name in ("accel", "gyro"))
    columns = [CubicSpline(each.time_s, each.values)(time_s) for each in sensors]
    header = ["Time (s)", *(f"Acceleration {axis} (m/s^2)" for axis in "xyz")]
    header += [f"Gyroscope {axis} (rad/s)" for axis in "xyz"]
    table = np.column_stack([time_s, *columns])
    np.savetxt(path, table, "%.5f", ",", header=",".join(header), comments="")
    return path


def tally(timeline: Timeline, spans: Sequence[Span]) -> Counter[str]:
    """The seconds inside `spans` that are right, unknown, and in all."""
    seconds: Counter[str] = Counter()
    for span in spans:
        for segment in timeline.segments:
            shared = max(0, min(span.end_s, segment.end_s) - max(span.start_s, segment.start_s))
            seconds.update(
                all=shared,
                right=shared * (segment.label == span.label),
                unknown=shared * (segment.label == "unknown"),
            )
    return seconds


def tested_people(run: Path) -> list[str]:
    return metrics_of(run)["groups"]["test"]


def hapt(seeds: Sequence[int], overrides: Sequence[str], scratch: Path) -> None:
    dataset, rng = Hapt(data_folder() / "hapt.zip"), np.random.default_rng(0)
    files, shares = [], []
    for seed in seeds:
        run = train("data=hapt", "model=cnn", *overrides, f"seed={seed}")
        recognizer, people = har_dl.load(run), tested_people(run)
        # The split is the same for every seed.
        files = files or [
            (save_as_phone(entry.recording, scratch / f"{entry.id}.csv", rng), entry.spans)
            for entry in dataset.entries()
            if entry.spans[0].subject in people
        ]
        seconds = sum((tally(recognizer.predict(path), spans) for path, spans in files), Counter())
        shares.append(seconds["right"] / seconds["all"])
    each = ", ".join(f"{share:.1%}" for share in shares)
    print(f"hapt, CNN: {np.mean(shares):.1%} of the labelled time right ({each}); target 95%")


def walks_of(run: Path, root: Path, threshold: float) -> Counter[str]:
    recognizer = har_dl.load(run)
    paths = (path for walker in tested_people(run) for path in (root / walker).glob("*/*.mat"))
    timelines = ((recognizer.predict(p, threshold=threshold), p.parent.name) for p in paths)
    return sum((tally(timeline, [Span(label)]) for timeline, label in timelines), Counter())


def report(title: str, tallies: Sequence[Counter[str]]) -> None:
    right = np.mean([each["right"] / (each["all"] - each["unknown"]) for each in tallies])
    unknown = np.mean([each["unknown"] / each["all"] for each in tallies])
    print(
        f"walks, {title}: {right:.1%} right of the time that it labels (target 93%), "
        f"{unknown:.1%} unknown (at most 15%)",
        flush=True,
    )


def walks(seeds: Sequence[int], overrides: Sequence[str], scratch: Path) -> None:
    archive, root = data_folder() / "walks.zip", scratch / "walks"
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(root)
    preset = ["experiment=silly_walks", "data=folder", f"data.path={archive}"]
    preset += [*_FOR_NEW_WALKERS, *overrides]
    # Each team recorded with phones of its own. A walker's name starts with the team's letter.
    walkers = sorted(path.name for path in root.iterdir())
    teams = sorted({walker[0] for walker in walkers})
    held_out = [f"[{','.join(each for each in walkers if each[0] == team)}]" for team in teams]
    runs = train_all(
        [*preset, f"split.test={test}", f"seed={seed}"]
        for test in ["null", *held_out]
        for seed in seeds
    )
    by_split = [[next(runs) for _ in seeds] for _ in range(1 + len(teams))]
    for threshold in _THRESHOLDS:
        print(f"With threshold {threshold:g}:")
        usual, *by_team = ([walks_of(run, root, threshold) for run in each] for each in by_split)
        report("new walkers", usual)
        for team, tallies in zip(teams, by_team, strict=True):
            report(f"team {team} alone", tallies)
        pooled = [sum(each, Counter()) for each in zip(*by_team, strict=True)]
        report("new phones, all teams", pooled)


def main(argv: Sequence[str] | None = None) -> None:
    parts = {"hapt": hapt, "walks": walks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--data", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="for train")
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.data:
            parts[name](args.seeds, args.set, Path(scratch))


if __name__ == "__main__":
    main()
