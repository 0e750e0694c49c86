"""The DATA argument and its options, as `evaluate`, `adapt` and `export` take them."""

from __future__ import annotations

import argparse
from pathlib import Path

from har_dl.core.annotations import BACKGROUND, IGNORE
from har_dl.core.errors import HarError
from har_dl.core.locations import conf_choices
from har_dl.datasets import dataset_named
from har_dl.datasets.base import Dataset
from har_dl.datasets.relabelled import relabelled
from har_dl.readers.options import ReadOptions, add_read_arguments, options_from


def add_data_arguments(parser: argparse.ArgumentParser, purpose: str, name: str = "data") -> None:
    """`purpose` is the help of DATA. The `name` "--data" makes it an option."""
    add = parser.add_argument
    add(name, metavar="DATA", help=purpose)
    add("--rename", action="append", metavar="OLD=NEW", help="rename or merge a class; repeat it")
    add("--drop", action="append", metavar="NAME", help="leave a class out; repeat it")
    add("--background", action="append", metavar="NAME", help="your name for background; repeat it")
    add(
        "--unlabelled",
        choices=(BACKGROUND, IGNORE),
        default=BACKGROUND,
        help="what time without a label counts as (background)",
    )
    add("--pattern", help='take the labels from file names, as in "Walk{}_{label}.mat"')
    add("--skip-unreadable", action="store_true", help="leave out files that cannot be used")
    add_read_arguments(parser)


def dataset_from(args: argparse.Namespace) -> Dataset:
    """A file or folder comes before a public set of the same name."""
    public = [name for name in conf_choices("data") if name != "folder"]
    read = options_from(args)
    if args.data not in public or Path(args.data).exists():
        options = {"pattern": args.pattern, "skip_unreadable": args.skip_unreadable}
        dataset = dataset_named("folder", args.data, read=read, **options)
    elif args.pattern or read != ReadOptions():
        raise HarError(f"{args.data} is a public set, which takes no pattern or reading option.")
    else:
        dataset = dataset_named(args.data)
    return relabelled(dataset, args.rename, args.drop, args.background, args.unlabelled)
