"""`har-dl label`: a page for marking the stretches of recordings, with a model's help."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from har_dl.apps.base.options import add_server_arguments, check_server_arguments, serve
from har_dl.core.terminal import add_allow_argument, as_option, counted, run_command, say
from har_dl.readers.options import add_read_arguments, options_from

_EXAMPLES = """examples:
  har-dl label recordings                      it learns to suggest from what you mark
  har-dl label recordings --model everyday     suggestions from a trained model
  har-dl label recordings --run runs/first     check the labels that a run disagrees with"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="har-dl label",
        usage="%(prog)s FOLDER [--model MODEL] [--run RUN] [options]",
        description="Mark the stretches of recordings, in a browser. Ctrl-C ends it.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("folder", metavar="FOLDER", type=Path, help="of recordings; it keeps their manifest.csv")
    add("--model", metavar="MODEL", help="suggest with this run folder, model.onnx or 'everyday'")
    add("--run", type=Path, metavar="RUN", help="go through its held-out disagreements")
    add_server_arguments(parser)
    add_allow_argument(parser)
    add_read_arguments(parser)
    return parser


def _run(args: argparse.Namespace) -> None:
    check_server_arguments(args)
    from har_dl.apps.label.disagreements import disagreements_of, of_model_run
    from har_dl.apps.label.folder import LabelFolder
    from har_dl.apps.label.server import Labeller
    from har_dl.apps.label.suggester import Suggester
    from har_dl.inference.recognizer import load

    options, card = options_from(args), load(args.model, args.allow).card if args.model else None
    if card:
        options = options.for_model(card.sensors, card.has_gravity)
    folder = LabelFolder(args.folder.expanduser(), options)
    folder.add_classes(card.classes if card else ())
    disagreements = (
        disagreements_of(args.run.expanduser(), folder.recordings)
        if args.run
        else of_model_run(args.model, folder.recordings)
    )
    labelled = sum(map(folder.is_labelled, folder.recordings))
    say(f"{folder.root}: {counted(len(folder.recordings), 'recording')}, {labelled:,} with labels.")
    suggester = Suggester(folder, args.model, args.allow)
    serve(Labeller(folder, suggester, disagreements, say), args, needs_phone=False)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(lambda: _run(_parser().parse_args(argv)), as_option)


if __name__ == "__main__":
    sys.exit(main())
