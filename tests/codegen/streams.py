"""Feeding the C stream as firmware would, under the address and undefined-behaviour sanitizers."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from har_dl import Recording, Series
from har_dl.export import main
from tests.codegen.compiled import STRICT
from tests.support.synthetic import GAITS, motion

SANITIZED = ["-Og", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
RECORD = np.dtype([("sensor", "i4"), ("time_us", "u4"), ("values", "f4", 3)])


def build_harness(folder, *options):
    """Export the folder's model into it, and link it with harness.c."""
    assert main([str(folder), "--out", str(folder), *options]) == 0
    sources = [Path(__file__).with_name("harness.c"), "har_model.c"]
    command = ["cc", *STRICT, *SANITIZED, "-I.", "-o", "harness", *sources, "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return folder


def records_of(recording, sensors, clock_s=0):
    parts = []
    for number, name in enumerate(sensors):
        series = recording.series[name]
        part = np.zeros(len(series), RECORD)
        part["sensor"] = number
        part["time_us"] = ((series.time_s + clock_s) * 1e6).round().astype(np.int64) % 2**32
        part["values"][:, : series.values.shape[1]] = series.values
        parts.append(part)
    time_s = np.concatenate([recording.series[name].time_s for name in sensors])
    return np.concatenate(parts)[time_s.argsort(kind="stable")]


def feed(folder, records, *options):
    done = subprocess.run(
        [folder / "harness", *map(str, options)],
        input=records.tobytes(),
        capture_output=True,
        env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"},
    )
    assert done.returncode == 0, done.stderr.decode()
    *lines, (steps,) = map(str.split, done.stdout.decode().splitlines())
    table = np.array([line[1:] for line in lines if line[0] == "w"], float).reshape(-1, 5)
    return SimpleNamespace(
        end_us=table[:, 0],
        labels=table[:, 1].astype(int).tolist(),
        confidence=table[:, 2],
        statuses=[int(line[1]) for line in lines if line[0] == "s"],
        events=np.array([line[1:] for line in lines if line[0] == "e"], float).reshape(-1, 5),
        now=np.array([line[1:] for line in lines if line[0] == "n"], float).reshape(-1, 5),
        steps=int(steps),
    )


def outing(rate_hz=100, seed=0, gaps=True, gaits=(*GAITS, "walk")):
    """12 s of each gait, with each sensor on its own uneven clock."""
    rng, series = np.random.default_rng(seed), {}
    for name in ("accel", "gyro"):
        waits_s = rng.uniform(0.6, 1.4, round(12 * len(gaits) * rate_hz)) / rate_hz
        time_s = (np.cumsum(waits_s) - waits_s[0]).round(6)
        for start_s, length_s in [(17, 0.3), (29, 2.0)] if gaps else []:
            time_s = time_s[(time_s < start_s) | (time_s > start_s + length_s)]
        parts = np.split(time_s, np.searchsorted(time_s, 12 * np.arange(1, len(gaits))))
        values = [motion(gait, part, seed)[name] for gait, part in zip(gaits, parts, strict=True)]
        series[name] = Series(time_s, np.concatenate(values).astype(np.float32))
    return Recording("outing", series)


def random_records(sensors):
    """Any rate, clock and size of values, with bits spoilt and sensors left out."""
    rng, parts, time_us = np.random.default_rng(0), [], [0]
    for _ in range(60):
        part = np.zeros(sensors * 400, RECORD)
        part["sensor"] = np.tile(np.arange(sensors), 400)
        waits_us = rng.exponential(10 ** rng.uniform(2, 5.3) / sensors, len(part))
        start_us = time_us[-1] if rng.random() < 0.7 else rng.integers(2**32)
        part["time_us"] = time_us = (start_us + np.cumsum(waits_us)).astype(np.int64) % 2**32
        size = 10 ** rng.choice([-30, -3, 0, 0.5, 1, 11.5])
        part["values"] = rng.normal(0, size, (len(part), 3)).round(rng.choice([0, 40]))
        # Any bits at all, in any field.
        bits = part.view(np.uint32)
        spoilt = rng.random(len(bits)) < rng.choice([0, 0, 0.001, 0.1])
        bits[spoilt] = rng.integers(2**32, size=spoilt.sum())
        part["sensor"][0] = rng.choice([-9, 0, 0, 0])
        parts.append(part[part["sensor"] != rng.integers(8 * sensors)])
    return np.concatenate(parts)
