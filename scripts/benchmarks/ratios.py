"""Times side by side: rocket and aeon, our LSTM pass and PyTorch's, and an earlier release."""

from __future__ import annotations

import argparse
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

from har_dl.corpus.splits import Fold
from har_dl.models.base import Model
from har_dl.models.compiled.lstm_pass import lstm_outputs
from scripts.benchmarks.aeon_peers import fitted_peer
from scripts.benchmarks.common import fresh_folder, measure, metrics_of, train_command
from scripts.benchmarks.peers import fitted_model, folds_of, fresh_model

_WARM_UP_WINDOWS = 40
_COMMANDS = {
    "model=rocket data=hapt": 4,
    "model=lstm": 2,
    "model=cnn": 2,
    "model=fusion split.val=0": 1,
}


def _seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def _minirocket(fold: Fold) -> None:
    fitted_peer("MiniRocket", fold, 0).predict(fold.test.signal())


def _rocket(model: Model, fold: Fold) -> None:
    fitted_model(model, fold, 0).predict(fold.test)


def rocket(_: Path | None) -> None:
    """Fitting and predicting, on all cores. Both sides have compiled their loops before."""
    for data, wanted in (("watch", 10), ("hapt", 25)):
        (fold,) = folds_of(data, [], None)
        few = fold.train.take(slice(None, None, len(fold.train) // _WARM_UP_WINDOWS))
        model = fresh_model("rocket", data)
        fitted_peer("MiniRocket", replace(fold, train=few), 0).predict(few.signal())
        _rocket(model, fold)
        ours, theirs = (
            _seconds(partial(_rocket, model, fold), 3),
            _seconds(partial(_minirocket, fold)),
        )
        print(
            f"{data}: rocket {ours:.2f} s, MiniRocket {theirs:.1f} s: "
            f"1/{theirs / ours:.0f} (at most 1/{wanted})"
        )


def lstm(_: Path | None) -> None:
    """Forward and backward on one thread, for a batch of the default command."""
    threads, layer, signal = torch.get_num_threads(), torch.nn.LSTM(6, 20), torch.randn(85, 6, 170)
    time_first, steps = signal.permute(2, 0, 1).contiguous(), np.linspace(169, 42, 32).astype(int)
    given = torch.randn(len(steps), len(signal), layer.hidden_size)
    torch.set_num_threads(1)
    ours, theirs = (
        _seconds(lambda f=f: torch.autograd.grad(f(), layer.parameters(), given), 101)
        for f in (lambda: lstm_outputs(layer, signal, steps), lambda: layer(time_first)[0][steps])
    )
    torch.set_num_threads(threads)
    print(
        f"The LSTM's pass {ours * 1e3:.1f} ms, nn.LSTM's {theirs * 1e3:.1f} ms: "
        f"{theirs / ours:.1f} times as fast"
    )


def commands(old: Path | None) -> None:
    """In turn with the other checkout. The fastest run counts, since the first fills the cache."""
    if old is None:
        print("Give --old to compare whole commands.")
        return
    caches = {Path(__file__).parents[2]: fresh_folder(), old.resolve(): fresh_folder()}
    for overrides, repeats in _COMMANDS.items():
        times: dict[Path, list[float]] = {root: [] for root in caches}
        for root in [*caches] * repeats:
            folder = fresh_folder()
            variables = {"PYTHONPATH": str(root), "PYTHONSAFEPATH": "1"}
            variables["HAR_DL_CACHE"] = str(caches[root])
            times[root].append(measure(train_command(folder, *overrides.split()), **variables)[0])
            print(
                f"  {root}: {times[root][-1]:.1f} s, accuracy {metrics_of(folder)['accuracy']:.1%}"
            )
        ours, theirs = map(min, times.values())
        print(
            f"har-dl train {overrides}: {ours:.1f} s, {ours / theirs:.0%} of the time", flush=True
        )


def main(argv: Sequence[str] | None = None) -> None:
    parts = {part.__name__: part for part in (lstm, rocket, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--old", type=Path, help="a checkout of the release to compare with")
    args = parser.parse_args(argv)
    for name in args.parts:
        parts[name](args.old)


if __name__ == "__main__":
    main()
