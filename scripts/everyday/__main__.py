"""Train the ready-made model from scratch: `python -m scripts.everyday`.

It reads motionsense, dsads and wisdm19 from $HAR_DL_DATA or the cache, and no other data.
With --leave-out it writes nothing, and scores each of the three after training on the other two.
"""

from __future__ import annotations

import argparse
from dataclasses import fields
from pathlib import Path

from har_dl.core.locations import READY_MADE_FOLDER
from scripts.everyday.fitting import Recipe, fit_network
from scripts.everyday.leaving_out import recall_by_place
from scripts.everyday.sources import load_sources
from scripts.everyday.writing import write_files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=READY_MADE_FOLDER, help="the folder to write")
    parser.add_argument("--leave-out", action="store_true", help="score the settings instead")
    parser.add_argument("--seed", type=int, default=0)
    for field in fields(Recipe):
        option = f"--{field.name.replace('_', '-')}"
        parser.add_argument(option, type=type(field.default), default=field.default)
    args = parser.parse_args()
    recipe = Recipe(**{field.name: getattr(args, field.name) for field in fields(Recipe)})
    sources = load_sources()
    if args.leave_out:
        print(recall_by_place(sources, recipe, args.seed).round().to_string(na_rep=""))
    else:
        network = fit_network(sources.signal, sources.windows, recipe, args.seed)
        write_files(args.out, network, sources)


if __name__ == "__main__":
    main()
