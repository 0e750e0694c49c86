"""Each comparison preset's mean scores and its time, and the time of the 561 features."""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from har_dl.corpus.loading import load_corpus
from har_dl.corpus.windows import cut_windows
from har_dl.datasets.hapt import Hapt
from scripts.benchmarks.common import SEEDS, data_folder, fresh_folder, measure, train_command

_DATA = {
    "pca_classifiers": ["hapt"],
    "barometer": ["stairs"],
    "fusion_pools": ["hapt", "motionsense"],
    "classifiers_5x2": ["hapt", "motionsense"],
    "sampling_rate": ["hapt", "motionsense"],
}
_SETTINGS = ["scored_on", "variant", "model", "data.rate_hz"]


def _features() -> None:
    windows = cut_windows(load_corpus(Hapt()), window_s=2.56)
    started = time.perf_counter()
    rows, columns = windows.features("uci561").shape
    print(f"{columns} features of {rows:,} windows: {time.perf_counter() - started:.1f} s (15)")


def _scores(sweep: Path) -> pd.DataFrame:
    """Accuracy, and the recalls where the summary has them, of each trial or pool; in %."""
    if (sweep / "pools.csv").exists():
        return 100 * pd.read_csv(sweep / "pools.csv").set_index(["members", "rule"])[["accuracy"]]
    table = pd.read_csv(sweep / "summary.csv")
    settings = list(table.columns.intersection(_SETTINGS))
    return 100 * table.set_index(settings).filter(regex="^accuracy$|^recall_")


def _report(preset: str, name: str, seeds: Sequence[int], overrides: Sequence[str]) -> None:
    data = f"data.path={data_folder() / 'stairs.zip'}" if name == "stairs" else f"data={name}"
    tables, times = [], []
    for seed in seeds:
        folder = fresh_folder()
        command = train_command(folder, f"experiment={preset}", data, f"seed={seed}", *overrides)
        times.append(measure(command, HAR_DL_CACHE=str(fresh_folder()))[0])
        tables.append(_scores(folder))
    means = pd.concat(tables).groupby(tables[0].index.names, sort=False).mean()
    if "members" in means.index.names:
        means = means.sort_values("accuracy", ascending=False)
        alone = ~means.index.get_level_values("members").str.contains(",")
        means = pd.concat([means[~alone].head(3), means[alone]])
    each = ", ".join(f"{seconds:.0f}" for seconds in times)
    print(f"\n{preset} on {name}, in {each} s:\n{means.round(2).to_string()}", flush=True)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--presets", nargs="+", choices=_DATA, default=list(_DATA))
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="for train")
    args = parser.parse_args(argv)
    os.environ["HAR_DL_CACHE"] = str(fresh_folder())
    _features()
    for preset in args.presets:
        for name in _DATA[preset]:
            _report(preset, name, args.seeds, args.set)


if __name__ == "__main__":
    main()
