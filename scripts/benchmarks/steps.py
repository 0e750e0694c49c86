"""The step counter on generated gaits, and on the test people at the waist, pocket and wrist."""

from __future__ import annotations

import argparse
import os
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import periodogram

import har_dl
from har_dl.core.recording import Floats, Recording
from har_dl.datasets import dataset_named
from har_dl.datasets.base import Entry
from har_dl.signal.resample import resample
from har_dl.signal.steps import StepCounter
from scripts.benchmarks._real_sets import entries_of, held_out, real_sets
from scripts.benchmarks.common import data_folder
from tests.signal.test_steps import gait

RATE_HZ = 50
# The strides a second that each gait may have.
STRIDES_HZ = {"walking": (0.68, 1.2), "jogging": (1.1, 1.7)}
RESTING = ("sitting", "standing", "laying")
PLACES = {
    "hapt": "waist",
    "motionsense": "pocket",
    "wisdm19 phone": "pocket",
    "wisdm19 watch": "wrist",
    "watch": "wrist",
}


def spectral_steps(accel: Floats, label: str) -> float:
    """Two steps for each stride, whose frequency has the strongest first four harmonics."""
    hz, power = periodogram(accel, RATE_HZ, "hann", nfft=max(2**14, len(accel)), axis=0)
    size = np.convolve(np.sqrt(power.sum(axis=1)), np.ones(9), "same")
    strides_hz = np.arange(*STRIDES_HZ[label], 0.002)
    strength = sum(np.interp(harmonic * strides_hz, hz, size) for harmonic in (1, 2, 3, 4))
    return 2 * strides_hz[np.argmax(strength)] * len(accel) / RATE_HZ


def longest_piece(recording: Recording) -> tuple[float, Floats]:
    pieces = defaultdict(list)
    for chunk in resample(recording, ["accel"], RATE_HZ):
        pieces[chunk.piece_start_s].append(chunk.values)
    return max(((s, np.concatenate(v)) for s, v in pieces.items()), key=lambda p: len(p[1]))


def counts(entries: Iterable[Entry]) -> Iterator[tuple[str, int, Floats]]:
    """For each labelled span: its label, the steps counted in it, and its acceleration."""
    for entry in entries:
        start_s, accel = longest_piece(entry.recording)
        steps = StepCounter(RATE_HZ).push(accel)
        for span in entry.spans:
            rows = (np.array([span.start_s, span.end_s]) - start_s) * RATE_HZ
            first, stop = rows.clip(0, len(accel)).round().astype(int)
            yield span.label, np.count_nonzero((first <= steps) & (steps < stop)), accel[first:stop]


def report(name: str, spans: list[tuple[str, int, Floats]]) -> None:
    for label in STRIDES_HZ:
        if walks := [(n, spectral_steps(a, label)) for each, n, a in spans if each == label]:
            counted, expected = np.array(walks).T
            print(
                f"{name}, {label}: {counted.sum() / expected.sum() - 1:+.1%} from the cadence; "
                f"{np.sum(np.abs(counted / expected - 1) <= 0.1)} of {len(walks)} within 10%"
            )
    resting = [span for span in spans if span[0] in RESTING]
    minutes = sum(len(accel) for *_, accel in resting or spans) / RATE_HZ / 60
    steps = sum(count for _, count, _ in resting or spans)
    print(
        f"{name}, {'at rest' if resting else 'exercises'}: {steps} steps in {minutes:.0f} minutes"
    )


def swings_and_steps(entry: Entry) -> dict[str, int]:
    """Inside its labelled spans: what the counter finds, and what `everyday` leaves of that."""
    start_s, accel = longest_piece(entry.recording)
    found = {
        "counter": start_s + StepCounter(RATE_HZ).push(accel) / RATE_HZ,
        "everyday": har_dl.load("everyday").predict(entry.recording).steps_s,
    }
    # A step is found up to half a second after the foot lands.
    edges_s = [(span.start_s, span.end_s + 0.5) for span in entry.spans]
    return {name: int(np.diff(np.searchsorted(s, edges_s)).sum()) for name, s in found.items()}


def against_true_steps() -> None:
    with zipfile.ZipFile(data_folder() / "carried.zip") as archive:
        walks = pd.read_csv(archive.open("manifest.csv"), index_col="path")
    entries = entries_of(dataset_named("folder", data_folder() / "carried.zip"))
    found = pd.DataFrame({entry.id: swings_and_steps(entry) for entry in entries}).T
    sums = found.join(walks["count"]).groupby(walks.placement).sum()
    errors = 100 * (sums[found.columns].div(sums["count"], axis=0) - 1)
    print(f"carried, % off its {sums['count'].sum()} true steps:\n{errors.round(1)}")
    for name, dataset in (
        ("gym's sets", dataset_named("folder", data_folder() / "gym.zip")),
        ("watch's exercises", dataset_named("watch")),
    ):
        false = pd.DataFrame(map(swings_and_steps, entries_of(dataset))).sum()
        print(f"False steps in {name}: {false.to_dict()}")


def main(argv: Sequence[str] | None = None) -> None:
    argparse.ArgumentParser(description=__doc__).parse_args(argv)
    errors = [
        len(StepCounter(RATE_HZ).push(gait(per_minute, seed=per_minute))) / per_minute - 1
        for per_minute in range(60, 201, 5)
    ]
    print(f"generated, 60 to 200 a minute: {max(map(abs, errors)):.1%} off at worst; target 3%")
    if folder := os.environ.get("HAR_DL_EXPORTS"):
        _, accel = longest_piece(har_dl.read(Path(folder) / "sensor-logger/android-walk-total.zip"))
        counted, expected = len(StepCounter(RATE_HZ).push(accel)), spectral_steps(accel, "walking")
        print(f"a phone's walk of 200 s: {counted} steps of about {expected:.0f}; target 10%")
    against_true_steps()
    datasets = real_sets()
    for name, place in PLACES.items():
        entries = entries_of(datasets[name])
        tested = held_out(datasets[name], entries)
        report(
            f"{name} ({place})", list(counts(e for e in entries if e.spans[0].subject in tested))
        )


if __name__ == "__main__":
    main()
