"""`har-dl compare RUN...`: runs on one split, with intervals and significance."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from har_dl.core.errors import HarError
from har_dl.core.files import check_outputs, write_outputs
from har_dl.core.terminal import add_force_argument, run_command, say, warn

_ENDINGS = {".csv": "csv", ".md": "markdown", ".tex": "latex", ".json": "json"}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl compare",
        description="Compare runs that share a split: scores with 95% intervals, size, time,\n"
        "and a test of each run against the best.",
        epilog="example:\n  har-dl compare runs/lstm runs/knn --by person --out table.tex",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN", help="a run's folder, or a sweep's")
    add(
        "--metric",
        metavar="NAME",
        help="what to rank and test by: accuracy, macro_f1 or balanced_accuracy; under "
        "task=segment also event_f1, found or false_per_hour (default: accuracy, or event_f1)",
    )
    add(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="also break the score down by person, recording, label or a manifest column",
    )
    add(
        "--out",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="also write a .csv, .md, .tex or .json file; may be repeated",
    )
    add_force_argument(parser)
    printed = parser.add_mutually_exclusive_group().add_argument
    printed("--format", choices=["table", "csv", "markdown", "latex"], help="what to print")
    printed(
        "--json", action="store_const", const="json", dest="format", help="a line of JSON a run"
    )
    return parser


def _compare(args: argparse.Namespace) -> None:
    for path in args.out:
        if path.suffix.lower() not in _ENDINGS:
            raise HarError(f"--out {path}: the name must end in one of {', '.join(_ENDINGS)}.")
    check_outputs(args.out, force=args.force)

    from har_dl.reports.comparison import compare_runs
    from har_dl.reports.comparison_formats import FORMATS, tables
    from har_dl.runs.trials import find_runs

    runs, notes = find_runs(args.runs)
    for line in notes:
        warn(line)
    comparison = compare_runs(runs, args.metric)
    files = {path: FORMATS[_ENDINGS[path.suffix.lower()]](comparison, args.by) for path in args.out}
    if args.format in FORMATS:
        say(FORMATS[args.format](comparison, args.by).replace("\r\n", "\n").removesuffix("\n"))
        if args.format == "csv":  # which has no place for them
            for line in [*comparison.leaks, *comparison.warnings]:
                warn(f"Warning: {line}")
    else:
        for table in tables(comparison, args.by):
            table.print()
        say("\n".join(["", *comparison.remarks]))
    write_outputs(files, force=args.force)
    for path in files:
        warn(f"Wrote {path}")


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return run_command(lambda: _compare(args))


if __name__ == "__main__":
    sys.exit(main())
