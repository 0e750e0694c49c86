"""`har-dl train`: train and score a model, or sweep over settings."""

from __future__ import annotations

import argparse
import gc
import sys
import textwrap
from collections.abc import Sequence

from har_dl.core.locations import conf_choices
from har_dl.core.terminal import run_command

_OBJECTS_BETWEEN_COLLECTIONS = 10_000
_EXAMPLES = """examples:
  har-dl train model=lstm
  har-dl train model=cnn data=folder data.path=recordings
  har-dl train -m model.hidden_size=5,10,20,30 data.batch_size=85,170
  har-dl train resume=runs/NAME"""


def _parser() -> argparse.ArgumentParser:
    groups = [
        textwrap.fill(
            ", ".join(conf_choices(group)),
            initial_indent=f"  {group + '=':<12}",
            subsequent_indent=" " * 14,
            width=88,
        )
        for group in ("task", "model", "data", "split", "experiment")
    ]
    parser = argparse.ArgumentParser(
        prog="har-dl train",
        description="Train a model and score it on people that it never saw.",
        epilog="\n".join(["choices:", *groups, "", _EXAMPLES]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,C")
    parser.add_argument("-c", "--cfg", choices=("job", "hydra", "all"), help="show the settings")
    parser.add_argument("--resolve", action="store_true", help="with --cfg, fill in references")
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own model/, data/ and experiment/ files",
    )
    return parser


def _train(args: argparse.Namespace) -> int:
    from har_dl.training.launch import launch, show_settings

    if args.cfg:
        show_settings(args.overrides, args.config_dir, args.cfg, args.resolve)
        return 0
    return launch(args.overrides, args.multirun, args.config_dir)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_intermixed_args(argv)
    # Importing torch and Lightning makes a million objects that stay. At Python's usual pace,
    # searching them for garbage takes a second.
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        return run_command(lambda: _train(args))
    finally:
        gc.set_threshold(*usual)


if __name__ == "__main__":
    sys.exit(main())
