"""Our models' accuracy beside that of aeon's classifiers, on the same windows and people."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from har_dl.core.recording import Ints
from har_dl.corpus.splits import Fold, plan_split
from har_dl.models.base import FitContext, Model
from har_dl.tasks.classify.scores import score
from har_dl.training.composing import settings_for
from scripts.benchmarks.aeon_peers import PEERS, peer_predictions
from scripts.benchmarks.common import SEEDS, data_overrides

DATA = ("hapt", "watch", "motionsense", "walks", "dsads", "wisdm19")
SPLITS = {"folds": ["split=kfold", "split.folds=3"], "holdout": [], "loso": ["split=loso"]}
_SMALLEST = ("watch", "dsads")
# MiniRocket's time grows with the cube of the windows: 12,000 take it a quarter of an hour a fit.
_MOST_WINDOWS = 4000


def folds_of(data: str, overrides: Sequence[str], most_windows: int | None) -> list[Fold]:
    """Folds without validation, each with at most so many evenly spread training windows."""
    settings = settings_for([*data_overrides(data), *overrides, "split.val=0"])
    folds = []
    for fold in plan_split(settings.examples(), settings.split).folds:
        count = min(len(fold.train), most_windows or len(fold.train))
        rows = np.arange(count) * len(fold.train) // count
        folds.append(replace(fold, train=fold.train.take(rows)))
    return folds


def fresh_model(name: str, data: str) -> Model:
    same_everywhere = ["data.flip=0.3"] if name == "fusion" else []
    return settings_for([*data_overrides(data), f"model={name}", *same_everywhere]).new_model()


def fitted_model(model: Model, fold: Fold, seed: int) -> Model:
    model.fit(fold.train, fold.val, FitContext(seed=seed))
    return model


def predictions(name: str, data: str, fold: Fold, seed: int) -> Ints:
    """The class that a peer or one of our models, fitted on the fold, gives each test window."""
    if name in PEERS:
        return peer_predictions(name, fold, seed)
    return fitted_model(fresh_model(name, data), fold, seed).predict(fold.test).argmax(axis=1)


def _rows(data: str, args: argparse.Namespace) -> Iterator[dict[str, object]]:
    folds = folds_of(data, [*SPLITS[args.split], *args.overrides], args.windows)
    labels = np.concatenate([fold.test.labels for fold in folds])
    for name in args.models:
        if name in PEERS and name != "MiniRocket" and data not in _SMALLEST:
            continue
        for seed in args.seeds or (SEEDS if args.split == "holdout" else SEEDS[:1]):
            started = time.process_time()
            predicted = np.concatenate([predictions(name, data, fold, seed) for fold in folds])
            scores = score(labels, predicted, folds[0].test.classes)
            print(
                f"{data}, {name}, seed {seed}: accuracy {scores['accuracy']:.2%}, macro-F1 "
                f"{scores['macro_f1']:.2%}, {time.process_time() - started:.0f} CPU s",
                flush=True,
            )
            yield {"data": data, "model": name} | {
                key: 100 * scores[key] for key in ("accuracy", "macro_f1")
            }


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=DATA, default=DATA)
    parser.add_argument("--models", nargs="+", default=[*PEERS, "rocket", "fusion"])
    parser.add_argument("--split", choices=SPLITS, default="folds")
    parser.add_argument(
        "--seeds", nargs="+", type=int, help="by default 0, 1, 2 if holdout, else 0"
    )
    parser.add_argument(
        "--windows", type=int, default=_MOST_WINDOWS, help="the most to train on; 0 for all"
    )
    parser.add_argument("--overrides", nargs="+", default=[], help="such as data.rate_hz=25")
    args = parser.parse_args(argv)
    rows = pd.DataFrame(row for data in args.data for row in _rows(data, args))
    for key in ("accuracy", "macro_f1"):
        table = rows.pivot_table(key, "model", "data", sort=False)
        table["mean"] = table.mean(axis=1, skipna=False)
        print(f"\n{key} in %:\n{table.round(1).to_string(na_rep='')}")


if __name__ == "__main__":
    main()
