"""`har-dl evaluate MODEL DATA`: the score of a saved model on labelled recordings."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.errors import HarError
from har_dl.locations import conf_choices
from har_dl.readers.options import ReadOptions, add_read_arguments, options_from
from har_dl.terminal import add_allow_argument, as_option, run_command, warn

if TYPE_CHECKING:
    from har_dl.datasets.base import Dataset


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl evaluate",
        usage="%(prog)s MODEL DATA [options]",
        description="Score a trained model on labelled recordings, window by window.",
        epilog="example: har-dl evaluate runs/lstm new-recordings",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help="a run folder, or its model.onnx")
    add(
        "data",
        metavar="DATA",
        help="a folder or zip laid out as for training, or a public set's name",
    )
    add("--json", action="store_true", help="print the scores as one line of JSON")
    add("--rename", action="append", metavar="OLD=NEW", help="rename or merge a class; repeat it")
    add("--drop", action="append", metavar="NAME", help="leave a class out; repeat it")
    add_allow_argument(parser)
    add("--pattern", help='take the labels from file names, as in "Walk{}_{label}.mat"')
    add("--skip-unreadable", action="store_true", help="leave out files that cannot be used")
    add_read_arguments(parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return run_command(lambda: _evaluate(args), as_option)


def _dataset(args: argparse.Namespace) -> Dataset:
    """A file or folder comes before a public set of the same name."""
    from har_dl.datasets import dataset_named

    public = [name for name in conf_choices("data") if name != "folder"]
    read = options_from(args)
    if args.data not in public or Path(args.data).exists():
        options = {"pattern": args.pattern, "skip_unreadable": args.skip_unreadable}
        return dataset_named("folder", args.data, read=read, **options)
    if args.pattern or read != ReadOptions():
        raise HarError(f"{args.data} is a public set, which takes no pattern or reading option.")
    return dataset_named(args.data)


def _evaluate(args: argparse.Namespace) -> None:
    from har_dl.datasets.relabelled import relabelled
    from har_dl.evaluation.saved_model import evaluate_model
    from har_dl.reports.scores import print_scores
    from har_dl.runtime.model_file import open_model

    model = open_model(args.model, args.allow)
    metrics = evaluate_model(model, relabelled(_dataset(args), args.rename, args.drop))
    if args.json:
        print(json.dumps(metrics), flush=True)
    else:
        for note in metrics["notes"]:
            warn(note)
        # Without the groups, which the headline would call held out: they may not be.
        print_scores(metrics | {"groups": None})
    for warning in metrics["warnings"]:
        warn(f"Warning: {warning}")


if __name__ == "__main__":
    sys.exit(main())
