"""Teaching the studio three real gestures in Chromium: how long it takes, and what then fires."""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

import har_dl
from har_dl.apps.studio.advice import recipe_for
from har_dl.apps.studio.folder import TakeFolder
from har_dl.apps.studio.layout import RUNS_FOLDER, Kind
from har_dl.apps.studio.results import latest_run
from har_dl.core.annotations import BACKGROUND, annotate, with_background
from har_dl.core.recording import Series, Span
from har_dl.tasks.segment.scores import Count, score_recording
from scripts.benchmarks.common import SEEDS, data_folder, fresh_folder, train
from tests.apps.studio import pages
from tests.support.gestures import Real
from tests.support.handsets import RATE_HZ, handset

GESTURES = ("forehand", "backhand", "smash")
PERIOD_S = 4


def _teach(folder: Path, source: Real) -> None:
    """Samples are fed in a moment, so the takes' real length is added to the time."""
    command = [sys.executable, "-m", "har_dl.studio", str(folder), "--port", "0"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                with handset(browser, "ios") as phone:
                    page = phone.page
                    page.goto(re.findall(r"http://\S+", server.stdout.readline())[0])
                    pages.choose_triggers(page)
                    for name in source.names:
                        pages.record_gesture(phone, source, name)
                        pages.keep(phone)
                    pages.record_background(phone, source)
                    pages.keep(phone)
                    page.click("#train")
                    clicked = time.perf_counter()
                    expect(page.locator("#score")).to_be_visible(timeout=600_000)
                    training_s = time.perf_counter() - clicked
                    page.click("#try")
                    page.click("#start")
                    waited_s = time.perf_counter() - started
            finally:
                server.terminate()
    takes_s = len(source.names) * (pages.COUNTDOWN_S + 5 * source.period_s) + pages.COUNTDOWN_S + 60
    print(f"Takes with their countdowns: {takes_s} s. Training: {training_s:.0f} s.")
    print(f"From the command to Try it, without typing: {takes_s + waited_s:.0f} s (target: 240 s)")


def _tally(run: Path, accel: np.ndarray, spans: Sequence[Span]) -> tuple[float, float]:
    """The share of the gestures that is found, and the false events an hour."""
    model, time_s = har_dl.load(run), np.arange(len(accel)) / RATE_HZ
    stream = model.stream()
    events = stream.push({"accel": Series(time_s, accel.astype("f4"))}) + stream.finish()
    truth = with_background(annotate(spans, 0, time_s[-1]))
    gestures = [name != BACKGROUND for name in model.classes]
    found = score_recording(truth, events, model.classes).tally[Count.FOUND, gestures].sum()
    return found / len(spans), 3600 * (len(events) - found) / time_s[-1]


def main(argv: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--person", type=int, choices=[1, 2], default=2)
    parser.add_argument("--time-only", action="store_true")
    args = parser.parse_args(argv)
    folder, source = fresh_folder(), Real(data_folder(), GESTURES, args.person, PERIOD_S)
    _teach(folder, source)
    if args.time_only:
        return
    overrides = recipe_for(TakeFolder(folder).takes(), Kind.TRIGGERS).overrides
    data = ("data=folder", f"data.path={Kind.TRIGGERS.folder(folder)}")
    others = (train(*overrides, *data, f"seed={seed}") for seed in SEEDS[1:])
    accel, spans = source.rest_of_recording()
    runs = [latest_run(folder / RUNS_FOLDER, Kind.TRIGGERS), *others]
    tallies = np.array([_tally(run, accel, spans) for run in runs])
    print(
        f"The rest of the recording: {len(spans)} gestures in {len(accel) / RATE_HZ / 60:.0f} min"
    )
    for name, (found, false) in zip([*SEEDS, "mean"], [*tallies, tallies.mean(0)], strict=True):
        print(f"Seed {name}: {found:.1%} found, {false:.1f} false an hour")


if __name__ == "__main__":
    main(sys.argv[1:])
