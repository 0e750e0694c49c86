"""`har-dl analyze`: feature tables, and what they say about activities and people."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from har_dl.core.terminal import run_command

_EXAMPLES = """settings:
  features=SET        body24 by default; combine sets as gait6+stats13
  data=NAME           and every data.* setting of har-dl train
  people=train        leaves out the data set's test people; or test, or all
  hydra.run.dir=DIR   where to write; by default, a new folder under runs/

examples:
  har-dl analyze data=hapt features=uci561 data.window_s=2.56
  har-dl analyze data=folder data.path=recordings features=stats13"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl analyze",
        description="Write a feature table (CSV, ARFF) and a page with ANOVA, PCA and factors.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    parser.add_argument("-c", "--cfg", choices=("job",), help="show the settings")
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own data/ files",
    )
    return parser


def _analyze(args: argparse.Namespace) -> None:
    from har_dl.training import search_path
    from har_dl.training.analysis import run_analysis, show_settings

    with search_path.using(args.config_dir):
        (show_settings if args.cfg else run_analysis)(args.overrides)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_intermixed_args(argv)
    return run_command(lambda: _analyze(args))


if __name__ == "__main__":
    sys.exit(main())
