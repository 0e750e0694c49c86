"""Train the ready-made model from scratch: `python -m scripts.everyday`.

It learns from motionsense, dsads, wisdm19, carried and tug, which it reads from $HAR_DL_DATA. Three
fits that each leave a set out calibrate it first. With --leave-out it stops after their scores.
"""

from __future__ import annotations

import argparse
from dataclasses import fields
from pathlib import Path

from har_dl.core.locations import READY_MADE_FOLDER
from scripts.everyday.fitting import Recipe, fit_network
from scripts.everyday.leaving_out import left_out_logits, recall_by_place, temperature_of
from scripts.everyday.sources import load_sources
from scripts.everyday.writing import write_files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=READY_MADE_FOLDER, help="the folder to write")
    parser.add_argument("--leave-out", action="store_true", help="only score the settings")
    parser.add_argument("--seed", type=int, default=0)
    for field in fields(Recipe):
        option = f"--{field.name.replace('_', '-')}"
        parser.add_argument(option, type=type(field.default), default=field.default)
    args = parser.parse_args()
    recipe = Recipe(**{field.name: getattr(args, field.name) for field in fields(Recipe)})
    sources = load_sources()
    scored = left_out_logits(sources, recipe, args.seed)
    temperature = temperature_of(scored)
    print(recall_by_place(scored).round().to_string(na_rep=""), f"\nTemperature: {temperature}")
    if not args.leave_out:
        network = fit_network(sources.signal, sources.windows, recipe, args.seed)
        write_files(args.out, network, temperature, sources)


if __name__ == "__main__":
    main()
