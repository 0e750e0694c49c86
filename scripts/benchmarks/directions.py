"""The default flips against all flips and none: on turns and swipes, and on real walks."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from har_dl.corpus.flips import safe_flips
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import Windows, cut_windows
from har_dl.datasets import dataset_named
from har_dl.models.base import FitContext
from har_dl.models.catalogue import model_named
from scripts.benchmarks.common import SEEDS, data_folder
from tests.support.directions import Directions, swipes, turning_walk

GENERATED = {
    "turns": Directions(turning_walk, 12),
    "turns, held any way": Directions(turning_walk, 12, any_way=True),
    "swipes": Directions(swipes, 12),
}
FLIPS = {"default": "auto", "on": 0.3, "off": 0.0}
_TEACHERS = 10


def _windows_of(data: str) -> Windows:
    if data in GENERATED:
        return cut_windows(load_corpus(GENERATED[data]))
    dataset = dataset_named("folder" if data == "walks" else data, data_folder() / f"{data}.zip")
    return cut_windows(load_corpus(dataset, trim=data == "walks"))


def _thinned(windows: Windows, most: int) -> Windows:
    return windows.take(slice(None, None, -(-len(windows) // most)))


def _tasks(windows: Windows, model: str, most: int) -> Iterator[tuple[Windows, Windows]]:
    """Training and test windows: three folds by person or, for fewshot, one teacher at a time."""
    if model != "fewshot":
        for fold in plan_split(windows, Split("kfold", folds=3, val=0)).folds:
            yield _thinned(fold.train, most), _thinned(fold.test, most // 2)
        return
    table = windows.table()
    first_20_s = table.groupby(["person", "label"]).cumcount() < 10
    classes = table.groupby("person").label.nunique()
    for person in classes.index[classes == len(windows.classes)][:_TEACHERS]:
        others = windows.take(np.flatnonzero(table.person != person))
        train = windows.take(np.flatnonzero((table.person == person) & first_20_s))
        yield train, _thinned(others, most // 4)


def _rows(data: str, args: argparse.Namespace) -> Iterator[dict[str, object]]:
    windows = _windows_of(data)
    for name in args.models:
        for train, test in _tasks(windows, name, args.windows):
            started = time.process_time()
            decision = safe_flips(train)
            print(f"{data}, {name}, {time.process_time() - started:.2f} CPU s: {decision}")
            for title, flip in FLIPS.items():
                for seed in args.seeds:
                    model = model_named(name, {"flip": flip})
                    model.fit(train, train.take(slice(0)), FitContext(seed=seed))
                    right = model.predict(test).argmax(axis=1) == test.labels
                    yield {"data": data, "model": name, "flips": title, "%": 100 * right.mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", default=[*GENERATED, "walks", "motionsense"])
    parser.add_argument("--models", nargs="+", default=["rocket", "fewshot"])
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--windows", type=int, default=2000, help="the most to train on")
    args = parser.parse_args()
    rows = pd.DataFrame(row for data in args.data for row in _rows(data, args))
    table = rows.pivot_table("%", ["data", "model"], "flips", sort=False)
    table["behind"] = table[["on", "off"]].max(axis=1) - table["default"]
    print(f"\nAccuracy in %:\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
