"""The validation score that a search reaches, against a grid and random search in the same time."""

from __future__ import annotations

import argparse
import contextlib
import io
import time
from pathlib import Path
from typing import Any

import numpy as np
from hydra.experimental.callback import Callback

from har_dl import train
from har_dl.runs.trials import Finished, load_trial
from scripts.benchmarks.common import SEEDS, fresh_folder

DATA = {
    "watch": ["data=watch"],
    "dsads": ["data=dsads", "data.sensors=[right_arm.accel,right_arm.gyro]"],
}
# As in lstm_grid, so that only the way of searching differs.
RECIPE = ["upright=false", "weight_decay=0.01", "label_smoothing=0.2", "gain=0.0"]
SEARCH = ["experiment=lstm_search", "hydra.sweeper.n_trials=1000", *(f"model.{s}" for s in RECIPE)]
METHODS = {
    "lstm_grid": ["experiment=lstm_grid"],
    "random search": [*SEARCH, "hydra/sweeper/sampler=random", "hydra.sweeper.pruner=null"],
    "lstm_search": SEARCH,
}


class Stopwatch(Callback):
    """Notes the CPU time at which each trial ends, and stops the sweep once the budget is spent."""

    def __init__(self, log: str, started: float, budget: float) -> None:
        self._log, self._started, self._budget = Path(log), started, budget

    def on_job_end(self, config: Any, job_return: Any, **kwargs: Any) -> None:
        spent = time.process_time() - self._started
        if spent > self._budget:
            raise KeyboardInterrupt
        with self._log.open("a") as log:
            print(spent, file=log)


def sweep(overrides: list[str], budget: float) -> tuple[float, int, float]:
    """The best validation accuracy within `budget` CPU seconds, the trials, and their seconds."""
    folder, log = fresh_folder(), fresh_folder() / "times"
    stopwatch = (
        f"+hydra.callbacks.stopwatch={{_target_:scripts.benchmarks.search.Stopwatch,log:'{log}',"
        f"started:{time.process_time()},budget:{budget}}}"
    )
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = train.main([*overrides, "export=false", stopwatch, f"hydra.sweep.dir={folder}"])
    if status == 1 or not log.exists():
        raise SystemExit(said.getvalue())
    times = np.loadtxt(log, ndmin=1)
    trials = [load_trial(folder / str(number)) for number in range(len(times))]
    scores = [each.run.record.val_accuracy for each in trials if isinstance(each, Finished)]
    return max(scores), len(trials), times[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=DATA, default=list(DATA))
    parser.add_argument("--epochs", type=int, default=50, help="of each trial")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    args = parser.parse_args()
    results: dict[tuple[str, str], list[tuple[float, int, float]]] = {}
    for data in args.data:
        # Imports, compilation and the cache are paid for before anything is timed.
        sweep([*DATA[data], *SEARCH, "hydra.sweeper.n_trials=1", "model.epochs=1"], np.inf)
    for seed in args.seeds:
        for data in args.data:
            budget = np.inf
            for name, method in METHODS.items():
                own = [f"seed={seed}", f"model.epochs={args.epochs}"]
                own += [] if name == "lstm_grid" else [f"hydra.sweeper.sampler.seed={seed}"]
                score, trials, seconds = found = sweep([*DATA[data], *method, *own], budget)
                budget = seconds if name == "lstm_grid" else budget
                results.setdefault((data, name), []).append(found)
                line = f"{data}, {name}, seed {seed}: {score:.1%}, {trials} trials, {seconds:.0f} s"
                print(line, flush=True)
    print("\n| Data | Method | Best validation accuracy | By seed | Trials | CPU seconds |")
    print("|---|---|--:|--:|--:|--:|")
    for (data, name), each in results.items():
        score, trials, seconds = np.mean(each, axis=0)
        seeds = ", ".join(f"{100 * row[0]:.1f}" for row in each)
        print(f"| {data} | {name} | {score:.1%} | {seeds} | {trials:.1f} | {seconds:.0f} |")


if __name__ == "__main__":
    main()
