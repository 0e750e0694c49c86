"""Taught by one person's first seconds of each class, and scored on all the other people."""

from __future__ import annotations

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score

from har_dl.core.recording import Ints
from har_dl.corpus.corpus import Corpus
from har_dl.corpus.splits import Fold
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.models.base import FitContext
from har_dl.models.catalogue import model_named
from har_dl.training.composing import settings_for
from scripts.benchmarks.aeon_peers import PEERS, fitted_peer
from scripts.benchmarks.common import data_overrides

DATA = ("hapt", "watch", "walks")
_TEST_WINDOWS = 500


def first_seconds(windows: Windows, person: str, seconds: float) -> Corpus:
    """A corpus of the person's first seconds of each class, or of all that they have of it.

    Where a stretch is too short, the next one goes on. Nothing later can be cropped from it.
    """
    corpus, taken, segments = windows.corpus, Counter[str](), []
    for each in corpus.segments:
        rows = min(each.stop - each.first, round(seconds * corpus.rate_hz) - taken[each.label])
        if each.subject == person and rows >= windows.size:
            segments.append(replace(each, stop=each.first + rows))
            taken[each.label] += rows
    return replace(corpus, segments=tuple(segments))


def _predictions(name: str, fold: Fold, seed: int, cnn_epochs: int | None) -> Ints:
    if name in PEERS:
        return fitted_peer(name, fold, seed).predict(fold.test.signal())
    # With the settings of data=folder, which is what someone with one recording has.
    model = model_named(name, {"epochs": cnn_epochs} if name == "cnn" and cnn_epochs else {})
    model.fit(fold.train, fold.val, FitContext(seed=seed))
    return model.predict(fold.test).argmax(axis=1)


def _rows(data: str, args: argparse.Namespace) -> Iterator[dict[str, object]]:
    windows = settings_for(data_overrides(data)).examples()
    people = windows.table()["person"].to_numpy()
    everyone = [
        person
        for person in sorted(set(people))
        if len(set(windows.labels[people == person])) == len(windows.classes)
    ]
    count = min(args.teachers or len(everyone), len(everyone))
    for number in range(count):
        teacher = everyone[(2 * number + 1) * len(everyone) // (2 * count)]
        others = np.flatnonzero(people != teacher)
        test = windows.take(others[:: -(-len(others) // _TEST_WINDOWS)])
        for seconds in args.seconds:
            train = cut_windows(first_seconds(windows, teacher, seconds))
            for name in args.models:
                started = time.process_time()
                fold = Fold(0, 0, train, train.take(slice(0)), test)
                # The teachers take the seeds 0, 1 and 2 in turn.
                found = _predictions(name, fold, number % 3, args.cnn_epochs)
                yield {
                    "data": data,
                    "seconds": seconds,
                    "model": name,
                    "recall": 100 * balanced_accuracy_score(test.labels, found),
                    "cpu_s": time.process_time() - started,
                }
    print(f"{data}: {count} of {len(everyone)} teachers", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["fewshot", "rocket", "cnn", "MiniRocket"])
    parser.add_argument("--seconds", nargs="+", type=int, default=[5, 10, 20, 60])
    parser.add_argument("--teachers", type=int, help="so many of each set; by default, all")
    parser.add_argument("--cnn-epochs", type=int, help="fewer than its default, to save time")
    args = parser.parse_args()
    rows = pd.DataFrame(row for data in DATA for row in _rows(data, args))
    table = rows.pivot_table("recall", ["model", "seconds"], "data", sort=False)
    table["mean"] = table.mean(axis=1)
    table["CPU s to fit and predict"] = rows.groupby(["model", "seconds"]).cpu_s.median()
    print(f"\nMean recall in %:\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
