"""Pages in Chromium at phone size: their size and speed, and the studio from start to end."""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, expect, sync_playwright

import har_dl
from har_dl import export
from har_dl.datasets.base import Entry
from har_dl.datasets.hapt import Hapt
from scripts.benchmarks.common import data_folder, fresh_folder, train
from tests.support.handsets import as_delivered, handset

SLOWED = 4
TAKE_S, COUNTDOWN_S = 20, 5
ACTIVITIES = ("walking", "sitting", "laying")
_WORK_MS = """() => {
    const dispatch = window.dispatchEvent;
    window.workMs = 0;
    window.dispatchEvent = (event) => {
        const started = performance.now();
        dispatch.call(window, event);
        workMs += performance.now() - started;
    };
}"""


def _page(browser: Browser, model: str | Path, entry: Entry) -> str:
    """All the page's work on a recording's events, shared out over its windows."""
    folder, samples = fresh_folder(), as_delivered(entry.recording, 0, 120)
    export.main([str(model), "--format", "web", "--out", str(folder)])
    windows = 120 / har_dl.load(model).card.hop_s
    with handset(browser) as phone:
        phone.page.goto((folder / "index.html").as_uri())
        phone.page.click("#start")
        devtools = phone.page.context.new_cdp_session(phone.page)
        devtools.send("Emulation.setCPUThrottlingRate", {"rate": SLOWED})
        phone.page.evaluate(_WORK_MS)
        phone.feed(*samples)
        work_ms = phone.page.evaluate("workMs") / windows
    return f"{(folder / 'index.html').stat().st_size / 1e3:.0f} kB, {work_ms:.1f} ms a window"


def _stretch(entry: Entry, activity: str, seconds: float) -> list[np.ndarray]:
    """The spans of one activity end to end, and again from the start if they are too short."""
    spans = (span for span in entry.spans if span.label == activity)
    parts = [as_delivered(entry.recording, span.start_s, span.end_s) for span in spans]
    time_s = np.arange(round(60 * seconds)) / 60
    joined = (np.concatenate([part[column] for part in parts]) for column in (1, 2))
    return [time_s, *(np.resize(values, (len(time_s), 3)) for values in joined)]


def _studio(browser: Browser, taught: Entry, tried: Entry) -> None:
    command = [sys.executable, "-m", "har_dl.studio", str(fresh_folder()), "--port", "0"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with handset(browser, "ios") as phone:
                page = phone.page
                page.goto(re.findall(r"http://\S+", server.stdout.readline())[0])
                page.fill("#person", "1")
                for activity in ACTIVITIES:
                    page.fill("#activity", activity)
                    page.click("#record")
                    phone.feed(*_stretch(taught, activity, COUNTDOWN_S + TAKE_S + 1))
                    phone.slide()
                    page.click("#keep")
                    expect(page.locator("#minutes")).to_contain_text(activity)
                clicked = time.perf_counter()
                page.click("#train")
                expect(page.locator("#score")).to_be_visible(timeout=600_000)
                training_s = time.perf_counter() - clicked
                page.click("#try")
                page.click("#start")
                whole_s = time.perf_counter() - started + len(ACTIVITIES) * (COUNTDOWN_S + TAKE_S)
                for activity in ACTIVITIES:
                    phone.feed(*_stretch(tried, activity, 15))
                    page.wait_for_timeout(1000)
                    print(f"Shown for {activity}, of a later session: {page.inner_text('#label')}")
        finally:
            server.terminate()
    print(f"From Train to the score and the page: {training_s:.1f} s (target: 20 s)")
    print(f"From the command to Try it, without the user's taps: {whole_s:.0f} s (target: 180 s)")


def main(argv: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="*", default=["everyday", "lstm", "cnn"])
    parser.add_argument("--no-studio", action="store_true")
    args = parser.parse_args(argv)
    first, second = islice(Hapt(data_folder() / "hapt.zip").entries(), 2)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in args.models:
            model = name if name == "everyday" else train(f"model={name}", "trainer.max_epochs=1")
            print(f"{name}: {_page(browser, model, first)} (targets: 1000 kB, 20 ms)")
        if not args.no_studio:
            _studio(browser, first, second)


if __name__ == "__main__":
    main(sys.argv[1:])
