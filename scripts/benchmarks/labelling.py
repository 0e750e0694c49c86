"""The labelling page: a day's picture, the first suggestions, and the actions that they save."""

from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
import uuid
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

from har_dl.apps.label.folder import LabelFolder
from har_dl.apps.label.labels import Change, Interval, Stretch, Suggestion, end_of
from har_dl.apps.label.learner import Learner
from har_dl.apps.label.memory import FolderNames
from har_dl.apps.label.suggester import joined, parts_of
from har_dl.core.annotations import BACKGROUND, is_class
from har_dl.readers import read
from har_dl.testing import write_workouts
from scripts.benchmarks.common import SEEDS, data_folder, fresh_folder
from scripts.benchmarks.long_recordings import write_csv

TOLERANCE_S = 1.0
WORKOUTS = 10
PATIENCE_MS = 300_000
# From a key's press until the signal that was fetched for the new view has been painted.
_TIME_A_KEY = """async (key) => {
    const plots = document.getElementById("plots");
    const drawn = new Promise((done) => {
        const observer = new MutationObserver(() => done(observer.disconnect()));
        observer.observe(plots, { attributeFilter: ["data-view"] });
    });
    const started = performance.now();
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    await drawn;
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - started;
}"""


@cache
def _truth(data: str) -> pd.DataFrame:
    with zipfile.ZipFile(data_folder() / f"{data}.zip") as archive:
        rows = pd.read_csv(archive.open("manifest.csv"))
    return rows[rows["label"].map(is_class) & (rows["label"] != BACKGROUND)]


def _unlabelled(data: str, people: str, count: int, seed: int) -> tuple[Path, list[str]]:
    """A folder of some recordings without labels. The test people are every third."""
    truth, folder = _truth(data), fresh_folder()
    is_tested = truth["subject"].isin(sorted(set(truth["subject"]))[::3])
    names = sorted(set(truth["path"][is_tested == (people == "test")]))
    names = np.random.default_rng(seed).permutation(names)[:count].tolist()
    with zipfile.ZipFile(data_folder() / f"{data}.zip") as archive:
        archive.extractall(folder, names)
    return folder, names


def _stretches(data: str, name: str) -> list[Stretch]:
    rows = _truth(data).query("path == @name").itertuples()
    return [Stretch(row.label, row.start_s, row.end_s) for row in rows]


def corrected(
    true: Sequence[Stretch], suggestions: Sequence[Suggestion]
) -> tuple[list[Stretch], Counter[str]]:
    """The labels that the labeller ends with, and what it had to do for them."""
    left, labels, work = list(suggestions), [], Counter[str]()
    for each in true:
        shared = [min(each.end_s, s.end_s) - max(each.start_s, s.start_s) for s in left]
        if max(shared, default=0) <= 0:
            work["marked"] += 1
            labels.append(each)
            continue
        found = left.pop(int(np.argmax(shared)))
        ends = [(found.start_s, each.start_s), (found.end_s, each.end_s)]
        is_off = [abs(suggested - right) > TOLERANCE_S for suggested, right in ends]
        work.update(ends=sum(is_off), classes=int(found.label != each.label))
        work["right"] += not any(is_off) and found.label == each.label
        labels.append(Stretch(each.label, *(e[off] for e, off in zip(ends, is_off, strict=True))))
    work.update(rejected=len(left), true=len(true), recordings=1, bulk=int(work["right"] > 0))
    # As on the page, a stretch gives way to the one that is marked after it.
    starts_s = [each.start_s for each in labels[1:]] + [np.inf]
    cut = zip(labels, starts_s, strict=True)
    labels = [Stretch(s.label, s.start_s, min(s.end_s, next_s)) for s, next_s in cut]
    return [each for each in labels if each.start_s < each.end_s], work


def _simulate(data: str, people: str, seed: int) -> Counter[str]:
    root, names = _unlabelled(data, people, WORKOUTS, seed)
    folder, total = LabelFolder(root), Counter[str]()
    folder.answer(FolderNames.OTHER)
    read_once = cache(folder.read)
    learner = Learner(folder, read_once, seed)
    for name in names:
        end_s = end_of(read_once(name))
        suggestions = joined(s for part in learner.suggest(name, parts_of(end_s)) for s in part)
        labels, work = corrected(_stretches(data, name), suggestions)
        add = tuple(Stretch(s.label, s.start_s, min(s.end_s, end_s)) for s in labels)
        change = Change(uuid.uuid4().hex, add=add, seen=(Interval(0, end_s),))
        folder.apply(name, read_once(name), change)
        total.update(work)
    return total


def actions(args: argparse.Namespace) -> None:
    print(f"A simulated labeller, on {WORKOUTS} recordings of {args.data}'s {args.people} people.")
    print("An action is a drag or a key that changes labels. No person was timed.")
    shares = []
    for seed in args.seeds:
        work = _simulate(args.data, args.people, seed)
        # Each recording ends with the key that says it has been looked through.
        unaided = 2 * work["true"] + work["recordings"]
        mending = 2 * work["marked"] + work["ends"] + work["classes"] + work["rejected"]
        aided = [mending + work[accepts] + work["recordings"] for accepts in ("bulk", "right")]
        # By the keyboard, a stretch takes three keys: its start, its end and its class.
        by_keys = (aided[1] + work["marked"]) / (unaided + work["true"])
        shares.append([*(each / unaided for each in aided), by_keys])
        print(f"seed {seed}: {aided[0]} actions, against {unaided} unaided. {dict(work)}")
    in_bulk, one_by_one, by_keys = np.mean(shares, axis=0)
    print(f"Share of the unaided actions: {in_bulk:.1%} (target: at most 50%)")
    print(f"Accepting each right suggestion by itself instead: {one_by_one:.1%}")
    print(f"The same, where each end of a new stretch is an action: {by_keys:.1%}")


