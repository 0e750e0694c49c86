"""`har-dl studio`: record, train and recognise with a phone's browser."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from har_dl.apps.base.options import add_server_arguments, check_server_arguments, serve
from har_dl.core.terminal import run_command, say


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl studio",
        description="Record, train and recognise with a phone's browser. Ctrl-C ends it.",
        epilog="example:\n  har-dl studio recordings --host 0.0.0.0",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "folder", metavar="FOLDER", type=Path, help="for the takes and runs; it is made if need be"
    )
    add_server_arguments(parser)
    return parser


def _run(args: argparse.Namespace) -> None:
    check_server_arguments(args)
    from har_dl.apps.studio.folder import TakeFolder
    from har_dl.apps.studio.server import Studio

    serve(Studio(TakeFolder(args.folder.expanduser(), report=say)), args)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(_parser().parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
