"""Each comparison preset with its tables and its time, and the time of the 561 features."""

from __future__ import annotations

import argparse
import os
import subprocess
import time
from collections.abc import Sequence

from har_dl.data.loading import load_corpus
from har_dl.data.windows import cut_windows
from har_dl.datasets.hapt import Hapt
from scripts.benchmarks.common import data_folder, fresh_folder, train_command

_DATA = {
    "pca_classifiers": ["hapt"],
    "barometer": ["stairs"],
    "fusion_pools": ["hapt", "motionsense"],
    "classifiers_5x2": ["hapt", "motionsense"],
    "sampling_rate": ["hapt", "motionsense"],
}


def _features() -> None:
    windows = cut_windows(load_corpus(Hapt()), window_s=2.56)
    started = time.perf_counter()
    rows, columns = windows.features("uci561").shape
    print(f"{columns} features of {rows:,} windows: {time.perf_counter() - started:.1f} s (15)")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--presets", nargs="+", choices=_DATA, default=list(_DATA))
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="for train")
    args = parser.parse_args(argv)
    os.environ["HAR_DL_CACHE"] = str(fresh_folder())
    _features()
    for preset in args.presets:
        for name in _DATA[preset]:
            data = (
                f"data.path={data_folder() / 'stairs.zip'}" if name == "stairs" else f"data={name}"
            )
            print(f"\n== {preset} on {name}", flush=True)
            started = time.perf_counter()
            command = train_command(fresh_folder(), f"experiment={preset}", data, *args.set)
            subprocess.run(command, check=True)
            print(f"== {preset} on {name}: {time.perf_counter() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