@contextmanager
def _page_for(folder: Path) -> Iterator[tuple[Page, str]]:
    command = [sys.executable, "-m", "har_dl.label", str(folder), "--port", "0"]
    executable = os.environ.get("HAR_DL_CHROMIUM") or shutil.which("chromium")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(
                found[0] for line in server.stdout if (found := re.search(r"http:\S+", line))
            )
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=executable)
                page = browser.new_page(viewport={"width": 1440, "height": 850})
                page.set_default_timeout(PATIENCE_MS)
                yield page, url
        finally:
            server.terminate()


def _mark(page: Page, stretches: Sequence[Stretch]) -> float:
    """By the keyboard. Returns the time of the last key."""
    for each in stretches:
        page.keyboard.press("Escape")
        for time_s, key in (each.start_s, "i"), (each.end_s, "o"):
            page.keyboard.type(f"t{time_s}\n{key}")
        page.keyboard.type(f"c{each.label}")
        started = time.perf_counter()
        page.keyboard.press("Enter")
    return started


def _wait_for_suggestions(page: Page, started: float, are_all: bool) -> float:
    model = page.locator("#model")
    page.locator("#saved", has_text="Saved").wait_for()
    model.filter(has_text="learning").wait_for()
    model.filter(has_text=re.compile(r"^[1-9]\d* suggestions?" + "$" * are_all)).wait_for()
    return time.perf_counter() - started


def day(args: argparse.Namespace) -> None:
    path = fresh_folder() / "day.csv"
    write_csv(path, 24)
    started = time.perf_counter()
    read(path)
    reading_s = time.perf_counter() - started
    with _page_for(path.parent) as (page, url):
        started = time.perf_counter()
        page.goto(url)
        page.locator("#plots[data-view]").wait_for()
        whole_s = time.perf_counter() - started
        print(f"24 h at 100 Hz: the first picture {whole_s:.1f} s after the page was asked for.")
        print(
            f"Reading alone takes {reading_s:.1f} s: {whole_s - reading_s:.1f} s more (target: 3)"
        )
        page.keyboard.type("t43200\n")
        keys = ["ArrowUp", "ArrowUp", "e", "q"] * 13 + ["ArrowDown"] * 26
        times_ms = [page.evaluate(_TIME_A_KEY, key) for key in keys]
        print(
            f"{len(keys)} zooms and pans, from the day to single samples: median "
            f"{np.median(times_ms):.0f} ms, longest {max(times_ms):.0f} ms (target: 100)"
        )
        seconds = _wait_for_suggestions(page, _mark(page, [Stretch("walk", 43500, 43800)]), False)
        print(f"The first suggestions in that day: {seconds:.1f} s after one mark (target: 20)")


def first(args: argparse.Namespace) -> None:
    folder, (name, other) = _unlabelled(args.data, args.people, 2, seed=0)
    examples = list({each.label: each for each in _stretches(args.data, name)[::-1]}.values())
    with _page_for(folder) as (page, url):
        page.goto(f"{url}#name={name}")
        page.locator("#plots[data-view]").wait_for()
        started = _mark(page, examples[::-1])
        page.locator("#recordings button", has_text=other).click()
        page.locator("#name", has_text=other).wait_for()
        seconds = _wait_for_suggestions(page, started, are_all=True)
        print(
            f"{args.data}: {page.inner_text('#model')} in the next recording, {seconds:.1f} s "
            f"after marking one example of each of {len(examples)} classes (target: 20)"
        )


def picture(args: argparse.Namespace) -> None:
    """Redraws docs/labelling.png, from generated workouts."""
    folder = write_workouts(fresh_folder(), people=5)
    rows = pd.read_csv(folder / "manifest.csv", dtype=str)
    rows[rows["subject"] < "p2"].to_csv(folder / "manifest.csv", index=False)
    with _page_for(folder.rename(fresh_folder() / "workouts")) as (page, url):
        page.set_viewport_size({"width": 1280, "height": 680})
        page.goto(url)
        suggestions = page.locator("#model", has_text=re.compile(r"^[1-9] suggestions$"))
        suggestions.wait_for()
        page.keyboard.type("pp2\nn\n\n\n\nl")
        page.locator("#hint").wait_for(state="hidden")
        suggestions.wait_for()
        page.keyboard.type("a")
        page.wait_for_timeout(1000)
        page.screenshot(path=Path(__file__).parents[2] / "docs" / "labelling.png")


def main(argv: Sequence[str] | None = None) -> None:
    parts = {"day": day, "first": first, "actions": actions, "picture": picture}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; default all but the last"
    )
    parser.add_argument("--data", default="gym", help="a zip in HAR_DL_DATA with a manifest.csv")
    parser.add_argument("--people", choices=["test", "training"], default="test")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    args = parser.parse_args(argv)
    if unknown := set(args.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)}")
    for name in args.parts or list(parts)[:-1]:
        parts[name](args)


if __name__ == "__main__":
    main()
