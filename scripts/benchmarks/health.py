"""False alarms of the health check on all real recordings, and the faults that it finds."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import har_dl
from har_dl.core.recording import GRAVITY_MS2, Recording
from har_dl.core.sensors import Kind, of_kind
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.base import Dataset, Entry
from har_dl.signal.health import Fault, FaultKind, check_recording
from scripts.benchmarks._real_sets import entries_of, held_out, real_sets
from scripts.benchmarks.common import fresh_folder
from tests.support import faults
from tests.support.tiny_models import write_tiny_model

# m/s^2, rad/s
ROUNDINGS = {
    "0.01": (0.01, 0.01),
    "0.01 g": (GRAVITY_MS2 / 100, 0.01),
    "1/64 g": (GRAVITY_MS2 / 64, np.radians(1)),
}
SPOILS = {
    "accel frozen": (faults.freeze, "accel"),
    "gyro frozen": (faults.freeze, "gyro"),
    "axis stuck": (faults.stick_x, "accel"),
    "clipped at 1 g": (faults.clip_at_1_g, "accel"),
    "in g": (faults.switch_to_g, "accel"),
    "dropouts": (faults.lose_two_fifths, "accel"),
}
SPOILT_S = (5.0, 15.0)
TURNS = {"x": (1, -1, -1), "y": (-1, 1, -1), "z": (-1, -1, 1)}


def flagged_s(found: Iterable[Fault], start_s: float = -np.inf, end_s: float = np.inf) -> float:
    """The time that any fault covers. A gap is no recorded time, and so no false alarm."""
    total_s = 0.0
    for fault in found:
        if fault.kind is not FaultKind.GAP:
            total_s += max(0.0, min(fault.end_s, end_s) - max(fault.start_s, start_s))
            start_s = max(start_s, fault.end_s)
    return total_s


def exports() -> Iterator[Recording]:
    if not (folder := os.environ.get("HAR_DL_EXPORTS")):
        sys.exit("Set HAR_DL_EXPORTS to the folder with the real exports and their index.json.")
    for listed in json.loads((Path(folder) / "index.json").read_text(encoding="utf-8")):
        try:
            yield har_dl.read(Path(folder) / listed["path"])
        except har_dl.ReadError:
            print(f"  {listed['path']} needs options or holds no signal, and is left out")


def rounded(recording: Recording, accel_step: float, gyro_step: float) -> Recording:
    steps = dict.fromkeys(of_kind(recording.sensors, Kind.ACCELERATION), accel_step)
    steps |= dict.fromkeys(of_kind(recording.sensors, Kind.ROTATION), gyro_step)
    steps |= dict.fromkeys(of_kind(recording.sensors, Kind.PRESSURE), 0.01)
    return faults.rounded(recording, **steps)


def false_alarms(recordings: Iterable[Recording]) -> Counter[str]:
    seconds: Counter[str] = Counter()
    for recording in recordings:
        seconds["all"] += recording.seconds
        seconds["as recorded"] += flagged_s(check_recording(recording).faults)
        for name, steps in ROUNDINGS.items():
            seconds[name] += flagged_s(check_recording(rounded(recording, *steps)).faults)
    return seconds


def print_false_alarms(name: str, seconds: Counter[str]) -> None:
    shares = (f"{key} {seconds[key] / seconds['all']:.3%}" for key in ("as recorded", *ROUNDINGS))
    print(f"  {name}, {seconds['all'] / 3600:.1f} h: {', '.join(shares)}", flush=True)


def found_shares(recordings: Iterable[Recording]) -> Iterator[tuple[str, float]]:
    """For each fault that can be put into 10 s of a recording's middle: the share found."""
    for whole in recordings:
        if whole.seconds < 20 or len(whole.pieces) > 1 or not whole.has_gravity:
            continue
        from_s = whole.seconds / 2 - 10
        parts = {
            name: series[slice(*np.searchsorted(series.time_s, [from_s, from_s + 20]))]
            for name, series in whole.series.items()
        }
        clean, (start_s, end_s) = replace(whole, series=parts), np.add(from_s, SPOILT_S)
        for name, (spoil, sensor) in SPOILS.items():
            if sensor not in clean.series:
                continue
            spoilt = spoil(clean, start_s, end_s, sensor)
            if spoil is faults.clip_at_1_g:
                changed = (spoilt.accel.values != clean.accel.values).any(axis=1)
                if changed.mean() < 0.1:  # of the spoilt half, a fifth
                    continue
            found = check_recording(spoilt, [s for s in ("accel", "gyro") if s in parts]).faults
            yield name, flagged_s(found, start_s, end_s) / (end_s - start_s)


def orientation(dataset: Dataset, entries: Sequence[Entry], tested: set[str]) -> None:
    """The labelled time of new people that is called turned: as worn, and turned by 180 degrees."""
    windows = cut_windows(load_corpus(dataset, ["accel"]))
    is_tested = np.array([each.subject in tested for each in windows.corpus.segments])
    path = fresh_folder() / "model.onnx"
    write_tiny_model(path, windows.take(np.flatnonzero(~is_tested[windows.segments])))
    recognizer, shares = har_dl.load(path), []
    for name, signs in {"as worn": (1, 1, 1), **TURNS}.items():
        turned_s = labelled_s = 0.0
        for entry in entries:
            accel = entry.recording.accel
            if entry.spans[0].subject not in tested or entry.recording.seconds < 5:
                continue
            series = {"accel": replace(accel, values=accel.values * np.float32(signs))}
            found = recognizer.predict(replace(entry.recording, series=series)).faults
            found = [fault for fault in found if fault.kind is FaultKind.ORIENTATION]
            for span in entry.spans:
                turned_s += flagged_s(found, span.start_s, span.end_s)
                labelled_s += min(span.end_s, accel.time_s[-1]) - span.start_s
        shares.append(f"{name} {turned_s / labelled_s:.2%}")
    print(f"    another orientation: {', '.join(shares)}", flush=True)


def main(argv: Sequence[str] | None = None) -> None:
    argparse.ArgumentParser(description=__doc__).parse_args(argv)
    print("Time flagged as faulty, as recorded and with rounded values; target at most 1%")
    total, found = false_alarms(exports()), []
    print_false_alarms("exports", total)
    for name, dataset in real_sets().items():
        entries = entries_of(dataset)
        seconds = false_alarms(entry.recording for entry in entries)
        print_false_alarms(name, seconds)
        total.update(seconds)
        tested = held_out(dataset, entries)
        found += found_shares(e.recording for e in entries if e.spans[0].subject in tested)
        if "accel" in entries[0].recording.with_gravity(entries[0].recording.sensors):
            orientation(dataset, entries, tested)
    print_false_alarms("all", total)
    print("Faults put into 10 s of the test people's recordings")
    for name in SPOILS:
        shares = np.array([share for fault, share in found if fault == name])
        reported = f"{np.mean(shares > 0):.1%} of {len(shares)} reported"
        print(f"  {name}: {reported}, {shares.mean():.1%} of the time")


if __name__ == "__main__":
    main()
