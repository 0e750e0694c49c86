"""`har-dl report RUN --figures DIR`: figures and a methods paragraph for a paper."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from har_dl.core.errors import HarError
from har_dl.core.files import write_outputs
from har_dl.core.terminal import add_force_argument, run_command, say, warn


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl report",
        description="State the method of a finished run or sweep in a paragraph, and draw its\n"
        "figures for a paper. Only the folder's own files are read.",
        epilog="example:\n  har-dl report runs/lstm --figures paper",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run's folder, or a sweep's")
    add(
        "--figures",
        type=Path,
        metavar="DIR",
        help="write the figures there as PDF and PNG, and the paragraph as methods.txt",
    )
    add(
        "--metric",
        metavar="NAME",
        help="rank a sweep by another metric, such as macro_f1 or event_f1",
    )
    add_force_argument(parser)
    return parser


def _report(args: argparse.Namespace) -> None:
    from har_dl.reports import methods, paper
    from har_dl.reports.sweep.page import print_summary, summary_of
    from har_dl.runs.layout import is_sweep
    from har_dl.runs.runs import open_run
    from har_dl.runs.trials import load_sweep

    if is_sweep(args.run):
        sweep = load_sweep(args.run)
        if not sweep.finished:
            raise HarError(f"{args.run}: no trial of this sweep has finished.")
        sweep = replace(sweep, metric=args.metric or sweep.metric)
        summary = summary_of(sweep)
        trial, paragraph = methods.sweep_methods(sweep)
        figures = paper.run_figures(trial.run) | paper.sweep_figures(summary)
        print_summary(sweep, summary)
        say()
    elif args.metric:
        raise HarError(f"{args.run}: is no sweep, so --metric has nothing to rank. Leave it out.")
    else:
        run = open_run(args.run)
        paragraph, figures = methods.run_methods(run), paper.run_figures(run)
    say(paragraph)
    if args.figures:
        write_outputs(paper.paper_files(args.figures, figures, paragraph), force=args.force)
        drawn = f", and as PDF and PNG: {', '.join(figures)}" if figures else ""
        warn(f"\nWrote {args.figures / paper.METHODS_FILE}{drawn}.")


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return run_command(lambda: _report(args))


if __name__ == "__main__":
    sys.exit(main())
