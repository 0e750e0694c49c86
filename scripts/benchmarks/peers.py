"""Our models beside aeon's MiniRocketClassifier: the same windows, people and cores."""

from __future__ import annotations

import argparse
import json
import pickle
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from omegaconf import DictConfig

from har_dl.data.splits import Fold, plan_split
from har_dl.evaluation.metrics import score
from har_dl.models.base import FitContext
from har_dl.processes import available_cores
from har_dl.recording import Ints
from har_dl.training import setup
from har_dl.training.overrides import composed, prepared
from scripts.benchmarks.common import SEEDS, data_overrides, fresh_folder, measure

DATA = ("hapt", "watch", "motionsense", "walks")
PEER = "aeon"
_LARGE = ("motionsense", "walks")
_WARM_UP_WINDOWS = 40


def _peer(fold: Fold, seed: int) -> tuple[Ints, float, int]:
    """The predicted classes, the seconds to fit and predict, and the model's bytes."""
    from aeon.classification.convolution_based import MiniRocketClassifier

    def fit_and_predict(rows: slice) -> tuple[MiniRocketClassifier, Ints]:
        train, test = fold.train.take(rows), fold.test.take(rows)
        model = MiniRocketClassifier(n_jobs=available_cores(), random_state=seed)
        return model, model.fit(train.signal(), train.labels).predict(test.signal())

    fit_and_predict(slice(None, None, len(fold.train) // _WARM_UP_WINDOWS))  # numba compiles
    started = time.perf_counter()
    model, predicted = fit_and_predict(slice(None))
    return predicted, time.perf_counter() - started, len(pickle.dumps(model))


def _ours(config: DictConfig, name: str, fold: Fold) -> tuple[Ints, float, int]:
    model = setup.build_model(config, name)
    started = time.perf_counter()
    model.fit(fold.train, fold.val, FitContext(seed=config.seed))
    predicted = model.predict(fold.test).argmax(axis=1)
    return predicted, time.perf_counter() - started, model.to_onnx().ByteSize()


def _measure_here(data: str, name: str, seed: int, out: Path) -> None:
    overrides = [*data_overrides(data), "split.val=0", f"seed={seed}"]
    config = composed("train", prepared(overrides + [f"model={name}"] * (name != PEER)))
    (fold,) = plan_split(setup.load_windows(config), setup.split_of(config)).folds
    predicted, seconds, size = _peer(fold, seed) if name == PEER else _ours(config, name, fold)
    scores = score(fold.test.labels, predicted, fold.test.classes)
    row = {f"{key} %": 100 * scores[key] for key in ("accuracy", "macro_f1")}
    out.write_text(json.dumps(row | {"seconds": seconds, "model MB": size / 1e6}))


def _measure_apart(data: str, name: str, seed: int) -> dict[str, object]:
    """A process for each fit, so that its peak memory is its own."""
    out = fresh_folder() / "row.json"
    command = [sys.executable, "-m", "scripts.benchmarks.peers", "--out", str(out)]
    _, peak_mb = measure([*command, "--data", data, "--models", name, "--seeds", str(seed)])
    row = {"data": data, "model": name, **json.loads(out.read_text()), "peak MB": peak_mb}
    print(f"{data}, {name}, seed {seed}: {row['accuracy %']:.2f}% in {row['seconds']:.1f} s")
    return row


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=DATA, default=DATA)
    parser.add_argument("--models", nargs="+", default=[PEER, "rocket", "fusion"])
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--quick", action="store_true", help="one seed of the peer on large sets")
    parser.add_argument("--out", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args(argv)
    if args.out:
        _measure_here(args.data[0], args.models[0], args.seeds[0], args.out)
        return
    rows = [
        _measure_apart(data, name, seed)
        for data in args.data
        for name in args.models
        for seed in args.seeds[: 1 if args.quick and name == PEER and data in _LARGE else None]
    ]
    means = pd.DataFrame(rows).groupby(["data", "model"], sort=False).mean()
    totals = {"accuracy %": "mean", "macro_f1 %": "mean", "seconds": "sum"}
    print(f"\nMean of the seeds:\n{means.round(2).to_string()}")
    print(f"\nOver the data sets:\n{means.groupby('model').agg(totals).round(2).to_string()}")


if __name__ == "__main__":
    main()
