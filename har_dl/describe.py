"""`har-dl describe PATH...`: what a recording, or a folder of them, holds."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from har_dl.core.errors import HarError
from har_dl.core.files import check_outputs, picture_kind, write_outputs
from har_dl.core.terminal import add_force_argument, run_command, say, warn
from har_dl.readers.options import add_read_arguments, options_from

if TYPE_CHECKING:
    from har_dl.datasets.base import Entry

_MAX_PLOTTED = 12
_EXAMPLES = """examples:
  har-dl describe walk.csv --plot walk.png
  har-dl describe recordings/"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl describe",
        description="Say what was read from a recording, or what a folder of them gives training.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="a recording, or a folder or zip")
    add("--json", action="store_true", help="print one line of JSON for each PATH")
    add("--plot", type=Path, metavar="PICTURE", help="draw the signals (of a folder: one a class)")
    add("--pattern", help='labels from file names, as in "Walk{}_{label}.mat"')
    add("--window-s", type=float, default=3.4, metavar="S", help="training's window (3.4)")
    add_force_argument(parser)
    add_read_arguments(parser)
    return parser


def _describe(args: argparse.Namespace) -> int:
    from har_dl.reports.description import describe, print_description

    options = options_from(args)
    if not args.window_s > 0:
        raise HarError(f"--window-s {args.window_s:g} must be above 0.")
    if args.plot:
        from har_dl.reports.figures.plots import figure_bytes
        from har_dl.reports.figures.signals import SignalTraces, signals_figure

        kind = picture_kind(args.plot)
        check_outputs([args.plot], force=args.force, inputs=args.paths)
    sketches: list[SignalTraces] = []

    def sketch(entry: Entry) -> None:
        if args.plot and len(sketches) <= _MAX_PLOTTED:
            sketches.append(SignalTraces.of(entry.recording, entry.spans))

    failed = False
    for number, path in enumerate(args.paths):
        try:
            found = describe(path, options, args.pattern, args.window_s, sketch)
        except (HarError, OSError) as error:
            failed = True
            warn(f"Error: {error}")
            if args.json:
                say(json.dumps({"path": str(path), "error": str(error)}))
            continue
        if args.json:
            say(json.dumps(found.as_dict()))
        else:
            print_description(found, blank_line=number > 0)
    if sketches:
        picture = figure_bytes(signals_figure(sketches[:_MAX_PLOTTED]), kind)
        write_outputs({args.plot: picture}, force=args.force)
        part = f" the first {_MAX_PLOTTED} recordings to" if len(sketches) > _MAX_PLOTTED else ""
        warn(f"Wrote{part} {args.plot}")
    return int(failed)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_intermixed_args(argv)
    return run_command(lambda: _describe(args))


if __name__ == "__main__":
    sys.exit(main())
